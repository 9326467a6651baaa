"""Replay with stretches of the absolute sensors hidden, and predict what was hidden."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array, as_vector
from adamhe_ros.core.estimate import Estimate, Innovation
from adamhe_ros.core.linalg import wrap
from adamhe_ros.fusion.fusion import Fusion, Wanted
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.verdict.absurd import contradicted
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.quantities import ANCHORED, MARKER
from adamhe_ros.sensors.reading import SECOND, SMALLEST_VARIANCE, Reading

JUDGED = ("x", "y", "range", *MARKER[:2])  # the channels that place a robot on the map, in metres
# A stretch lasts at least so many seconds and readings. It is short where no other sensor can
# carry the estimate across it.
CARRIED_STRETCH, BARE_STRETCH = (3.0, 3), (1.0, 1)
CYCLE = 3  # one stretch in so many is hidden
SETTLING = 10.0  # seconds from the first absolute reading, in which nothing is hidden
OTHER_CLOCK = 10.0  # seconds between a stamp and its receipt or its neighbours
MOST_PROBES = 10  # predictions a second, of one sensor


@dataclass(frozen=True)
class Track:
    """The readings of one absolute sensor, in its `JUDGED` channels."""

    records: NDArray[np.intp]  # their places among all records
    times: Array  # seconds
    values: Array
    anchors: Array  # zero, unless they are readings of anchors
    stretches: NDArray[np.intp]  # the stretch that hides each, or -1
    is_probed: NDArray[np.bool_]  # whether it is hidden, and is to be predicted
    is_polar: bool  # whether the values are a range and a bearing

    def in_metres(self, values: Array) -> Array:
        """Return rows like its values, as coordinates."""
        if not self.is_polar:
            return values
        return values[:, :1] * np.column_stack([np.cos(values[:, 1]), np.sin(values[:, 1])])


@dataclass(frozen=True)
class Misses:
    """How a file predicts the probed readings of a track. All is NaN where it could not."""

    distances: Array  # metres
    squares: Array  # of the residuals over their predicted deviations, summed over the channels
    log_determinants: Array  # of the residuals' covariances
    noises: Array  # the deviation in metres that the file gives each reading


class HiddenRun:
    """One replay. `phase` chooses which stretch of each `CYCLE` is hidden.

    Which readings are hidden goes by their stamps, and so is the same under any delay or noise.
    """

    def __init__(self, kind: Kind, records: Sequence[Record], phase: int = 0) -> None:
        self.kind, self._records = kind, records
        self._sources = np.array([each.source for each in records])
        self._origin, stamps = stamps_of(kind, records)
        self._delays = {name: each.delay for name, each in kind.sources.items()}
        self._times = stamps - np.array([self._delays[each.source] for each in records])
        heard = {name: np.flatnonzero(self._sources == name) for name in absolute_sensors(kind)}
        heard = {name: at for name, at in heard.items() if len(at) > 1}
        self.is_carried = any(name not in heard for name in np.unique(self._sources))
        seconds, count = CARRIED_STRETCH if self.is_carried else BARE_STRETCH
        interval = min((np.median(np.diff(stamps[at])) for at in heard.values()), default=0.0)
        self.length = max(seconds, count * float(interval))
        # Half an interval keeps regular stamps off the borders.
        start = min((stamps[at[0]] for at in heard.values()), default=0.0) + SETTLING - interval / 2
        slots = np.floor((stamps - start) / self.length).astype(np.intp)
        self._stretches = np.where((slots >= 0) & (slots % CYCLE == phase), slots, -1)
        self.tracks = {name: self._track(kind.sources[name], at) for name, at in heard.items()}
        # The innovations of their other readings: channels, square, log-determinant, residuals.
        self.seen = {name: array("d") for name in heard}
        self.cures: dict[str, Any] = {}  # the settings that its findings have asked for
        self.state = np.zeros(0)  # the last that `misses` has predicted
        self.contradicted: list[str] = []
        self.duration = float(np.ptp(stamps)) if len(stamps) else 0.0

    def misses(self) -> dict[str, Misses]:
        """Run it, and return each sensor's."""
        rows = {name: _judged(self.kind.sources[name]) for name in self.seen}

        def observe(name: str, time: int, innovation: Innovation) -> None:
            if name in self.seen:
                own = innovation.channels, innovation.squared_distance, innovation.log_determinant
                residual = innovation.residual if innovation.channels else None
                self.seen[name].extend(own)
                self.seen[name].extend(
                    np.nan if residual is None else residual[i] for i in rows[name]
                )

        fusion, records, times = Fusion(self.kind, observe=observe), self._records, self._times
        is_hidden = (self._stretches >= 0) & np.isin(self._sources, list(self.tracks))
        probes = [i for each in self.tracks.values() for i in each.records[each.is_probed].tolist()]
        # Each is predicted just before the estimate moves past it, however late it arrived.
        moving = (self._sources == self.kind.driver) if self.kind.driver else ~is_hidden
        movers = np.append(np.flatnonzero(moving), len(records))
        reached = np.maximum.accumulate(times[movers[:-1]])
        due: defaultdict[int, list[int]] = defaultdict(list)
        for i in sorted(probes, key=lambda i: times[i]):
            due[int(movers[reached.searchsorted(times[i], "right")])].append(i)
        estimates: dict[int, Estimate] = {}
        first, solved = fusion.estimator.estimate(), -1
        for at, is_skipped in enumerate([*is_hidden.tolist(), True] if probes else []):
            for i in due.get(at, ()):
                if output := fusion.predict(self._origin + round(times[i] * SECOND)):
                    estimates[i] = output.estimate
            if not is_skipped:
                name, receipt, reading = records[at]
                fusion.receive(name, reading, receipt, Wanted.NONE)
            elif at < len(records) and self._stretches[at] > solved:  # as a live one would be
                solved = self._stretches[at]
                fusion.solve()
        for entry in fusion.findings.history():
            self.cures |= entry.finding.settings
        if estimates:
            self.state = estimates[max(estimates)].state
            self.contradicted = list(contradicted(self.kind, first, self.state))
        return {name: self._misses(fusion, name, estimates) for name in self.tracks}

    def _track(self, source: Source, at: NDArray[np.intp]) -> Track:
        readings: list[Reading] = [self._records[i].content for i in at]
        size = len(source.channels)
        values = np.array(
            [e.values if len(e.values) == size else [np.nan] * size for e in readings]
        )
        if source.correction is not None:
            values = values * source.correction[0] + source.correction[1]
        values, anchors = values[:, _judged(source)], np.zeros((len(at), 3))
        if not set(ANCHORED).isdisjoint(source.channels):
            fixed = getattr(source, "anchor", None) or [np.nan] * 3
            anchors = np.array([[*(each.anchor or fixed), 0.0][:3] for each in readings])
        has = np.isfinite(values).all(axis=1) & np.isfinite(anchors).all(axis=1)
        at = at[has]
        is_probed = self._stretches[at] >= 0
        # Some at random, since every nth would be of one anchor.
        wanted = MOST_PROBES * self.length * len(np.unique(self._stretches[at][is_probed]))
        is_probed &= np.random.default_rng(0).random(len(at)) * is_probed.sum() < wanted
        is_polar = "bearing" in (source.channels[i] for i in _judged(source))
        return Track(
            at, self._times[at], values[has], anchors[has], self._stretches[at], is_probed, is_polar
        )

    def _misses(self, fusion: Fusion, name: str, estimates: dict[int, Estimate]) -> Misses:
        track, source = self.tracks[name], fusion.sources[name]
        probes = np.flatnonzero(track.is_probed)
        found = np.full((4, len(probes)), np.nan)
        if (has := np.isin(track.records[probes], list(estimates))).any():
            at, rows = track.records[probes[has]].tolist(), _judged(source)
            observation = fusion.estimator.observation(name)
            contexts = np.pad(track.anchors[probes[has]], ((0, 0), (0, observation.context_size)))
            contexts = contexts[:, : observation.context_size]
            X = np.array([estimates[i].state for i in at])
            Y, H = observation.linearize(X, X[:, :0], contexts)
            said, Y, H = track.values[probes[has]], Y[:, rows], H[:, rows]
            residuals = wrap(said - Y, (1,) * track.is_polar)
            S = H @ np.array([estimates[i].covariance for i in at]) @ H.transpose(0, 2, 1)
            noises = _variances(self.kind, source, [self._records[i].content for i in at])
            noises *= [
                estimates[i].measurement_noise_level.get(name, 1 + 0 * noises[0]) for i in at
            ]
            S += noises[:, rows, None] * np.eye(len(rows))
            squares = (residuals * np.linalg.solve(S, residuals[..., None])[..., 0]).sum(axis=1)
            distances = np.linalg.norm(track.in_metres(said) - track.in_metres(Y), axis=1)
            off = track.in_metres(said + np.sqrt(noises[:, rows])) - track.in_metres(said)
            own = np.linalg.norm(off, axis=1)
            found[:, has] = distances, squares, np.linalg.slogdet(S)[1], own
        return Misses(*found)


