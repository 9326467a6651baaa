"""Open a table and stream its rows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.cells import Column, read_columns
from adamhe_ros.offline.tables.formats import MAX_LINE, Sheet, find_sheets
from adamhe_ros.offline.tables.layout import Layout, find_layout, no_time_column
from adamhe_ros.offline.tables.lines import Lines, RowFinder, backwards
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


class Table:
    """A table on disk; see `open_table`. It holds no file open outside `rows`.

    Attributes:
        path: The file.
        columns: The header's names.
        size: The file's length in bytes.
        position: About how many of those bytes `rows` has read, for a progress bar.
    """

    def __init__(
        self, path: Path, warn: Callable[[str], None], options: TableOptions, sample_time: float
    ) -> None:
        self.path = path
        self.position = 0
        self._options, self._sample_time = options, sample_time
        self._report = warn
        self._warned: set[str] = set()
        with self._naming_the_file():
            if path.exists() and not path.is_file():
                raise RecordingError("expected a table, found a folder, a pipe or a device")
            self.size = path.stat().st_size
            self._sheet, self._layout = self._choose(find_sheets(path, options))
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
        return self._read(reader, self._lines(0 in indices, self._warn))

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

    def _read(self, reader: Reader, blocks: Iterable[Lines]) -> Iterator[Chunk]:
        with self._naming_the_file():
            if not reader.is_newest_first:
                yield from chain.from_iterable(map(reader, blocks))
                return
            for share, lines in backwards(blocks):
                self.position = round(share * self.size)
                yield from reader(lines)

    def _time_cells(self) -> Iterator[Column]:
        index, delimiter = self._layout.time_index or 0, self._layout.delimiter
        with suppress(RecordingError):  # reading the rows will name the line
            for texts, numbers, _, is_ended in self._lines(False, lambda message: None):
                if is_ended:
                    yield Column(
                        "", numbers, read_columns(texts, delimiter, [index], [], ".")[index]
                    )

    def _lines(self, reads_first: bool, warn: Callable[[str], None]) -> Iterator[Lines]:
        with self.path.open("rb") as file, closing(self._sheet.blocks(file, self._warn)) as text:
            for lines in RowFinder(self._layout, reads_first, warn)(text):
                self.position = file.tell()
                yield lines
        self.position = self.size

    def encoding_hint(self, name: str) -> str:
        """Return advice to end a message with, if the code page may be why a name is not found."""
        if name.isascii() or "".join(self.columns).isascii():
            return ""
        return "; if those look garbled, try for example --set table.encoding=cp1251"

    def _choose(self, sheets: list[Sheet]) -> tuple[Sheet, Layout]:
        """Return the first sheet that names a time, or else has one, or else has any table."""
        found, failures = [], []
        for sheet in sheets:
            try:
                with self.path.open("rb") as file, closing(sheet.blocks(file, self._warn)) as text:
                    layout = find_layout(_first_lines(text), self._options.time_column)
            except RecordingError as error:
                failures.append(f"sheet {sheet.name!r}: {error}" if sheet.name else str(error))
            else:
                found.append((sheet, layout))
        if not found:
            raise RecordingError("; ".join(failures[:3]))
        name = self._options.time_column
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

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._report(f"{self.path}: {message}")

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (RecordingError, UnicodeError) as error:
            raise RecordingError(f"{self.path}: {error}") from None
        except OSError as error:
            raise RecordingError(f"{self.path}: cannot be read: {error.strerror}") from None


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
    # Lists that are made one by one spare the garbage collector.
    values = (
        map(list, zip(*chunk.values.T.tolist(), strict=True)) if chunk.values.size else repeat([])
    )
    return map(_new_row, zip(chunk.times.tolist(), receipts.tolist(), values, strict=False))


def _first_lines(blocks: Iterator[str]) -> list[str]:
    """Return the first lines, and what follows the end of the last."""
    text = next(blocks, "")
    while text.count("\n") < _SAMPLE_LINES and len(text) < MAX_LINE and (block := next(blocks, "")):
        text += block
    *lines, rest = text.split("\n", _SAMPLE_LINES)
    return [*lines, rest.partition("\n")[0]]
