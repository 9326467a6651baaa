"""A file that is read as text, as often as need be."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.formats import Sheet, find_sheets
from adamhe_ros.offline.tables.options import TableOptions


class TextFile:
    """Its errors and warnings name it, and it is held open only while it is read.

    Attributes:
        path: The file.
        size: Its length in bytes.
        position: About how many of those have been read, for a progress bar.
    """

    def __init__(self, path: Path, options: TableOptions, warn: Callable[[str], None]) -> None:
        self.path, self.position = path, 0
        self._warn = cache(lambda message: warn(f"{path}: {message}"))  # once, in all passes
        with self._naming_the_file():
            if path.exists() and not path.is_file():
                raise RecordingError("expected a table, found a folder, a pipe or a device")
            self.size, self._sheets = path.stat().st_size, find_sheets(path, options)

    def _blocks(self, sheet: Sheet) -> Iterator[str]:
        with self.path.open("rb") as file, closing(sheet.blocks(file, self._warn)) as blocks:
            for block in blocks:
                self.position = file.tell()
                yield block
        self.position = self.size

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (RecordingError, UnicodeError) as error:
            raise RecordingError(f"{self.path}: {error}") from None
        except OSError as error:
            raise RecordingError(f"{self.path}: cannot be read: {error.strerror}") from None
