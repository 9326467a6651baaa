"""Give a planar robot's readings to its estimator, without those that other sensors disprove."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import add
from typing import cast

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array, as_covariance, as_vector
from adamhe_ros.core.estimate import Belief, Estimate, Innovation, Outcome, Status
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.pools import Pool
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.drift import Drift
from adamhe_ros.robots.frame_names import POSITIONS, Frames
from adamhe_ros.robots.keys import max_lateness
from adamhe_ros.robots.message_noise import MessageNoise
from adamhe_ros.robots.planar.body import flattened
from adamhe_ros.robots.planar.checks.cross_check import CrossCheck
from adamhe_ros.robots.planar.coasting import Coasting
from adamhe_ros.robots.planar.feed import Feed, Message
from adamhe_ros.robots.planar.model import INITIAL_VARIANCES
from adamhe_ros.robots.planar.pose_corrector import PoseCorrector
from adamhe_ros.robots.planar.predictor import Predictor, Samples
from adamhe_ros.robots.planar.reckoning import DeadReckoning
from adamhe_ros.robots.planar.standstill import STANDSTILL, STANDSTILL_VARIANCE, Standstill
from adamhe_ros.robots.planar.states import MOTIONS, RATES
from adamhe_ros.robots.states import BIASES
from adamhe_ros.robots.wander import UnstatedWander, wander_state
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

REVIEW_INTERVAL = 0.25  # seconds between comparisons of the sensors
FRESH_STAGES = 2  # for which the last stage's covariance serves the outputs that follow it
HEADING_WAIT = 2.0  # seconds, at the most
SET_ASIDE = Innovation(Outcome.REJECTED, "it is set aside")


class PlanarSupervisor(Supervisor):
    """Runs the checks on each reading. See docs/guides/sensor-faults.md."""

    _latest: Estimate | None  # the last that was given out, unless a reading has come since

    def __init__(
        self, kind: Kind, frames: Frames, estimator: Estimator, findings: Findings
    ) -> None:
        super().__init__(estimator)
        self._kind, self._findings, self._initial = kind, findings, estimator.belief
        self._sources = cast("Mapping[str, RobotSource]", kind.sources)
        p = kind.parameters
        self._frames = frames
        bounds = [abs(each) for each in p.section("bounds.speed").values() if math.isfinite(each)]
        self._top_speed = max(bounds, default=0.0) or None
        self._noises = {
            name: MessageNoise(source, findings) for name, source in self._sources.items()
        }
        # Of each sensor that may be gathered, as of its last reading: the variances, and what was
        # added to each value, which is NaN for one that was set aside.
        self._gathering: dict[str, tuple[list[float], list[float]]] = {
            name: ([], [])
            for name, source in self._sources.items()
            if not POSITIONS & set(source.channels)
        }
        # Its gate lets the robot be turned by hand even where no gyro is there to object.
        estimator.set_sensor(
            STANDSTILL, ["yaw_rate"], STANDSTILL_VARIANCE, gate=0.999, relock_after=0
        )
        frames.report(findings)
        self._process = np.zeros(len(estimator.model.outputs))
        self.retune(p)
        self._start()

    def measure(self, name: str, seconds: float, reading: Reading) -> Innovation:
        # `seen` are the values that the message has, and `usable` those that no check sets aside.
        source, values, self._latest = self._sources[name], list(reading.values), None
        if len(values) != len(source.channels):
            return self._estimator.add(name, seconds, values)
        if self._coasting.is_over(seconds):
            self._resume(source, seconds)
        self._frames.hear(name, reading, self._findings)
        reading = self._drift.without_growth(name, reading, self._noises[name].configured)
        covariance, lost = self._noises[name](reading, seconds)
        pairs = zip(source.channels, values, strict=True)
        seen = {
            channel: v for channel, v in pairs if abs(v) < LARGEST_VALUE and channel not in lost
        }
        accelerations = self._take_accelerations(seen) if "ax" in seen or "ay" in seen else None
        anchor = reading.anchor or source.anchor
        anchor = (*anchor, 0.0) if anchor and len(anchor) == 2 else anchor
        aside = self._check.set_aside(source, seconds, seen, tuple(anchor or ()), reading.samples)
        usable = seen
        if aside:
            usable = {channel: v for channel, v in seen.items() if channel not in aside}
        if len(usable) < len(values):
            kept = usable | accelerations if accelerations else usable
            values = [kept.get(channel, math.nan) for channel in source.channels]
        self._standstill.zero_noise(source, seconds, values)
        if frame := self._corrector.frames.get(name):
            if not (frame.is_anchored or self._awaits_heading(seconds)):
                frame.anchor(usable, self._reckoning.state_at(seconds - reading.age))
            covariance = frame(values, covariance, self._estimator.belief.state)
        variances = (self._noises[name].configured if covariance is None else covariance).diagonal()
        if (level := self._estimator.measurement_noise_level(name)) is not None:
            variances = variances * level
        if name in self._gathering:
            shifts = [
                (new - old) * (channel == "yaw")
                for channel, new, old in zip(source.channels, values, reading.values, strict=True)
            ]
            self._gathering[name] = variances.tolist(), shifts
        if count := len(reading.samples):
            covariance = self._noises[name].configured if covariance is None else covariance
            covariance, variances = covariance / count, variances / count
        samples: float = count or 1
        if (weight := reading.weight) != 1:
            weights = np.array([weight if each in MOTIONS else 1.0 for each in source.channels])
            covariance = self._noises[name].configured if covariance is None else covariance
            covariance = covariance / np.sqrt(weights * weights[:, None])
            variances, samples = variances / weights, samples * max(weights.min(), 1.0)
        relock_after, age = self._relock_after[name], reading.age
        message = Message(
            source, seconds, values, covariance, variances, anchor, relock_after, samples, age
        )
        self._coasting.wake(source.name, usable)
        innovation = self._add(message, usable, reading.is_geodetic)
        if innovation.outcome == Outcome.USED:
            self._drift.use(name, variances, self._belief)
        if seen:
            self._coasting.hear(self._reckoning.newest, source.has_anchors and bool(usable))
            is_disputed = self._corrector.disputes.is_open(name) if usable.keys() - RATES else False
            self._check.hear(message, seen, usable, reading, innovation.is_wild, is_disputed)
        if not innovation.is_wild:
            self._standstill.update(source, seconds, usable)
        if seconds >= self._review_due:
            self._review(seconds)
        if not (aside or lost or accelerations == {}):
            return innovation
        return replace(innovation, missing=0) if usable else SET_ASIDE

    def estimate(self) -> Estimate:
        self._latest = self._widened(self._estimator.estimate())
        return self._latest

    def predict(self, seconds: float) -> Estimate:
        return self._widened(self._coasting.predict(seconds))

    def least_variances(self) -> Array | None:
        return self._wander.least_variances(self._drift.variances, len(self._initial.state))

    def takes_means(self, name: str) -> bool:
        return name in self._gathering

    def preview(self, seconds: float, waiting: Sequence[Pool]) -> Estimate:
        estimator, base = self._estimator, self._latest
        oldest = seconds - FRESH_STAGES * estimator.stage_period
        if base is None or base.status != Status.OK or base.time < oldest:
            base = self.predict(seconds)
            if base.status != Status.OK:
                return base
        is_over = self._coasting.is_over(seconds)
        until = self._coasting.stops_at() if is_over else seconds
        motion = self._predictor([self._samples(each) for each in waiting], until)
        state = base.state.copy()
        state[: len(motion)] = motion
        if is_over:
            state[3 : len(motion)] = 0.0
        return estimator.moved(base, seconds, state)

    def why_unreliable(self) -> str:
        if self._corrector.is_searching:
            return "searching for the pose: the heading is unknown until the robot moves"
        return ""

    def retune(self, parameters: Parameters) -> None:
        self._relock_after = {}
        self._process[:] = self._kind.process_noise(parameters).covariance.diagonal()
        for name, source in self._sources.items():
            self._relock_after[name] = parameters[f"{source.key}.relock_after"]
            noise = self._kind.sensor_noise(parameters, source).covariance
            self._noises[name].tune(noise, parameters)

    def restart(self) -> None:
        self._check.close()
        self._coasting.close()
        self._corrector.disputes.close()
        self._start()

    def set_state(self, state: Array, covariance: Array) -> None:
        self._estimator.set_state(state, covariance)
        self.restart()
        self._drift.forget(covariance)

    def set_pose(self, pose: Pose) -> None:
        values, covariance = flattened(pose)
        x, P = self._estimator.belief.state.copy(), repaired(self._estimator.belief.covariance)
        x[:3] = as_vector("set_pose", values, 3)
        P[:3] = P[:, :3] = 0.0
        P[:3, :3] = as_covariance("set_pose", covariance + np.eye(3) * INITIAL_VARIANCES["x"], 3)
        self._estimator.set_state(x, P)
        self._wander, self._latest = UnstatedWander(), None
        self._drift.forget()
        self._restart_corrector()

    def _start(self) -> None:
        estimator, findings = self._estimator, self._findings
        self._reckoning = DeadReckoning(estimator)
        lateness = max_lateness(self._kind.parameters)
        self._feed = Feed(estimator, self._reckoning, self._process, lateness)
        self._check = CrossCheck(
            estimator, self._sources, self._frames, self._reckoning, findings, self._top_speed
        )
        self._standstill = Standstill(estimator, self._check.witnesses, findings)
        self._coasting = Coasting(estimator, self._check.witnesses, findings)
        self._predictor = Predictor(estimator, self._process)
        assert self._kind.body
        self._drift = Drift(self._sources, self._frames, self._kind.body)
        self._latest = None
        self._corrector = self._new_corrector()
        self._wander, self._review_due, self._first_pose = UnstatedWander(), -math.inf, math.inf

    def _belief(self) -> Belief:
        return self._estimator.belief

    def _widened(self, estimate: Estimate) -> Estimate:
        return self._drift.widened(self._wander.widened(estimate))

    def _new_corrector(self) -> PoseCorrector:
        return PoseCorrector(
            self._estimator,
            self._initial,
            self._sources,
            self._reckoning,
            self._feed,
            self._findings,
            self._top_speed,
        )

    def _restart_corrector(self) -> None:
        self._corrector.disputes.close()
        self._corrector = self._new_corrector()

    def _take_accelerations(self, seen: dict[str, float]) -> dict[str, float]:
        """Remove the accelerations, which no check compares, and return those to be used."""
        accelerations = {name: seen.pop(name) for name in BIASES if name in seen}
        return {} if self._coasting.is_speed_unseen else accelerations

    def _add(self, message: Message, usable: Mapping[str, float], is_geodetic: bool) -> Innovation:
        if not usable.keys() - RATES:
            return self._feed.add(message)
        source, prior_variance = message.source, float(self._estimator.belief.covariance[0, 0])
        is_fix = not source.relative and set(source.channels) == {"x", "y"}
        is_fix = is_fix and f"{source.key}.wander.variance" not in self._kind.parameters.given
        innovation = self._corrector.measure(
            message, self._standstill.discount(message.time) if is_fix else 1.0
        )
        if innovation.outcome == Outcome.REJECTED and usable.keys() & RATES:
            self._add_rates_alone(message)
        placed = [i for i, name in enumerate(source.channels) if name in usable.keys() & POSITIONS]
        if placed and innovation.outcome == Outcome.USED and not source.relative:
            witness = self._check.witnesses.get(source.name, "x")
            has_unstated_wander = (
                is_geodetic and wander_state(source.name, "x") not in self._estimator.state_names
            )
            scatter = (witness.signal.noise if witness else 0.0) if has_unstated_wander else None
            self._wander.hear(float(message.variances[placed[0]]), scatter, prior_variance)
        return innovation

    def _awaits_heading(self, seconds: float) -> bool:
        """Tell whether a compass has sent nothing yet. No relative frame is placed before it."""
        self._first_pose = min(self._first_pose, seconds)
        return (
            seconds - self._first_pose < HEADING_WAIT
            and self._estimator.belief.covariance[2, 2] > 1
            and any("yaw" in each.channels and not each.relative for each in self._sources.values())
        )

    def _samples(self, pool: Pool) -> Samples:
        """Treat the samples that wait as their sensor's last reading was treated."""
        (variances, shifts), count = self._gathering[pool.name], len(pool.times)
        mean, last = list(map(add, pool.mean(), shifts)), list(pool.samples[-1].reading.values)
        for values in mean, last:
            self._standstill.zero_noise(self._sources[pool.name], pool.times[-1], values)
        middle = sum(pool.times) / count
        return Samples(pool.name, middle, mean, last, [each / count for each in variances])

    def _add_rates_alone(self, message: Message) -> None:
        """Use the velocities of a message whose pose is refused, unless they are wild too."""
        pairs = zip(message.source.channels, message.values, strict=True)
        rates = [value if name in MOTIONS else math.nan for name, value in pairs]
        self._feed.add(
            message._replace(values=rates),
            lambda found: found.outcome == Outcome.USED and found.squared_distance < 100,
        )

    def _resume(self, source: RobotSource, seconds: float) -> None:
        """Go on after a silence, from where the robot is taken to have stopped."""
        held = self._coasting.predict(seconds)
        self._estimator.add(source.name, seconds, [math.nan] * len(source.channels))
        self._coasting.restart_from(held.state)
        self._coasting.hear(seconds, is_range=False)
        frames = self._corrector.frames
        self._restart_corrector()
        self._corrector.frames |= frames  # a relative sensor has kept count meanwhile

    def _review(self, now: float) -> None:
        self._review_due, corrector = now + REVIEW_INTERVAL, self._corrector
        for since, error in self._check.review_turns():
            corrector.undo_heading(since, now, error)
        for since, error in self._check.review(now):
            corrector.undo_odometry(since, now, error)
        wrong = self._check.heading_error(now, corrector.alignment)
        if wrong and not corrector.is_searching:
            corrector.correct_heading(now, *wrong)
        corrector.remember(now)
        self._coasting.review(now)
