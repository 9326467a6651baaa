"""The body with no IMU, as the rest of the package sees it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import refuse
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.kind import SHARED_NOISE, Noise
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.body import RobotBody
from adamhe_ros.robots.inertial.keys import SPATIAL_KEYS
from adamhe_ros.robots.inertial.parameters import (
    Sources,
    dead_reckoned,
    rigid_bounds,
    rigid_prior,
    slow_states,
)
from adamhe_ros.robots.inertial.sensors import InertialSource, inertial_sources
from adamhe_ros.robots.inertial.states import INITIAL_VARIANCES, POSITION, YAW
from adamhe_ros.robots.keys import max_lateness
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.parameters import defaults_page, named_noise
from adamhe_ros.robots.spatial.model import OWN_STATES, SpatialModel
from adamhe_ros.sensors.geometry.rotations import quaternion_of
from adamhe_ros.sensors.quantities import ANCHORED, ANGLES, DIRECTIONS, PLACES, RATES, SPEEDS

START_VARIANCES = {e: INITIAL_VARIANCES.get(e, 4.0) for e in OWN_STATES} | dict.fromkeys(
    SPEEDS, 4.0
)
PROCESS_VARIANCES = {
    name: variance
    for names, variance in ((PLACES, 1e-4), (ANGLES, 1e-5), (SPEEDS, 1.0), (RATES, 1.0))
    for name in names
}
HELD = 1e-10  # the variance of a state that is held at zero, and what it gains a second
UNSEEN_ANGLES = {"roll": 0.04, "pitch": 0.04, "yaw": math.pi**2 / 3}  # what the outputs say of one


class SpatialBody(RobotBody):
    """See `Body`."""

    position, heading = POSITION, YAW

    def motion(self, estimate: Estimate) -> tuple[Pose, Twist]:
        place, angles, linear, angular = estimate.state[: len(OWN_STATES)].reshape(4, 3).tolist()
        P = estimate.covariance
        pose = Pose(place, quaternion_of(angles), P[:6, :6].copy())
        return pose, Twist(linear, angular, P[6:12, 6:12].copy())


class SpatialKind(RobotKind):
    """`model.type: spatial`."""

    keys, rates = SPATIAL_KEYS, (*SPEEDS, *RATES)
    channels, error_terms = SpatialModel.fusable, SpatialModel.error_terms
    reference = defaults_page("spatial", START_VARIANCES, PROCESS_VARIANCES, channels, error_terms)
    model: SpatialModel
    sources: dict[str, InertialSource]

    def _build(self, parameters: Parameters) -> None:
        if SHARED_NOISE in parameters.given:
            raise refuse(SHARED_NOISE, "model.type spatial", "a covariance for each sensor")
        self.sources = sources = inertial_sources(parameters, self.channels)
        relative = [name for name, each in sources.items() if each.relative]
        slow = slow_states(parameters, sources, self.error_terms, OWN_STATES)
        self.model = SpatialModel(slow, relative, dead_reckoned(sources))
        self.body, self._held = SpatialBody(), dict.fromkeys(_held(sources), HELD)
        self.free_rates = [name for name in self.rates if name not in self._held]

    def estimator_arguments(self) -> dict[str, Any]:
        p = self.parameters
        return rigid_prior(p, self.sources, OWN_STATES, START_VARIANCES, self._held) | {
            "state_bounds": rigid_bounds(p, OWN_STATES),
            "stage_period": self.model.sample_time,
            "max_lateness": max_lateness(p),
        }

    def process_noise(self, parameters: Parameters) -> Noise:
        return named_noise(parameters, OWN_STATES, PROCESS_VARIANCES | self._held)

    def is_fixed(self, parameter: str) -> bool:
        section, _, name = parameter.rpartition(".")
        return section == "noise.process_variance" and name not in OWN_STATES

    def supervisor(self, estimator: Estimator, findings: Findings) -> Supervisor:
        from adamhe_ros.robots.spatial.supervisor import SpatialSupervisor

        unseen = [UNSEEN_ANGLES.get(e, 0.0) * (e in self._held) for e in self.model.states]
        return SpatialSupervisor(self, self.sources, np.array(unseen), estimator, findings)


def _held(sources: Sources) -> list[str]:
    """Return the states that no sensor can show. Wheels are taken to go only where they point."""
    fused = {name for each in sources.values() for name in each.channels}
    placed = {axis for axis in PLACES if fused & {axis, *ANCHORED}}
    shown = {
        "roll": "marker_z" in fused,
        "pitch": "marker_z" in fused or ({"vx", "vz"} <= fused and "z" in placed),
        "yaw": bool(fused & set(DIRECTIONS)) or ("vx" in fused and "x" in placed),
    }
    turns = (each for each in zip(ANGLES, RATES, strict=True) if fused.isdisjoint(each))
    held = [name for angle, rate in turns if not shown[angle] for name in (angle, rate)]
    sideways = ["vy", *["vz"] * ("z" not in placed)] if "vx" in fused else []
    return held + [name for name in sideways if name not in fused]
