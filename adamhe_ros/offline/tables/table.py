"""Open a table and stream its rows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.cells import Column, read_columns
from adamhe_ros.offline.tables.file import TextFile
from adamhe_ros.offline.tables.formats import MAX_LINE, Sheet
from adamhe_ros.offline.tables.layout import Layout, find_layout, no_time_column
from adamhe_ros.offline.tables.lines import RowFinder, backwards
from adamhe_ros.offline.tables.numbers import is_number
from adamhe_ros.offline.tables.options import IF_WRONG, NANOSECONDS, TableOptions
from adamhe_ros.offline.tables.packed import packed_form
from adamhe_ros.offline.tables.reader import Chunk, Reader
from adamhe_ros.offline.tables.spans import Span, span_of

_SAMPLE_LINES = 1000
_AUTOMATIC = TableOptions()


class Row(NamedTuple):
    """One line of a table. Times are in nanoseconds, and an empty cell is NaN."""

    time: int
    receipt_time: int | None
    values: list[float]


_new_row = partial(tuple.__new__, Row)  # as `Row._make`, in half the time


class Table(TextFile):
    """A table on disk, whose header has the names in `columns`; see `open_table`."""

    def __init__(
        self, path: Path, warn: Callable[[str], None], options: TableOptions, sample_time: float
    ) -> None:
        super().__init__(path, options, warn)
        self._options, self._sample_time = options, sample_time
        with self._naming_the_file():
            self._sheet, self._layout = self._choose()
            if self._layout.time_index is None and not sample_time:
                raise RecordingError(
                    f"{no_time_column(self._layout.columns)}; or, for a plant whose rows are "
                    "evenly spaced, set model.sample_time"
                )
            if self._layout.time_index is not None:
                packed = packed_form(self._layout, options, self._time_cells)
                self._layout = replace(self._layout, packed=packed)
        self.columns, self.position = self._layout.columns, 0

    def has(self, name: str) -> bool:
        """Whether a column has this name, in any case and spacing and with any unit."""
        return bool(names.matching_columns(self.columns, name))

    def header(self, name: str) -> str:
        """Return a column's name as the table writes it, with any unit."""
        with self._naming_the_file():
            return self.columns[self._index(name)]

    def chunks(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """Return the rows with the values of ``columns``: in file order, unless newest first."""
        with self._naming_the_file():
            indices = [self._index(name) for name in columns]
            reader = Reader(self._layout, indices, self._options, self._sample_time, self._warn)
        return self._read(reader, RowFinder(self._layout, 0 in indices, self._warn))

    def rows(self, columns: Sequence[str]) -> Iterator[Row]:
        """Return the rows of `chunks` one by one."""
        return chain.from_iterable(map(_rows, self.chunks(columns)))

    def span(self, columns: Sequence[str], most_rows: int | None) -> Span:
        """Return the time that the table covers. `columns` hold measurements; see `span_of`."""
        layout, index, unit = self._layout, self._layout.time_index, self._options.time_unit
        is_bare = index is not None and all(map(is_number, layout.cells(index)[:1]))
        is_named = names.stated_unit(layout.time_label) in ([unit] if unit else NANOSECONDS)
        is_named |= unit == "s" or bool(layout.packed) or not is_bare
        times = chain.from_iterable(each.arrivals.tolist() for each in self.chunks(columns))
        return span_of(self, times, most_rows, is_named, bool(unit))

    def _read(self, reader: Reader, find_rows: RowFinder) -> Iterator[Chunk]:
        with self._naming_the_file():
            blocks = find_rows(self._blocks(self._sheet))
            if not reader.is_newest_first:
                yield from chain.from_iterable(map(reader, blocks))
                return
            for share, lines in backwards(blocks):
                self.position = round(share * self.size)
                yield from reader(lines)

    def _time_cells(self) -> Iterator[Column]:
        layout, index = self._layout, self._layout.time_index or 0
        with suppress(RecordingError):  # reading the rows will name the line
            for lines in RowFinder(layout, False, lambda message: None)(self._blocks(self._sheet)):
                cells = read_columns(lines.texts, layout.delimiter, [index], [], ".")[index]
                yield Column("", lines.numbers, cells if lines.is_ended else cells[:0])

    def encoding_hint(self, name: str) -> str:
        """Return advice to end a message with, if the code page may be why a name is not found."""
        if name.isascii() or "".join(self.columns).isascii():
            return ""
        return "; if those look garbled, try for example --set table.encoding=cp1251"

    def _choose(self) -> tuple[Sheet, Layout]:
        """Return the first sheet that names a time, or else has one, or else has any table."""
        found, failures, name = [], [], self._options.time_column
        for sheet in self._sheets:
            try:
                found.append((sheet, find_layout(_first_lines(self._blocks(sheet)), name)))
            except RecordingError as error:
                failures.append(f"sheet {sheet.name!r}: {error}" if sheet.name else str(error))
        if not found:
            raise RecordingError("; ".join(failures[:3]))
        found.sort(
            key=lambda e: (not names.time_columns(e[1].columns, name), e[1].time_index is None)
        )
        if len(found) > 1:
            self._warn(
                f"reading the sheet {found[0][0].name!r}; {IF_WRONG}, choose among "
                f"{names.listed([sheet.name for sheet, _ in found])} with --set table.sheet=NAME"
            )
        return found[0]

    def _index(self, name: str) -> int:
        index = names.find_column(self.columns, name)
        if index is None:
            found = names.listed(self.columns) + self.encoding_hint(name)
            raise RecordingError(f"no column {name!r}; found {found}")
        return index


def open_table(
    path: str | os.PathLike[str],
    warn: Callable[[str], None],
    options: TableOptions = _AUTOMATIC,
    sample_time: float | None = None,
) -> Table:
    """Work out a table's format and header. With a `sample_time` it needs no time column."""
    return Table(Path(path), warn, options, sample_time or 0.0)


def _rows(chunk: Chunk) -> Iterator[Row]:
    receipts = np.where(chunk.has_receipt, chunk.arrivals, np.array(None))
    columns = chunk.values.T.tolist()  # lists that are made one by one spare the garbage collector
    values = map(list, zip(*columns, strict=True)) if columns else repeat([])
    return map(_new_row, zip(chunk.times.tolist(), receipts.tolist(), values, strict=False))


def _first_lines(blocks: Iterator[str]) -> list[str]:
    """Return the first lines, and what follows the end of the last."""
    text = next(blocks, "")
    while text.count("\n") < _SAMPLE_LINES and len(text) < MAX_LINE and (block := next(blocks, "")):
        text += block
    *lines, rest = text.split("\n", _SAMPLE_LINES)
    return [*lines, rest.partition("\n")[0]]
