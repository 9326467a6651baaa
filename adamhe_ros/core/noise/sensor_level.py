"""Learn the level of a sensor's noise from its residuals, and nothing from its faults."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.noise.levels import LevelFilter, NoiseAdaptation

# Outliers of every size are taken to be equally likely. With this density, a residual beyond about
# 3.3 deviations of a level is one, so only several in a row can raise the level.
OUTLIER_DENSITY = 0.01
SLOWEST_RISE = 0.03  # share of the way that the level goes up with a message
AVERAGED_RESIDUALS = 50
# The first messages count as if the level were at the ceiling, and this share of that is left after
# each. Trusting them too much would leave the slow states wrong for long; too little costs little.
CAUTION_DECAY = 0.7
# By the ratio of the residuals' variance to that of the prediction alone, the share of the latter
# that counts. A ratio well below 1 shows a process noise that is set too high, which would hide
# the sensor's. Half of such a residual is then taken to be this message's noise.
RATIOS, COUNTED_SHARES = (0.0, 0.3, 0.6), (0.0, 0.15, 1.0)
LOG_SQUARE_BIAS = 1.27  # -E[log z²] of a standard Gaussian z


class SensorLevel:
    """The multiple of the stated variance that each channel of one sensor has.

    It is estimated twice: from the residuals, and from their changes between messages. A bias
    raises only the first, and a single outlier raises the second more. The level moves only as
    far as both agree, so a biased sensor neither widens its own gate nor gains weight.
    """

    def __init__(
        self,
        adaptation: NoiseAdaptation,
        size: int,
        angles: tuple[int, ...],
        is_one_sided: bool = False,
        is_unasked: bool = False,
    ) -> None:
        # Nobody has doubted a sensor that learns unasked, so a wrong start is as rare as a jump.
        self.is_unasked = is_unasked
        self._doubt = 1 - adaptation.forgetting if self.is_unasked else 0.5
        self._first = 1.0 if is_one_sided or self.is_unasked else adaptation.ceiling
        self._is_one_sided = is_one_sided
        self.adaptation, self._size, self._angles = adaptation, size, angles
        self.forget()

    def forget(self) -> None:
        """Go back to the stated variances."""
        self._agreed: Array = np.ones(self._size)
        self._scatter: Array = np.ones(self._size)  # the last estimate from the changes
        self.level: Array = np.full(self._size, self._first)
        self._caution = self._first
        self._filter = LevelFilter(self.adaptation, 2 * self._size, self._doubt)
        self._last = np.full((4, self._size), np.nan)  # the arguments of `learn`
        self._log_ratio, self._count = np.zeros(self._size), np.zeros(self._size)

    def start_at(self, levels: Array) -> None:
        """Go on from the levels that an earlier run has learnt."""
        self.level = np.clip(levels, self.adaptation.floor, self.adaptation.ceiling)
        self._agreed, self._scatter, self._caution = self.level.copy(), self.level.copy(), 0.0
        self._filter.start_at(np.tile(self.level, 2))

    def learn(self, values: Array, residual: Array, predicted: Array, stated: Array) -> None:
        """Take a message's residual, with the variances of its prediction and its stated noise."""
        # A repeated value comes from a sensor that is frozen, saturated or at rest, not a good one.
        is_new = (values != self._last[0]) & (np.abs(residual) > 0)
        if is_new.any():
            counted = self._counted(predicted, residual, is_new)
            self._update(np.array([values, residual, counted, stated]), is_new)
        self._caution *= CAUTION_DECAY
        self.level = np.maximum(self._agreed, self._caution)
        if self._is_one_sided:  # nothing shows that a noise is smaller than the prediction's error
            self.level = np.maximum(self.level, np.minimum(predicted / stated, 1.0))

    def _update(self, now: Array, is_new: Array) -> None:
        errors = np.concatenate((now[1], wrap(now[1] - self._last[1], self._angles)))
        others, own = np.concatenate((now[2:], now[2:] + self._last[2:]), axis=1)
        is_seen = np.concatenate((is_new, is_new)) & (errors == errors)
        np.copyto(self._last, now, where=is_new)

        squared = (errors**2)[:, None] / (others[:, None] + own[:, None] * self._filter.levels)
        evidence = np.log(np.sqrt(squared) * np.exp(-squared / 2) + OUTLIER_DENSITY)
        own *= np.concatenate((self.level, self.level))
        evidence[~is_seen] = 0.0
        both = self._filter.update(evidence, np.where(is_seen, own / (own + others), 0.0))
        whole, scatter = both[: self._size], both[self._size :]
        # The step with which a bias begins is one large change, so a rise takes two.
        least = np.minimum(whole, np.minimum(scatter, self._scatter))
        target = np.clip(self._agreed, least, np.maximum(whole, scatter))
        self._scatter = scatter
        # Under a bias only the scatter limits a rise, and its chance peaks would add up.
        pace = np.where(
            target > self._agreed, np.clip((scatter / whole) ** 2, SLOWEST_RISE, 1), 1.0
        )
        self._agreed *= (target / self._agreed) ** (pace * is_new)

    def _counted(self, predicted: Array, residual: Array, is_new: Array) -> Array:
        """Return as much of the prediction's variance as the recent residuals confirm."""
        self._count = np.minimum(self._count + is_new, AVERAGED_RESIDUALS)
        log_ratio = np.log(np.clip(residual**2 / predicted, 1e-12, 1e4)) + LOG_SQUARE_BIAS
        self._log_ratio += np.where(is_new, log_ratio - self._log_ratio, 0.0) / (self._count + 1)
        return predicted * np.interp(np.exp(self._log_ratio), RATIOS, COUNTED_SHARES)
