"""Give the filters a sensor's values, and start again from them when the estimate is lost."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.core.estimate import Belief, Estimate, Innovation, Outcome, Status, with_covariance
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.running.recovery import OUTLIER_WEIGHT, SHORTEST_RUN_SECONDS
from adamhe_ros.core.running.wild_values import WILD_DISTANCE
from adamhe_ros.diagnosis.diagnosis import SET_ASIDE
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.robots.inertial.compass import Compass, mean_field, with_compass_error
from adamhe_ros.robots.inertial.diagnosing import Diagnosing
from adamhe_ros.robots.inertial.filters import Filters, Measurement
from adamhe_ros.robots.inertial.model import InertialModel, RigidModel
from adamhe_ros.robots.inertial.placement import Placement
from adamhe_ros.robots.inertial.sensors import InertialSource
from adamhe_ros.robots.inertial.states import (
    ATTITUDE,
    INITIAL_VARIANCES,
    POSITION,
    UNKNOWN_POSITION,
    UNKNOWN_SPEED,
    VELOCITY,
    YAW,
)
from adamhe_ros.robots.inertial.suspicions import Suspicions
from adamhe_ros.robots.observation import ANCHOR, CONTEXT_SIZE, GYRO, TILT
from adamhe_ros.robots.planar.lockout import Lockout
from adamhe_ros.sensors.quantities import ANCHORED, ANGLES, PLACES, RATES, SPEEDS
from adamhe_ros.sensors.reading import Reading

RATE_SPAN = 0.1  # seconds over which the gyro's reading is averaged, for a lever or another rate
STRICT_DISTANCE, JUMP_DISTANCE = 4.0, 10.0  # deviations: for a compass, and for a relative pose
JUMP_MESSAGES = 3  # in a row, after which a relative sensor is anchored anew
COMPASS_PATIENCE, LONGEST_GUST = 10.0, 1.0  # seconds; a gust misleads a barometer
HEADING_TRUST = 4.0  # logarithm of the odds that the heading was right, when the position was not
LONGEST_DOUBT = 4.0  # seconds of outliers, for which the diagnosis may look for their cause


class Message(NamedTuple):
    """A sensor's values, with NaN for those that are not to be used."""

    source: InertialSource
    time: float
    values: Array
    covariance: Array | None  # None for the configured one
    anchor: Array | None  # of a range; or else a magnetometer's rows of a time and a field

    @classmethod
    def of(
        cls,
        source: InertialSource,
        time: float,
        reading: Reading,
        covariance: Array | None,
        lost: Collection[str],
    ) -> Message | Innovation:
        """Return a reading without the channels that are `lost`, or why nothing of it is left."""
        pairs = zip(source.channels, reading.values, strict=True)
        values = np.array(
            [v if abs(v) < LARGEST_VALUE and n not in lost else np.nan for n, v in pairs]
        )
        if np.isnan(values).all():
            return Innovation(Outcome.INVALID, "no channel has a value", len(values))
        if not source.has_anchors:
            return cls(source, time, values, covariance, None)
        anchor = np.array([*(reading.anchor or source.anchor or ()), 0.0][:3])
        if len(anchor) < 3 or not np.abs(anchor).max() < LARGEST_VALUE:
            return Innovation(Outcome.INVALID, "the anchor is not finite")
        return cls(source, time, values, covariance, anchor)


@dataclass
class _Run:
    """Of outliers."""

    since: float
    count: int = 0


