"""The cost that smoothing lowers: half the squares of all errors, each in its own deviations.

A trajectory need not follow the model from one stage to the next, and a live one does not. Each
such gap has a price, which is higher than what the gap saves. So the lowest cost has no gap.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.hindsight.history import Segment
from adamhe_ros.core.linalg import invertible, repaired
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.data import PRECISION, PULL
from adamhe_ros.core.window.linearization import Linearization


def misfit(
    chunk: Segment, linear: Linearization, noise: ProcessNoise, W: Array, errors: Sequence[Array]
) -> float:
    """Return the cost of a chunk's process noises and its sensors' errors, with their factors."""
    durations = np.diff(linear.times)[:, None] if linear.is_continuous else 1.0
    if noise.longest is not None:
        durations = np.minimum(durations, noise.longest)
    w = W * np.sqrt(durations / linear.levels)
    squares, bounded = float((w.dot(noise.precision) * w).sum()), []
    for each, own in zip(linear.sensors, map(np.nan_to_num, errors), strict=True):
        white = (each.whiteners @ own[:, :, None])[:, :, 0]
        squares += float((white * white).sum(axis=1).dot(each.weights))
        bounded.append(own.dot(each.sensor.region.rows.T).ravel())
    values = np.concatenate([*bounded, W.dot(noise.region.rows.T).ravel()])
    factors = np.concatenate(chunk.factor_parts())
    return squares / 2 + float(values.dot(factors[:, PRECISION] * values / 2 - factors[:, PULL]))


def prior_misfit(covariance: Array, away: Array) -> float:
    """Return the cost of a first state that lies `away` from its prior."""
    return float(away.dot(np.linalg.solve(invertible(repaired(covariance)), away))) / 2


def gaps_of(linear: Linearization, W: Array) -> Array:
    """Return by how much each step misses the next state, under the noises of the linearisation."""
    return np.abs(linear.gaps[1:] + (linear.G @ W[:, :, None])[:, :, 0])
