"""Keep an arrival cost near the moment-matched one, which cannot diverge."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.linalg import whitener
from adamhe_ros.core.models.base import Shift

# All three are ratios, so the guard depends neither on units nor on the origin.
MIN_RATIO = 0.2  # of P, against the moment-matched arrival covariance; lower fails short windows
MAX_RATIO = 1.0
MAX_DISTANCE = 0.3  # standard deviations of the moment-matched smoothed state


def guard(
    prior: Prior, reference: Array, mean: Array, covariance: Array, plus: Shift, minus: Shift
) -> Prior:
    """Return `prior` itself if it is safe, or else the nearest one that is.

    `reference` is the moment-matched arrival covariance. `mean` and `covariance` are the
    moment-matched estimate of the same state, from the whole window.
    """
    from scipy.linalg.lapack import dsygv  # which the default arrival cost does without

    P, state = prior.covariance, prior.state
    ratios, V, failed = dsygv(P, reference)
    smallest, largest = ratios[0], ratios[-1]
    if failed or not math.isfinite(smallest + largest):
        P = reference
    elif smallest < MIN_RATIO or largest > MAX_RATIO:
        root = reference.dot(V) * np.sqrt(np.minimum(np.maximum(ratios, MIN_RATIO), MAX_RATIO))
        P = root.dot(root.T)
    away = minus(state, mean)
    white = whitener(covariance).dot(away)
    distance = math.sqrt(white.dot(white))
    if not distance <= MAX_DISTANCE:
        state = plus(mean, away * (MAX_DISTANCE / distance)) if distance < math.inf else mean
    if P is prior.covariance and state is prior.state:
        return prior
    # An α above 1 is constant trace shrinking P again, which the floor has just undone.
    return Prior(state, P, min(prior.forgetting_factor, 1.0))
