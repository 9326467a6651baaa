"""The estimate between solves: a Gaussian, and how time changes it."""

from __future__ import annotations

import math
from typing import NamedTuple

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.inputs import InputHistory
from adamhe_ros.core.limits import MAX_PREDICTION_STEPS
from adamhe_ros.core.linalg import require_finite
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.process_noise import ProcessNoise

CONTINUOUS_STEPS = 16  # at most, through one gap


class Belief(NamedTuple):
    """The state at a time."""

    time: float
    state: Array
    covariance: Array


def count_steps(model: Dynamics, duration: float) -> int:
    """Return how many steps of the model cover a duration."""
    if not duration:
        return 0
    if model.is_continuous:
        return min(max(math.ceil(abs(duration) / model.longest_step), 1), CONTINUOUS_STEPS)
    return round(duration / model.sample_time) if model.sample_time else 1


def predict(
    model: Dynamics, noise: ProcessNoise, inputs: InputHistory, belief: Belief, time: float
) -> Belief:
    """Carry a belief to another time. Only a continuous model can go back."""
    start, x, P = belief
    steps = min(count_steps(model, time - start), MAX_PREDICTION_STEPS)
    if steps <= 0:
        return Belief(time, x, P)
    dt = (time - start) / steps
    w, Q = noise.moments(dt)
    u = inputs.over(start, start)
    for k in range(steps):
        if inputs.size:
            ends = start + k * dt, time if k + 1 == steps else start + (k + 1) * dt
            u = inputs.over(min(ends), max(ends))
        x, A, G = model.step(x, u, w, dt)
        P = A.dot(P).dot(A.T) + G.dot(Q).dot(G.T)
    require_finite(P.dot(x))
    return Belief(time, x, P)
