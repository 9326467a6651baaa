"""Give a planar robot's readings to its estimator, as the diagnosis has corrected them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from adamhe_ros.core import arrays
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief, Estimate, Innovation, Outcome
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.diagnosis.diagnosis import SET_ASIDE, Diagnosis
from adamhe_ros.diagnosis.repeats import StaleValues
from adamhe_ros.diagnosis.tracks import Track
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.frame_names import Frames
from adamhe_ros.robots.planar.coasting import Coasting
from adamhe_ros.robots.planar.followed import Followed
from adamhe_ros.robots.planar.placing import Placing
from adamhe_ros.robots.planar.standstill import STANDSTILL, STANDSTILL_VARIANCE
from adamhe_ros.robots.planar.states import PLACE_X, POSITION, VX
from adamhe_ros.robots.planar.subject import planar_subject, steps_feed
from adamhe_ros.robots.planar.unfused import UnfusedTurns, turns_feed
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

REVIEW_INTERVAL = 0.25  # seconds
MOVING = 0.1  # m/s or rad/s, from which a pose that stays is frozen
UNFUSED_VARIANCE = 1e-3  # (rad/s)², of the yaw rate of wheels
LARGEST_VALUE, UNKNOWN, USED = arrays.LARGEST_VALUE, math.nan, Outcome.USED


class PlanarSupervisor(Supervisor):
    """See docs/guides/sensor-faults.md."""

    def __init__(
        self, kind: Kind, frames: Frames, estimator: Estimator, findings: Findings
    ) -> None:
        Supervisor.__init__(self, estimator)
        self._kind, self._findings, self._frames = kind, findings, frames
        self._sources = cast("Mapping[str, RobotSource]", kind.sources)
        self._sensors = {name: Followed(e, frames, findings) for name, e in self._sources.items()}
        # Its gate lets the robot be turned by hand even where no gyro is there to object.
        estimator.set_sensor(
            STANDSTILL, ["yaw_rate"], STANDSTILL_VARIANCE, gate=0.999, relock_after=0
        )
        frames.report(findings)
        self._period = estimator.stage_period or 1e-9
        self._stage, self._is_within_stage = -math.inf, False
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
        sensor, values, diagnosis = self._sensors[name], list(reading.values), self._diagnosis
        source = sensor.source
        if len(values) != len(source.channels):
            return self._estimator.add(name, seconds, values)
        self._move_on(sensor, seconds)
        if sensor.is_pose:
            self._frames.hear(name, reading, self._findings)
        if sensor.is_pose or reading.drift or source.differential:
            reading = self._drift.without_growth(name, reading, sensor.noise.configured)
        covariance, lost = sensor.noise(reading, seconds)
        variances, anchor = sensor.variances_of(covariance), reading.anchor or source.anchor or ()
        anchor = (*anchor, 0.0) if len(anchor) == 2 else anchor
        if reading.message is not None and seconds >= sensor.checks.due:
            sensor.checks.check(seconds, reading.message, values)

        missing = _count_missing(values)
        for channel in lost:
            values[source.channels.index(channel)] = UNKNOWN
        sensor.stale.remove(seconds, values, anchor)
        diagnosis.hear(name, seconds, values, variances, anchor)
        if sensor.frame is not None or sensor.turns is not None:
            self._hear_derived(
                sensor, seconds, values, variances, None if lost else reading.message
            )
        time, added = diagnosis.correct(name, seconds, values, variances)
        if self._coasting.is_speed_unseen():
            for i in sensor.accelerations:
                values[i] = UNKNOWN
        unusable = _count_missing(values)
        if added or reading.weight != 1:
            covariance = sensor.weighted(covariance, reading.weight, added)

        if self._coasting.hear(name, seconds, values):
            self._placing.needs_history = True
        read = values[:]
        self._standstill.zero_noise(source, time, values)
        if sensor.is_pose:
            innovation = self._placing.add(sensor, time, values, covariance, anchor, reading)
        elif time < self._newest and self._trail.is_before_window(time):
            noise = sensor.noise.configured if covariance is None else covariance
            now, carried, noise = self._trail.carried_forward(name, time, values, (), noise)
            innovation = self._estimator.add(name, now, carried, covariance=noise, adapt=False)
        else:
            innovation = self._estimator.add(name, time, values, covariance=covariance)
        if innovation.outcome == USED:
            self._drift.use(name, variances, self._belief)
        resting = None if innovation.is_wild else self._standstill.update(source, time, read)
        if resting:
            diagnosis.hear(STANDSTILL, resting, [0.0], [STANDSTILL_VARIANCE])
        if diagnosis.needs_repair:
            self._placing.repair()
        if seconds >= self._review_due:
            self._review(seconds)
        if unusable == missing:
            return innovation
        return replace(innovation, missing=missing) if unusable < len(values) else SET_ASIDE

    def is_within_stage(self) -> bool:
        return self._is_within_stage

    def estimate(self) -> Estimate:
        return self._placing.published(self._estimator.estimate())

    def predict(self, seconds: float) -> Estimate:
        return self._placing.published(self._coasting.predict(seconds))

    def least_variances(self) -> Array | None:
        return self._placing.least_variances()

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
        self._placing.resume(covariance)

    def set_pose(self, pose: Pose) -> None:
        self._placing.set_pose(pose)

    def _tune(self, parameters: Parameters) -> None:
        self._process, self._slip = self._kind.process_noise(parameters).covariance, 0.0
        for sensor in self._sensors.values():
            source = sensor.source
            sensor.relock_after = parameters[f"{source.key}.relock_after"]
            sensor.noise.tune(self._kind.sensor_noise(parameters, source).covariance, parameters)
            sensor.is_fix = not source.relative and set(source.channels) == {"x", "y"}
            sensor.is_fix &= f"{source.key}.wander.variance" not in parameters.given

    def _start(self) -> None:
        estimator, findings = self._estimator, self._findings
        for name, sensor in self._sensors.items():
            own = [each for each in self._diagnosis.subject.tracks if each.name == name]
            stale = StaleValues(own, findings, self._should_change, self._rate_by_others)
            sensor.start(stale, estimator.state_names)
        self._coasting = Coasting(estimator, self._sources, findings)
        placing = self._placing = Placing(
            self._kind, self._frames, estimator, findings, self._diagnosis, self._sensors
        )
        self._trail, self._drift, self._standstill = (
            placing.trail,
            placing.drift,
            placing.standstill,
        )
        self._review_due = self._newest = -math.inf  # the second is of the readings' times

    def _move_on(self, sensor: Followed, seconds: float) -> None:
        """Do what the time of a reading calls for, before that is taken."""
        if self._coasting.is_over(seconds):
            self._resume(sensor.source, seconds)
        if self._placing.needs_history or self._diagnosis.is_far_ahead(seconds):
            self._placing.begin_history(seconds)
        if seconds >= self._trail.due:
            self._trail.extend(seconds)
        stage, self._newest = seconds // self._period, max(self._newest, seconds)
        self._is_within_stage, self._stage = stage == self._stage and not sensor.is_pose, stage

    def _hear_derived(
        self, sensor: Followed, time: float, values: list[float], variances: Any, message: Any
    ) -> None:
        """Give the diagnosis the evidence that a sensor has beside what is fused of it."""
        steps = sensor.frame and sensor.frame.steps(time, values, variances)
        if steps:
            self._diagnosis.hear(steps_feed(sensor.source.name), *steps)
        rate = sensor.turns and sensor.turns.read(message)
        if sensor.turns and rate:
            self._diagnosis.hear(sensor.turns.feed, time, [rate], [UNFUSED_VARIANCE])

    def _belief(self) -> Belief:
        return self._estimator.belief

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

    def _resume(self, source: RobotSource, seconds: float) -> None:
        """Go on after a silence, from where the robot is taken to have stopped."""
        held = self._coasting.predict(seconds)
        self._estimator.add(source.name, seconds, [math.nan] * len(source.channels))
        self._coasting.resume(seconds, held.state)
        self._placing.needs_history = True

    def _review(self, now: float) -> None:
        self._review_due = now + REVIEW_INTERVAL
        self._coasting.review(now)
        slip = float(self._diagnosis.slip[PLACE_X])
        if slip != self._slip:
            self._slip, Q = slip, self._process.copy()
            np.fill_diagonal(Q[POSITION, POSITION], np.maximum(Q.diagonal()[POSITION], slip))
            self._estimator.set_process_covariance(Q)


def _count_missing(values: list[float]) -> int:
    count = 0
    for value in values:
        count += not abs(value) < LARGEST_VALUE
    return count
