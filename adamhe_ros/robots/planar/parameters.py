"""The planar model's parameters, which go by name, as the vectors that an estimator takes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import (
    as_positive,
    as_vector,
    refuse,
)
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import sensor_names
from adamhe_ros.robots.frame_names import POSITIONS, is_relative
from adamhe_ros.robots.parameters import named_bounds, named_covariance
from adamhe_ros.robots.planar.model import INITIAL_VARIANCES, PROCESS_VARIANCES, PlanarModel
from adamhe_ros.robots.planar.states import POSE, POSITION, YAW
from adamhe_ros.robots.roles import are_poses_of_wheels
from adamhe_ros.robots.sensors import gathered, named_errors
from adamhe_ros.robots.states import BIASES
from adamhe_ros.robots.wander import Wander, wanders_of
from adamhe_ros.sensors.errors import PLANAR_ERRORS, given_errors
from adamhe_ros.sensors.quantities import PLANAR_CHANNELS
from adamhe_ros.sensors.source import RobotSource

UNKNOWN_POSITION, GUESSED_POSITION = 1e6, 1e3  # m²
NAMED_BOUNDS = {
    "state": {"area": ["x", "y"], "speed": ["vx"], "yaw_rate": ["yaw_rate"]},
    "process_noise": {"acceleration": ["vx"], "yaw_acceleration": ["yaw_rate"]},
}


def planar_model(parameters: Parameters, sources: Mapping[str, RobotSource]) -> PlanarModel:
    """Return a model with the states that the sensors call for."""
    if not parameters.children("sensors"):
        raise refuse("sensors", "none", "at least one, such as sensors.odom.fuse: [vx, yaw_rate]")
    errors = named_errors(parameters, PLANAR_ERRORS, sources.values())
    values, variances, drifts = given_errors(
        parameters, PLANAR_ERRORS, errors, (), INITIAL_VARIANCES, INITIAL_VARIANCES
    )
    fused = gathered(parameters, "fuse", PLANAR_CHANNELS)
    names = sensor_names(parameters)
    if len(imus := [e for e in names if BIASES.keys() & parameters[f"sensors.{e}.fuse"]]) > 1:
        raise refuse(f"sensors.{imus[1]}.fuse", "accelerations", f"them only in {imus[0]}")
    wanders: dict[str, Wander] = {}
    for name in names:
        wanders |= wanders_of(parameters, name, parameters[f"sensors.{name}.fuse"])
    unseen = ("x", "y") if "yaw" in fused else ("x", "y", "yaw")
    frames = _drifting_frames(parameters)
    return PlanarModel(
        holonomic="vy" in fused,
        calibrate=list(errors),
        anchors=errors,
        variances=variances,
        drifts={**_drift_of_wheels(parameters, frames), **drifts},
        frames=frames,
        dead_reckoned=() if fused & POSITIONS else unseen,
        values=values,
        wanders=wanders,
        slip_at_rest=parameters["noise.slip_at_rest"],
        accelerations=[name for name in BIASES if name in fused],
    )


def _drifting_frames(parameters: Parameters) -> dict[str, list[str]]:
    """Return the parts of each relative sensor's pose that another sensor can see drift."""
    fused = {name: set(parameters[f"sensors.{name}.fuse"]) for name in sensor_names(parameters)}
    frames = {}
    for name in (name for name in fused if is_relative(parameters, name)):
        others = set().union(*(each for other, each in fused.items() if other != name))
        shown = ["x", "y", "yaw"] if others & POSITIONS else ["yaw"] * ("yaw" in others)
        frames[name] = [quantity for quantity in shown if quantity in fused[name]]
    return frames


def _drift_of_wheels(parameters: Parameters, frames: dict[str, list[str]]) -> dict[str, float]:
    """Return a `drift_position` that adds as much in 100 s as wheels do steadily at 1 m/s."""
    variances = [
        100
        * as_positive(f"sensors.{name}.drift", parameters[f"sensors.{name}.drift"], zero=True) ** 2
        for name, parts in frames.items()
        if "x" in parts
        and are_poses_of_wheels(name, parameters[f"sensors.{name}.topic"] or "", parts)
    ]
    return {"drift_position": max([PROCESS_VARIANCES["drift_position"], *variances])}


def planar_prior(parameters: Parameters, model: PlanarModel) -> dict[str, Any]:
    """Return the initial state and covariance."""
    state = as_vector("initial.state", parameters["initial.state"] or 0.0, len(model.outputs))
    if (pose := parameters["initial.pose"]) is not None:
        state[POSE] = as_vector("initial.pose", np.atleast_1d(pose), 3)
    covariance = named_covariance(
        parameters, "initial.covariance", "initial.variance", model.outputs, INITIAL_VARIANCES
    )
    if pose is None and parameters["initial.state"] is None:
        absolute = {
            quantity
            for name in sensor_names(parameters)
            if not is_relative(parameters, name)
            for quantity in parameters[f"sensors.{name}.fuse"]
        }
        if absolute & POSITIONS and (near := parameters["initial.near"]) is not None:
            state[POSITION] = as_vector("initial.near", np.atleast_1d(near), 2)
            covariance[POSITION, POSITION] += np.eye(2) * GUESSED_POSITION
        elif absolute & POSITIONS:
            covariance[POSITION, POSITION] += np.eye(2) * UNKNOWN_POSITION
        if absolute & {*POSITIONS, "yaw"}:
            covariance[YAW, YAW] += math.pi**2
    return {"initial_state": state, "initial_covariance": covariance}


def planar_bounds(parameters: Parameters, model: PlanarModel, kind: str) -> Bounds:
    """Add the bounds that go by name, such as `bounds.speed`, to those on states or noises."""
    return named_bounds(parameters, kind, model.outputs, NAMED_BOUNDS[kind])