def absolute_sensors(kind: Kind) -> list[str]:
    """Return the names of the sensors that place a robot in the world's frame."""
    sources = (kind.sources[name] for name in kind.position_sensors)
    return [each.name for each in sources if _judged(each) and not getattr(each, "relative", False)]


def _judged(source: Source) -> list[int]:
    if {"range", "bearing"} <= set(source.channels):
        return [source.channels.index(name) for name in ("range", "bearing")]
    return [i for i, name in enumerate(source.channels) if name in JUDGED]


def _variances(kind: Kind, source: Source, readings: Sequence[Reading]) -> Array:
    """Return the noise that the file gives each reading's channels."""
    p, size = kind.parameters, len(source.channels)
    stated = np.array(
        [np.zeros(size) if e.covariance is None else e.covariance.diagonal() for e in readings]
    )
    is_used = (stated >= SMALLEST_VARIANCE) & p[f"{source.key}.use_message_covariance"]
    key = f"{source.key}.message_covariance_scale"
    stated *= as_vector(key, p[key], size) * np.square(
        source.correction[0] if source.correction else 1
    )
    return np.where(is_used, stated, kind.sensor_noise(p, source).covariance.diagonal())


def stamps_of(kind: Kind, records: Sequence[Record]) -> tuple[int, Array]:
    """Return an origin in nanoseconds, and each record's seconds from it. None is far astray."""
    times = [
        stamp
        if receipt is None or (stamp and abs(stamp - receipt) < OTHER_CLOCK * SECOND)
        else receipt
        for stamp, receipt in ((each.content.stamp or 0, each.receipt) for each in records)
    ]
    sources = np.array([each.source for each in records])
    origin = times[len(times) // 2] if times else 0
    seconds = np.array([(each - origin) / SECOND for each in times])
    for at in (at for name in kind.sources if len(at := np.flatnonzero(sources == name)) > 2):
        usual = np.median(sliding_window_view(np.pad(seconds[at], 2, "reflect"), 5), axis=1)
        slack = OTHER_CLOCK + 2 * np.median(np.abs(np.diff(seconds[at])))
        seconds[at] = np.where(np.abs(seconds[at] - usual) < slack, seconds[at], usual)
    return origin, seconds
