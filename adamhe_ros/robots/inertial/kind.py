"""The inertial model, as the rest of the package sees it.

Large parts are imported where they are used, so that a node holds only what its own model needs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.kind import Noise
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.inertial import states
from adamhe_ros.robots.inertial.body import InertialBody
from adamhe_ros.robots.inertial.keys import DENSITY_KEYS, KEYS
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.parameters import (
    imu_densities,
    inertial_model,
    rigid_bounds,
    rigid_prior,
    stage_period,
)
from adamhe_ros.robots.inertial.sensors import InertialSource, imu_of, inertial_sources
from adamhe_ros.robots.keys import max_lateness
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.parameters import defaults_page
from adamhe_ros.robots.states import along_axes
from adamhe_ros.sensors.errors import SPATIAL_ERRORS
from adamhe_ros.sensors.quantities import CHANNELS, RATES, SPEEDS


class InertialKind(RobotKind):
    """`model.type: inertial`."""

    keys = KEYS
    rates = (*SPEEDS, *RATES)
    channels, error_terms = CHANNELS, SPATIAL_ERRORS
    reference = defaults_page(
        "inertial", states.INITIAL_VARIANCES, states.DRIFTS, channels, error_terms
    )
    units: Mapping[str, str] = {
        **dict.fromkeys(along_axes("accelerometer_bias"), "m/s²"),
        **dict.fromkeys(along_axes("gyro_bias"), "rad/s"),
    }
    model: InertialModel
    sources: dict[str, InertialSource]

    def _build(self, parameters: Parameters) -> None:
        self.sources = inertial_sources(parameters, CHANNELS)
        self.driver = imu_of(self.sources).name
        self.model = inertial_model(parameters, self.sources)
        self.body = InertialBody(self.model.lever)

    def estimator_arguments(self) -> dict[str, Any]:
        p = self.parameters
        return rigid_prior(p, self.sources, states.OWN_STATES, states.INITIAL_VARIANCES, {}) | {
            "state_bounds": rigid_bounds(p, states.OWN_STATES),
            "stage_period": stage_period(p),
            "max_lateness": max_lateness(p),
        }

    def process_noise(self, parameters: Parameters) -> Noise:
        keys = [key.name for key in DENSITY_KEYS for _ in range(3)]
        return Noise(np.diag(imu_densities(parameters) ** 2), keys, are_deviations=True)

    def is_fixed(self, parameter: str) -> bool:
        return parameter.startswith("noise.process_variance.")

    def supervisor(self, estimator: Estimator, findings: Findings) -> Supervisor:
        from adamhe_ros.robots.inertial.supervisor import InertialSupervisor

        return InertialSupervisor(self, self.sources, self.frames, estimator, findings)
