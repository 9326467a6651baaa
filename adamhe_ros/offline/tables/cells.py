"""Lines to cells: one line by itself, or many as columns."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Collection, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.parameters.text import PLAIN_MINUS, PLAIN_SPACES

SPACES = " "  # as a delimiter, any run of them
COMMENT_MARKS = ("#", "%", "//")
BLANK = ' \t\n,;|"'  # the characters of lines that hold nothing
MAX_LINES_IN_CELL = 20

Integers = NDArray[np.int64]
_T = TypeVar("_T")
_LOOK_ALIKES = PLAIN_SPACES | PLAIN_MINUS
# Spaces do not split a quoted text, a date from its time of day, or a name from its unit.
_WORD = re.compile(
    r'"([^"]*)"|([0-9]+[-/.]\w+[-/.][0-9]+ [0-9]+:\S+(?: [AP]M)?'
    r"|\S+(?: [(\[][^\s()\[\]]*[)\]])?)"
)


class Column(NamedTuple):
    """Some cells of a column, as texts or as numbers, with the line of each."""

    name: str
    lines: Integers
    cells: NDArray[Any]

    def take(self, rows: Any) -> Column:
        """Return the rows that an index or a mask selects."""
        return Column(self.name, self.lines[rows], self.cells[rows])

    def refusal(self, row: int, cause: object) -> RecordingError:
        """Return the error about one cell."""
        return refusal(self.lines[row], clean(str(self.cells[row])), self.name, cause)

    def refuse(self, is_wrong: NDArray[np.bool_], cause: str) -> None:
        """Raise the refusal of the first cell that is wrong, if any is."""
        if is_wrong.any():
            raise self.refusal(int(is_wrong.argmax()), cause)

    def map(self, read: Callable[[str], _T]) -> list[_T]:
        """Read each cell with a function whose ValueError says what is wrong with it."""
        found: list[_T] = []
        try:
            found.extend(map(read, self.cells.tolist()))
        except ValueError as error:
            raise self.refusal(len(found), error) from None
        return found


def refusal(line: int, cell: str, column: str, cause: object) -> RecordingError:
    """Return an error that names a clean cell, and goes on with the cause."""
    where = f"the column {column!r}"
    what = f"{cell[:60]!r} in {where} {cause}" if cell else f"{where} is empty"
    return RecordingError(f"line {line}: {what}")


def clean(cell: str) -> str:
    """Return a cell without padding, invisible marks or a typographic minus."""
    return _plain(cell).strip()


def _plain(text: str) -> str:
    return text if text.isascii() else text.translate(_LOOK_ALIKES)


def split_line(lines: list[str], at: int, delimiter: str) -> list[str]:
    """Return a line's clean cells. Lines into which a quoted cell runs on become comments."""
    line = lines[at]
    if delimiter == SPACES:
        return [clean(quoted or word) for quoted, word in _WORD.findall(line)]
    if '"' not in line or line.startswith(COMMENT_MARKS):
        return list(map(str.strip, _plain(line).split(delimiter)))
    # A line that looks like a whole row is one: a stray quote must not swallow it.
    is_row = re.compile(rf"[0-9][^\s\"]*?{re.escape(delimiter)}").match
    texts = [line, *takewhile(lambda e: not is_row(e), lines[at + 1 : at + MAX_LINES_IN_CELL])]
    reader = csv.reader((f"{e} " for e in [*texts, ""]), delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error as error:
        raise ValueError(error) from None
    if reader.line_num > len(texts):
        raise ValueError("a quotation mark is never closed")
    lines[at + 1 : at + reader.line_num] = "#" * (reader.line_num - 1)
    return list(map(clean, cells))


def read_columns(
    lines: Sequence[str], delimiter: str, texts: Collection[int], values: Collection[int], mark: str
) -> dict[int, NDArray[Any]]:
    """Return columns by their index. Of the `values`, those with an unusual cell come as texts."""
    import pandas as pd

    text = "\n".join(lines)
    if mark != "." and (not mark or "." in text):  # pandas 1 takes a point for a comma too
        texts = {*texts, *values}
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    frame = pd.read_csv(
        io.BytesIO(text.encode(errors="replace")),
        sep=r"\s+" if delimiter == SPACES else delimiter,
        header=None,
        usecols=sorted({*texts, *values}),
        dtype=dict.fromkeys(texts, object),
        decimal=mark or ".",
        na_values={i: ["", "NA", "NaN", "nan"] for i in values if i not in texts},
        keep_default_na=False,
        skipinitialspace=True,
        low_memory=False,
        **({} if is_exact else {"float_precision": "round_trip"}),
    )
    return {index: column.to_numpy() for index, column in frame.items()}
