"""One source over a whole recording, for the tables and charts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.fusion.body import Body
from adamhe_ros.fusion.checks.wild import LONGEST_RUN
from adamhe_ros.fusion.output import Judged
from adamhe_ros.fusion.status import expected_median
from adamhe_ros.offline.batches import BATCH_ROWS
from adamhe_ros.offline.report.path_map import PathMap
from adamhe_ros.offline.report.series import Distribution, Scatter, Series
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.reading import SECOND, Reading

CLOCK_CHANGE = 10**6 * SECOND  # a step this long is to another clock, and no silence


class SensorSummary:
    """What the charts show of one source. Its counts and findings are kept by the fusion."""

    def __init__(self, source: Source, log: Judged, body: Body | None, path_map: PathMap) -> None:
        self.source, self.log, self._body, self._map = source, log, body, path_map
        self.intervals, self.distances = Distribution(), Distribution()
        self.residuals = [Scatter() for _ in source.channels]
        self.rejected = [Scatter() for _ in source.channels]
        self.values = [Scatter() for _ in source.channels]  # those that were used
        self.predictions = [Series() for _ in source.channels]  # of an input, its values
        self._previous: Array = np.zeros(0)

    def follow(self) -> None:
        """Take whole batches out of the log. Its last messages stay: they may yet be readmitted."""
        while len(self.log.readings) >= BATCH_ROWS + LONGEST_RUN:
            self.take(BATCH_ROWS)

    def take(self, count: int) -> None:
        """Take up to so many of the oldest messages out of the log."""
        if not (readings := self.log.readings[:count]):
            return
        rows, first = (
            np.array(self.log.numbers).reshape(len(self.log.readings), -1),
            len(Judged.COLUMNS),
        )
        del self.log.readings[:count], self.log.numbers[: count * rows.shape[1]]
        # A message's own time may be wrong, so it is drawn when the findings say that it came.
        stamps, times, _, _, _, channels, distances = rows[:count, :first].T
        is_used, residuals = _are_used(*rows[:, 2:5].T)[:count], rows[:count, first:]
        steps, self._previous = np.diff(np.append(self._previous, stamps)), stamps[-1:]
        self.intervals.add(np.maximum(steps[steps < CLOCK_CHANGE], 0) / SECOND)
        if (is_compared := channels > 0).any():
            self.distances.add(distances[is_compared] / expected_median(channels[is_compared]))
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


def _are_used(is_used: Array, is_wild: Array, readmitted: Array) -> NDArray[np.bool_]:
    """A wild value is used after all if a later one readmits it."""
    found, wild = is_used > 0, np.flatnonzero(is_wild)
    for i in np.flatnonzero(readmitted):
        found[wild[wild < i][-int(readmitted[i]) :]] = True
    return found
