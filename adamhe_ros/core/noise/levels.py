"""Follow the level of a noise that changes: its variance, as a multiple of the configured one."""

from __future__ import annotations

import math
from dataclasses import InitVar, dataclass

import numpy as np

from adamhe_ros.core.arrays import Array, as_positive, refuse

LEVEL_SPACING = 0.3  # between the logarithms of neighbouring candidate levels
MAX_LEVELS = 200


@dataclass(frozen=True)
class NoiseAdaptation:
    """Follow a process noise or a sensor's noise that changes, one channel at a time.

    The level, a multiple of the configured variance, lies between `floor` and `ceiling`. At each
    step it is taken to stay as it is with the probability `forgetting`, or else to jump. A running
    average would have to choose between being slow after a jump and being noisy without one.
    """

    forgetting: float = 0.98
    floor: float = 0.01
    ceiling: float = 100.0
    key: InitVar[str] = "noise.adaptation"  # of these settings, for an error

    def __post_init__(self, key: str) -> None:
        if not 0 < self.forgetting < 1:
            raise refuse(f"{key}.forgetting", self.forgetting, "a number between 0 and 1")
        if as_positive(f"{key}.floor", self.floor) > 1:
            raise refuse(f"{key}.floor", self.floor, "at most 1")
        if as_positive(f"{key}.ceiling", self.ceiling) < 1:
            raise refuse(f"{key}.ceiling", self.ceiling, "at least 1")


class LevelFilter:
    """For each channel, the probability of every candidate level."""

    def __init__(self, adaptation: NoiseAdaptation, channels: int) -> None:
        self._adaptation = adaptation
        span = math.log(adaptation.ceiling) - math.log(adaptation.floor)
        count = min(round(span / LEVEL_SPACING) + 2, MAX_LEVELS)
        self.levels: Array = np.geomspace(adaptation.floor, adaptation.ceiling, count)
        self._scales = np.sqrt(self.levels)
        # Where a jump lands. Its mean scale is 1, so a channel that no data reach stays as set.
        jump, excess = self._scales**-0.5, self._scales - 1
        above, below = jump.dot(np.maximum(excess, 0)), jump.dot(np.maximum(-excess, 0))
        if above and below:
            jump[excess > 0] *= below / above
        self._jump = jump / jump.sum()
        # At first it is as likely as not that the configured level is about right.
        distances = (np.log(self.levels) / LEVEL_SPACING) ** 2
        near = np.exp((distances.min() - distances) / 2)
        self._belief = np.tile((near / near.sum() + self._jump) / 2, (channels, 1))

    def update(self, log_likelihoods: Array, shares: Array) -> Array:
        """Take one row of evidence a channel, and return the square of each mean scale."""
        # Forget only as fast as the data teach, or the level of a faintly seen noise would wander.
        jumps = (1 - self._adaptation.forgetting) * shares[:, None]
        likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
        belief = (self._belief + jumps * (self._jump - self._belief)) * likelihoods
        total = belief.sum(axis=1, keepdims=True)
        np.divide(belief, total, out=self._belief, where=total > 0)  # which skips a NaN too
        level = self._belief.dot(self._scales) ** 2
        return np.minimum(np.maximum(level, self._adaptation.floor), self._adaptation.ceiling)
