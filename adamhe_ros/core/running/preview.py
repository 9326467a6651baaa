"""What a belief becomes with rates that the window has not been given yet. For output alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.linalg import cholesky, forward
from adamhe_ros.core.models.base import Observation

_NOTHING = np.zeros((1, 0))


class Rates(NamedTuple):
    """One sensor's samples since the belief's time. NaN is a channel that is not to be used."""

    observation: Observation
    time: float  # of the last
    mean: Sequence[float]
    last: Sequence[float]
    variances: Array  # of the mean


def previewed(belief: Belief, rates: Sequence[Rates]) -> Belief:
    """Correct a belief by the means. The states that the sensors see follow the last samples."""
    time, x, P = belief
    predictions = [each.observation.linearize(x[None], _NOTHING, _NOTHING) for each in rates]
    h, H = (np.concatenate([each[i][0] for each in predictions]) for i in (0, 1))
    values = [pair for each in rates for pair in zip(each.mean, each.last, strict=True)]
    errors, variances = np.array(values) - h[:, None], np.concatenate([e.variances for e in rates])
    if not (is_used := errors[:, 0] == errors[:, 0]).all():
        if not is_used.any():
            return belief
        H, errors, variances = H[is_used], errors[is_used], variances[is_used]
    spread = H.dot(P)
    factor = cholesky(spread.dot(H.T) + np.diag(variances))
    solved = forward(factor, np.concatenate((errors, spread), axis=1))
    joint = solved.T.dot(solved)
    moved = np.where(H.any(axis=0), joint[1, 2:], joint[0, 2:])
    return Belief(time, x + moved, P - joint[2:, 2:])
