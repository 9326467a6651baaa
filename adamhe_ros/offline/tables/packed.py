"""Times of day that are packed into a number, as 123519.00 is 12:35:19 in NMEA."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.cells import Column
from adamhe_ros.offline.tables.layout import Layout
from adamhe_ros.offline.tables.numbers import NumberFormat
from adamhe_ros.offline.tables.options import PACKED, TableOptions
from adamhe_ros.offline.tables.spans import usual_size

_ENOUGH = 10_000  # different seconds to judge by
_DAMAGED = 5  # impossible times that a clock's column may hold
_NO_CHANCE = 12  # so many uneven seconds are seldom all possible times by chance
_JITTER = 10  # seconds by which a step may differ from the usual one; a new minute adds 40


def as_clock(cell: str, form: str, numbers: NumberFormat) -> str:
    """Return a cell in one of the forms of `PACKED` with colons."""
    whole, fraction = _digits(cell, numbers)
    if not 0 < len(whole) <= len(form) or int(whole.zfill(len(form))[:2]) > 24:
        raise ValueError(f"is not a time of day in the form {form}")
    digits = whole.zfill(len(form)).ljust(6, "0")
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}.{digits[6:]}{fraction or 0}"


def packed_form(layout: Layout, options: TableOptions, read: Callable[[], Iterable[Column]]) -> str:
    """Return the form in which the time column is packed, or "" if it is not.

    A packed clock never shows 60 minutes or seconds, and its steps are more even once it is
    unpacked. That may show only far into the table, so `read` gives the whole column.
    """
    label, sample = layout.time_label, layout.cells(layout.time_index or 0)
    letters = "".join(names.words(label))
    stated = options.time_unit or next((each for each in PACKED if each in letters), "")
    numbers = NumberFormat(options.decimal, layout.delimiter, sample)
    if not (first := _digits(sample[0], numbers)[0]):
        return ""
    if stated or names.stated_unit(label) not in ("", "utc"):
        return stated if stated in PACKED else ""
    is_dated = any(names.is_part(name, "date", label) for name in layout.columns)
    for form in ("hhmmssfff", "hhmmssff") if len(first) > 6 else ("hhmmss",):
        seconds = _whole_seconds(read(), numbers, 10 ** (len(form) - 6))
        possible = seconds[_is_clock(seconds)]
        plain = abs(np.diff(possible))
        clock = abs(np.diff(possible - possible // 100 * 40 - possible // 10_000 * 2400))
        clock = np.minimum(clock, 86400 - clock)
        # Each impossible time speaks against a clock, but a few may be damage.
        against_plain = min(_uneven(plain), _uneven(abs(np.diff(seconds))))
        against_clock = _uneven(clock) + 2 * (len(seconds) - len(possible))
        is_padded = len(first) == len(form) and first[0] == "0"
        is_wide = is_padded or (seconds >= 10_000).sum() > 1  # not seconds from zero
        is_clear = against_plain > against_clock * (1 if usual_size(plain) <= _JITTER else 2)
        if is_clear and is_wide:
            return form
        if form != "hhmmss" or len(possible) < len(seconds):
            continue
        if is_padded or (plain == clock).all():  # within one minute, only the origin is in question
            is_named = (is_dated or "utc" in letters) and len(first) == len(form)
            return form if is_padded or is_named else ""
        is_likely = is_wide or is_dated or (against_plain and (seconds > 60).sum() >= _NO_CHANCE)
        if is_clear or (is_likely and (against_plain or not against_clock)):
            raise RecordingError(
                f"{label!r} could be in seconds, or a packed time of day such as 123519 for "
                f"12:35:19; say which with --set table.time_unit=s (or {', '.join(PACKED)})"
            )
    return ""


def _digits(cell: str, numbers: NumberFormat) -> tuple[str, ...]:
    """Return the digits before and after the decimal mark, however a spreadsheet shows them."""
    with suppress(ValueError):
        text = numbers.standard(cell)
        text = f"{float(text):.6f}" if "e" in text.lower() else text
        if match := re.fullmatch(r"\+?([0-9]{1,9})(?:\.([0-9]*))?", text):
            return match.groups("")
    return "", ""


def _whole_seconds(columns: Iterable[Column], numbers: NumberFormat, divisor: int) -> Array:
    """Return each new value, until too many were no time of day."""
    seconds = np.zeros(0)
    for column in columns:
        values = numbers.floats(column, lambda row, error: "nan")
        seconds = np.r_[seconds, values[(values >= 0) & (values < 1e9)] // divisor]
        seconds = seconds[np.diff(seconds, prepend=-1) != 0]
        end = min(int(np.cumsum(~_is_clock(seconds)).searchsorted(_DAMAGED)) + 1, _ENOUGH)
        if end <= len(seconds):
            return seconds[:end]
    return seconds


def _is_clock(values: Array) -> np.ndarray:
    return (values < 240_000) & (values // 100 % 100 < 60) & (values % 100 < 60)


def _uneven(steps: Array) -> int:
    return int((abs(steps - usual_size(steps)) > _JITTER).sum())
