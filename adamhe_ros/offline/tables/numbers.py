"""Cells to numbers, with either decimal mark."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from itertools import tee

from adamhe_ros.parameters.text import PLAIN_MINUS, PLAIN_SPACES

_LOOK_ALIKES = PLAIN_SPACES | PLAIN_MINUS
_MISSING = frozenset(("", "-", "--", "\u2014", "?", "na", "n/a", "#n/a", "nan", "null", "none"))
_BOOLEANS = {"true": "1", "false": "0"}
_OTHER_MARK = {".": ",", ",": "."}
# By decimal mark, for `float`. A point that may group thousands must make it fail.
_TO_POINT = {",": str.maketrans(".,", "!."), "": str.maketrans(".", "!")}
_PLAIN = {
    mark: re.compile(rf"[-+]?([0-9]+([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][-+]?[0-9]+)?")
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}([{other} '\u2019][0-9]{{3}})+([{mark}][0-9]*)?")
    for mark, other in _OTHER_MARK.items()
}
# 1,234 and 1.234 are each a little over one in some countries and over a thousand in others.
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# What spreadsheets, historians, loggers and C libraries write where they have no value.
_ERROR_VALUE = r"#[^\s!?#0-9]+(/0)?[!?]|#n/?[avd]|#{4,}"
_FAULT = re.compile(
    rf"{_ERROR_VALUE}|[*?#_.-]+|[-+]?(1[.,]#[a-z]+0*|nan\(\w*\))|\[-?[0-9]+\] .*|(?![-+.,]?[0-9]).*"
    r"\b(bad|err|error|fail|failed|fault|invalid|timeout|shutdown|offline|no data)\b.*"
)
_WORD = re.compile(r"[-+#<(\[]?[^\W\d_]{2}.*|i/o .*|n\.a\.")


class NotANumberError(ValueError):
    """A cell is no number, with any decimal mark."""


def is_error_value(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error, such as #DIV/0!, in any language."""
    text = clean(cell)
    return text == text.upper() and re.fullmatch(_ERROR_VALUE, text.lower()) is not None


def is_fault(cell: str) -> bool:
    """Whether a cell says that a value could not be had."""
    return _FAULT.fullmatch(clean(cell).lower()[:200]) is not None


def is_word(cell: str) -> bool:
    """Whether a cell starts as a word does, and so is no mistyped number."""
    return _WORD.fullmatch(clean(cell).lower()) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    text = clean(cell)
    return any(_PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text) for mark in ".,")


def stands_for_value(cell: str) -> bool:
    """Whether a cell is a number, or says that one is missing."""
    text = clean(cell).lower()
    return bool(text) and (
        is_number(text) or text in _MISSING or text in _BOOLEANS or is_fault(text)
    )


def clean(cell: str) -> str:
    """Return a cell without padding, invisible marks or a typographic minus."""
    return (cell if cell.isascii() else cell.translate(_LOOK_ALIKES)).strip()


class NumberFormat:
    """How one table writes numbers. A ValueError from it says what is wrong with the cell."""

    def __init__(self, chosen: str, delimiter: str, sample: Iterable[str]) -> None:
        """The cells of the `sample` are clean."""
        cells, again = tee(sample)
        proven = next(filter(None, map(_proven_mark, cells)), "." if delimiter == "," else "")
        self._mark = mark = chosen or proven
        # Semicolons are the habit of the countries where 1.234 is a whole number.
        self._assumes_point = delimiter != ";"
        self._groups_thousands = bool(chosen) or any(
            mark and _OTHER_MARK[mark] in cell and _proven_mark(cell) == mark for cell in again
        )

    @property
    def mark(self) -> str:
        """The decimal mark, or "" while no cell has shown it."""
        return self._mark

    def plain(self, cells: Sequence[str]) -> list[float]:
        """Read ordinary or empty cells fast; where this raises ValueError, use `read`."""
        if self._mark != "." and cells:
            cells = "\0".join(cells).translate(_TO_POINT[self._mark]).split("\0")
        try:
            return list(map(float, cells))
        except ValueError:
            return [float(cell.strip() or "nan") for cell in cells]

    def read(self, cell: str) -> float:
        """Return the cell's number, or NaN for an empty cell."""
        text = clean(cell).lower()
        if text in _MISSING:
            return math.nan
        if text.lstrip("+-") in ("inf", "infinity", "nan") and text[1] not in "+-":
            return float(text)
        return float(self.standard(_BOOLEANS.get(text, text)))

    def standard(self, cell: str) -> str:
        """Return the cell's number as Python writes one, with all its digits."""
        text = clean(cell).removeprefix("'")
        if not self._mark:
            self._mark = _proven_mark(text)
            if self._assumes_point and "." in text and _AMBIGUOUS.fullmatch(text):
                self._mark = "."
        mark = self._mark or "."
        if _AMBIGUOUS.fullmatch(text) and not (
            self._groups_thousands or (self._mark and mark in text)
        ):
            raise ValueError(
                "may have a decimal mark or a thousands separator; name the decimal mark with "
                "--set table.decimal=, or --set table.decimal=."
            )
        if _PLAIN[mark].fullmatch(text):
            return text.replace(",", ".")
        if _GROUPED[mark].fullmatch(text):
            return re.sub(f"[{_OTHER_MARK[mark]} '\u2019]", "", text).replace(",", ".")
        if _proven_mark(text):
            raise ValueError(
                f"does not have the table's decimal mark {mark!r}; use one mark throughout, or "
                f"--set table.decimal={_OTHER_MARK[mark]}"
            )
        raise NotANumberError("is not a number")


def _proven_mark(text: str) -> str:
    """The decimal mark with which ``text`` is a number, if it is none with the other."""
    marks = [
        mark for mark in ".," if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text)
    ]
    return marks[0] if len(marks) == 1 else ""
