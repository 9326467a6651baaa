"""The process noise: its covariance, its bounds, and the level that is learnt for it."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.linalg import inverse
from adamhe_ros.core.noise.levels import LevelFilter, NoiseAdaptation
from adamhe_ros.core.noise.truncation import moments_within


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
        self.forget_level()
        self._continuous = continuous
        self._precision = inverse(covariance)
        self._is_centred = np.array_equal(region.lower, -region.upper)
        self._steady = moments_within(covariance, region)
        self._zero = np.zeros(len(covariance))

    @property
    def is_cut_in_prediction(self) -> bool:
        """Whether its bounds change the moments that a prediction uses."""
        return bool(self.region.count) and not (self._continuous and self._is_centred)

    def forget_level(self) -> None:
        """Go back to the configured variances."""
        channels = len(self.covariance)
        self.level: Array = np.ones(channels)
        self._filter = LevelFilter(self.adaptation, channels) if self.adaptation else None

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

    def covariances(self, levels: Array, dt: Array) -> Array:
        """Return the covariance of each step's noise, before the cut."""
        covariances: Array = (
            self.covariance / (dt if self._continuous else np.ones(len(dt)))[:, None, None]
        )
        if self.adaptation:
            scales = np.sqrt(levels)
            covariances *= scales[:, :, None] * scales[:, None, :]
        return covariances

    def adapt(
        self, levels: Array, dt: Array, means: Array, joint: Array, factors: Array, tied: int
    ) -> None:
        """Learn from the posterior of the newest few noises, one row each, oldest first.

        `joint` is the covariance of them all. `factors` holds the precisions and then the pulls
        that stand in for their bounds. The first `tied` channels share one level.
        """
        assert self._filter
        region, channels = self.region, np.arange(len(self.covariance))
        variances = joint.diagonal().reshape(means.shape)
        # Take each noise's own bounds out. A noise that the data push through a bound of zero
        # would look small with them, and a lower level would only push harder.
        if len(region.limit):
            means, variances = _without_factors(means, joint, region.rows, *factors)
        elif region.count:
            tau, nu = factors.dot(region.rows)
            free = 1 / (1 / variances - tau)
            means, variances = free * (means / variances - nu), free
        priors = levels * self.covariance.diagonal() / (dt[:, None] if self._continuous else 1.0)
        # A noise that drives a velocity shows in a position only samples later. Take the newest
        # about which the data say at least half as much as about any.
        shares = 1 - variances / priors
        newest = len(shares) - 1 - np.argmax((shares >= shares.max(axis=0) / 2)[::-1], axis=0)
        at = newest, channels
        share = np.maximum(shares[at], 1e-12)
        evidence = self._evidence(means[at], priors[at], share, levels[at], float(dt[-1]))
        if tied:
            evidence[:tied], share[:tied] = evidence[:tied].mean(axis=0), share[:tied].max()
        self.level = self._filter.update(evidence, share)

    def _evidence(self, mean: Array, prior: Array, share: Array, level: Array, dt: float) -> Array:
        """Return the log-likelihood of each candidate level, one row a channel.

        Under the variance `prior`, at `level`, the data gave a noise this `mean`, and took this
        `share` of its variance away.
        """
        assert self._filter
        region, ratios = self.region, self._filter.levels / level[:, None]
        variance, surprise = prior * (1 - share), mean**2 / (prior * share)
        if len(region.limit):
            # No closed form: expect the cut noise's E[w²], or bounds would bias the level low.
            centre, spread = moments_within(self._scaled(level, dt), region)
            ratios *= ((centre**2 + spread.diagonal()) / prior)[:, None]
        expected = (1 - share)[:, None] + share[:, None] * ratios  # of `surprise`
        inside: Array | float = 0.0
        if region.count and not len(region.limit):
            lower, upper = region.box_lower, region.box_upper
            # A noise beyond its bound means a wrong state, which a higher level helps to leave.
            surprise += (mean - np.minimum(np.maximum(mean, lower), upper)) ** 2 / variance
            gains, limits = ratios / expected, np.array([lower, upper])[:, :, None]
            inside = _log_mass(
                (limits - mean[:, None] * gains) / np.sqrt(variance[:, None] * gains)
            )
            inside -= _log_mass(limits / np.sqrt(prior[:, None] * ratios))
        return inside - 0.5 * (np.log(expected) + surprise[:, None] / expected)

    def _scaled(self, level: Array, dt: float) -> Array:
        scale = np.sqrt(level / abs(dt) if self._continuous else level)
        scaled: Array = self.covariance * scale * scale[:, None]
        return scaled


def _without_factors(
    means: Array, joint: Array, rows: Array, tau: Array, nu: Array
) -> tuple[Array, Array]:
    """Return each step's means and variances without its factors, which may couple channels."""
    steps, q = means.shape
    precisions = np.linalg.inv(np.einsum("iaib->iab", joint.reshape(steps, q, steps, q)))
    free = np.linalg.inv(precisions - (rows.T * tau[:, None]) @ rows)
    pulls = precisions @ means[:, :, None] - nu.dot(rows)[:, :, None]
    return (free @ pulls)[:, :, 0], np.einsum("iaa->ia", free)


def _log_mass(limits: Array) -> Array:
    """Return the logarithm of a standard Gaussian's mass between `limits[0]` and `limits[1]`."""
    low, high = log_ndtr(np.minimum(limits, -limits[::-1]))  # mirrored into the exact tail
    return high + np.log1p(-np.exp(low - high))
