"""What the report shows of the smoothed run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.body import UNKNOWN_DEVIATION, plane_positions
from adamhe_ros.fusion.clocks import TimeAxis
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.offline.report.scores import Scores
from adamhe_ros.offline.report.series import Series, ThinnedPath
from adamhe_ros.offline.smoothing import SmoothedBatch


class Hindsight:
    """The smoothed run's states, path and errors. See `Scores` for the `spool`."""

    def __init__(self, kind: Kind, spool: IO[bytes] | None) -> None:
        self._body, self._row_time, self._rows = kind.body, TimeAxis(), 0
        self.states = [Series() for _ in kind.model.states]
        self.path, self.scores = ThinnedPath(), Scores(kind, spool)

    def add(self, batch: SmoothedBatch, truth: Array | None) -> None:
        """Take rows, and the true states at their times if there is a truth."""
        times = np.array([self._row_time.advance(stamp) for stamp in batch.stamps])
        self._rows += len(times)
        for series, values in zip(self.states, batch.states.T, strict=True):
            series.add(times, values)
        if self._body:
            is_known = plane_positions(self._body, batch.deviations).max(axis=1) < UNKNOWN_DEVIATION
            self.path.add(plane_positions(self._body, batch.states)[is_known])
        if truth is not None:
            self.scores.add(times, batch.states, batch.deviations, truth)

    def findings(self, live_rows: int, is_located: bool) -> Iterator[Finding]:
        """After the last row, yield what there is to say."""
        if missing := live_rows - self._rows:
            yield Finding(
                f"{missing:,} of {live_rows:,} rows could not be smoothed, because the model or "
                "the solver failed on their stretch. They are left out of smoothed.csv."
            )
        self.scores.finish(is_located, False)
        if errors := self.scores.errors_text():
            yield Finding(f"Smoothed, the RMS error against the truth is {errors}.", False)
