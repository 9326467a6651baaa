"""A file of any format, told by its content, as the text of a table."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import zipfile
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from adamhe_ros.core.optional import MissingLibraryError, needs
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.cells import BLANK
from adamhe_ros.offline.tables.names import listed
from adamhe_ros.offline.tables.options import TableOptions
from adamhe_ros.parameters.text import OR_WINDOWS

MAX_LINE = 1_000_000  # characters
MAX_BLANK_LINES = 1_100_000  # in a row; a spreadsheet may write all of its million
_BLOCK = 250_000  # characters; pandas needs so many to make up for the cost of a call
_PIECE = 1 << 16  # bytes that are read at once

Text = Generator[str, None, None]
_Unpack = Callable[[IO[bytes]], Any]

_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"
_PACKED: dict[bytes, _Unpack] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
_MATLAB = "a MATLAB .mat file; save it with writetable(T, 'log.csv') or writetimetable"
_FOREIGN = {
    **dict.fromkeys((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), _MATLAB),
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as CSV or as plain .xlsx",
    b"\x89HDF": "an HDF5 file; export it as CSV or Parquet",
    b"ARROW1": "a Feather file; export it as CSV or Parquet",
    b"\x93NUMPY": "a NumPy array; save it with numpy.savetxt and a header",
    b"TDSm": "a TDMS file; export it as CSV",
    b"MDF     ": "an MDF file; export it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"%PDF": "a PDF document",
    _ZIP: "a spreadsheet or a zip archive inside an archive; unpack it first",
    _PARQUET: "a Parquet file inside an archive; unpack it first",
}


class Sheet(NamedTuple):
    """One table of a file. Only a workbook has several, and names them."""

    read: Callable[[IO[bytes]], Text]  # gives pieces of any length
    name: str = ""

    def blocks(self, file: IO[bytes], warn: Callable[[str], None]) -> Text:
        """Yield the text in blocks of whole lines, given the open file."""
        try:
            yield from _in_blocks(self.read(file), warn)
        except (RecordingError, UnicodeError):
            raise
        except Exception as error:  # damage surfaces from the libraries as almost any
            raise _damaged(error) from None


def _in_blocks(pieces: Text, warn: Callable[[str], None]) -> Text:
    rest, blank = "", 0
    try:
        for piece in pieces:
            text = piece.replace("\0", " ").replace("\x1a", " ")  # as a crash leaves, or DOS
            rest, blank = rest + text, 0 if text.strip(BLANK) else blank + text.count("\n")
            if blank > MAX_BLANK_LINES:
                raise RecordingError(f"it has over {MAX_BLANK_LINES:,} blank lines in a row")
            if len(rest) - (end := rest.rfind("\n") + 1) >= MAX_LINE:
                raise RecordingError(f"a line reaches the limit of {MAX_LINE} characters")
            # A quoted cell may go on in the next line, unless the mark is a stray one.
            if end >= _BLOCK and (end > 2 * _BLOCK or not rest.count('"', 0, end) % 2):
                yield rest[:end]
                rest = rest[end:]
    except EOFError:
        warn("the compressed file is cut off; reading the part that is there")
        rest = rest[: rest.rfind("\n") + 1]
    yield rest


def find_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    """Return the tables that a file may hold, or refuse a file of another kind by its name."""
    with path.open("rb") as file:
        start = file.read(8)
        if path.suffix.lower() == ".mat" and b"\0" in start:  # version 4 has no signature
            raise RecordingError(f"not a text table: it is {_MATLAB}")
        file.seek(0)
        try:
            if start.startswith(_ZIP):
                return _zipped(file, options)
            if start.startswith(_PARQUET):
                with needs("pyarrow", f"{path}: reading Parquet"):
                    from adamhe_ros.offline.tables.parquet import parquet_text
                return [Sheet(partial(parquet_text, mark=options.decimal))]
            unpack = next((f for magic, f in _PACKED.items() if start.startswith(magic)), None)
            return [_text(file, unpack or (lambda file: file), options.encoding)]
        except (RecordingError, MissingLibraryError, UnicodeError):
            raise
        except Exception as error:
            raise _damaged(error) from None


def _zipped(file: IO[bytes], options: TableOptions) -> list[Sheet]:
    try:
        members = zipfile.ZipFile(file).namelist()
    except zipfile.BadZipFile:
        raise RecordingError("a damaged workbook or zip archive; save it as CSV") from None
    if "xl/workbook.xml" in members:
        return _workbook(file, options)
    if {"content.xml", "[Content_Types].xml"} & set(members):
        raise RecordingError("an office document other than .xlsx; save it as CSV or as .xlsx")
    members = [name for name in members if not re.search(r"(^|/)(\.|__MACOSX)|/$", name)]
    if len(members) != 1:
        raise RecordingError(f"a zip archive of {len(members)} files; unpack it first")
    return [_text(file, lambda file: zipfile.ZipFile(file).open(members[0]), options.encoding)]


def _workbook(file: IO[bytes], options: TableOptions) -> list[Sheet]:
    with needs("openpyxl", "reading an Excel workbook"):
        from adamhe_ros.offline.tables.workbook import sheet_lines, sheet_names
    names = every = sheet_names(file)
    if options.sheet:
        names = [name for name in every if name.casefold() == options.sheet.casefold()]
    if not names:
        raise RecordingError(f"no sheet {options.sheet!r}; found {listed(every)}")
    return [Sheet(partial(sheet_lines, name=name, mark=options.decimal), name) for name in names]


def _text(file: IO[bytes], unpack: _Unpack, chosen: str) -> Sheet:
    start = b""
    with suppress(EOFError):
        start = unpack(file).read1(4096)
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise RecordingError(f"not a text table: it is {what}")
    encoding = chosen or json.detect_encoding(start)
    # A crash can leave zeros at the end of a good file.
    text = start.decode(encoding, errors="replace").rstrip("\x00\x1a")
    if re.search("[\x00-\x08\x0e-\x19]", text):
        raise RecordingError("neither a bag nor a text table: it holds binary data")

    def read(file: IO[bytes]) -> Text:
        codec = codecs.getincrementaldecoder(encoding)("replace" if chosen else OR_WINDOWS)
        decoder = io.IncrementalNewlineDecoder(codec, translate=True)
        stream = unpack(file)
        while block := stream.read1(_PIECE):  # `read` would lose the end of a cut-off archive
            yield decoder.decode(block)
        yield decoder.decode(b"", final=True)

    return Sheet(read)


def _damaged(error: Exception) -> RecordingError:
    return RecordingError(f"cannot be read: {(str(error) or type(error).__name__)[:200]}")
