"""One pass through a table's rows: their lines to times and values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.cells import Column, Integers, clean, read_columns
from adamhe_ros.offline.tables.clock import Clock, Columns
from adamhe_ros.offline.tables.doubts import (
    refuse_coarse_times,
    refuse_unnamed_times,
    runs_backwards,
)
from adamhe_ros.offline.tables.layout import Layout
from adamhe_ros.offline.tables.lines import Lines, cut_off
from adamhe_ros.offline.tables.numbers import NumberFormat, ValueReader
from adamhe_ros.offline.tables.options import IF_WRONG, TableOptions
from adamhe_ros.offline.tables.times import LATEST
from adamhe_ros.sensors.reading import SECOND


class Chunk(NamedTuple):
    """Consecutive rows. Times are in nanoseconds, and an empty cell is NaN."""

    times: Integers
    arrivals: Integers  # a row's time of receipt, or else its time
    has_receipt: np.ndarray
    values: Array  # a column for each that was asked for


class Reader:
    """Reads the columns at `indices`. `is_newest_first` says in which order it needs the lines."""

    def __init__(
        self,
        layout: Layout,
        indices: list[int],
        options: TableOptions,
        sample_time: float,
        warn: Callable[[str], None],
    ) -> None:
        self._layout, self._indices, self._warn = layout, indices, warn
        self._step, time = sample_time * SECOND, layout.time_index
        # The decimal mark is taken from the columns in use or, if those do not show it, any other.
        order = dict.fromkeys([time, *indices, *range(len(layout.columns))])
        sample = (cell for i in order if i is not None for cell in layout.cells(i))
        self._numbers = numbers = NumberFormat(options.decimal, layout.delimiter, sample)
        self._values = {i: ValueReader(numbers, layout.cells(i), warn) for i in indices}
        self._clocks: list[Clock] = []  # of the time, and then of the receipt
        self._used, self._texts = {*indices}, set[int]()
        self.is_newest_first = False
        if time is None:
            if not options.time_column:
                refuse_unnamed_times(layout, indices, sample_time)
                warn(
                    f"no time column, so the rows are taken as {sample_time:g} s apart, the "
                    f"model's sample_time; {IF_WRONG}, name the column with --set "
                    "table.time_column=NAME"
                )
            return
        self._clocks.append(Clock(layout, time, layout.time_label, indices, numbers, options, warn))
        if (receipt := names.find_time_column(layout.columns, names.RECEIPT_TIME)) is not None:
            label = layout.columns[receipt]
            if not names.stated_unit(label) and (unit := names.stated_unit(layout.time_label)):
                label += f" ({unit})"
            taken = {*indices, time}
            self._clocks.append(Clock(layout, receipt, label, taken, numbers, options, warn))
        parts = {i for clock in self._clocks for i in clock.parts.values()}
        self._used |= parts
        self._texts = parts if receipt is not None or self._clocks[0].needs_text else set()
        times, arrivals, _ = self._times(layout.sample_columns(parts), in_order=False)
        if not options.time_column:
            refuse_coarse_times(layout, times, self._used, sample_time)
        self.is_newest_first = runs_backwards(arrivals)

    def __call__(self, lines: Lines) -> Iterator[Chunk]:
        """Yield the chunk of the next lines, unless they are one that is cut off."""
        layout, mark = self._layout, self._numbers.mark
        found = read_columns(lines.texts, layout.delimiter, self._texts, self._used, mark)
        columns = {i: Column(layout.columns[i], lines.numbers, e) for i, e in found.items()}
        try:
            values = np.empty((len(lines.texts), len(self._indices)))
            for place, index in enumerate(self._indices):
                values[:, place] = self._values[index](columns[index])
            if self._clocks:
                yield Chunk(*self._times(columns), values)
            else:
                if lines.places[-1] * self._step > LATEST:
                    raise RecordingError("its rows reach beyond 292 years at this sample_time")
                times = np.rint(lines.places * self._step).astype(np.int64)
                yield Chunk(times, times, np.zeros(len(times), bool), values)
        except RecordingError as error:
            if lines.is_ended or lines.numbers[0] == layout.first_line:
                raise
            self._warn(cut_off(error))

    def _times(
        self, columns: Columns, in_order: bool = True
    ) -> tuple[Integers, Integers, np.ndarray]:
        times = self._clocks[0](columns, in_order)
        arrivals, has_receipt = times.copy(), np.zeros(len(times), bool)
        for clock in self._clocks[1:]:
            has_receipt[:] = [bool(clean(cell)) for cell in columns[clock.parts["time"]].cells]
            if has_receipt.any():
                received = {i: column.take(has_receipt) for i, column in columns.items()}
                arrivals[has_receipt] = clock(received, in_order)
        return times, arrivals, has_receipt
