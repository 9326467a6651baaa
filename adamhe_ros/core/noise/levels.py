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

    @property
    def is_fixed(self) -> bool:
        """Whether `floor` and `ceiling` are both 1, which says that the level is known."""
        return self.floor == self.ceiling


# For a one-sided noise of which the user has said nothing: it may be far off, but seldom changes.
ANY_LEVEL = NoiseAdaptation(forgetting=0.9999, floor=1e-4, ceiling=1e4)
# For a sensor beside such a noise, once that is suspect.
NOISIER = NoiseAdaptation(forgetting=0.9999, floor=1.0, ceiling=1e4)


class LevelFilter:
    """For each channel, the probability of every candidate level."""

    def __init__(self, adaptation: NoiseAdaptation, channels: int, doubt: float = 0.5) -> None:
        """`doubt` is the probability at first that the configured level is not about right."""
        self._adaptation = adaptation
        span = math.log(adaptation.ceiling) - math.log(adaptation.floor)
        count = min(round(span / LEVEL_SPACING) + 2, MAX_LEVELS)
        self.levels: Array = np.geomspace(adaptation.floor, adaptation.ceiling, count)
        scales = np.sqrt(self.levels)
        # Where a jump lands. Its mean scale is 1, so a channel that no data reach stays as set.
        jump, excess = scales**-0.5, scales - 1
        above, below = jump.dot(np.maximum(excess, 0)), jump.dot(np.maximum(-excess, 0))
        if above and below:
            jump[excess > 0] *= below / above
        self.grid = np.array([self.levels, scales, jump / jump.sum()])
        distances = (np.log(self.levels) / LEVEL_SPACING) ** 2
        near = np.exp((distances.min() - distances) / 2)
        start = (1 - doubt) * near / near.sum() + doubt * self.grid[2]
        self.beliefs = np.tile(start, (channels, 1))

    def start_at(self, levels: Array) -> None:
        """Believe that each channel is near a level, which an earlier run has learnt."""
        distances = (np.log(self.levels / levels[:, None]) / LEVEL_SPACING) ** 2
        near = np.exp((distances.min(axis=1, keepdims=True) - distances) / 2)
        near /= near.sum(axis=1, keepdims=True)
        self.beliefs[:] = near + (1 - self._adaptation.forgetting) * (self.grid[2] - near)
