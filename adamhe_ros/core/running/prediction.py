"""The estimate between solves: how time changes a belief."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.limits import MAX_PREDICTION_STEPS
from adamhe_ros.core.linalg import require_finite
from adamhe_ros.core.models.base import Dynamics, signal_over
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.running.intake import Unusable
from adamhe_ros.core.window.inputs import InputHistory

MANY_STEPS = 32
Plan = Sequence[tuple[float, Array]]  # inputs, each from its time on


def count_steps(model: Dynamics, inputs: InputHistory, belief: Belief, duration: float) -> int:
    """Return how many steps of the model cover a duration, near a belief."""
    if not duration:
        return 0
    if not model.is_continuous:
        return round(duration / model.sample_time) if model.sample_time else 1
    u = inputs.over(*sorted((belief.time, belief.time + duration)))
    return model.count_steps(belief.state, u, abs(duration))


def predict(
    model: Dynamics, noise: ProcessNoise, inputs: InputHistory, belief: Belief, time: float
) -> Belief:
    """Carry a belief to another time. Only a continuous model can go back."""
    start, x, P = belief
    steps = count_steps(model, inputs, belief, time - start)
    if steps > MANY_STEPS and model.is_linear and time > start:
        for end in [*inputs.changes(start, time), time]:
            belief = _predict_by_doubling(model, noise, inputs, belief, end)
        return belief
    steps = min(steps, MAX_PREDICTION_STEPS)
    if steps <= 0:
        return Belief(time, x, P)
    dt = (time - start) / steps
    w, Q = noise.moments(dt)
    u = inputs.over(start, start)
    for k in range(steps):
        if inputs.size or model.signal:
            ends = start + k * dt, time if k + 1 == steps else start + (k + 1) * dt
            u = signal_over(model.signal, *ends) if model.signal else inputs.over(*sorted(ends))
        x, A, G = model.step(x, u, w, dt)
        P = A.dot(P).dot(A.T) + G.dot(Q).dot(G.T)
    require_finite(P.dot(x))
    return Belief(time, x, P)


class Forecaster:
    """Predicts for output alone.

    Through a long silence each forecast goes on from the last, or each would take longer.
    """

    def __init__(self, model: Dynamics, inputs: InputHistory) -> None:
        self._model, self._inputs = model, inputs
        self._kept: tuple[Belief, int, Belief] | None = None  # from, inputs' version, reached

    def __call__(
        self, noise: ProcessNoise, belief: Belief, time: float, plan: Plan, counts_steps: bool
    ) -> Belief:
        """Return a belief carried on to a later time, under a plan of inputs if there is one.

        With `counts_steps`, a unit of time is a step of a model that has no clock.
        """
        model, inputs = self._model, self._inputs
        has_clock = model.is_continuous or model.sample_time
        if not (has_clock or counts_steps):
            raise Unusable("to predict from stamps, a discrete model needs a sample_time")
        if not (model.is_continuous or (model.is_linear and has_clock)):
            steps = round((time - belief.time) / (model.sample_time or 1.0))
            if steps > MAX_PREDICTION_STEPS:
                raise Unusable(f"that is {steps} steps ahead, of at most {MAX_PREDICTION_STEPS}")
        if has_clock and not plan:
            return self._resume(noise, belief, time)
        if plan:
            inputs = inputs.until(plan[0][0])
            for start, values in plan:
                inputs.set(start, values)
        if has_clock:  # a stop at each change, since a step takes the mean input
            stops = [*inputs.changes(belief.time, time), time]
        else:
            stops = [belief.time + k + 1 for k in range(steps)]
        for stop in stops:
            belief = predict(model, noise, inputs, belief, stop)
        return belief

    def _resume(self, noise: ProcessNoise, belief: Belief, time: float) -> Belief:
        start, version = belief, self._inputs.version
        if self._kept and self._kept[0] is belief and self._kept[1] == version:
            start = self._kept[2] if self._kept[2].time <= time else belief
        ahead = predict(self._model, noise, self._inputs, start, time)
        if count_steps(self._model, self._inputs, start, time - start.time) > MANY_STEPS:
            self._kept = belief, version, ahead
        return ahead


def _predict_by_doubling(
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
