"""Lengths of time as programs print them: `3 sec`, `1h 2min`, `PT3S`, `0 days 00:00:03`."""

from __future__ import annotations

import re
from decimal import Decimal

from adamhe_ros.offline.tables.names import TIME_UNITS
from adamhe_ros.offline.tables.options import NANOSECONDS

_NUMBER = r"[0-9]{1,19}(?:[.,][0-9]{1,20})?(?:e[-+]?[0-9]{1,2})?"
_UNITS = {**TIME_UNITS, "m": "min", "\u00b5s": "us"}
_PART = re.compile(rf"({_NUMBER}) ?({'|'.join(sorted(_UNITS, key=len, reverse=True))})")
_PARTS = re.compile(rf"(?:{_PART.pattern},? ?){{1,7}}")
_ISO = re.compile(rf"p({_NUMBER}d)?t((?:{_NUMBER}[hms])+)")
# Before the clock, the days of pandas and Python, or those of .NET.
_CLOCK = re.compile(
    r"(?:(-?[0-9]{1,6}) days?,? \+?|([0-9]{1,6})\.)?"
    r"([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]{1,20})?)"
)


def duration(text: str) -> int | None:
    """Return the nanoseconds that a cell in lower case names, or None if it is no duration."""
    if match := _CLOCK.fullmatch(text):
        days = match[1] or match[2] or "0"
        return _total(list(zip((days, *match.groups()[2:]), ("d", "h", "min", "s"), strict=True)))
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text)
    if match := _CLOCK.fullmatch(text):
        return -(duration(text) or 0)
    if iso := _ISO.fullmatch(text):
        text = (iso[1] or "") + iso[2]
    if not _PARTS.fullmatch(text):
        return None
    parts = _PART.findall(text)
    if not iso and [unit for _, unit in parts] == ["m"]:  # alone, that is more likely metres
        return None
    return sign * _total(parts)


def _total(parts: list[tuple[str, str]]) -> int:
    return sum(
        round(Decimal(number.replace(",", ".")) * NANOSECONDS[_UNITS[unit]])
        for number, unit in parts
    )
