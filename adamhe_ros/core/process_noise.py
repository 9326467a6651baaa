"""The process noise: its covariance, its bounds, and the level that is learnt for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import Array, as_positive, refuse
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.linalg import inverse
from adamhe_ros.core.truncation import moments_within


@dataclass(frozen=True)
class NoiseAdaptation:
    """Follow changing process noise: Q ← λ Q + (1 - λ) E[w²], one channel at a time.

    `forgetting` is λ. `floor` and `ceiling` are multiples of the configured variance.
    """

    forgetting: float = 0.9
    floor: float = 0.01
    ceiling: float = 100.0

    def __post_init__(self) -> None:
        if not 0 < self.forgetting < 1:
            raise refuse("noise.adaptation.forgetting", self.forgetting, "a number between 0 and 1")
        if as_positive("noise.adaptation.floor", self.floor) > 1:
            raise refuse("noise.adaptation.floor", self.floor, "at most 1")
        if as_positive("noise.adaptation.ceiling", self.ceiling) < 1:
            raise refuse("noise.adaptation.ceiling", self.ceiling, "at least 1")


class ProcessNoise:
    """w is Gaussian, cut to `region`, with each channel's variance multiplied by `level`."""

    def __init__(
        self,
        covariance: Array,
        region: Region,
        continuous: bool,
        adaptation: NoiseAdaptation | None,
    ) -> None:
        self.covariance, self.region, self.adaptation = covariance, region, adaptation
        self.level = np.ones(len(covariance))
        self._continuous = continuous
        self._precision = inverse(covariance)
        self._is_centred = np.array_equal(region.lower, -region.upper)
        self._steady = moments_within(covariance, region)
        self._zero = np.zeros(len(covariance))

    def moments(self, dt: float) -> tuple[Array, Array]:
        """Return the mean and covariance of the next noise."""
        if not (self._continuous or self.adaptation):
            return self._steady
        Q = self._scaled(self.level, dt) if self.adaptation else self.covariance / abs(dt)
        if self._continuous and self._is_centred:
            return self._zero, Q  # a little wide, which is safe, and much cheaper for each message
        return moments_within(Q, self.region)

    def precisions(self, levels: Array, dt: Array) -> Array:
        """Return the inverse covariance of each step's noise, before the cut."""
        precisions: Array = self._precision * (dt[:, None, None] if self._continuous else 1.0)
        if self.adaptation:
            scales = np.sqrt(levels)
            precisions = precisions / (scales[:, :, None] * scales[:, None, :])
        return precisions

    def adapt(self, levels: Array, dt: Array, means: Array, variances: Array) -> None:
        """Learn from the posterior of the newest few noises, one row each, oldest first."""
        assert self.adaptation
        priors = [
            moments_within(self._scaled(level, step), self.region)
            for level, step in zip(levels, dt.tolist(), strict=True)
        ]
        prior_means = np.array([mean for mean, _ in priors])
        prior_variances = np.array([covariance.diagonal() for _, covariance in priors])
        # A noise that drives a velocity shows in a position only samples later. Take the newest
        # about which the data say at least half as much as about any.
        learnt = 1 - variances / prior_variances
        newest = len(learnt) - 1 - np.argmax((learnt >= learnt.max(axis=0) / 2)[::-1], axis=0)
        # Against the cut prior's own E[w²], or two-sided bounds would talk the level down for good.
        seen = levels * (means**2 + variances) / (prior_means**2 + prior_variances)
        seen = seen[newest, np.arange(len(newest))]
        forgetting = self.adaptation.forgetting
        level = forgetting * self.level + (1 - forgetting) * np.where(seen >= 0, seen, self.level)
        self.level = np.clip(level, self.adaptation.floor, self.adaptation.ceiling)

    def _scaled(self, level: Array, dt: float) -> Array:
        scale = np.sqrt(level / abs(dt) if self._continuous else level)
        scaled: Array = self.covariance * scale * scale[:, None]
        return scaled
