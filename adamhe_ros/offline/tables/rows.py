"""One line's cells to a row."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.dates import has_date, is_moment
from adamhe_ros.offline.tables.layout import Layout, is_data, is_filler
from adamhe_ros.offline.tables.numbers import NumberFormat, clean
from adamhe_ros.offline.tables.options import TableOptions
from adamhe_ros.offline.tables.records import SPACES
from adamhe_ros.offline.tables.times import time_reader

_T = TypeVar("_T")


class Row(NamedTuple):
    """One line of a table. Times are in nanoseconds, and an empty cell is NaN."""

    time: int
    receipt_time: int | None
    values: list[float]


class RowReader:
    """Reads the columns at ``indices``, for one pass through a table."""

    def __init__(
        self, layout: Layout, indices: list[int], options: TableOptions, warn: Callable[[str], None]
    ) -> None:
        self._layout = layout
        self._indices = indices
        self._warn = warn
        self._width = len(layout.columns)
        self._time_index = layout.time_index
        self._has_short_rows = False
        # The columns in use speak first; the others settle what those leave open.
        order = dict.fromkeys([layout.time_index, *indices, *range(self._width)])
        self._numbers = NumberFormat(
            options.decimal, layout.delimiter, (cell for i in order for cell in self._sample(i))
        )
        self._quick = self._numbers.quick_reader()

        times = self._sample(layout.time_index)
        self._date_index = None
        if times and is_moment(times[0]) and not has_date(times[0]):
            self._date_index = names.find_column(layout.columns, "date")
        if self._date_index is not None:
            times = [f"{date} 0:00:00" for date in self._sample(self._date_index)] or times
        self._time = time_reader(layout.time_label, times, self._numbers, options, warn)

        self._receipt_index = names.find_time_column(layout.columns, names.RECEIPT_TIME)
        self._receipt_time = self._time
        if self._receipt_index is not None:
            label = layout.columns[self._receipt_index]
            if not names.stated_unit(label) and (unit := names.stated_unit(layout.time_label)):
                label += f" ({unit})"
            sample = self._sample(self._receipt_index) or times
            self._receipt_time = time_reader(label, sample, self._numbers, options, warn)
        self._is_simple = self._date_index is None and self._receipt_index is None

    def read(self, number: int, cells: list[str], ended: bool) -> Row | None:
        """Return the row, or None for a line with no data. A ValueError says what is wrong."""
        if self._is_simple and len(cells) == self._width:
            quick = self._quick
            try:
                values = [quick(cells[i]) for i in self._indices]
                return Row(self._time(cells[self._time_index]), None, values)
            except ValueError:
                pass
        if not self.has_time(cells) and (is_filler(cells) or self._is_header(cells)):
            return None
        if cells[0].startswith("#") and is_filler(cells):
            return None
        cells = self._fit(number, cells, ended)
        if self._date_index is not None:
            cells[self._time_index] = f"{clean(cells[self._date_index])} " + clean(
                cells[self._time_index]
            )
        time = self._cell(self._time, cells, self._time_index)
        receipt_time = None
        if self._receipt_index is not None and clean(cells[self._receipt_index]):
            receipt_time = self._cell(self._receipt_time, cells, self._receipt_index)
        return Row(time, receipt_time, [self._cell(self._value, cells, i) for i in self._indices])

    def has_time(self, cells: list[str]) -> bool:
        """Whether the time's cell at least starts like one."""
        return self._time_index < len(cells) and is_data(cells[self._time_index])

    def _sample(self, index: int) -> list[str]:
        cells = (clean(row[index]) for row in self._layout.sample if index < len(row))
        return [cell for cell in cells if cell]

    def _is_header(self, cells: list[str]) -> bool:
        """Logs that were joined or resumed repeat their header."""
        return tuple(map(clean, cells[: self._width])) == self._layout.columns

    def _fit(self, number: int, cells: list[str], ended: bool) -> list[str]:
        missing = self._width - len(cells)
        if missing == 0 or (missing < 0 and not any(map(clean, cells[self._width :]))):
            return list(cells)
        problem = f"expected {self._width} cells like the header, found {len(cells)}"
        if missing < 0 and self._layout.delimiter == ",":
            raise ValueError(f"{problem}; with decimal commas, separate cells with semicolons")
        # Between spaces, nothing shows which cell is the absent one.
        if missing < 0 or not ended or self._layout.delimiter == SPACES:
            raise ValueError(problem)
        if not self._has_short_rows and self.has_time(cells):
            self._has_short_rows = True
            self._warn(f"line {number}: {problem}; the last cells of short rows count as empty")
        return cells + [""] * missing

    def _value(self, cell: str) -> float:
        try:
            return self._quick(cell)
        except ValueError:
            return self._numbers.read(cell)

    def _cell(self, read: Callable[[str], _T], cells: list[str], index: int) -> _T:
        try:
            return read(cells[index])
        except ValueError as error:
            column, text = self._layout.columns[index], clean(cells[index])
            if not text:
                raise ValueError(f"the column {column!r} is empty") from None
            raise ValueError(f"{text[:60]!r} in the column {column!r} {error}") from None
