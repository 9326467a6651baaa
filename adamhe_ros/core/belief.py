"""The estimate between solves: a Gaussian, and how time changes it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.inputs import InputHistory
from adamhe_ros.core.limits import MAX_PREDICTION_STEPS
from adamhe_ros.core.linalg import require_finite
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.process_noise import ProcessNoise

MANY_STEPS = 32


class Belief(NamedTuple):
    """The state at a time."""

    time: float
    state: Array
    covariance: Array


def count_steps(model: Dynamics, inputs: InputHistory, belief: Belief, duration: float) -> int:
    """Return how many steps of the model cover a duration, near a belief."""
    if not duration:
        return 0
    if not model.is_continuous:
        return round(duration / model.sample_time) if model.sample_time else 1
    longest = model.longest_step(belief.state, inputs.over(belief.time, belief.time))
    return max(math.ceil(abs(duration) / longest), 1)


def predict(
    model: Dynamics, noise: ProcessNoise, inputs: InputHistory, belief: Belief, time: float
) -> Belief:
    """Carry a belief to another time. Only a continuous model can go back."""
    start, x, P = belief
    steps = count_steps(model, inputs, belief, time - start)
    if steps > MANY_STEPS and model.is_linear and time > start:
        for end in [*inputs.changes(start, time), time]:
            belief = _leap(model, noise, inputs, belief, end)
        return belief
    steps = min(steps, MAX_PREDICTION_STEPS)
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


def _leap(
    model: Dynamics, noise: ProcessNoise, inputs: InputHistory, belief: Belief, time: float
) -> Belief:
    """Take any number of steps of a linear model under one input, by repeated doubling."""
    start, x, P = belief
    if steps := count_steps(model, inputs, belief, time - start):
        dt = (time - start) / steps
        w, Q = noise.moments(dt)
        b, A, G = model.step(np.zeros_like(x), inputs.over(start, time), w, dt)
        added = G @ Q @ G.T
        while steps:
            if steps % 2:
                x, P = A @ x + b, A @ P @ A.T + added
            if steps := steps // 2:
                A, b, added = A @ A, A @ b + b, A @ added @ A.T + added
    require_finite(P.dot(x))
    return Belief(time, x, P)
