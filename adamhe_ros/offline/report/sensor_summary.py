"""One source over a whole recording, for the tables and charts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.body import Body
from adamhe_ros.fusion.checks.wild import LONGEST_RUN
from adamhe_ros.fusion.output import Logged
from adamhe_ros.fusion.status import expected_median
from adamhe_ros.offline.batches import BATCH_ROWS, column, stacked
from adamhe_ros.offline.report.path_map import PathMap
from adamhe_ros.offline.report.series import Distribution, Scatter, Series
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.reading import SECOND, Reading

CLOCK_CHANGE = 10**6 * SECOND  # a step this long is to another clock, and no silence
JUDGED = Outcome.USED, Outcome.REJECTED


class SensorSummary:
    """What the charts show of one source. Its counts and findings are kept by the fusion."""

    def __init__(self, source: Source, body: Body | None, path_map: PathMap) -> None:
        self.source, self._body, self._map = source, body, path_map
        self.intervals, self.distances = Distribution(), Distribution()
        self.residuals = [Scatter() for _ in source.channels]
        self.rejected = [Scatter() for _ in source.channels]
        self.values = [Scatter() for _ in source.channels]  # those that were used
        self.predictions = [Series() for _ in source.channels]  # of an input, its values
        self.first_loss = ""  # why its first message that was not used was not
        self._previous: list[int] = []
        self._pending: list[Logged] = []

    def add(self, messages: Sequence[Logged]) -> None:
        """Take messages."""
        if not self.first_loss:
            lost = [each for _, _, _, each in messages if each.outcome != Outcome.USED]
            self.first_loss = lost[0].detail or lost[0].outcome if lost else ""
        self._pending += [each for each in messages if each[3].outcome in JUDGED]
        while len(self._pending) >= BATCH_ROWS + LONGEST_RUN:  # the last may yet be readmitted
            self.flush(BATCH_ROWS)

    def flush(self, count: int | None = None) -> None:
        """Bring the summaries up to date with so many messages, or with all."""
        if not self._pending:
            return
        is_used = _are_used([each[3] for each in self._pending])[:count]
        stamps, elapsed, readings, innovations = zip(*self._pending[:count], strict=True)
        del self._pending[:count]
        steps = np.diff([*self._previous, *stamps])
        self.intervals.add(np.maximum(steps[steps < CLOCK_CHANGE], 0) / SECOND)
        self._previous = [stamps[-1]]
        # A message's own time may be wrong, so it is drawn when the findings say that it came.
        times, channels = np.array(elapsed), column(innovations, "channels")
        residuals = np.full((len(times), len(self.values)), np.nan)
        if (is_compared := channels > 0).any():
            found = stacked([each.residual for each in compress(innovations, is_compared.tolist())])
            residuals[is_compared, : found.shape[1]] = found
            distances = column(innovations, "squared_distance")[is_compared]
            self.distances.add(distances / expected_median(channels[is_compared]))
            for i, residual in enumerate(residuals.T):
                self.residuals[i].add(times[is_used], residual[is_used])
                self.rejected[i].add(times[~is_used], residual[~is_used])
        if not self._body or self.source.is_input:
            self._add_values(times, readings, residuals, is_used)
        elif self._body.is_located_by(self.source):
            self._add_places(self._body, readings, is_used)

    def _add_values(
        self,
        times: Array,
        readings: Sequence[Reading],
        residuals: Array,
        is_used: NDArray[np.bool_],
    ) -> None:
        times = np.minimum.accumulate(times[::-1])[::-1]  # an input's stamp may be a stray one
        values: Array = np.array([each.values for each in readings], float).reshape(len(times), -1)
        values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
        for i, predicted in enumerate((values if self.source.is_input else values - residuals).T):
            self.values[i].add(times[is_used], values[is_used, i])
            self.predictions[i].add(times, predicted)

    def _add_places(
        self, body: Body, readings: Sequence[Reading], is_used: NDArray[np.bool_]
    ) -> None:
        fixes = np.array([body.fix(self.source, each) or (math.nan,) * 2 for each in readings])
        self._map.fixes.add(fixes[is_used].T)
        self._map.rejected.add(fixes[~is_used].T)
        for each in {tuple(each.anchor or ()): each for each in readings}.values():
            if anchor := body.anchor(self.source, each):
                self._map.add_anchor(anchor)

    @property
    def rate(self) -> float:
        """Its messages a second."""
        return self.intervals.count / self.intervals.total if self.intervals.total else math.nan

    @property
    def residual_ratio(self) -> float:
        """The size of its residuals over the predicted one. By the median, which outliers spare."""
        return math.sqrt(self.distances.quantile(0.5))


def _are_used(innovations: Sequence[Innovation]) -> NDArray[np.bool_]:
    """A wild value is used after all if a later one readmits it."""
    is_used = np.array([each.outcome == Outcome.USED for each in innovations])
    if not is_used.all():
        wild = np.flatnonzero(column(innovations, "is_wild"))
        for i in np.flatnonzero(column(innovations, "readmitted")).tolist():
            is_used[wild[wild < i][-innovations[i].readmitted :]] = True
    return is_used
