"""Dates and times of day to nanoseconds since 1970. A time with no zone is taken as UTC."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from adamhe_ros.offline.tables.numbers import clean

_DAY = 86400 * 10**9
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MOMENT = re.compile(
    r"(?:(?P<date>[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
    r"|[0-9]{1,2}[- ][a-z]{3,9}[- ][0-9]{4}|[a-z]{3,9}\.? [0-9]{1,2},? [0-9]{4})(?:,? +|[t_]|$))?"
    r"(?:([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]+))?)?"
    r" ?([ap]m)? ?(?:z|utc|gmt)?(?:([-+])([0-9]{2}):?([0-9]{2})?)?)?"
)


def is_moment(cell: str) -> bool:
    """Whether a cell is a date, a time of day, or both."""
    text = clean(cell).lower()
    # 1.234.567 is a number.
    is_grouped = re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3})+", text)
    return bool(text and _MOMENT.fullmatch(text) and not is_grouped)


def has_date(cell: str) -> bool:
    """Whether a cell starts with a date."""
    match = _MOMENT.fullmatch(clean(cell).lower())
    return bool(match and match["date"])


class DateReader:
    """Reads one column of dates, in file order. A ValueError says what is wrong with the cell."""

    def __init__(self, order: str, sample: Iterable[str]) -> None:
        self._order = order or _proven_order(sample)
        self._last_clock = 0
        self._has_dates: bool | None = None

    def __call__(self, cell: str) -> int:
        """Return the cell's time in nanoseconds."""
        match = _MOMENT.fullmatch(clean(cell).lower())
        if not match or not match[0]:
            raise ValueError("is not a date such as 2024-01-31T12:00:00.5")
        date, hour, minute, second, fraction, half, sign, zone_hour, zone_minute = match.groups()
        if self._has_dates is None:
            self._has_dates = bool(date)
        if self._has_dates != bool(date):
            raise ValueError("is not written like the times above it")
        if not date and not second:
            raise ValueError("could be hours and minutes, or minutes and seconds; write h:mm:ss")
        hours, minutes, seconds = int(hour or 0), int(minute or 0), int(second or 0)
        if minutes > 59 or seconds > 60 or (date and hours > 24) or (half and hours > 12):
            raise ValueError("is not a time of day")
        if half:
            hours = hours % 12 + (12 if half == "pm" else 0)
        minutes += hours * 60
        if sign:
            minutes -= int(sign + "1") * (int(zone_hour) * 60 + int(zone_minute or 0))
        time = (minutes * 60 + seconds) * 10**9 + int((fraction or "")[:9].ljust(9, "0"))
        if date:
            return _days(date, self._order) * _DAY + time
        # A clock with no date starts again at midnight.
        while time < self._last_clock - _DAY // 2:
            time += _DAY
        self._last_clock = time
        return time


def _proven_order(sample: Iterable[str]) -> str:
    for cell in sample:
        if match := re.match(r"([0-9]{1,2})([-/.])([0-9]{1,2})[-/.][0-9]{4}", clean(cell)):
            # No country writes the month first with points.
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    return ""


@lru_cache(maxsize=64)
def _days(date: str, order: str) -> int:
    parts = re.findall("[0-9]+|[a-z]+", date)
    if not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit():
        order = "dmy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not order:
        raise ValueError(
            "could start with the day or the month; say which with --set table.date_order=dmy "
            "(or mdy, or ymd)"
        )
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        if not 1678 <= full_year <= 2261:
            raise ValueError
        return datetime.date(full_year, number, int(day)).toordinal() - _EPOCH
    except ValueError:
        raise ValueError(f"is not a date in the order {order}, from 1678 to 2261") from None
