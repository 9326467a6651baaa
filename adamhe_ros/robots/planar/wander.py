"""Widen the published position by the error that a satellite receiver's fixes share."""

from __future__ import annotations

import math
from dataclasses import replace

from adamhe_ros.core.estimate import Estimate

SCATTER_SHARE = 0.65  # of a position signal's squared noise: the variance of one axis, taken amply


class Wander:
    """The part of a fix's stated variance that does not show as scatter is a slow error.

    The estimator takes fixes as independent, so it follows that error and believes that it has
    averaged it away. Each measurement passes on its own slow error by the share that it counts.
    """

    def __init__(self) -> None:
        self._deviation = 0.0

    def hear(self, variance: float, scatter: float | None, prior_variance: float) -> None:
        """Take a position that was used. `scatter` is None if its error is not known to wander."""
        slow = 0.0 if scatter is None else max(variance - SCATTER_SHARE * scatter**2, 0.0)
        gain = prior_variance / (prior_variance + variance)
        self._deviation += (math.sqrt(slow) - self._deviation) * gain

    def widened(self, estimate: Estimate) -> Estimate:
        """Return an estimate that is no surer of its position than that error allows."""
        if not self._deviation:
            return estimate
        covariance = estimate.covariance.copy()
        for i in (0, 1):
            covariance[i, i] = max(covariance[i, i], self._deviation**2)
        return replace(estimate, covariance=covariance)
