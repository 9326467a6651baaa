"""Place a planar robot: at its start, by its sensors of the pose, and again after a fault."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance, as_vector
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, with_covariance
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired, wrap
from adamhe_ros.diagnosis.diagnosis import Diagnosis
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.robots.drift import Drift
from adamhe_ros.robots.frame_names import POSITIONS, Frames
from adamhe_ros.robots.keys import max_lateness
from adamhe_ros.robots.planar.body import flattened
from adamhe_ros.robots.planar.doubt import Doubt
from adamhe_ros.robots.planar.easing import Easing
from adamhe_ros.robots.planar.followed import Followed
from adamhe_ros.robots.planar.late import Trail
from adamhe_ros.robots.planar.lockout import FEWEST, Lockout
from adamhe_ros.robots.planar.model import INITIAL_VARIANCES
from adamhe_ros.robots.planar.standstill import Standstill
from adamhe_ros.robots.planar.states import PLACE_X, POSE, POSITION, YAW
from adamhe_ros.robots.planar.subject import (
    ANYWHERE,
    LOCKED_YAW,
    judging_start,
    with_own_calibrations,
)
from adamhe_ros.robots.wander import UnstatedWander, wander_state
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

HEADING_WAIT = 2.0  # seconds, at the most
UNPLACED_VARIANCE = 1e4  # m², above which the first fix is where the robot starts
RESTART = 400.0  # squared deviations, of a relative pose that has a new origin


class Placing:
    """Lasts from one reset of the estimator to the next."""

    def __init__(
        self,
        kind: Kind,
        frames: Frames,
        estimator: Estimator,
        findings: Findings,
        diagnosis: Diagnosis,
        sensors: Mapping[str, Followed],
    ) -> None:
        self._frames, self._estimator, self._findings = frames, estimator, findings
        self._diagnosis, self._sensors = diagnosis, sensors
        self._sources = {name: each.source for name, each in sensors.items()}
        self._lateness, self._initial = max_lateness(kind.parameters), estimator.belief
        assert kind.body
        self.trail, self.drift = (
            Trail(estimator, self._lateness),
            Drift(self._sources, frames, kind.body),
        )
        self.standstill = Standstill(estimator, self._sources, findings)
        self._wander, self._easing, self._doubt = UnstatedWander(), Easing(), Doubt()
        self._first_pose, self.needs_history = math.inf, True
        self._is_unconfirmed = False  # whether the position is that of an earlier run alone
        self._is_unplaced = estimator.belief.covariance[PLACE_X, PLACE_X] > UNPLACED_VARIANCE

    def resume(self, covariance: Array) -> None:
        """Note that the estimator has been given the state of an earlier run."""
        self.drift.forget(covariance)
        self._is_unconfirmed = True

    def set_pose(self, pose: Pose) -> None:
        """Put the robot where the user says that it is."""
        values, covariance = flattened(pose)
        covariance = covariance + np.eye(3) * INITIAL_VARIANCES["x"]
        self._place(as_vector("set_pose", values, 3), as_covariance("set_pose", covariance, 3))
        self._wander, self._easing, self._doubt = UnstatedWander(), Easing(), Doubt()
        self.needs_history, self._is_unplaced, self._is_unconfirmed = True, False, False

    def begin_history(self, seconds: float) -> None:
        """Have the diagnosis start again from the estimate."""
        now = self._estimator.belief.time
        time = now if 0 < now - seconds < self._lateness else seconds
        self._diagnosis.begin(time, judging_start(self._estimator, self._sources))
        self.needs_history = False

    def published(self, estimate: Estimate) -> Estimate:
        """Return an estimate with the errors in it that the model lacks."""
        estimate = self._easing.eased(self.drift.widened(self._wander.widened(estimate)))
        estimate = self._doubt.widened(estimate)
        if (spread := self._diagnosis.spread) is None:
            return estimate
        return with_covariance(estimate, estimate.covariance + spread)

    def least_variances(self) -> Array | None:
        """Return the variances of those errors that smoothing leaves."""
        size = len(self._estimator.state_names)
        return self._wander.least_variances(self.drift.variances, size)

    def add(
        self,
        sensor: Followed,
        time: float,
        values: list[float],
        covariance: Array | None,
        anchor: Sequence[float],
        reading: Reading,
    ) -> Innovation:
        """Add a reading with a pose or a range in it."""
        estimator, diagnosis, source = self._estimator, self._diagnosis, sensor.source
        if frame := sensor.frame:
            if not (frame.is_anchored or self._awaits_heading(time)):
                frame.anchor(values, self.trail.state_at(time))
            covariance = frame(values, covariance, estimator.belief.state)
        elif self._is_unplaced:
            self._start_at(dict(zip(source.channels, values, strict=True)), anchor)
        noise = sensor.noise.configured if covariance is None else covariance
        now, _, P = estimator.belief
        prior_variance, adapt = float(P[PLACE_X, PLACE_X]), True
        if sensor.is_fix and (discount := self.standstill.discount(time)) > 1:
            covariance, adapt = noise * discount, False
        if time < now and self.trail.is_before_window(time):
            stated, adapt = noise if covariance is None else covariance, False
            time, values, covariance = self.trail.carried_forward(
                source.name, time, values, anchor, stated
            )
        innovation = estimator.add(
            source.name,
            time,
            values,
            covariance=covariance,
            context=anchor or None,
            judge=sensor.lockout if diagnosis.can_blame or frame else None,
            adapt=adapt,
        )
        if innovation.channels and not frame:
            is_refused = innovation.outcome == Outcome.REJECTED or sensor.lockout.in_a_row > 0
            if self._is_unconfirmed and source.sees("x", "y"):
                self._is_unconfirmed = False
                if is_refused and sensor.relock_after:
                    self._forget_pose(time)
                    return self.add(sensor, time, values, covariance, anchor, reading)
            self._doubt.hear(source, innovation, is_refused and sensor.relock_after > 0)
        if innovation.outcome == Outcome.USED and source.sees(*POSITIONS) and not frame:
            self._hear_wander(source, reading, noise, prior_variance)
        elif innovation.outcome == Outcome.REJECTED and any(sensor.motions):
            rates = np.where(sensor.motions, values, math.nan)
            estimator.add(source.name, time, rates, covariance=covariance, judge=Lockout())
        if sensor.lockout.in_a_row:
            self._end_lockout(sensor, time)
        return innovation

    def _hear_wander(
        self, source: RobotSource, reading: Reading, noise: Array, prior: float
    ) -> None:
        at, scatter = next(i for i, e in enumerate(source.channels) if e in POSITIONS), None
        if (
            reading.is_geodetic
            and wander_state(source.name, "x") not in self._estimator.state_names
        ):
            scatter = self._diagnosis.scatter(source.name, "position")
        level = self._estimator.measurement_noise_level(source.name)
        self._wander.hear(
            float(noise[at, at] * (1 if level is None else level[at])), scatter, prior
        )

    def _end_lockout(self, sensor: Followed, time: float) -> None:
        """Move a relative sensor's frame, or else the estimate if the sensor proves to be right."""
        name, lockout = sensor.source.name, sensor.lockout
        if sensor.frame and lockout.in_a_row >= FEWEST:
            if lockout.first_distance > RESTART:
                text = (
                    f"{name} jumped, as it does when it restarts. Its poses are now taken relative "
                    "to its new origin."
                )
                self._findings.event((name, "restarted"), Finding(text, True, (name,)))
            sensor.frame.release()
            lockout.forget()
        elif 0 < sensor.relock_after <= lockout.disagreed and self._rests_on_start(sensor):
            text = f"{name} contradicts the pose that was given, so the pose is found anew."
            self._findings.event((name, "start"), Finding(text, False, (name,)))
            lockout.has_agreed = True
            self._estimator.set_state(*self._initial[1:])
            self._diagnosis.forget()
            self._forget_pose(time)
        elif lockout.is_shut_out(time, sensor.relock_after) and self._diagnosis.is_calm():
            if not self._diagnosis.is_searching_start:
                text = (
                    f"{name} kept being rejected, though it fits the other sensors, so the pose "
                    "was found again. A noise may be set too low: try adamhe tune."
                )
                self._findings.event((name, "relocked"), Finding(text, False, (name,)))
            self.repair(is_forced=True)

    def _rests_on_start(self, sensor: Followed) -> bool:
        """Tell whether a sensor of anchors is judged from a place that nothing has borne out.

        From a wrong place, no run can linearise ranges or bearings to say which is right.
        """
        placing = (e for e in self._sensors.values() if e.source.sees(*POSITIONS) and not e.frame)
        is_known = self._diagnosis.is_searching_start or any(e.lockout.has_agreed for e in placing)
        return sensor.source.has_anchors and not is_known

    def repair(self, is_forced: bool = False) -> None:
        """Go on from the diagnosis's run. At the start, only if that is better."""
        now, before, P_before = self._estimator.belief
        is_start = self._diagnosis.is_at_start
        x, P = self._diagnosis.repair(now)
        if is_start and not is_forced:
            x, P = with_own_calibrations((x, P), self._estimator, self._sources)
            apart, variances = wrap(x - before, (YAW,))[POSE], P.diagonal()[POSE]
            is_near = abs(apart[YAW]) < LOCKED_YAW and (apart**2 < variances).all()
            if is_near and P_before[YAW, YAW] > variances[YAW] / 2:
                return
        if self._frames.world == self._frames.odom and not is_start:
            self._easing.add(now, before, x)
        self._set_state(x, P, refines=is_start)

    def _set_state(self, x: Array, P: Array, refines: bool = False) -> None:
        self._estimator.set_state(x, P, refines=refines)
        for sensor in self._sensors.values():
            sensor.lockout.forget()
            if sensor.frame:
                sensor.frame.release()

    def _place(self, pose: Array, covariance: Array) -> None:
        """Replace the pose by one that is independent of the other states."""
        x, P = self._estimator.belief.state.copy(), repaired(self._estimator.belief.covariance)
        P[POSE] = P[:, POSE] = 0.0
        x[POSE], P[POSE, POSE] = pose, covariance
        self._set_state(x, P)
        self.drift.forget(P)

    def _forget_pose(self, time: float) -> None:
        """Start as if no pose had been kept, since the robot is not where it was left."""
        self._place(self._estimator.belief.state[POSE], np.diag([ANYWHERE, ANYWHERE, math.pi**2]))
        self.begin_history(time)
        self._is_unplaced = True

    def _start_at(self, seen: Mapping[str, float], anchor: Sequence[float]) -> None:
        """Put an unknown position at the first fix, however far from the origin that is."""
        place = anchor[:2] if anchor else [seen.get(name, math.nan) for name in "xy"]
        _, x, P = self._estimator.belief
        if np.abs(place).max() < 1e12:
            self._is_unplaced = False
            if np.abs(place - x[POSITION]).max() > math.sqrt(P[PLACE_X, PLACE_X]) / 10:
                self._set_state(np.array([*place, *x[YAW:]]), repaired(P))

    def _awaits_heading(self, seconds: float) -> bool:
        """Tell whether a compass has sent nothing yet. No relative frame is placed before it."""
        self._first_pose = min(self._first_pose, seconds)
        return (
            seconds - self._first_pose < HEADING_WAIT
            and self._estimator.belief.covariance[YAW, YAW] > 1
            and any(each.sees("yaw") and not each.relative for each in self._sources.values())
        )
