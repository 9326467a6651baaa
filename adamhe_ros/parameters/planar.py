"""The planar model's parameters, which go by name, as the vectors that an estimator takes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance, as_vector, one_of, refuse
from adamhe_ros.core.bounds import Bounds, Region
from adamhe_ros.core.models.planar import INITIAL_VARIANCES, PROCESS_VARIANCES, PlanarModel
from adamhe_ros.core.models.planar_observation import CALIBRATIONS, QUANTITIES
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import sensor_names

SENSOR_VARIANCES = {"x": 0.25, "y": 0.25, "yaw": 0.01, "range": 0.25}  # and for a velocity:
RATE_VARIANCE = 2.5e-3
UNKNOWN_POSITION = 1e6  # m²
NAMED_BOUNDS = {
    "state": {"area": ["x", "y"], "speed": ["vx"], "yaw_rate": ["yaw_rate"]},
    "process_noise": {"acceleration": ["vx"], "yaw_acceleration": ["yaw_rate"]},
}


def planar_model(parameters: Parameters) -> PlanarModel:
    """Return a model with the states that the sensors call for."""
    for section in ("initial.variance", "noise.process_variance"):
        for name in parameters.children(section):
            one_of(f"{section}.{name}", name, INITIAL_VARIANCES)
    return PlanarModel(
        holonomic="vy" in _gathered(parameters, "fuse", QUANTITIES),
        calibrate=sorted(_gathered(parameters, "calibrate", tuple(CALIBRATIONS))),
        anchors=parameters["model.anchors"],
        variances=parameters.section("initial.variance"),
        drifts=parameters.section("noise.process_variance"),
    )


def planar_prior(parameters: Parameters, model: PlanarModel) -> dict[str, Any]:
    """Return the initial state and covariance."""
    state = as_vector("initial.state", parameters["initial.state"] or 0.0, len(model.outputs))
    variances = dict(INITIAL_VARIANCES)
    if (pose := parameters["initial.pose"]) is not None:
        state[:3] = as_vector("initial.pose", np.atleast_1d(pose), 3)
    covariance = _by_name(parameters, "initial.covariance", "initial.variance", variances, model)
    if pose is None and parameters["initial.state"] is None:
        absolute = {
            quantity
            for name in sensor_names(parameters)
            if not parameters[f"sensors.{name}.relative"]
            for quantity in parameters[f"sensors.{name}.fuse"]
        }
        if absolute & {"x", "y", "range"}:
            covariance[[0, 1], [0, 1]] += UNKNOWN_POSITION
        if absolute & {"x", "y", "range", "yaw"}:
            covariance[2, 2] += math.pi**2
    return {"initial_state": state, "initial_covariance": covariance}


def planar_process_covariance(parameters: Parameters, model: PlanarModel) -> Array:
    """Return Q over slip and accelerations."""
    keys = "noise.process_covariance", "noise.process_variance"
    return _by_name(parameters, *keys, PROCESS_VARIANCES, model)


def planar_bounds(parameters: Parameters, model: PlanarModel, kind: str, bounds: Bounds) -> Bounds:
    """Add the bounds that go by name, such as `bounds.speed`, to those on states or noises."""
    region = Region.check(f"bounds.{kind}", bounds, len(model.outputs))
    lower, upper = region.box_lower, region.box_upper
    for name, states in NAMED_BOUNDS[kind].items():
        named = Region.check(
            f"bounds.{name}", Bounds(**parameters.section(f"bounds.{name}")), len(states)
        )
        at = [model.outputs.index(state) for state in states]
        lower[at], upper[at] = (
            np.maximum(lower[at], named.box_lower),
            np.minimum(upper[at], named.box_upper),
        )
    return Bounds(lower, upper, bounds.matrix, bounds.limit)


def default_sensor_covariance(channels: tuple[str, ...]) -> list[float]:
    """Return the noise of a planar sensor for which neither the file nor the message has any."""
    return [SENSOR_VARIANCES.get(name, RATE_VARIANCE) for name in channels]


def _gathered(parameters: Parameters, key: str, choices: tuple[str, ...]) -> set[str]:
    found = set()
    for name in sensor_names(parameters):
        listed = parameters[f"sensors.{name}.{key}"] or []
        if key == "fuse" and not listed:
            raise refuse(f"sensors.{name}.fuse", "nothing", f"some of {', '.join(choices)}")
        found |= {one_of(f"sensors.{name}.{key}", each, choices) for each in listed}
    return found


def _by_name(
    parameters: Parameters, whole: str, named: str, defaults: dict[str, float], model: PlanarModel
) -> Array:
    """Return the covariance `whole`, or the defaults, with the variances under `named` put in."""
    given = parameters[whole]
    value = [defaults[name] for name in model.outputs] if given is None else given
    covariance = as_covariance(whole, value, len(model.outputs))
    for i, name in enumerate(model.outputs):
        if (variance := parameters[f"{named}.{name}"]) is not None:
            covariance[i] = covariance[:, i] = 0.0
            covariance[i, i] = as_covariance(f"{named}.{name}", variance, 1)[0, 0]
    return covariance
