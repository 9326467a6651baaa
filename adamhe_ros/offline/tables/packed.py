"""Times of day that are packed into a number, as 123519.00 is 12:35:19 in NMEA."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice, pairwise

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.layout import Layout
from adamhe_ros.offline.tables.numbers import NumberFormat
from adamhe_ros.offline.tables.options import PACKED, TableOptions
from adamhe_ros.offline.tables.spans import usual_size

_NUMBER = re.compile(r"([0-9]{1,9})(?:\.([0-9]*))?")
_DAY = 86400
_ENOUGH = 10_000  # different seconds to judge by
_DAMAGED = 5  # impossible times that a clock's column may hold
_NO_CHANCE = 12  # so many uneven seconds are seldom all possible times by chance
_JITTER = 10  # seconds by which a step may differ from the usual one; a new minute adds 40


def as_clock(cell: str, form: str, numbers: NumberFormat) -> str:
    """Return a cell in one of the forms of `PACKED` with colons."""
    match = _digits(cell, numbers)
    if not match or len(match[1]) > len(form) or int(match[1].zfill(len(form))[:2]) > 24:
        raise ValueError(f"is not a time of day in the form {form}")
    digits = match[1].zfill(len(form)).ljust(6, "0")
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}.{digits[6:]}{match[2] or 0}"


def packed_form(layout: Layout, options: TableOptions, cells: Callable[[], Iterable[str]]) -> str:
    """Return the form in which the time column is packed, or "" if it is not.

    A packed clock never shows 60 minutes or seconds, and its steps are more even once it is
    unpacked. That may show only far into the table, so `cells` gives the whole column.
    """
    label, sample = layout.time_label, layout.cells(layout.time_index or 0)
    letters = "".join(names.words(label))
    stated = options.time_unit or next((each for each in PACKED if each in letters), "")
    numbers = NumberFormat(options.decimal, layout.delimiter, sample)
    if not (sample and (start := _digits(sample[0], numbers))):
        return ""
    if stated or names.stated_unit(label) not in ("", "utc"):
        return stated if stated in PACKED else ""
    first = start[1]
    is_dated = any(names.is_part(name, "date", label) for name in layout.columns)
    for form in ("hhmmssfff", "hhmmssff") if len(first) > 6 else ("hhmmss",):
        seconds = list(islice(_whole_seconds(cells(), numbers, 10 ** (len(form) - 6)), _ENOUGH))
        possible = list(filter(_is_clock, seconds))
        plain = _steps(possible)
        clock = [min(step, _DAY - step) for step in _steps(map(_unpacked, possible))]
        # Each impossible time speaks against a clock, but a few may be damage.
        against_plain = min(_uneven(plain), _uneven(_steps(seconds)))
        against_clock = _uneven(clock) + 2 * (len(seconds) - len(possible))
        is_padded = len(first) == len(form) and first[0] == "0"
        is_wide = is_padded or sum(e >= 10_000 for e in seconds) > 1  # not seconds from zero
        is_clear = against_plain > against_clock * (1 if usual_size(plain) <= _JITTER else 2)
        if is_clear and is_wide:
            return form
        if form != "hhmmss" or possible != seconds:
            continue
        if is_padded or plain == clock:  # within one minute, only the origin is in question
            is_named = (is_dated or "utc" in letters) and len(first) == len(form)
            return form if is_padded or is_named else ""
        is_likely = (
            is_wide or is_dated or (against_plain and sum(e > 60 for e in seconds) >= _NO_CHANCE)
        )
        if is_clear or (is_likely and (against_plain or not against_clock)):
            raise RecordingError(
                f"{label!r} could be in seconds, or a packed time of day such as 123519 for "
                f"12:35:19; say which with --set table.time_unit=s (or {', '.join(PACKED)})"
            )
    return ""


def _digits(cell: str, numbers: NumberFormat) -> re.Match[str] | None:
    """Return the digits before and after the decimal mark, however a spreadsheet shows them."""
    try:
        text = numbers.standard(cell)
    except ValueError:
        return None
    return _NUMBER.fullmatch(f"{float(text):.6f}" if "e" in text.lower() else text.lstrip("+"))


def _whole_seconds(cells: Iterable[str], numbers: NumberFormat, divisor: int) -> Iterator[int]:
    """Yield each new value, until too many were no time of day."""
    runs = groupby(
        cells, lambda cell: cell if "e" in cell.lower() else cell.partition(numbers.mark or "\0")[0]
    )
    matches = filter(None, (_digits(next(run), numbers) for _, run in runs))
    impossible = 0
    for value, _ in groupby(int(match[1]) // divisor for match in matches):
        yield value
        impossible += not _is_clock(value)
        if impossible == _DAMAGED:
            return


def _is_clock(value: int) -> bool:
    return value < 240_000 and value // 100 % 100 < 60 and value % 100 < 60


def _unpacked(value: int) -> int:
    return value // 10_000 * 3600 + value // 100 % 100 * 60 + value % 100


def _steps(values: Iterable[int]) -> list[int]:
    return [abs(b - a) for a, b in pairwise(values)]


def _uneven(steps: list[int]) -> int:
    usual = usual_size(steps)
    return sum(abs(step - usual) > _JITTER for step in steps)
