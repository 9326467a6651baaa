"""Fill a gap in the data with stages, so that a kept run can be smoothed across it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.hindsight.history import Bridge
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.window.inputs import InputHistory


def bridge_gap(
    model: Dynamics, inputs: InputHistory, state: Array, start: float, end: float, steps: int
) -> Bridge:
    """Return even stages without measurements, which carry `state` from `start` to `end`.

    A linear model needs no point to be linearised at, so its state is left as it is.
    """
    ends = np.linspace(start, end, steps + 1).tolist()
    mean_inputs = [inputs.over(*pair) for pair in pairwise(ends)]
    x, w, states = state, np.zeros(len(model.noises)), []
    signal = model.signal
    for u in signal.over(np.array(ends[:-1]), np.array(ends[1:])) if signal else mean_inputs:
        if not model.is_linear:
            x = model.step(x, u, w, ends[1] - ends[0])[0]
        states.append(x)
    return Bridge(np.array(ends[1:]), np.array(states), np.array(mean_inputs))
