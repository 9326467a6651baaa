"""The stages that have left a run's windows, joined into long chains again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.window.data import MEASUREMENT_FIELDS, STAGE_FIELDS, SensorData, StageData
from adamhe_ros.core.window.stages import Window
from adamhe_ros.core.window.steps import is_mean_enough

CHUNK_SIZE = 500_000  # stages x states², that are solved at once
LONGEST_CHUNK = 20_000  # stages, each of which takes a kilobyte however few states it has


class Bridge(NamedTuple):
    """The steps from one window's last stage to the next one's first. None: they are the same."""

    times: Array
    states: Array
    inputs: Array


class Segment(NamedTuple):
    """A stretch of a run in which the estimator never had to start again."""

    run: int  # the resets before it
    end: float  # the time at which the next segment of its run starts, if there is one
    prior: Prior
    data: StageData
    sensor_factors: list[Array]  # (M, bounds, 3) for each sensor
    noise_factors: Array  # (K + 1, bounds, 3)

    def chunks(self, size: int | None = None) -> list[Segment]:
        """Split it into views of a size that fits in memory. Each starts at the last one's end."""
        times, n = self.data.times, self.data.states.shape[1]
        stages = size // n**2 if size else min(CHUNK_SIZE // n**2, LONGEST_CHUNK)
        length, last = max(stages, 10), len(times) - 1
        return [self._part(i, min(i + length, last)) for i in range(0, max(last, 1), length)]

    def until(self, time: float) -> Segment:
        """Return it without the stages after a time. The first stage always stays."""
        times = self.data.times
        count = max(int(times.searchsorted(time, "right")), 1)
        if count == len(times):
            return self
        end = min(math.nextafter(times[count - 1], math.inf), self.end)
        return self._view(slice(count), (-math.inf, times[count - 1]))._replace(end=end)

    def _part(self, first: int, last: int) -> Segment:
        times = self.data.times
        ends = (
            times[first - 1] if first else -np.inf,
            times[last - 1] if last < len(times) - 1 else np.inf,
        )
        return self._view(slice(first, last + 1), ends)

    def _view(self, stages: slice, ends: tuple[float, float]) -> Segment:
        rows = [slice(*each.times.searchsorted(ends, "right")) for each in self.data.sensors]
        sensors = [each.part(at) for each, at in zip(self.data.sensors, rows, strict=True)]
        return self._replace(
            data=StageData._make([*(e[stages] for e in self.data[:-3]), sensors, *self.data[-2:]]),
            sensor_factors=[each[at] for each, at in zip(self.sensor_factors, rows, strict=True)],
            noise_factors=self.noise_factors[stages],
        )

    def factor_parts(self) -> list[Array]:
        """Return views of its factors, in the order of a problem's bounded noises."""
        return [each.reshape(-1, 3) for each in (*self.sensor_factors, self.noise_factors[1:])]


class _Piece(NamedTuple):
    run: int
    segment: int
    window: Window
    prior: Prior
    bridge: Bridge | None
    # A running window may still store older data, which `prior` has already taken in.
    start: float  # the time of the stage that `prior` is of
    dropped_until: float

    def stages(self, names: Sequence[str]) -> dict[str, Array]:
        """Return these fields of its stages."""
        records = self.window.stages
        first = records.history("time").searchsorted(self.start)
        return {name: records.history(name)[first:] for name in names}

    def measurements(self, sensor: str, name: str) -> Array:
        """Return one field of a sensor's measurements."""
        records = self.window.tracks[sensor]
        first = records.history("time").searchsorted(self.dropped_until, "right")
        return records.history(name)[first:]


class History:
    """A run's windows, in order. Each keeps the stages that leave it, so this costs no time."""

    def __init__(self, model: Dynamics) -> None:
        self._model = model
        self._pieces: list[_Piece] = []
        self._run = self._segment = 0
        self._sound_until: dict[int, float] = {}  # by segment, of those that ended in a failure
        self._held: set[int] = set()  # the segments that began with one

    def begin(self, window: Window, prior: Prior) -> None:
        """Add a window that starts a new segment."""
        self._segment += 1
        self.go_on(window, prior, None)

    def go_on(self, window: Window, prior: Prior, bridge: Bridge | None) -> None:
        """Add a window that continues the segment: after a gap, or from a better guess."""
        window.keep_history()
        start = window.span[0] if window.span else -math.inf
        self._pieces.append(
            _Piece(self._run, self._segment, window, prior, bridge, start, window.dropped_until)
        )

    def fail(self, sound_until: float) -> None:
        """Leave out the segment's stages after a time, since the model or the solver failed."""
        self._sound_until[self._segment] = sound_until

    def resume(self, covariance: Array) -> None:
        """Note that the new segment starts from a held estimate, and how far off that may be."""
        piece = self._pieces[-1]
        self._pieces[-1] = piece._replace(prior=Prior(piece.prior.state, covariance))
        self._held.add(self._segment)

    def reset(self) -> None:
        """Note that time starts again."""
        self._run += 1

    def segments(self) -> Iterator[Segment]:
        """Yield copies of the segments, oldest first, but none that has only a held estimate."""
        pieces = (each for each in self._pieces if each.window.span)
        groups = [list(group) for _, group in groupby(pieces, lambda each: each.segment)]
        for group, following in zip_longest(groups, groups[1:]):
            goes_on = following and following[0].run == group[0].run
            end = float(following[0].window.stages.history("time")[0]) if goes_on else math.inf
            segment = self._joined(group, end)
            segment = segment.until(self._sound_until.get(group[0].segment, math.inf))
            is_measured = any(len(each.times) for each in segment.data.sensors)
            if is_measured or group[0].segment not in self._held:
                yield segment

    def _joined(self, pieces: list[_Piece], end: float) -> Segment:
        names = (*STAGE_FIELDS, "factors")
        parts: list[dict[str, Array]] = []  # newest first, since later guesses are the better
        for piece, following in zip(pieces[::-1], [None, *pieces[:0:-1]], strict=True):
            own = piece.stages(names)
            if following and following.bridge:
                first = parts[-1]
                parts[-1] = {name: each[1:] for name, each in first.items()}
                steps = len(following.bridge.times)
                empty = {name: each[:1].repeat(steps, axis=0) for name, each in first.items()}
                parts.append(
                    empty | dict(zip(("time", "state", "input"), following.bridge, strict=True))
                )
            elif following:
                better = parts[-1]["state"][0]
                own["state"] = self._model.realign(own["state"], own["state"][-1], better)
                parts[-1] = {name: each[1:] for name, each in parts[-1].items()}
            parts.append(own)
        *stages, noise_factors = (
            np.concatenate([part[name] for part in parts[::-1]]) for name in names
        )
        sensors, sensor_factors = [], []
        tracks = [track for piece in pieces for track in piece.window.tracks.values()]
        for name, sensor in {track.sensor.name: track.sensor for track in tracks}.items():
            *fields, factors = (
                np.concatenate(
                    [e.measurements(name, field) for e in pieces if name in e.window.tracks]
                )
                for field in (*MEASUREMENT_FIELDS, "factors")
            )
            sensors.append(SensorData(sensor, *fields))
            sensor_factors.append(factors)
        window = pieces[-1].window
        held = None if is_mean_enough(self._model) else window.inputs
        data = StageData._make([*stages, sensors, window.signal, held])
        return Segment(pieces[0].run, end, pieces[0].prior, data, sensor_factors, noise_factors)
