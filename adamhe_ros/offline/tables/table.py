"""Open a table and stream its rows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TextIO

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.layout import find_layout
from adamhe_ros.offline.tables.options import TableOptions
from adamhe_ros.offline.tables.records import read_lines, sniff_encoding, split_records
from adamhe_ros.offline.tables.rows import Row, RowReader

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 500_000
_MAX_FOOTER_LINES = 20
_AUTOMATIC = TableOptions()


class Table:
    """A table on disk; see `open_table`. It holds no file open outside `rows`.

    Attributes:
        path: The file.
        columns: The header's names.
        size: The file's length in bytes.
        position: About how many of those bytes `rows` has read, for a progress bar.
    """

    def __init__(self, path: Path, warn: Callable[[str], None], options: TableOptions) -> None:
        self.path = path
        self.position = 0
        self._options = options
        self._report = warn
        self._warned: set[str] = set()
        with self._naming_the_file():
            if path.exists() and not path.is_file():
                raise RecordingError("expected a table, found a folder, a pipe or a device")
            self.size = path.stat().st_size
            self._encoding = sniff_encoding(path, options.encoding)
            with self._open() as file:
                self._layout = find_layout(_first_lines(file), options.time_column)
        self.columns = self._layout.columns

    def has(self, name: str) -> bool:
        """Whether a column has this name, in any case and spacing and with any unit."""
        return bool(names.matching_columns(self.columns, name))

    def rows(self, columns: Sequence[str]) -> Iterator[Row]:
        """Return the rows in file order, with the values of ``columns``."""
        with self._naming_the_file():
            reader = RowReader(
                self._layout, [self._index(name) for name in columns], self._options, self._warn
            )
        return self._stream(reader)

    def encoding_hint(self, name: str) -> str:
        """Return advice to end a message with, if the code page may be why a name is not found."""
        if name.isascii() or self._encoding.startswith("utf"):
            return ""
        return "; if those look garbled, try for example --set table.encoding=cp1251"

    def _index(self, name: str) -> int:
        index = names.find_column(self.columns, name)
        if index is None:
            found = names.listed(self.columns) + self.encoding_hint(name)
            raise RecordingError(f"no column {name!r}; found {found}")
        return index

    def _stream(self, reader: RowReader) -> Iterator[Row]:
        layout = self._layout
        # A line with no time is a footer if no row follows it, and otherwise an error.
        footer: list[str] = []
        self.position = 0
        with self._naming_the_file(), self._open() as file:
            lines = islice(read_lines(file), layout.first_line - 1, None)
            for number, cells, ended in split_records(lines, layout.delimiter, layout.first_line):
                if not number % 256:
                    self.position = file.buffer.tell()
                try:
                    row = reader.read(number, cells, ended)
                except ValueError as error:
                    problem = f"line {number}: {error}"
                    if not ended and number > layout.first_line:
                        self._warn(f"{problem}; the file looks cut off, so that line is left out")
                        continue
                    footer.append(problem)
                    if reader.has_time(cells) or len(footer) > _MAX_FOOTER_LINES:
                        raise RecordingError(footer[0]) from None
                    continue
                if row is not None:
                    if footer:
                        raise RecordingError(footer[0])
                    yield row
        self.position = self.size
        if footer:
            self._warn(f"{footer[0]}; the table is taken to end above that line")

    def _open(self) -> TextIO:
        # Only text can hold a stray byte: in a number, its replacement is refused.
        return self.path.open(encoding=self._encoding, errors="replace")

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
    path: str | os.PathLike[str], warn: Callable[[str], None], options: TableOptions = _AUTOMATIC
) -> Table:
    """Work out a table's encoding, delimiter and header from its first lines."""
    return Table(Path(path), warn, options)


def _first_lines(file: TextIO) -> list[str]:
    lines, length = [], 0
    for line in islice(read_lines(file), _SAMPLE_LINES):
        lines.append(line)
        length += len(line)
        if length > _SAMPLE_CHARACTERS and len(lines) > 2:
            break
    return lines
