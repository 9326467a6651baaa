"""The inertial model's parameters, which go by name, as the vectors that an estimator takes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import (
    Array,
    as_numbers,
    as_positive,
    as_vector,
    refuse,
)
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.robots.inertial.keys import DENSITY_KEYS
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.sensors import InertialSource, imu_of, seen_axes
from adamhe_ros.robots.inertial.states import (
    BIASES,
    DRIFTS,
    INITIAL_VARIANCES,
    OWN_STATES,
    UNKNOWN_POSITION,
    UNKNOWN_SPEED,
    VELOCITY,
    YAW,
)
from adamhe_ros.robots.parameters import named_bounds, named_covariance
from adamhe_ros.robots.sensors import named_errors
from adamhe_ros.robots.states import frame_state
from adamhe_ros.robots.wander import wanders_of
from adamhe_ros.sensors.errors import SPATIAL_ERRORS, SlowState, Terms, error_states, given_errors
from adamhe_ros.sensors.quantities import ANGLES, PLACES, SPEEDS

Sources = Mapping[str, InertialSource]
SHORTEST_STAGE, LONGEST_STAGE = 0.01, 0.5  # seconds
NAMED_BOUNDS = {"area": ["x", "y"], "height": ["z"], "speed": ["vx"]}
# Parameters of every model, for which this one has its own.
REPLACED = {
    "noise.process_covariance": "noise.gyroscope_noise_density and its like",
    "noise.measurement_covariance": "a covariance for each sensor",
}


def inertial_model(p: Parameters, sources: Sources) -> InertialModel:
    """Return a model with the states that the sensors call for."""
    for key in (key for key in REPLACED if key in p.given):
        raise refuse(key, "model.type inertial", REPLACED[key])
    return InertialModel(
        slow_states(p, sources, SPATIAL_ERRORS),
        lever=imu_of(sources).position,
        gravity=as_positive("model.gravity", p["model.gravity"]),
        relative=[name for name, each in sources.items() if each.relative],
        dead_reckoned=dead_reckoned(sources),
    )


def slow_states(
    p: Parameters, sources: Sources, terms: Terms, own: Sequence[str] = ()
) -> dict[str, SlowState]:
    """Return those that the sensors call for. `own` are states whose noises also go by name."""
    errors = named_errors(p, terms, sources.values())
    biases = () if own else OWN_STATES[BIASES]
    given = given_errors(p, terms, errors, biases, [*own, *INITIAL_VARIANCES], [*own, *DRIFTS])
    slow = error_states(terms, errors, errors, given)
    for name, source in sources.items():
        slow |= _frame(p, source, sources) if source.relative else {}
        wanders = wanders_of(p, name, source.channels)
        slow |= {n: e.state for n, e in wanders.items()}
    return slow


def dead_reckoned(sources: Sources) -> Sequence[str]:
    """Unseen states must not jump when a bias is learnt, unless a frame's states move with them."""
    is_free = not any(
        each.sees(*POSITIONS) or (each.relative and each.sees("yaw")) for each in sources.values()
    )
    has_heading = any(each.sees("yaw") for each in sources.values())
    return ("x", "y", "yaw")[: 2 if has_heading else 3] * is_free


def rigid_prior(
    p: Parameters,
    sources: Sources,
    states: Sequence[str],
    defaults: Mapping[str, float],
    held: Mapping[str, float],
) -> dict[str, Any]:
    """Return the initial state and covariance. `held` has variances that no sensor changes."""
    state = as_vector("initial.state", p["initial.state"] or 0.0, len(states))
    for i, key in enumerate(f"initial.calibration.{name}" for name in states):
        state[i] = as_numbers(key, p.given.get(key, state[i]))
    variances, seen = dict(defaults), seen_axes(sources, also_relative=True)
    for axis, speed in zip(PLACES, SPEEDS, strict=True):
        is_seen = axis in seen or any(each.sees(speed) for each in sources.values())
        variances[speed] = UNKNOWN_SPEED if is_seen else variances[speed]
    if (pose := p["initial.pose"]) is not None:
        if len(pose := np.atleast_1d(as_numbers("initial.pose", pose))) not in (3, 4):
            raise refuse("initial.pose", f"{len(pose)} values", "x, y, z and yaw")
        state[: len(pose) - 1], state[YAW] = pose[:-1], pose[-1]
    elif p["initial.state"] is None:
        variances |= dict.fromkeys(seen_axes(sources), UNKNOWN_POSITION)
        if any(each.shows_heading for each in sources.values()):
            variances["yaw"] = math.pi**2 / 3
    groups = [name if name in variances else name[:-2] for name in states]
    P = named_covariance(p, "initial.covariance", "initial.variance", groups, variances | {**held})
    return {"initial_state": state, "initial_covariance": P}


def densities(p: Parameters, key: str, size: int = 3) -> Array:
    """Return a parameter's noise densities, one an axis."""
    values = as_vector(key, p[key], size)
    if not 1e-12 <= values.min() <= values.max() <= 1e3:
        raise refuse(key, p[key], "positive noise densities, from 1e-12 to 1000")
    return values


def imu_densities(p: Parameters) -> Array:
    """Return the densities of the model's own noises."""
    return np.concatenate([densities(p, key.name) for key in DENSITY_KEYS])


def stage_period(p: Parameters) -> float:
    """Return the seconds between stages."""
    period = p.given.get("stage_period", InertialModel.sample_time)
    if not SHORTEST_STAGE <= period <= LONGEST_STAGE:
        raise refuse("stage_period", period, f"{SHORTEST_STAGE} to {LONGEST_STAGE} s with an IMU")
    return float(period)


def rigid_bounds(p: Parameters, states: Sequence[str]) -> Bounds:
    """Return those on the states. The top speed holds along every axis, both ways."""
    bounds = named_bounds(p, "state", states, NAMED_BOUNDS)
    if "bounds.speed.upper" not in p.given:
        return bounds
    top = np.full(len(states), np.inf)
    top[VELOCITY] = max(map(abs, p.section("bounds.speed").values()))
    lower, upper = np.maximum(np.array(bounds.lower), -top), np.minimum(np.array(bounds.upper), top)
    return Bounds(lower, upper, bounds.matrix, bounds.limit)


def _drift(p: Parameters, name: str) -> float:
    key = f"noise.process_variance.{name}"
    return as_positive(key, p.given.get(key, DRIFTS[name]), zero=True)


def _frame(p: Parameters, source: InertialSource, sources: Sources) -> dict[str, SlowState]:
    """Return a relative sensor's states. They drift only where another sensor could show it."""
    others = {name: each for name, each in sources.items() if each is not source}
    seen = seen_axes(others, also_relative=True)
    is_turned = bool({"x", "y"} & set(seen)) or any(each.sees("yaw") for each in others.values())
    states = {
        name: SlowState(0.0, UNKNOWN_POSITION, _drift(p, "drift_position") * (name in seen))
        for name in PLACES
        if source.sees(name)
    }
    if source.sees(*PLACES) and set(ANGLES) <= set(source.channels):  # an IMU's tilt is true
        states |= dict.fromkeys(ANGLES[:2], SlowState(0.0, 0.1))
    if source.sees("yaw"):
        states["yaw"] = SlowState(0.0, math.pi**2, _drift(p, "drift_yaw") * is_turned)
    if not states:
        raise refuse(f"{source.key}.relative", "a sensor of no position or yaw", "false")
    return {frame_state(source.name, name): state for name, state in states.items()}
