"""Collect the IMU's samples, end a stage now and then, and pass the other sensors on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter

import numpy as np

from adamhe_ros.core.arrays import Array, refuse
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, Status
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.diagnosis.diagnosis import SET_ASIDE
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.drift import Drift
from adamhe_ros.robots.frame_names import Frames
from adamhe_ros.robots.inertial.diagnosing import Diagnosing
from adamhe_ros.robots.inertial.imu import ImuRecord
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.navigator import Message
from adamhe_ros.robots.inertial.outputs import LONGEST_COAST, LONGEST_PAUSE, carried_on
from adamhe_ros.robots.inertial.parameters import imu_densities, stage_period
from adamhe_ros.robots.inertial.run import Run
from adamhe_ros.robots.inertial.sensors import IMU_CHANNELS, InertialSource, imu_of
from adamhe_ros.robots.inertial.states import YAW
from adamhe_ros.robots.message_noise import MessageNoise
from adamhe_ros.sensors.geometry.frames import is_rotation
from adamhe_ros.sensors.quantities import ANGLES
from adamhe_ros.sensors.reading import Reading

LONGEST_SILENCE = 2.0  # seconds, of the IMU, after which the tilt is found anew
LARGEST_SAMPLE = 2000.0  # m/s² and rad/s together, far beyond the range of any IMU
LARGEST_LEAPS = 300.0, 30.0  # m/s² and rad/s, from one sample to the next
MOST_SPIKES = 3  # in a row, after which the leap is believed
LASTING = Status.OK, Status.WAITING, Status.SOLVER_FAILED, Status.MODEL_FAILED
USED = Innovation(Outcome.USED)


class InertialSupervisor(Supervisor):
    """See docs/guides/inertial.md."""

    def __init__(
        self,
        kind: Kind,
        sources: Mapping[str, InertialSource],
        frames: Frames,
        estimator: Estimator,
        findings: Findings,
    ) -> None:
        super().__init__(estimator)
        assert isinstance(estimator.model, InertialModel)
        self._kind, self._sources, self._model = kind, sources, estimator.model
        self._findings, self._imu, self._period = (
            findings,
            imu_of(sources),
            stage_period(kind.parameters),
        )
        self._pick = itemgetter(*map(self._imu.channels.index, IMU_CHANNELS))
        self._noises = {name: MessageNoise(source, findings) for name, source in sources.items()}
        # Angles that are sent with every sample of an IMU err together, so one a stage is used.
        self._is_thinned = {
            n: set(e.channels) <= {*ANGLES, *IMU_CHANNELS} and e.sees(*ANGLES)
            for n, e in sources.items()
        }
        self._parameters, self._initial = kind.parameters, estimator.belief
        self._frames = frames
        frames.report(findings)
        given = estimator, self._initial, sources, kind.parameters, findings
        self._diagnosing = Diagnosing(*given, frames.world == frames.odom)
        self.restart()
        self.retune(kind.parameters)

    def restart(self) -> None:
        self._model.signal = ImuRecord()
        self._diagnosing.restart(self._initial)
        given = self._estimator, self._initial, self._sources, self._parameters, self._findings
        self._run = Run(*given, self._diagnosing)
        assert self._kind.body
        self._drift = Drift(self._sources, self._frames, self._kind.body)
        self._base: Estimate | None = None  # that the outputs are carried on from
        self._newest = self._stage_due = -math.inf
        self._has_news, self.pause_ends = False, math.inf
        self._sample: tuple[float, ...] = (0.0,) * 6
        self._spikes = 0
        self._last_used: dict[str, float] = {}
        self._fields: dict[str, list[tuple[float, ...]]] = {}

    def measure(self, name: str, seconds: float, reading: Reading) -> Innovation:
        source, self._has_news = self._sources[name], False
        if len(reading.values) != len(source.channels):
            found = f"the measurement has {len(reading.values)} values"
            return Innovation(Outcome.INVALID, f"{found}, expected {len(source.channels)}")
        if source is self._imu:
            innovation = self._collect(seconds, reading)
        elif not (recent := self._model.signal.recent):
            return self._wait_for_imu(name)
        elif seconds < recent[0][0]:
            if recent[-1][0] < seconds + LONGEST_SILENCE:  # at the start, of a sensor with a delay
                return self._wait_for_imu(name)
            return Innovation(Outcome.LATE, "it is older than the IMU's samples")
        else:
            innovation = self._aid(source, seconds, reading)
        if seconds > self._newest and self._model.signal.recent:
            # Estimates that were passed over, as when the node is behind, are not made up for.
            self._newest, self.pause_ends = seconds, max(self.pause_ends, seconds)
            if seconds >= self._stage_due or self._diagnosing.is_urgent:
                self._stage_due = (
                    math.floor(seconds / self._period + 1e-6) + 1 - 1e-6
                ) * self._period
                self._run.end_stage(seconds)
                self._findings.withdraw("no imu")
                self._base, self._has_news = None, True
        return innovation

    def has_news(self) -> bool:
        return self._has_news

    def estimate(self) -> Estimate:
        return self._row(self._newest)

    def estimate_in_pause(self) -> Estimate:
        return self._row(self.pause_ends)

    def predict(self, seconds: float) -> Estimate:
        if not self._model.signal.recent:
            return self._estimator.estimate()
        return self._at(max(seconds, self._newest))

    def least_variances(self) -> Array | None:
        least = self._drift.variances
        if compass := self._run.compass_variance:
            least = np.zeros(len(self._model.states)) if least is None else least.copy()
            least[YAW] += compass
        return least

    def why_unreliable(self) -> str:
        return self._run.why_unreliable

    def retune(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._model.use_densities(imu_densities(parameters)[:6])
        self._run.retune(parameters)
        self._diagnosing.retune(self._kind.process_noise(parameters).covariance)
        for name, source in self._sources.items():
            self._noises[name].tune(
                self._kind.sensor_noise(parameters, source).covariance, parameters
            )

    def set_state(self, state: Array, covariance: Array) -> None:
        self._estimator.set_state(state, covariance)
        initial, self._initial = self._initial, self._estimator.belief
        self.restart()
        self._initial = initial  # for a reset

    def set_pose(self, pose: Pose) -> None:
        if not is_rotation(pose.orientation):
            raise refuse("set_pose", f"the quaternion {list(pose.orientation)}", "a rotation")
        self._run.set_pose(pose)
        self._drift.forget()
        self._base = None

    def _row(self, seconds: float) -> Estimate:
        if not self._model.signal.recent:
            return self._estimator.estimate()
        is_heard = seconds < self._newest + LONGEST_COAST
        self.pause_ends = seconds + LONGEST_PAUSE if is_heard else math.inf
        estimate = self._at(seconds)
        if self._base and estimate.status not in LASTING:  # an event is told once
            self._base = replace(self._base, status=Status.OK, detail="")
        return estimate

    def _at(self, seconds: float) -> Estimate:
        self._base = self._base or self._drift.widened(self._run.estimate())
        estimate = carried_on(self._estimator, self._base, seconds)
        if self._run.is_bounded:
            variances = estimate.covariance.diagonal()[None]
            estimate.state[:] = self._estimator.within_bounds(estimate.state[None], variances)[0]
        return self._diagnosing.published(estimate)

    def _collect(self, seconds: float, reading: Reading) -> Innovation:
        values, record = self._pick(reading.values), self._model.signal
        if not math.hypot(*values) < LARGEST_SAMPLE:
            cause = "lacks a value" if math.isnan(sum(values)) else "is beyond any IMU's range"
            return Innovation(Outcome.INVALID, f"a sample {cause}")
        if self._is_spike(values):
            return Innovation(Outcome.INVALID, "a sample leaps further than any motion can")
        sample = self._diagnosing.sample(seconds, reading.values)
        is_back = record.recent and seconds > record.recent[-1][0] + LONGEST_SILENCE
        held = self.predict(seconds) if is_back else None
        if not record.add(sample):
            return Innovation(Outcome.LATE, "a sample has the stamp of another, or is too old")
        if len(record.recent) == 1:
            self._run.begin(seconds)
        elif held:
            self._run.resume(seconds, held)
            self._base, self._has_news = None, True
        return self._aid(self._imu, seconds, reading) if len(reading.values) > 6 else USED

    def _is_spike(self, values: tuple[float, ...]) -> bool:
        last, spikes, self._spikes = self._sample, self._spikes, 0
        if spikes < MOST_SPIKES and math.dist(values, last) > LARGEST_LEAPS[1]:
            leaps = math.dist(values[:3], last[:3]), math.dist(values[3:], last[3:])
            if leaps[0] > LARGEST_LEAPS[0] or leaps[1] > LARGEST_LEAPS[1]:
                self._spikes = spikes + 1
                return True
        self._sample = values
        return False

    def _wait_for_imu(self, name: str) -> Innovation:
        others = tuple(each for each in self._sources if each != self._imu.name)
        text = f"Nothing can be used before the first sample of {self._imu.name}."
        self._findings.begin("no imu", Finding(text, False, others, sets_aside=True))
        return SET_ASIDE

    def _aid(self, source: InertialSource, seconds: float, reading: Reading) -> Innovation:
        name = source.name
        is_field = reading.anchor is not None and not source.has_anchors
        if is_field and reading.anchor and reading.values[0] == reading.values[0]:
            self._fields.setdefault(name, []).append((seconds, *reading.anchor))
        if (
            self._is_thinned[name]
            and 0 <= seconds - self._last_used.get(name, -math.inf) < 0.95 * self._period
        ):
            return USED
        if source is self._imu:  # only its angles are measurements
            own = zip(source.channels, reading.values, strict=True)
            reading = reading._replace(
                values=[math.nan if n in IMU_CHANNELS else v for n, v in own]
            )
        self._frames.hear(name, reading, self._findings)
        reading = self._drift.without_growth(name, reading, self._noises[name].configured)
        covariance, lost = self._noises[name](reading, seconds)
        message = Message.of(source, seconds, reading, covariance, lost)
        if isinstance(message, Innovation):
            return USED if source is self._imu else SET_ASIDE if lost else message
        if is_field:
            message = message._replace(anchor=np.array(self._fields.pop(name)))
        self._last_used[name], self._base, self._has_news = seconds, None, True
        innovation = self._run.add(message)
        if innovation.outcome == Outcome.USED:
            R = self._noises[name].configured if covariance is None else covariance
            self._drift.use(name, R.diagonal(), self._run.belief)
        return innovation
