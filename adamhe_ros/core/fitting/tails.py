"""Densities with heavy tails, as functions of a whitened residual's squared length.

Each is a Gaussian whose variance is divided by a random weight. With the weights' means in place,
a run is Gaussian again, and the chain solves it.
"""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array

OUTLIER_SHARE = 0.02
FREEDOMS = (2.0, 3.0, 4.0, 6.0, 10.0, 20.0, 100.0)
LIGHT_TAILS = 20.0  # degrees of freedom, from which a noise counts as Gaussian


def student(freedom: float, channels: Array, squared: Array) -> Array:
    """Return the logarithm of Student's t."""
    from scipy.special import gammaln  # which a node does without

    half = (freedom + channels) / 2
    height = gammaln(half) - gammaln(freedom / 2) - channels / 2 * math.log(freedom * math.pi)
    return np.asarray(height - half * np.log1p(squared / freedom))


def student_weights(freedom: float, channels: Array | float, squared: Array) -> Array:
    """Return the mean weights under Student's t."""
    return (freedom + channels) / (freedom + squared)


def variance_factor(freedom: float, channels: int) -> float:
    """Return the variance to configure for Student's t, over its squared scale.

    A Cauchy loss has the same weights but for a factor. With this variance, their mean is the
    Fisher information, so that the estimate claims to know no more than it does.
    """
    if freedom >= LIGHT_TAILS:  # no loss is set
        return freedom / (freedom - 2)
    return freedom * (freedom + channels + 2) / (freedom + channels) ** 2


def freedom_of(loss_scale: float, channels: int) -> float:
    """Return the degrees of freedom for which a tuning writes a Cauchy loss of this scale."""
    return max(loss_scale**2 / 2 + math.sqrt(loss_scale**4 / 4 + 2 * loss_scale**2) - channels, 1.0)


def contaminated_gaussian(channels: Array, squared: Array) -> Array:
    """Return the logarithm of a Gaussian with a small Cauchy share, which takes the outliers."""
    gaussian = math.log1p(-OUTLIER_SHARE) - (channels * math.log(math.tau) + squared) / 2
    return np.logaddexp(gaussian, _outliers(channels, squared))


def contaminated_gaussian_weights(channels: Array, squared: Array) -> Array:
    """Return the mean weights under `contaminated_gaussian`."""
    is_outlier = np.exp(_outliers(channels, squared) - contaminated_gaussian(channels, squared))
    return 1 + is_outlier * (np.minimum(student_weights(1.0, channels, squared), 1.0) - 1)


def likeliest_student(channels: Array, squared: Array) -> tuple[float, dict[float, float]]:
    """Return the best of `FREEDOMS`, and for each of them the best factor on the variance."""
    factors, scores, factor = {}, {}, 1.0
    for freedom in FREEDOMS:
        for _ in range(15):
            weights = student_weights(freedom, channels, squared / factor)
            factor = max(float(weights.dot(squared) / weights.dot(channels)), 1e-12)
        logarithms = student(freedom, channels, squared / factor) - channels / 2 * math.log(factor)
        factors[freedom], scores[freedom] = factor, float(logarithms.sum())
    return max(scores, key=scores.__getitem__), factors


def _outliers(channels: Array, squared: Array) -> Array:
    return student(1.0, channels, squared) + math.log(OUTLIER_SHARE)
