"""The planar robot, as the rest of the package sees it.

Large parts are imported where they are used, so that a node holds only what its own model needs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.kind import SHARED_NOISE, Noise
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.fusion.tunable import Tunable
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source, sensor_names
from adamhe_ros.robots.keys import max_lateness
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.planar.body import PlanarBody
from adamhe_ros.robots.planar.keys import KEYS
from adamhe_ros.robots.planar.model import PlanarModel
from adamhe_ros.robots.planar.parameters import (
    default_sensor_covariance,
    defaults_page,
    planar_bounds,
    planar_model,
    planar_prior,
    planar_process_noise,
)
from adamhe_ros.robots.planar.states import MOTIONS, RATES
from adamhe_ros.robots.sensors import robot_source
from adamhe_ros.robots.states import BIASES, CHANGES
from adamhe_ros.sensors.errors import PLANAR_ERRORS, term_of
from adamhe_ros.sensors.quantities import ANCHORED, PLANAR_CHANNELS
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource


class PlanarKind(RobotKind):
    """`model.type: planar`."""

    keys, reference = KEYS, defaults_page()
    rates = RATES
    channels, error_terms = PLANAR_CHANNELS, PLANAR_ERRORS
    units: Mapping[str, str] = {
        **dict.fromkeys([*BIASES.values(), CHANGES["vx"], CHANGES["vy"]], "m/s²"),
        CHANGES["yaw_rate"]: "rad/s²",
    }
    model: PlanarModel
    sources: dict[str, RobotSource]

    def _build(self, parameters: Parameters) -> None:
        self.sources = {name: robot_source(parameters, name) for name in sensor_names(parameters)}
        self.sources = _with_stage_ends(self.sources)
        self.model = planar_model(parameters, self.sources)
        self.body = PlanarBody(self.model.states)

    def estimator_arguments(self) -> dict[str, Any]:
        p, model = self.parameters, self.model
        return planar_prior(p, model) | {
            "state_bounds": planar_bounds(p, model, "state"),
            "process_noise_bounds": planar_bounds(p, model, "process_noise"),
            "stage_period": model.sample_time,
            "max_lateness": max_lateness(p),
        }

    def process_noise(self, parameters: Parameters) -> Noise:
        return planar_process_noise(parameters, self.model)

    def sensor_noise(self, parameters: Parameters, source: Source) -> Noise:
        key, given = f"{source.key}.covariance", parameters.given
        if key in given or (SHARED_NOISE in given and set(source.channels).isdisjoint(ANCHORED)):
            R = super().sensor_noise(parameters, source).covariance
        else:
            R = np.diag(default_sensor_covariance(source.channels))
        return Noise(R, [key] * len(R))

    def tunable(self, readings: Mapping[str, Sequence[Reading]]) -> Tunable:
        from adamhe_ros.robots.planar.tunable import PlanarTunable

        return PlanarTunable(self, self.sources, readings)

    def is_fixed(self, parameter: str) -> bool:
        name = parameter.rpartition(".")[2]
        others = *BIASES.values(), "drift_position", "drift_yaw"
        return name in others or term_of(name, PLANAR_ERRORS) is not None

    def supervisor(self, estimator: Estimator, findings: Findings) -> Supervisor:
        from adamhe_ros.robots.planar.supervisor import PlanarSupervisor

        return PlanarSupervisor(self, self.frames, estimator, findings)


def _with_stage_ends(sources: dict[str, RobotSource]) -> dict[str, RobotSource]:
    """Let headings end stages if no rates do. One turn rate could not fit half a second's."""
    if any(set(MOTIONS) & set(each.channels) for each in sources.values()):
        return sources
    return {
        name: replace(each, options={**each.options, "ends_stages": "yaw" in each.channels})
        for name, each in sources.items()
    }
