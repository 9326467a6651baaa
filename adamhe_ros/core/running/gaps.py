"""Carry a belief through a gap of very many steps."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.limits import MAX_PREDICTION_STEPS
from adamhe_ros.core.linalg import require_finite
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.inputs import InputHistory
from adamhe_ros.core.window.steps import step_through

MANY_STEPS = 32
STEPS_PER_INPUT = 10  # that a gap may take beyond the limit: work in proportion to the data
SETTLING_STEPS = 5000  # that a gap beyond the limit gives a model to become linear
LINEARITY_INTERVAL = 256  # steps between two checks of whether it has
LINEAR_ERROR = 0.05  # standard deviations that taking it for linear may cost


class GapTooLongError(ModelError):
    """A nonlinear model cannot be followed through a gap. `belief` covers where it may be."""

    def __init__(self, steps: int, belief: Belief) -> None:
        super().__init__(f"a gap of {steps:,} steps is too long to follow the model through")
        self.belief = belief


def predict_far(
    model: Dynamics,
    noise: ProcessNoise,
    inputs: InputHistory,
    belief: Belief,
    time: float,
    steps: int,
) -> Belief:
    """Take many steps: one by one, or at once where the input holds and the model is linear."""
    start, x, P = belief
    dt = (time - start) / steps
    w, Q = noise.moments(dt)
    extra = STEPS_PER_INPUT * len(inputs.changes(start, time))
    is_in_reach = model.is_linear or steps <= MAX_PREDICTION_STEPS + extra
    allowed = steps if is_in_reach else SETTLING_STEPS + extra
    done, taken, lowest, highest = 0, 0, x, x
    while done < steps:
        now, far = start + done * dt, None
        if model.is_linear or taken % LINEARITY_INTERVAL == LINEARITY_INTERVAL - 1:
            holds = (inputs.next_change(now + 1e-6 * dt) - now) / dt + 1e-6
            if (count := steps - done if holds >= steps - done else int(holds)) > MANY_STEPS:
                far = _doubled(model, x, P, inputs.over(now, now + count * dt), w, Q, dt, count)
        if far:
            (x, P), done = far, done + count
        elif taken < allowed:
            x, A, G = step_through(model, inputs, x, w, now, now + dt)
            P, done = A @ P @ A.T + G @ Q @ G.T, done + 1
        else:
            # A state that has swung may be anywhere in that range. One that has drifted goes on.
            spread = highest - lowest
            spread *= np.where(abs(x - belief.state) > 0.9 * spread, steps / done, 1.0)
            require_finite(P := P * (steps / done) + np.diag(spread**2))
            raise GapTooLongError(steps, Belief(time, x, P))
        taken += 1
        if not is_in_reach:
            lowest, highest = np.minimum(lowest, x), np.maximum(highest, x)
    require_finite(P.dot(x))
    return Belief(time, x, P)


def _doubled(
    model: Dynamics, x: Array, P: Array, u: Array, w: Array, Q: Array, dt: float, steps: int
) -> tuple[Array, Array] | None:
    """Take any number of steps under one input by repeated doubling, if the model stays linear."""
    origin = np.zeros_like(x) if model.is_linear else x
    f, slope, G = model.step(origin, u, w, dt)
    A, b, added, moved, length = slope, f - origin, G @ Q @ G.T, x - origin, 1

    def is_linear_at(change: Array) -> bool:
        with suppress(ModelError):
            found, jacobian, _ = model.step(origin + change, u, w, dt)
            error = abs(found - f - slope @ change)
            allowed = LINEAR_ERROR * np.sqrt(added.diagonal()) / length + 1e-14 * abs(found)
            return bool((error <= allowed).all()) and np.allclose(jacobian, slope, 1e-4, 1e-7)
        return False

    while steps:
        if steps % 2:
            moved, P = A @ moved + b, A @ P @ A.T + added
        if not (model.is_linear or is_linear_at(b if steps > 1 else moved)):
            return None
        if steps := steps // 2:
            A, b, added, length = A @ A, A @ b + b, A @ added @ A.T + added, 2 * length
    return origin + moved, P
