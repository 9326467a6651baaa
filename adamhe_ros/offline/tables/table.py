"""Open a table and stream its rows."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.backwards import backwards
from adamhe_ros.offline.tables.clocks import ColumnClock
from adamhe_ros.offline.tables.doubts import refuse_coarse_times, runs_backwards
from adamhe_ros.offline.tables.formats import Sheet, find_sheets
from adamhe_ros.offline.tables.layout import Layout, find_layout, no_time_column
from adamhe_ros.offline.tables.numbers import clean, is_number
from adamhe_ros.offline.tables.options import NANOSECONDS, TableOptions
from adamhe_ros.offline.tables.packed import packed_form
from adamhe_ros.offline.tables.rows import Block, Row, RowReader
from adamhe_ros.offline.tables.spans import Span, span_of
from adamhe_ros.offline.tables.splitting import SplitLine, split_lines
from adamhe_ros.offline.tables.times import IF_WRONG

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 500_000
_AUTOMATIC = TableOptions()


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

    def rows(self, columns: Sequence[str]) -> Iterator[Row]:
        """Return the rows with the values of ``columns``: in file order, unless newest first."""
        with self._naming_the_file():
            indices = [self._index(name) for name in columns]
            reader = RowReader(self._layout, indices, self._options, self._sample_time, self._warn)
            clock = reader.new_clock([])
            if isinstance(clock, ColumnClock) and (first := clock.first_rows()):
                if not self._options.time_column:
                    used = {*indices, *clock.indices}
                    refuse_coarse_times(self._layout, first, used, self._sample_time)
                if runs_backwards(first):
                    return self._from_the_end(reader)
            return (row for block in self._blocks(reader) for row in block.rows)

    def span(self, columns: Sequence[str], most_rows: int | None) -> Span:
        """Return the time that the table covers. `columns` hold measurements; see `span_of`."""
        layout, index, unit = self._layout, self._layout.time_index, self._options.time_unit
        is_bare = index is not None and all(map(is_number, layout.cells(index)[:1]))
        is_named = names.stated_unit(layout.time_label) in ([unit] if unit else NANOSECONDS)
        is_named |= unit == "s" or bool(layout.packed) or not is_bare
        times = (e.time if e.receipt_time is None else e.receipt_time for e in self.rows(columns))
        return span_of(self, times, most_rows, is_named, bool(unit))

    def _time_cells(self) -> Iterator[str]:
        index = self._layout.time_index or 0
        with suppress(RecordingError):  # reading the rows will name the line
            for _, cells, ended in chain.from_iterable(self._lines()):
                if ended and index < len(cells):
                    yield clean(cells[index])

    def _lines(self) -> Iterator[list[SplitLine]]:
        """Yield the lines below the header, a block at a time."""
        layout, number, self.position = self._layout, 1, 0
        with self.path.open("rb") as file, closing(self._sheet.blocks(file, self._warn)) as text:
            for block in text:
                self.position = max(self.position, file.tell())
                lines, start = io.StringIO(block).readlines(), max(layout.first_line - number, 0)
                yield list(split_lines(lines[start:], layout.delimiter, number + start))
                number += len(lines)
        self.position = self.size

    def encoding_hint(self, name: str) -> str:
        """Return advice to end a message with, if the code page may be why a name is not found."""
        if name.isascii() or self._sheet.encoding.startswith("utf"):
            return ""
        return "; if those look garbled, try for example --set table.encoding=cp1251"

    def _choose(self, sheets: list[Sheet]) -> tuple[Sheet, Layout]:
        """Return the first sheet with a time column, or else the first with any table."""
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
        found.sort(key=lambda each: each[1].time_index is None)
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

    def _blocks(self, reader: RowReader) -> Iterator[Block]:
        with self._naming_the_file():
            yield from reader.blocks(self._lines())

    def _from_the_end(self, reader: RowReader) -> Iterator[Row]:
        """Read the times anew, since midnight or a repeated hour shows only in their true order."""
        rows = backwards(list(zip(*block, strict=True)) for block in self._blocks(reader))
        oldest = list(islice(rows, _SAMPLE_LINES))
        with self._naming_the_file():
            clock = reader.new_clock([cells for _, (_, cells) in oldest])
            for share, (row, cells) in chain(oldest, rows):
                self.position = round(share * self.size)
                try:
                    yield Row(*clock(cells + [""] * len(self.columns)), row.values)
                except ValueError as error:
                    raise RecordingError(str(error)) from None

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


def _first_lines(text: Iterable[str]) -> list[str]:
    lines, length = [], 0
    for line in islice(chain.from_iterable(map(io.StringIO, text)), _SAMPLE_LINES):
        lines.append(line)
        length += len(line)
        if length > _SAMPLE_CHARACTERS and len(lines) > 2:
            break
    return lines
