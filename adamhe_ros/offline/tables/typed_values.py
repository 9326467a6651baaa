"""Typed values as a line of text, so that one reader serves every format."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import timedelta

_PLAIN = str.maketrans('\t\r\n"', "   '")


def line_of(values: Iterable[object], mark: str) -> str:
    """Return cells between tabs, with every digit and with the decimal mark, if one is chosen."""
    return "\t".join([_cell(value, mark or ".") for value in values]) + "\n"


def _cell(value: object, mark: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", mark)
    if isinstance(value, timedelta):
        return f"{value.days} days {timedelta(0, value.seconds, value.microseconds)}"
    return "" if value is None else str(value).translate(_PLAIN)