class Navigator:
    """One attempt at a run, from a belief at the IMU's first sample."""

    def __init__(
        self,
        estimator: Estimator,
        filters: Filters,
        initial: Belief,
        relock_after: Mapping[str, int],
        suspicions: Suspicions,
        placement: Placement,
        diagnosing: Diagnosing,
    ) -> None:
        assert isinstance(estimator.model, RigidModel)
        self._estimator, self._model, self.filters = estimator, estimator.model, filters
        self._initial, self._relock_after, self._suspicions = initial, relock_after, suspicions
        self.placement, self._diagnosing = placement, diagnosing
        self._compasses: dict[str, Compass] = {}
        self._lockouts: dict[str, Lockout] = defaultdict(Lockout)
        self._runs: dict[str, _Run] = {}
        self._agreed: dict[str, tuple[InertialSource, float]] = {}  # when each last did
        self._relocked = ""  # why the estimate was last reset, until an estimate has said so
        self.compass_variance = 0.0  # that the last estimate's yaw was raised by

    def add(self, message: Message) -> Innovation:
        """Take a message, and return what became of it."""
        source = message.source
        fields = None if source.has_anchors else message.anchor
        is_compass, time = (
            fields is not None,
            message.time if fields is None else fields[:, 0].mean(),
        )
        message, context = (
            self._heading(message) if is_compass else (message, self._context(message))
        )
        if not (
            message.values.size and (mended := self._diagnosing.corrected(message, time, context))
        ):
            return SET_ASIDE
        if is_compass and self._compasses[source.name].is_disturbed:
            return SET_ASIDE
        if (placed := self.placement(mended)) is None:
            return Innovation(Outcome.USED)
        limit = (
            STRICT_DISTANCE if is_compass else JUMP_DISTANCE if source.relative else WILD_DISTANCE
        )
        context = self._context(placed) if is_compass or placed is not message else context
        measurement = Measurement(source.name, *placed[1:4], context)
        found = self.filters.add(measurement, partial(self._is_plausible, source.name, limit))
        if found.outcome == Outcome.REJECTED or found.weight < OUTLIER_WEIGHT:
            self._doubt(placed, COMPASS_PATIENCE if is_compass else SHORTEST_RUN_SECONDS, found)
        elif found.outcome == Outcome.USED:
            self._runs.pop(source.name, None)
            self._agreed[source.name] = source, message.time
        return replace(found, missing=max(found.missing - 6, 0)) if source.sees("ax") else found

    def go_on_from(self, x: Array, P: Array, unanchored: Collection[str], was_tilted: bool) -> None:
        """Take a belief that has been repaired. It lacks the frames of some relative sensors."""
        self.filters.restart(x, P)
        self._runs.clear()
        self._suspicions.withdraw_symptoms(was_tilted)
        for compass in self._compasses.values() if was_tilted else ():
            compass.forget_dip()
        for name in unanchored:
            self.placement.release(name)

    def estimate(self) -> Estimate:
        """Return the newest estimate, solving first if that is due."""
        estimate = self.filters.estimate()
        if self._compasses and not self.filters.is_searching:
            steepness = min(abs(each.steepness) for each in self._compasses.values())
            P = with_compass_error(estimate.covariance, steepness)
            self.compass_variance = float(P[YAW, YAW] - estimate.covariance[YAW, YAW])
            estimate = with_covariance(estimate, P)
        cause, self._relocked = self._relocked, ""
        return replace(estimate, status=Status.RELOCKED, detail=cause) if cause else estimate

    def context(self, time: float, span: float = RATE_SPAN) -> Array:
        """Return a context with the gyro's mean reading over the seconds up to a time."""
        context = np.zeros(CONTEXT_SIZE)
        if isinstance(self._model, InertialModel):
            context[GYRO] = self._model.signal.means(time - span, time)[3:]
        return context

    def _is_plausible(self, name: str, limit: float, found: Innovation) -> bool:
        """A jump is left out, if the diagnosis is there to say whether it was true."""
        if found.outcome != Outcome.USED or found.squared_distance >= limit**2:
            return False
        return self._lockouts[name](found) or not self._diagnosing.is_begun

    def _heading(self, message: Message) -> tuple[Message, Array]:
        """Return a magnetometer's message as one of the yaw, which may be empty.

        The context that comes with it is for the diagnosis.
        """
        name, fields = message.source.name, message.anchor
        assert fields is not None
        compass = self._compasses.get(name) or Compass(message.source, self._suspicions)
        self._compasses[name] = compass
        tilt_variance = float(self.filters.belief.covariance[3:5, 3:5].trace()) / 2
        x = self.filters.state_at(message.time)
        model = self._model
        field = mean_field(model, x, fields) if isinstance(model, InertialModel) else fields[-1, 1:]
        yaw, added = compass(message.time, field, x[ATTITUDE], tilt_variance)
        is_heard = math.isfinite(yaw) and (
            not compass.is_disturbed or self._diagnosing.blames_imu()
        )
        values = message.values + yaw if is_heard else np.zeros(0)
        R = self._estimator.sensor(name).covariance + added
        context = np.zeros(CONTEXT_SIZE)
        context[ANCHOR], context[TILT.start] = fields[:, 1:].mean(axis=0), yaw  # needs no gyro
        return Message(message.source, message.time, values, R, None), context

    def _context(self, message: Message) -> Array:
        source, time, values, _, anchor = message
        context = self.context(time) if source.sees(*SPEEDS, *RATES) else np.zeros(CONTEXT_SIZE)
        if anchor is not None:
            context[ANCHOR] = anchor
        if source.sees(*ANGLES):
            seen = dict(zip(source.channels, values.tolist(), strict=True))
            context[TILT] = tilt = [seen.get(name, math.nan) for name in ANGLES[:2]]
            if math.isnan(sum(tilt)):
                context[TILT] = np.where(np.isnan(tilt), self.filters.state_at(time)[3:5], tilt)
        return context

    def _doubt(self, message: Message, patience: float, found: Innovation) -> None:
        """Count an outlier. After too many, it is the estimate that is taken to be wrong."""
        source, time = message.source, message.time
        run = self._runs.setdefault(source.name, _Run(time))
        run.count += 1
        is_gust = source.channels == ("z",) and time - run.since < LONGEST_GUST
        is_jump = source.relative and run.count >= JUMP_MESSAGES and not is_gust
        limit = self._relock_after[source.name]
        if time - run.since < patience + LONGEST_DOUBT and self._diagnosing.is_busy:
            return
        if is_jump and source.name in self._agreed:
            self.placement.release(source.name)
            del self._agreed[source.name]
            text = (
                f"{source.name} jumped, as it does when it restarts. Its poses are now taken "
                "relative to the first one after the jump."
            )
        elif limit and run.count >= limit and time - run.since >= patience:
            if self._is_outvoted(source, (run.since + time) / 2):
                return
            self._relock(source, found)
            self._relocked = f"{source.name} kept contradicting the estimate"
            text = (
                f"{self._relocked}, so the estimate was reset to its value. Either it jumped, or "
                "another sensor is wrong: check their mountings, delays and noises."
            )
        else:
            return
        del self._runs[source.name]
        self._suspicions.event((source.name, "relocked"), Finding(text, True, (source.name,)))

    def _is_outvoted(self, source: InertialSource, since: float) -> bool:
        """Tell whether another sensor that would have seen the same error still agrees."""
        if source.sees(*POSITIONS):
            witnessed: tuple[str, ...] = tuple(POSITIONS)
        else:
            witnessed = (*source.channels, *(PLACES[:2] * source.sees(*SPEEDS)))
        return any(
            other is not source and time >= since and other.sees(*witnessed) and not other.relative
            for other, time in self._agreed.values()
        )

    def _relock(self, source: InertialSource, found: Innovation) -> None:
        _, x, P = self.filters.belief
        if source.channels == ("yaw",) or (source.sees("ax") and not source.sees("roll")):
            assert found.residual is not None
            turn = float(found.residual[source.channels.index("yaw")])
            frame = self._model.frames.get(source.name)
            at = frame.angles[-1] if frame else YAW
            self.filters.release([at], [0.1], lambda X: X[:, [at]] + turn, False)
            return
        variances, initial = P.diagonal().copy(), self._initial.covariance.diagonal()
        rest = self._model.rest
        variances[rest] = initial[rest]
        variances[3:5] = INITIAL_VARIANCES["roll"] if self._model.signal else initial[3:5]
        variances[VELOCITY] = np.maximum(variances, np.minimum(initial, UNKNOWN_SPEED))[VELOCITY]
        if not source.relative:
            variances[POSITION][[source.sees(name, *ANCHORED) for name in PLACES]] = (
                UNKNOWN_POSITION
            )
        if source.shows_heading and self.filters.can_search:
            variances[YAW] = math.pi**2 / 3
        x = np.concatenate((x[: rest.start], self._initial.state[rest], x[rest.stop :]))
        self.filters.restart(x, np.diag(variances), HEADING_TRUST)
        self.placement.start_again()
