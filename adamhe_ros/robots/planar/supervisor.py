"""Give a planar robot's readings to its estimator, as the diagnosis has corrected them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array, as_covariance, as_vector
from adamhe_ros.core.estimate import Belief, Estimate, Innovation, Outcome
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired, wrap
from adamhe_ros.diagnosis.diagnosis import SET_ASIDE, Diagnosis
from adamhe_ros.diagnosis.repeats import StaleValues
from adamhe_ros.diagnosis.tracks import Track
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.drift import Drift
from adamhe_ros.robots.frame_names import POSITIONS, Frames
from adamhe_ros.robots.keys import max_lateness
from adamhe_ros.robots.message_noise import MessageNoise
from adamhe_ros.robots.planar.body import flattened
from adamhe_ros.robots.planar.coasting import Coasting
from adamhe_ros.robots.planar.doubt import Doubt
from adamhe_ros.robots.planar.easing import Easing
from adamhe_ros.robots.planar.late import Trail
from adamhe_ros.robots.planar.lockout import FEWEST, Lockout
from adamhe_ros.robots.planar.message_checks import MessageChecks
from adamhe_ros.robots.planar.model import INITIAL_VARIANCES
from adamhe_ros.robots.planar.relative import RelativeFrame
from adamhe_ros.robots.planar.standstill import STANDSTILL, STANDSTILL_VARIANCE, Standstill
from adamhe_ros.robots.planar.states import MOTIONS, PLACE_X, POSE, POSITION, VX, YAW
from adamhe_ros.robots.planar.subject import (
    ANYWHERE,
    LOCKED_YAW,
    judging_start,
    planar_subject,
    steps_feed,
    with_own_calibrations,
)
from adamhe_ros.robots.planar.unfused import UnfusedTurns, turns_feed
from adamhe_ros.robots.states import BIASES
from adamhe_ros.robots.wander import UnstatedWander, wander_state
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

REVIEW_INTERVAL = 0.25  # seconds
HEADING_WAIT = 2.0  # seconds, at the most
UNPLACED_VARIANCE = 1e4  # m², above which the first fix is where the robot starts
MOVING = 0.1  # m/s or rad/s, from which a pose that stays is frozen
UNFUSED_VARIANCE = 1e-3  # (rad/s)², of the yaw rate of wheels
RESTART = 400.0  # squared deviations, of a relative pose that has a new origin


class _Sensor:
    """What is kept of one sensor."""

    def __init__(self, source: RobotSource, frames: Frames, findings: Findings) -> None:
        self.source, self.noise = source, MessageNoise(source, findings)
        self.checks = MessageChecks(source, frames, findings)
        self.is_pose = not set(source.channels) <= set(MOTIONS)
        self.motions = [name in MOTIONS for name in source.channels]
        self.accelerations = [i for i, name in enumerate(source.channels) if name in BIASES]
        self.variances: list[float] = []  # as configured
        self.relock_after, self.is_fix = 0, False
        self.turns: UnfusedTurns | None = None

    def start(self, stale: StaleValues, states: Sequence[str]) -> None:
        self.stale, self.lockout = stale, Lockout()
        is_relative = self.is_pose and self.source.relative
        self.frame = RelativeFrame(self.source, states) if is_relative else None


class PlanarSupervisor(Supervisor):
    """See docs/guides/sensor-faults.md."""

    def __init__(
        self, kind: Kind, frames: Frames, estimator: Estimator, findings: Findings
    ) -> None:
        super().__init__(estimator)
        self._kind, self._findings, self._frames = kind, findings, frames
        self._sources = cast("Mapping[str, RobotSource]", kind.sources)
        self._sensors = {name: _Sensor(e, frames, findings) for name, e in self._sources.items()}
        # Its gate lets the robot be turned by hand even where no gyro is there to object.
        estimator.set_sensor(
            STANDSTILL, ["yaw_rate"], STANDSTILL_VARIANCE, gate=0.999, relock_after=0
        )
        frames.report(findings)
        self._lateness, self._period = max_lateness(kind.parameters), estimator.stage_period or 1e-9
        self._stage, self._is_within_stage = -math.inf, False
        self._needs_history = True
        self._tune(kind.parameters)
        poses = [e for e in self._sensors.values() if e.is_pose and not e.source.relative]
        subject = planar_subject(estimator, self._sources, any(e.relock_after for e in poses))
        for track in subject.tracks:
            if track.feed == turns_feed(track.name):
                self._sensors[track.name].turns = UnfusedTurns(self._sources[track.name])
        corrects = kind.parameters["diagnosis.correct"]
        self._diagnosis = Diagnosis(subject, findings, corrects, self._frozen_since)
        self._start()

    def measure(self, name: str, seconds: float, reading: Reading) -> Innovation:
        sensor, values = self._sensors[name], list(reading.values)
        source, diagnosis = sensor.source, self._diagnosis
        if len(values) != len(source.channels):
            return self._estimator.add(name, seconds, values)
        if self._coasting.is_over(seconds):
            self._resume(source, seconds)
        if self._needs_history or diagnosis.is_far_ahead(seconds):
            self._begin_history(seconds)
        if seconds >= self._trail.due:
            self._trail.extend(seconds)
        stage = seconds // self._period
        self._is_within_stage, self._stage = stage == self._stage and not sensor.is_pose, stage
        if sensor.is_pose:
            self._frames.hear(name, reading, self._findings)
        reading = self._drift.without_growth(name, reading, sensor.noise.configured)
        covariance, lost = sensor.noise(reading, seconds)
        variances = sensor.variances if covariance is None else covariance.diagonal().tolist()
        anchor = reading.anchor or source.anchor or ()
        anchor = (*anchor, 0.0) if len(anchor) == 2 else anchor
        if reading.message is not None:
            sensor.checks.check(seconds, reading.message, values)

        missing = _count_missing(values)
        for channel in lost:
            values[source.channels.index(channel)] = math.nan
        sensor.stale.remove(seconds, values, anchor)
        diagnosis.hear(name, seconds, values, variances, anchor)
        if sensor.frame and (steps := sensor.frame.steps(seconds, values, variances)):
            diagnosis.hear(steps_feed(name), *steps)
        if sensor.turns and not lost and (rate := sensor.turns.read(reading.message)):
            diagnosis.hear(sensor.turns.feed, seconds, [rate], [UNFUSED_VARIANCE])
        time, added = diagnosis.correct(name, seconds, values, variances)
        for i in sensor.accelerations if self._coasting.is_speed_unseen else ():
            values[i] = math.nan
        unusable = _count_missing(values)
        if added or reading.weight != 1:
            covariance = sensor.noise.configured if covariance is None else covariance
            weights = np.where(sensor.motions, math.sqrt(reading.weight), 1.0)
            covariance = covariance / weights / weights[:, None] + np.diag(added or 0 * weights)

        if self._coasting.hear(name, seconds, values):
            self._needs_history = True
        read = values.copy()
        self._standstill.zero_noise(source, time, values)
        if sensor.is_pose:
            innovation = self._add_pose(sensor, time, values, covariance, anchor, reading)
        else:
            innovation = self._estimator.add(name, time, values, covariance=covariance)
        if innovation.outcome == Outcome.USED:
            self._drift.use(name, variances, self._belief)
        if not innovation.is_wild and (resting := self._standstill.update(source, time, read)):
            diagnosis.hear(STANDSTILL, resting, [0.0], [STANDSTILL_VARIANCE])
        if diagnosis.needs_repair:
            self._repair()
        if seconds >= self._review_due:
            self._review(seconds)
        if unusable == missing:
            return innovation
        return replace(innovation, missing=missing) if unusable < len(values) else SET_ASIDE

    def is_within_stage(self) -> bool:
        return self._is_within_stage

    def estimate(self) -> Estimate:
        return self._published(self._estimator.estimate())

    def predict(self, seconds: float) -> Estimate:
        return self._published(self._coasting.predict(seconds))

    def least_variances(self) -> Array | None:
        size = len(self._estimator.state_names)
        return self._wander.least_variances(self._drift.variances, size)

    def why_unreliable(self) -> str:
        if self._diagnosis.is_searching_start:
            return "searching for the pose: the heading is unknown until the robot moves"
        return ""

    def retune(self, parameters: Parameters) -> None:
        self._tune(parameters)

    def restart(self) -> None:
        self._diagnosis.close()
        self._coasting.close()
        for sensor in self._sensors.values():
            sensor.stale.close()
        self._start()

    def set_state(self, state: Array, covariance: Array) -> None:
        self._estimator.set_state(state, covariance)
        self.restart()
        self._drift.forget(covariance)
        self._is_unconfirmed = True

    def set_pose(self, pose: Pose) -> None:
        values, covariance = flattened(pose)
        covariance = covariance + np.eye(3) * INITIAL_VARIANCES["x"]
        self._place(as_vector("set_pose", values, 3), as_covariance("set_pose", covariance, 3))
        self._wander, self._easing, self._doubt = UnstatedWander(), Easing(), Doubt()
        self._needs_history, self._is_unplaced, self._is_unconfirmed = True, False, False

    def _tune(self, parameters: Parameters) -> None:
        self._process, self._slip = self._kind.process_noise(parameters).covariance, 0.0
        for sensor in self._sensors.values():
            source = sensor.source
            sensor.relock_after = parameters[f"{source.key}.relock_after"]
            sensor.noise.tune(self._kind.sensor_noise(parameters, source).covariance, parameters)
            sensor.variances = sensor.noise.configured.diagonal().tolist()
            sensor.is_fix = not source.relative and set(source.channels) == {"x", "y"}
            sensor.is_fix &= f"{source.key}.wander.variance" not in parameters.given

    def _start(self) -> None:
        estimator, findings = self._estimator, self._findings
        for name, sensor in self._sensors.items():
            own = [each for each in self._diagnosis.subject.tracks if each.name == name]
            stale = StaleValues(own, findings, self._should_change, self._rate_by_others)
            sensor.start(stale, estimator.state_names)
        self._standstill = Standstill(estimator, self._sources, findings)
        self._coasting = Coasting(estimator, self._sources, findings)
        self._trail, self._initial = Trail(estimator), estimator.belief
        assert self._kind.body
        self._drift = Drift(self._sources, self._frames, self._kind.body)
        self._wander, self._easing, self._doubt = UnstatedWander(), Easing(), Doubt()
        self._review_due, self._first_pose, self._needs_history = -math.inf, math.inf, True
        self._is_unconfirmed = False  # whether the position is that of an earlier run alone
        self._is_unplaced = estimator.belief.covariance[PLACE_X, PLACE_X] > UNPLACED_VARIANCE

    def _begin_history(self, seconds: float) -> None:
        now = self._estimator.belief.time
        time = now if 0 < now - seconds < self._lateness else seconds
        self._diagnosis.begin(time, judging_start(self._estimator, self._sources))
        self._needs_history = False

    def _belief(self) -> Belief:
        return self._estimator.belief

    def _published(self, estimate: Estimate) -> Estimate:
        estimate = self._easing.eased(self._drift.widened(self._wander.widened(estimate)))
        estimate = self._doubt.widened(estimate)
        if (spread := self._diagnosis.spread) is None:
            return estimate
        return replace(estimate, covariance=estimate.covariance + spread)

    def _frozen_since(self) -> dict[int, float]:
        tracks = enumerate(self._diagnosis.subject.tracks)
        found = {i: self._sensors[each.name].stale.since(each) for i, each in tracks if each.source}
        return {i: since for i, since in found.items() if since < math.inf}

    def _should_change(self, track: Track, time: float) -> bool | None:
        """Tell whether other sensors show motion that a pose would show. None if there are none."""
        x, rate = self._trail.kept_at(time), len(self._estimator.model.outputs) - 1
        is_turn = track.noun in ("heading", "yaw rate")
        if not self._coasting.is_measured("yaw_rate" if is_turn else "vx"):
            return None
        return bool(abs(x[rate] if is_turn else complex(*x[VX:rate])) > MOVING)

    def _rate_by_others(self, track: Track, channel: int) -> float:
        """Return the estimate of a rate that is left out, or NaN if no other sensor measures it."""
        name = self._sources[track.name].channels[channel]
        if not self._coasting.is_measured(name, without=track.name):
            return math.nan
        return float(self._estimator.belief.state[self._estimator.state_names.index(name)])

    def _add_pose(
        self,
        sensor: _Sensor,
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
                frame.anchor(values, self._trail.state_at(time))
            covariance = frame(values, covariance, estimator.belief.state)
        elif self._is_unplaced:
            self._start_at(dict(zip(source.channels, values, strict=True)), anchor)
        noise = sensor.noise.configured if covariance is None else covariance
        now, _, P = estimator.belief
        prior_variance, adapt = float(P[PLACE_X, PLACE_X]), True
        if sensor.is_fix and (discount := self._standstill.discount(time)) > 1:
            covariance, adapt = noise * discount, False
        if now - self._lateness <= time < now - estimator.reach:
            values, added = self._trail.carried_forward(source.name, time, values, anchor)
            time, covariance, adapt = (
                now,
                (noise if covariance is None else covariance) + added,
                False,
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
                    return self._add_pose(sensor, time, values, covariance, anchor, reading)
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

    def _end_lockout(self, sensor: _Sensor, time: float) -> None:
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
            self._repair(is_forced=True)

    def _rests_on_start(self, sensor: _Sensor) -> bool:
        """Tell whether a sensor of anchors is judged from a place that nothing has borne out.

        From a wrong place, no run can linearise ranges or bearings to say which is right.
        """
        placing = (e for e in self._sensors.values() if e.source.sees(*POSITIONS) and not e.frame)
        is_known = self._diagnosis.is_searching_start or any(e.lockout.has_agreed for e in placing)
        return sensor.source.has_anchors and not is_known

    def _repair(self, is_forced: bool = False) -> None:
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
        self._drift.forget(P)

    def _forget_pose(self, time: float) -> None:
        """Start as if no pose had been kept, since the robot is not where it was left."""
        self._place(self._estimator.belief.state[POSE], np.diag([ANYWHERE, ANYWHERE, math.pi**2]))
        self._begin_history(time)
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

    def _resume(self, source: RobotSource, seconds: float) -> None:
        """Go on after a silence, from where the robot is taken to have stopped."""
        held = self._coasting.predict(seconds)
        self._estimator.add(source.name, seconds, [math.nan] * len(source.channels))
        self._coasting.resume(seconds, held.state)
        self._needs_history = True

    def _review(self, now: float) -> None:
        self._review_due = now + REVIEW_INTERVAL
        self._coasting.review(now)
        if (slip := float(self._diagnosis.slip[PLACE_X])) != self._slip:
            self._slip, Q = slip, self._process.copy()
            np.fill_diagonal(Q[POSITION, POSITION], np.maximum(Q.diagonal()[POSITION], slip))
            self._estimator.set_process_covariance(Q)


def _count_missing(values: Sequence[float]) -> int:
    if math.hypot(*values) < LARGEST_VALUE:
        return 0
    return sum(not abs(value) < LARGEST_VALUE for value in values)
