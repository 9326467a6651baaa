"""What became of one source's messages, over a whole recording."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.reading import SECOND
from adamhe_ros.offline.report.series import Distribution, Scatter
from adamhe_ros.parameters.sources import Source

MAX_CAUSES = 10
CLOCK_CHANGE = 10**6 * SECOND  # a step this long is to another clock, and no silence


class SensorSummary:
    """Unlike the live health, which follows the last few messages, this covers them all."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.outcomes: Counter[str] = Counter()
        self.causes: Counter[str] = Counter()  # of invalid messages
        self.missing = 0
        self.intervals, self.distances = Distribution(), Distribution()
        self.residuals = [Scatter() for _ in source.channels]
        self.rejected = [Scatter() for _ in source.channels]
        self.last_heard = 0.0  # on the report's time axis
        # Of each channel's used residuals: their number, sum and sum of squares.
        self._moments = np.zeros((3, len(source.channels)))
        self._previous: int | None = None
        self._intervals: list[int] = []
        self._pending: list[tuple[float, Innovation]] = []

    def count(self, time: int, innovation: Innovation) -> None:
        """Count a message."""
        self.outcomes[innovation.outcome] += 1
        self.missing += innovation.missing
        if innovation.outcome == Outcome.INVALID:
            if innovation.detail in self.causes or len(self.causes) < MAX_CAUSES:
                self.causes[innovation.detail] += 1
        elif innovation.outcome != Outcome.LATE:
            if self._previous is not None and time - self._previous < CLOCK_CHANGE:
                self._intervals.append(max(time - self._previous, 0))
            self._previous = time
            if len(self._intervals) >= 1000:
                self.settle()

    def compare(self, elapsed: float, innovation: Innovation) -> None:
        """Take a message's residual, at its place on the report's time axis."""
        self.last_heard = elapsed
        self._pending.append((elapsed, innovation))

    def settle(self) -> None:
        """Bring the summaries up to date with the messages so far."""
        self.intervals.add(np.array(self._intervals, float) / SECOND)
        self._intervals, pending, self._pending = [], self._pending, []
        if not pending:
            return
        times = np.array([time for time, _ in pending])
        residuals = np.array([each.residual for _, each in pending])
        distances, channels, is_used = np.array(
            [(e.squared_distance, e.channels, e.outcome == Outcome.USED) for _, e in pending]
        ).T
        # Over the median of a chi-squared distribution, as Wilson and Hilferty approximate it.
        self.distances.add(distances / (channels * (1 - 2 / (9 * channels)) ** 3))
        used = np.where(is_used[:, None], residuals, np.nan)
        self._moments += np.nansum([np.isfinite(used), used, used**2], axis=1)
        for i, residual in enumerate(residuals.T):
            self.residuals[i].add(times, used[:, i])
            self.rejected[i].add(times, np.where(is_used, np.nan, residual))

    @property
    def received(self) -> int:
        """The number of its messages."""
        return self.outcomes.total()

    @property
    def rate(self) -> float:
        """Its messages a second."""
        return self.intervals.count / self.intervals.total if self.intervals.total else math.nan

    @property
    def residual_ratio(self) -> float:
        """The size of its residuals over the predicted one. By the median, which outliers spare."""
        return math.sqrt(self.distances.quantile(0.5))

    def mean_and_spread(self, channel: int) -> tuple[float, float]:
        """Return the mean and the standard deviation of a channel's used residuals."""
        count, total, squares = self._moments[:, channel].tolist()
        if not count:
            return math.nan, math.nan
        return total / count, math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
