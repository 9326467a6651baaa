"""Give the readings of a body with no IMU to its estimator."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array, as_covariance, as_vector, refuse
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, with_covariance
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.diagnosis.diagnosis import SET_ASIDE
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.drift import Drift
from adamhe_ros.robots.inertial.diagnosing import Diagnosing
from adamhe_ros.robots.inertial.filters import Filters
from adamhe_ros.robots.inertial.navigator import Message, Navigator
from adamhe_ros.robots.inertial.parameters import rigid_bounds
from adamhe_ros.robots.inertial.placement import Placement
from adamhe_ros.robots.inertial.sensors import InertialSource
from adamhe_ros.robots.inertial.states import ATTITUDE, INITIAL_VARIANCES, YAW
from adamhe_ros.robots.inertial.suspicions import Suspicions
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.message_noise import MessageNoise
from adamhe_ros.robots.spatial.model import OWN_STATES
from adamhe_ros.sensors.geometry.frames import is_rotation
from adamhe_ros.sensors.geometry.rotations import angles_of_entries, entries_of_quaternion
from adamhe_ros.sensors.quantities import ANGLES, SPEEDS
from adamhe_ros.sensors.reading import Reading

REVIEW_INTERVAL = 0.2  # seconds between looks at whether the heading is known


class SpatialSupervisor(Supervisor):
    """`unseen` has the variances of the angles that are held at zero, which the outputs get."""

    def __init__(
        self,
        kind: RobotKind,
        sources: Mapping[str, InertialSource],
        unseen: Array,
        estimator: Estimator,
        findings: Findings,
    ) -> None:
        super().__init__(estimator)
        self._kind, self._sources, self._unseen, self._findings = kind, sources, unseen, findings
        self._noises = {name: MessageNoise(source, findings) for name, source in sources.items()}
        self._initial, self._relock_after = estimator.belief, dict[str, int]()
        kind.frames.report(findings)
        given = estimator, self._initial, sources, kind.parameters, findings
        self._diagnosing = Diagnosing(*given, kind.frames.world == kind.frames.odom)
        self.retune(kind.parameters)
        self.restart()

    def restart(self) -> None:
        assert self._kind.body
        self._diagnosing.restart(self._estimator.belief)
        self._drift = Drift(self._sources, self._kind.frames, self._kind.body)
        self._navigator: Navigator | None = None
        self._start, self._review_due = self._estimator.belief, -math.inf
        self._is_tilt_unknown = "initial.state" not in self._kind.parameters.given

    def measure(self, name: str, seconds: float, reading: Reading) -> Innovation:
        source, noise = self._sources[name], self._noises[name]
        if len(reading.values) != len(source.channels):
            return self._estimator.add(name, seconds, reading.values)
        self._kind.frames.hear(name, reading, self._findings)
        reading = self._drift.without_growth(name, reading, noise.configured)
        covariance, lost = noise(reading, seconds)
        message = Message.of(source, seconds, reading, covariance, lost)
        if isinstance(message, Innovation):
            return SET_ASIDE if lost else message
        if reading.anchor and not source.has_anchors:  # a magnetic field
            message = message._replace(anchor=np.array([[seconds, *reading.anchor]]))
        navigator = self._navigator = self._navigator or self._navigate(seconds)
        if self._is_tilt_unknown and source.sees("roll", "pitch") and not source.relative:
            self._tilt_as(
                dict(zip(source.channels, message.values, strict=True)), navigator.filters
            )
        innovation = navigator.add(message)
        if innovation.outcome == Outcome.USED:
            R = noise.configured if covariance is None else covariance
            self._drift.use(name, R.diagonal(), lambda: navigator.filters.belief)
        if seconds >= self._review_due or self._diagnosing.is_urgent:
            self._review_due = seconds + REVIEW_INTERVAL
            navigator.filters.advance(seconds)
            self._diagnosing.review(seconds, navigator)
        return innovation

    def estimate(self) -> Estimate:
        return self._widened((self._navigator or self._estimator).estimate())

    def predict(self, seconds: float) -> Estimate:
        if self._navigator and self._navigator.filters.hypotheses:
            return replace(self.estimate(), time=seconds)
        return self._widened(super().predict(seconds))

    def least_variances(self) -> Array | None:
        drift = self._drift.variances
        return self._unseen if drift is None else self._unseen + drift

    def why_unreliable(self) -> str:
        if self._navigator and self._navigator.placement.unknown:
            return "The position is unknown until a sensor gives it."
        if self._navigator and self._navigator.filters.is_searching:
            return "The heading is unknown until a sensor gives it, or the robot moves."
        return ""

    def retune(self, parameters: Parameters) -> None:
        self._diagnosing.retune(self._kind.process_noise(parameters).covariance)
        for name, source in self._sources.items():
            self._relock_after[name] = parameters[f"{source.key}.relock_after"]
            R = self._kind.sensor_noise(parameters, source).covariance
            self._noises[name].tune(R, parameters)

    def set_state(self, state: Array, covariance: Array) -> None:
        self._estimator.set_state(state, covariance)
        self.restart()
        self._is_tilt_unknown = False

    def set_pose(self, pose: Pose) -> None:
        """An angle that no sensor shows stays as it is."""
        if not is_rotation(pose.orientation):
            raise refuse("set_pose", f"the quaternion {list(pose.orientation)}", "a rotation")
        _, x, P = self._navigator.filters.belief if self._navigator else self._estimator.belief
        x, P, axes = x.copy(), P.copy(), np.flatnonzero(self._unseen[: ATTITUDE.stop] == 0)
        given = [*pose.position, *angles_of_entries(entries_of_quaternion(pose.orientation))]
        x[axes], P[axes], P[:, axes] = as_vector("set_pose", given, 6)[axes], 0.0, 0.0
        covariance = (
            pose.covariance[np.ix_(axes, axes)] + np.eye(len(axes)) * INITIAL_VARIANCES["x"]
        )
        P[np.ix_(axes, axes)] = as_covariance("set_pose", covariance, len(axes))
        self.set_state(x, P)

    def _navigate(self, time: float) -> Navigator:
        estimator, sources = self._estimator, self._sources.values()
        can_search = not self._unseen[YAW] and any(each.shows_heading for each in sources)
        sees_speed = any(each.sees(*SPEEDS) for each in sources)
        start = self._start._replace(time=time)
        filters = Filters(estimator, start, False, can_search, False, sees_speed)
        bounds = rigid_bounds(self._kind.parameters, OWN_STATES)
        region = Region.check("bounds.state", bounds, len(OWN_STATES))
        placement = Placement(estimator, filters, (region.box_lower, region.box_upper))
        suspicions = Suspicions(self._findings)
        return Navigator(
            estimator,
            filters,
            self._initial,
            self._relock_after,
            suspicions,
            placement,
            self._diagnosing,
        )

    def _tilt_as(self, seen: Mapping[str, float], filters: Filters) -> None:
        """Start from the first tilt that is measured, which may be far from level."""
        if own := [name for name in ANGLES[:2] if abs(seen.get(name, math.nan)) < LARGEST_VALUE]:
            self._is_tilt_unknown, values = False, np.array([seen[name] for name in own])
            variances = [INITIAL_VARIANCES[name] for name in own]
            filters.release(list(map(OWN_STATES.index, own)), variances, lambda X: values, True)

    def _widened(self, estimate: Estimate) -> Estimate:
        estimate = self._diagnosing.published(self._drift.widened(estimate))
        return with_covariance(estimate, estimate.covariance + np.diag(self._unseen))
