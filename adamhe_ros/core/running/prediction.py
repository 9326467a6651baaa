"""Predict a belief, for output alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.running.belief import RunningBelief
from adamhe_ros.core.running.gaps import MANY_STEPS, predict_far
from adamhe_ros.core.running.intake import Unusable
from adamhe_ros.core.window.inputs import InputHistory, Mark

Plan = Sequence[tuple[float, Array]]  # inputs, each from its time on


class _Reached(NamedTuple):
    """A forecast, with the belief and the inputs that it came from."""

    origin: Belief
    mark: Mark
    belief: Belief


class Forecaster:
    """Through a long silence each forecast goes on from the last, or each would take longer."""

    def __init__(self, model: Dynamics, inputs: InputHistory) -> None:
        self._model, self._inputs = model, inputs
        self._running = RunningBelief(model, inputs)
        self._kept: list[_Reached] = []  # oldest first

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
        if has_clock and not plan and not inputs.size and model.takes_any_rate:
            return self._running.predicted(noise, belief, time)
        with np.errstate(all="ignore"):
            if has_clock and not plan:
                return self._resume(noise, belief, time)
            if plan:
                inputs = inputs.between(belief.time, plan[0][0])
                for start, values in plan:
                    inputs.set(start, values)
            if has_clock:
                return RunningBelief(model, inputs).predicted(noise, belief, time)
            if not (steps := round(time - belief.time)):
                return belief
            return predict_far(model, noise, inputs, belief, belief.time + steps, steps)

    def _resume(self, noise: ProcessNoise, belief: Belief, time: float) -> Belief:
        model, inputs = self._model, self._inputs
        kept = self._kept = [
            each
            for each in self._kept[-2:]
            if each.origin is belief and inputs.is_unchanged(each.mark, each.belief.time)
        ]
        reached = next((e.belief for e in kept[::-1] if e.belief.time <= time), belief)
        # The next input may be stamped before `time`, but seldom before the last one.
        settled = max(inputs.last_change(time), reached.time)
        if not model.is_continuous and (step := model.sample_time):
            settled = min(settled, time - step)
            settled = reached.time + max(math.floor((settled - reached.time) / step), 0) * step
        if len(inputs.changes(reached.time, settled)) > MANY_STEPS:
            reached = self._running.predicted(noise, reached, settled)
            kept.append(_Reached(belief, inputs.mark(), reached))
        ahead = self._running.predicted(noise, reached, time)
        if self._running.last_steps > MANY_STEPS:
            kept.append(_Reached(belief, inputs.mark(), ahead))
        return ahead
