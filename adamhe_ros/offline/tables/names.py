"""Column names, matched whatever their case, spacing and unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from adamhe_ros.offline.errors import RecordingError

RECEIPT_TIME = "receipt_time"

# In order of preference.
_TIME_NAMES = ("time", "timestamp", "stamp", "datetime", "elapsedtime", "t", "seconds", "date")
TIME_UNITS = {
    spelling: unit
    for unit, spellings in {
        "ns": "ns nsec nanos nanosec nanosecond nanoseconds",
        "us": "us μs usec μsec micros microsecond microseconds",
        "ms": "ms msec millis millisecond milliseconds",
        "s": "s sec secs second seconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for spelling in spellings.split()
}
# Digits alone in brackets are an index, as in `data[2]`.
_BRACKETED = re.compile(r"[(\[](?![0-9]+[)\]])([^()\[\]]*)[)\]]\s*$")
_UNIT_SUFFIX = re.compile(rf"[\s_/]({'|'.join(TIME_UNITS)})$")


def find_column(columns: Sequence[str], name: str) -> int | None:
    """Return the index of the column that fits ``name`` best, if there is one."""
    return _only(columns, name, matching_columns(columns, name))


def matching_columns(columns: Sequence[str], name: str) -> list[int]:
    """Return the indices that fit ``name``: as written, else loosely, else without the unit."""
    key = _key(name)
    if not key:
        return []
    return (
        [i for i, column in enumerate(columns) if column == name]
        or [i for i, column in enumerate(columns) if _key(column) == key]
        or [i for i, column in enumerate(columns) if _key(_bare(column)) == key]
        or [i for i, column in enumerate(columns) if _key(column) == _key(_bare(name))]
    )


def time_columns(columns: Sequence[str], name: str = "") -> list[int]:
    """Return the indices of the best candidates for the time, or for the time column ``name``."""
    stems = [_key(_UNIT_SUFFIX.sub("", _fold(_bare(column)))) for column in columns]
    for candidate in (name,) if name else _TIME_NAMES:
        found = matching_columns(columns, candidate)
        if found := found or [i for i, stem in enumerate(stems) if stem == _key(candidate)]:
            return found
    return []


def find_time_column(columns: Sequence[str], name: str = "") -> int | None:
    """Return the index of the one column among `time_columns`, if there is one."""
    return _only(columns, name or "time", time_columns(columns, name))


def stated_unit(column: str) -> str:
    """Return the unit in a column's name, as a key of ``NANOSECONDS`` if it is one of time."""
    match = _BRACKETED.search(_fold(column)) or _UNIT_SUFFIX.search(_fold(column))
    text = match[1].strip(" .") if match else ""
    return TIME_UNITS.get(text, text)


def listed(columns: Sequence[str]) -> str:
    """Return names for a message."""
    more = ", ..." if len(columns) > 100 else ""
    return ", ".join(repr(column[:80]) for column in columns[:100]) + more


def _only(columns: Sequence[str], name: str, found: list[int]) -> int | None:
    if len(found) > 1:
        which = " and ".join(f"{i + 1} ({columns[i]!r})" for i in found[:10])
        raise RecordingError(f"{name!r} could be the columns {which}; rename one")
    return found[0] if found else None


@lru_cache(maxsize=16384)
def _bare(name: str) -> str:
    return _BRACKETED.sub("", name)


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


@lru_cache(maxsize=16384)
def _key(name: str) -> str:
    return re.sub(r"[\s_'\"\u2018\u2019\u201c\u201d]+|(?<=\w)-(?=\w)", "", _fold(name))
