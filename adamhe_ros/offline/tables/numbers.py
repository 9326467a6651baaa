"""Cells to numbers, with either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import tee
from typing import TypeVar

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.tables.cells import Column, clean

_T = TypeVar("_T")
_Mend = Callable[[int, ValueError], str]  # gets the row of a cell that is no number, and the cause
_MISSING = ("", "-", "--", "\u2014", "?", "na", "n/a", "#n/a", "nan", "null", "none")
_WORDS = {**dict.fromkeys(_MISSING, "nan"), "true": "1", "false": "0"}
_OTHER_MARK = {".": ",", ",": "."}
# By decimal mark, for `float`. A point that may group thousands must make it fail.
_TO_POINT = {",": str.maketrans(".,", "!."), "": str.maketrans(".", "!")}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(([0-9]+([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][-+]?[0-9]+)?"
        rf"|[1-9][0-9]{{0,2}}([{other} '\u2019][0-9]{{3}})+([{mark}][0-9]*)?)"
    )
    for mark, other in _OTHER_MARK.items()
}
# What spreadsheets, historians, loggers and C libraries write where they have no value.
ERROR_VALUE = re.compile(r"#[^\s!?#0-9a-z]+(/0)?[!?]|#N/?[AVD]|#{4,}")
_FAULT = re.compile(
    rf"{ERROR_VALUE.pattern}|[*?#_.-]+|[-+]?(1[.,]#[A-Z]+0*|NAN\(\w*\))|\[-?[0-9]+\] .*"
    r"|(?![-+.,]?[0-9]).*\b(BAD|ERR|ERROR|FAIL|FAILED|FAULT|INVALID|TIMEOUT|SHUTDOWN|OFFLINE"
    r"|NO DATA)\b.*"
)
_WORD = re.compile(r"[-+#<(\[]?[^\W\d_]{2}.*|I/O .*|N\.A\.")  # and so no mistyped number


class NotANumberError(ValueError):
    """A cell is no number, with any decimal mark."""


def is_number(cell: str) -> bool:
    """Whether a clean cell is a number, with either decimal mark."""
    return bool(_marks(cell))


def stands_for_value(cell: str) -> bool:
    """Whether a clean cell is a number, or says that one is missing."""
    is_word = cell.lower() in _WORDS or _FAULT.fullmatch(cell.upper()[:200])
    return bool(cell and (is_word or is_number(cell)))


def rough(cells: Iterable[str]) -> Array:
    """Return those of some clean cells that are plain numbers, to judge what a column holds."""
    values = []
    for cell in cells:
        with suppress(ValueError):
            values.append(float(cell.replace(",", ".")))
    return np.array(values)[np.isfinite(values)]


class NumberFormat:
    """How one table writes numbers. Its decimal `mark` is "" until a cell has shown it."""

    def __init__(self, chosen: str, delimiter: str, sample: Iterable[str]) -> None:
        """The cells of the `sample` are clean."""
        cells, again = tee(sample)
        proven = next((e for e in map(_marks, cells) if len(e) == 1), "." * (delimiter == ","))
        self.mark = mark = chosen or proven
        # Semicolons are the habit of the countries where 1.234 is a whole number.
        self._assumes_point = delimiter != ";"
        self._groups_thousands = bool(chosen) or any(
            mark and _OTHER_MARK[mark] in cell and _marks(cell) == mark for cell in again
        )

    def standard(self, cell: str) -> str:
        """Return a cell's number as Python writes one. A ValueError says what is wrong."""
        text = clean(cell).removeprefix("'")
        if not (marks := _marks(text)):
            raise NotANumberError("is not a number")
        if not self.mark and (len(marks) == 1 or (self._assumes_point and "." in text)):
            self.mark = marks[0]
        # 1,234 and 1.234 are a little over one in some countries, and over a thousand in others.
        own = re.sub("[^.,]", "", text)
        if len(marks) == 2 and own not in ("", self.mark) and not self._groups_thousands:
            raise ValueError(
                "may have a decimal mark or a thousands separator; name the decimal mark with "
                "--set table.decimal=, or --set table.decimal=."
            )
        if (mark := self.mark or ".") not in marks:
            raise ValueError(
                f"does not have the table's decimal mark {mark!r}; use one mark throughout, or "
                f"--set table.decimal={marks}"
            )
        return re.sub(f"[{_OTHER_MARK[mark]} '\u2019]", "", text).replace(",", ".")

    def floats(self, column: Column, mend: _Mend) -> Array:
        """Return a column's numbers, which pandas may have read already."""
        is_text = column.cells.dtype == object
        return np.array(self.parse(column, float, mend) if is_text else column.cells, float)

    def parse(self, column: Column, kind: Callable[[str], _T], mend: _Mend) -> list[_T]:
        """Return each cell as a `kind` of number."""
        cells = texts = list(map(str, column.cells.tolist()))
        if self.mark != "." and cells and column.cells.dtype == object:
            texts = "\n".join(cells).translate(_TO_POINT[self.mark]).split("\n")
        found: list[_T] = []
        numbers = map(kind, texts)
        while len(found) < len(texts):
            try:
                found.extend(numbers)
            except (ValueError, ArithmeticError):
                try:
                    word = _WORDS.get(clean(cells[len(found)]).lower())
                    found.append(kind(word or self.standard(cells[len(found)])))
                except ValueError as error:
                    found.append(kind(mend(len(found), error)))
        return found


class ValueReader:
    """Reads one column of values, in which a gap is NaN."""

    def __init__(
        self, numbers: NumberFormat, first: list[str], warn: Callable[[str], None]
    ) -> None:
        """If the `first` cells have a number, any word is a gap. Else words may be the values."""
        self._numbers, self._warn = numbers, warn
        self._has_numbers, self._has_warned = any(map(is_number, first)), False

    def __call__(self, column: Column) -> Array:
        """Return the cells' values."""

        def gap(row: int, error: ValueError) -> str:
            text = clean(column.cells[row]).upper()[:200]
            is_gap = _FAULT.fullmatch(text) or (self._has_numbers and _WORD.fullmatch(text))
            if not (is_gap and isinstance(error, NotANumberError)):
                raise column.refusal(row, error)
            if not self._has_warned:
                self._has_warned = True
                self._warn(
                    f"{column.refusal(row, error)}; such cells in it count as missing values"
                )
            return "nan"

        return self._numbers.floats(column, gap)


def _marks(text: str) -> str:
    """Return the decimal marks with which a text is a number."""
    return "".join(mark for mark, number in _NUMBER.items() if number.fullmatch(text))
