"""What is still known of a saved state, after a pause in which nothing was measured."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.core.estimate import Status
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.restart.library import merged
from adamhe_ros.restart.state_file import SavedState
from adamhe_ros.sensors.quantities import SPEEDS

# What a robot may do unseen, as standard deviations.
ACCELERATION, TURN_ACCELERATION, CURVATURE = 0.25, 0.1, 0.3  # m/s², rad/s², rad/m
UNKNOWN_POSITION, UNKNOWN_HEADING = 1e6, math.pi**2 / 3  # variances
CALIBRATION_MEMORY = 3600.0  # seconds in which a calibration becomes as uncertain as its prior
LONGEST_PAUSE = 1e6  # seconds; it also stands for one of unknown length
MOST_STEPS = 1000  # that a plant is predicted through, so that the start is not held up


def pose_states(kind: Kind) -> list[str]:
    """Return the names of a robot's position and, last, of its heading."""
    body, states = kind.body, kind.model.states
    return [*states[body.position], states[body.heading]] if body else []


def after_pause(
    kind: Kind, estimator: Estimator, saved: SavedState, seconds: float
) -> tuple[Array, Array]:
    """Return the state and covariance to go on from. The estimator must have had no data."""
    seconds, prior = min(seconds, LONGEST_PAUSE), estimator.belief.covariance.diagonal().copy()
    x, P = (_robot if kind.body else _plant)(kind, estimator, saved, seconds)
    kept = np.ones(len(x))
    kept[list(map(kind.model.states.index, kind.calibrations))] = math.exp(
        -seconds / CALIBRATION_MEMORY
    )
    regained = (1 - kept**2) * np.maximum(prior, P.diagonal())
    return x, repaired(P * kept * kept[:, None] + np.diag(regained))


def _robot(kind: Kind, estimator: Estimator, saved: SavedState, T: float) -> tuple[Array, Array]:
    """It may have driven on, or stopped at once. So it keeps its pose, and loses its velocities."""
    pose, index = pose_states(kind), kind.model.states.index
    x, P = merged(estimator, saved.with_states([*pose, *kind.calibrations]))
    rates = {e: saved.state[e] for e in kind.rates if e in saved.state and e in kind.model.states}
    for name, value in rates.items():
        P[index(name), index(name)] += value**2
    turn = rates.get("yaw_rate", 0.0) * T
    way = math.hypot(*(rates.get(name, 0.0) for name in SPEEDS)) * T
    moved = way**2 + (ACCELERATION * T**2 / 2) ** 2
    turned = turn**2 + (CURVATURE * way) ** 2 + (TURN_ACCELERATION * T**2 / 2) ** 2
    growths = [(moved, UNKNOWN_POSITION)] * (len(pose) - 1) + [(turned, UNKNOWN_HEADING)]
    for name, (growth, most) in zip(pose, growths, strict=True):
        if name in saved.state:
            P[index(name), index(name)] += np.clip(most - P[index(name), index(name)], 0, growth)
    return x, P


def _plant(kind: Kind, estimator: Estimator, saved: SavedState, T: float) -> tuple[Array, Array]:
    """Its model predicts it. As far as that cannot be done, it is also as unsure as at first."""
    model, prior = kind.model, estimator.belief.covariance.copy()
    x, P = merged(estimator, saved)
    has_time = bool(model.is_continuous or model.sample_time)
    span = min(T, MOST_STEPS * (model.sample_time or 1.0)) if has_time else 1.0
    estimator.set_state(x, P)
    estimator.advance(0.0)
    ahead = estimator.predict(span, {})
    estimator.reset()
    is_sound = ahead.status != Status.MODEL_FAILED and ahead.covariance.max() < LARGEST_VALUE
    if is_sound and has_time and span == T and not model.inputs:
        return ahead.state, ahead.covariance
    if is_sound:
        # Unknown inputs may have held it where it was, against the motion that was predicted.
        P = ahead.covariance + np.diag(np.square(model.minus(ahead.state, x)))
    is_own = np.array([name not in kind.calibrations for name in model.states])
    return x, P + prior * is_own * is_own[:, None]
