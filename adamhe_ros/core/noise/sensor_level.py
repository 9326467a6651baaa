"""Learn the level of a sensor's noise from its residuals, and nothing from its faults."""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import levels, matrices, views
from adamhe_ros.core.noise.levels import LevelFilter, NoiseAdaptation

# Outliers of every size are taken to be equally likely. With this density, a residual beyond about
# 3.3 deviations of a level is one, so only several in a row can raise the level.
OUTLIER_DENSITY = 0.01
SLOWEST_RISE = 0.03  # share of the way that the level goes up with a message
AVERAGED_RESIDUALS = 50
# The first messages count as if the level were at the ceiling, and this share of that is left after
# each. Trusting them too much would leave the slow states wrong for long; too little costs little.
CAUTION_DECAY = 0.7
# Ratios of the residuals' variance to that of the prediction alone. From the second on, all of the
# latter counts. A ratio below the first shows a process noise that is set too high, which would
# hide the sensor's. Half of such a residual is then taken to be this message's noise.
LOW_RATIO, USUAL_RATIO = 0.3, 0.6
LOG_SQUARE_BIAS = 1.27  # -E[log z²] of a standard Gaussian z
# What is kept of each channel: its level as far as both estimates agree, the last of the second,
# the mean logarithm of the ratio and its count, and the figures of the last message.
AGREED, SCATTER, LOG_RATIO, COUNT, VALUE, RESIDUAL, COUNTED, STATED = range(8)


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
        self.adaptation, self._size, self._angles = adaptation, size, tuple(angles)
        self.forget()

    def forget(self) -> None:
        """Go back to the stated variances."""
        self.level: Array = np.full(self._size, self._first)
        self._caution, self._forgetting = self._first, self.adaptation.forgetting
        self._channels = matrices.held(
            np.tile([1.0, 1.0, 0.0, 0.0] + [np.nan] * 4, (self._size, 1))
        )
        self._filter = LevelFilter(self.adaptation, 2 * self._size, self._doubt)
        self._beliefs, self._grid = (
            matrices.held(self._filter.beliefs),
            matrices.held(self._filter.grid),
        )
        self._evidence = matrices.Buffer(1, len(self._filter.levels))

    def start_at(self, level: Array) -> None:
        """Go on from the levels that an earlier run has learnt."""
        self.forget()
        self.level = np.clip(level, self.adaptation.floor, self.adaptation.ceiling)
        self._channels.array[:, AGREED] = self._channels.array[:, SCATTER] = self.level
        self._caution = 0.0
        self._filter.start_at(np.tile(self.level, 2))

    def learn(self, i: int, value: float, residual: float, predicted: float, stated: float) -> None:
        """Take a message's channels in turn, with the variances of each prediction and noise."""
        kept, level = views.row(self._channels.view, i), views.of(self.level)
        if not i:
            self._caution *= CAUTION_DECAY
        # A repeated value comes from a sensor that is frozen, saturated or at rest, not a good one.
        if value != kept[VALUE] and abs(residual) > 0:
            counted, now = self._counted(i, predicted, residual), views.entry(level, 0, i)
            change = residual - kept[RESIDUAL]
            change = matrices.wrapped(change) if i in self._angles else change
            whole = self._estimate(i, residual, counted, stated, now)
            scatter = self._estimate(
                self._size + i, change, counted + kept[COUNTED], stated + kept[STATED], now
            )
            self._agree(i, whole, scatter)
            kept[VALUE], kept[RESIDUAL], kept[COUNTED], kept[STATED] = (
                value,
                residual,
                counted,
                stated,
            )
        # Nothing shows that a one-sided noise is smaller than the prediction's error.
        hidden = predicted / stated if value == value else views.entry(level, 0, i)
        least = min(hidden, 1.0) if self._is_one_sided else 0.0
        views.put(level, 0, i, max(kept[AGREED], self._caution, least))

    def _estimate(self, row: int, error: float, others: float, own: float, level: float) -> float:
        """Return one filter's level after an error with the variance `others` + level x `own`."""
        grid, evidence, is_seen = self._grid.view, self._evidence.view, error == error
        for j in range(grid.shape[1]):
            squared = error * error / (others + own * views.entry(grid, 0, j))
            density = math.sqrt(squared) * math.exp(-squared / 2) if is_seen else 0.0
            views.put(evidence, 0, j, density + OUTLIER_DENSITY)
        share = own * level / (own * level + others) if is_seen else 0.0
        beliefs = views.line(self._beliefs.view, row)
        return levels.update(beliefs, grid, evidence, share, self._forgetting)

    def _agree(self, i: int, whole: float, scatter: float) -> None:
        kept = views.row(self._channels.view, i)
        # The step with which a bias begins is one large change, so a rise takes two.
        target = min(max(kept[AGREED], min(whole, scatter, kept[SCATTER])), max(whole, scatter))
        # Under a bias only the scatter limits a rise, and its chance peaks would add up.
        pace = min(max(scatter * scatter / (whole * whole), SLOWEST_RISE), 1.0)
        kept[AGREED] *= math.pow(target / kept[AGREED], pace if target > kept[AGREED] else 1.0)
        kept[SCATTER] = scatter

    def _counted(self, i: int, predicted: float, residual: float) -> float:
        """Return as much of the prediction's variance as the recent residuals confirm."""
        kept = views.row(self._channels.view, i)
        kept[COUNT] = min(kept[COUNT] + 1, AVERAGED_RESIDUALS)
        log_ratio = (
            math.log(min(max(residual * residual / predicted, 1e-12), 1e4)) + LOG_SQUARE_BIAS
        )
        kept[LOG_RATIO] += (log_ratio - kept[LOG_RATIO]) / (kept[COUNT] + 1)
        ratio = math.exp(kept[LOG_RATIO])
        if ratio < LOW_RATIO:
            return predicted * ratio / 2
        risen = min((ratio - LOW_RATIO) / (USUAL_RATIO - LOW_RATIO), 1.0)
        return predicted * (LOW_RATIO / 2 + risen * (1 - LOW_RATIO / 2))
