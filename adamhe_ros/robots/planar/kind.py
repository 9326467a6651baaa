"""The planar robot, as the rest of the package sees it.

Large parts are imported where they are used, so that a node holds only what its own model needs.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.kind import Noise
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import sensor_names
from adamhe_ros.robots.keys import max_lateness
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.parameters import defaults_page, named_noise
from adamhe_ros.robots.planar.body import PlanarBody
from adamhe_ros.robots.planar.keys import KEYS
from adamhe_ros.robots.planar.model import INITIAL_VARIANCES, PROCESS_VARIANCES, PlanarModel
from adamhe_ros.robots.planar.parameters import (
    planar_bounds,
    planar_model,
    planar_prior,
)
from adamhe_ros.robots.planar.states import MOTIONS, RATES
from adamhe_ros.robots.sensors import robot_source
from adamhe_ros.robots.states import BIASES, CHANGES
from adamhe_ros.sensors.errors import PLANAR_ERRORS, term_of
from adamhe_ros.sensors.quantities import PLANAR_CHANNELS
from adamhe_ros.sensors.source import RobotSource


class PlanarKind(RobotKind):
    """`model.type: planar`."""

    keys, rates = KEYS, RATES
    channels, error_terms = PLANAR_CHANNELS, PLANAR_ERRORS
    reference = defaults_page("planar", INITIAL_VARIANCES, PROCESS_VARIANCES, channels, error_terms)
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
        return named_noise(parameters, self.model.outputs, PROCESS_VARIANCES)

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
