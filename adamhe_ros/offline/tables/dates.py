"""Dates to nanoseconds since 1970, and times of day or durations to nanoseconds since zero."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from adamhe_ros.offline.tables.durations import duration
from adamhe_ros.offline.tables.numbers import clean
from adamhe_ros.offline.tables.options import TableOptions
from adamhe_ros.offline.tables.zones import HOUR, WallClock
from adamhe_ros.sensors.reading import SECOND

_DAY = 24 * HOUR
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_COMPACT_DATE = "(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])"
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DATE = (
    r"[0-9]{1,4}(?:[-/.]|\. )[0-9]{1,2}(?:[-/.]|\. )[0-9]{1,4}"
    rf"|[0-9]{{1,2}}\.?[-/ ]?{_MONTH}[.,]?[-/ ]?[0-9]{{2}}(?:[0-9]{{2}})?"
    rf"|[0-9]{{4}}[-/ ]{_MONTH}[-/ ][0-9]{{1,2}}|{_MONTH}\.?[-/ ][0-9]{{1,2}},?[-/ ][0-9]{{4}}"
    rf"|{_COMPACT_DATE}"
)
_MOMENT = re.compile(
    rf"(?:(?P<date>{_DATE})(?:,? +|[-t_:]|$))?"
    r"(?:([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?:(?:[.,]|:(?=[0-9]{3}))([0-9]+))?"
    r" ?([ap]m)? ?([a-z]{3,4}|z)? ?(?:([-+])([0-9]{1,2}):?([0-9]{2})?(?: [a-z]+|\[\S+\])?)?)?"
)
_PACKED_CLOCK = "([01][0-9]|2[0-3])([0-5][0-9])"
# Other spellings, and how each is turned into one that `_MOMENT` takes.
_REWRITES = [
    (re.compile(spelling), usual)
    for spelling, usual in (
        (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +| at(?= )| (?= )", ""),
        (r"^([a-z]{3} [0-9]{1,2}) ([0-9]{1,2}:.+) ([0-9]{4})$", r"\1 \3 \2"),  # as `date` prints
        (rf"^([0-9]{{1,2}}:\S+?(?: [ap]m)?),? ({_DATE})$", r"\2 \1"),
        (rf"^({_DATE})[-t_ ]([0-9]{{1,2}})([-._])([0-9]{{2}})\3([0-9]{{2}})", r"\1 \2:\4:\5"),
        (rf"^({_COMPACT_DATE})[-t_ ]?{_PACKED_CLOCK}([0-5][0-9])([0-9]{{3}})$", r"\1 \2:\3:\4.\5"),
        (rf"^({_COMPACT_DATE})[-t_ ]?{_PACKED_CLOCK}([0-5][0-9])(?![0-9])", r"\1 \2:\3:\4"),
        (rf"^({_COMPACT_DATE})[-t_ ]?{_PACKED_CLOCK}$", r"\1 \2:\3"),
        (rf"^({_COMPACT_DATE})[-t_ ]?([01][0-9]|2[0-3])$", r"\1 \2:00"),
    )
]
_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?|[0-9]{1,3}(\.[0-9]{3})+")
_DECIMAL = re.compile(
    r"(?!19|20)[0-9]+(\.[0-9]*)?|[0-9]{1,7}(\.[0-9]*)?"
)  # which no packed date is
FORMS = "2024-01-31T12:00:00.5, 31-Jan-24 12:00:00, 12:00:00.5, 0 days 00:00:03 or 3 sec"


def is_moment(cell: str) -> bool:
    """Whether a cell is a date, a time of day or a duration, and no plain number."""
    text = clean(cell).lower()
    return not _NUMBER.fullmatch(text) and (bool(_match(text)) or duration(text) is not None)


def has_date(cell: str) -> bool:
    """Whether a cell holds a date. It may look like a number, as 20240131120000 does."""
    text = clean(cell).lower()
    match = None if _DECIMAL.fullmatch(text) else _match(text)
    return bool(match and match["date"])


def is_day(cell: str) -> bool:
    """Whether a cell is a date with no time of day, or with a spreadsheet's midnight."""
    match = _match(on_date(cell, "").strip().lower())
    return bool(match and match["date"] and not match[2])


def on_date(date: str, time: str) -> str:
    """Join the cells of a column of dates and of one of times."""
    # A spreadsheet's dates carry a midnight with them.
    return f"{re.sub('[ T]0?0:00(:00)?$', '', clean(date))} {clean(time)}"


class DateReader:
    """Reads one column, oldest first. A ValueError says what is wrong with the cell."""

    def __init__(self, unit: str, sample: Sequence[str], options: TableOptions) -> None:
        """`unit` is what the column's name or the options say, which settles what 12:30 is."""
        self._order = options.date_order or _proven_order(sample)
        self._is_hours = unit in ("min", "h:mm", "hh:mm")
        self._is_minutes = unit in ("s", "m:ss", "mm:ss")
        self._last_clock = self._last_hour = 0
        self._has_dates: bool | None = None
        self._wall = WallClock(options.zone, self._shown_times(sample))

    def __call__(self, cell: str) -> int:
        """Return the cell's time in nanoseconds."""
        text = clean(cell).lower()
        match = _match(text)
        is_dated = bool(match and match["date"])
        time = self._time(match) if match else duration(text)
        if time is None:
            raise ValueError(f"is not a time such as {FORMS}")
        if not -(2**63) < time < 2**63:
            raise ValueError("is too large for a time")
        if self._has_dates is None:
            self._has_dates = is_dated
        if self._has_dates != is_dated:
            raise ValueError("is not written like the times above it")
        return time

    def _time(self, match: re.Match[str]) -> int:
        date, _, _, second, fraction, am_pm, zone, sign, zone_hour, zone_minute = match.groups()
        if not date and not (second or am_pm or self._is_hours):
            if zone or sign or not (fraction or self._is_minutes):
                raise ValueError(
                    "could be hours and minutes, or minutes and seconds; name the unit of its last "
                    "part with --set table.time_unit=min (or s)"
                )
            return self._unwrapped(_nanoseconds(match[2], match[3], fraction), HOUR)
        time = self._shown(match)
        if self._last_hour % 24 == 12 and time // HOUR == self._last_hour - 11 and not am_pm:
            raise ValueError(
                "follows a time after 12, as on a 12-hour clock; add a column of AM or PM"
            )
        self._last_hour = time // HOUR
        if sign:
            time -= int(sign + "1") * (int(zone_hour) * 60 + int(zone_minute or 0)) * 60 * SECOND
        elif zone:
            time = self._wall.named(time, zone)
        elif date:
            time = self._wall.local(time)
        return time if date else self._unwrapped(time, _DAY)

    def _shown(self, match: re.Match[str]) -> int:
        """Return the time as the clock showed it, whatever its zone."""
        date, hour, minute, second, fraction, am_pm = match.groups()[:6]
        if int(minute or 0) > 59 or int(second or 0) > 60 or (fraction and not second):
            raise ValueError("is not a time of day")
        return _hour(date, hour, am_pm, self._order) + _nanoseconds(minute, second, fraction)

    def _shown_times(self, cells: Iterable[str]) -> Iterator[int]:
        for cell in cells:
            with suppress(ValueError):  # reading the rows will name the line
                if match := _match(clean(cell).lower()):
                    yield self._shown(match)

    def _unwrapped(self, time: int, period: int) -> int:
        """A clock with no date starts again at midnight, and one with no hours every hour."""
        time += max(0, -((time - self._last_clock + period // 2) // period)) * period
        self._last_clock = time
        return time


def _match(text: str) -> re.Match[str] | None:
    if not 0 < len(text) < 100:
        return None
    if match := _MOMENT.fullmatch(text):
        return match
    for spelling, usual in _REWRITES:
        text = spelling.sub(usual, text)
    return _MOMENT.fullmatch(text) if text else None


def _nanoseconds(minute: str | None, second: str | None, fraction: str | None) -> int:
    time = (int(minute or 0) * 60 + int(second or 0)) * SECOND
    return time + int(fraction[:9].ljust(9, "0")) if fraction else time


@lru_cache(maxsize=64)
def _hour(date: str | None, hour: str | None, am_pm: str | None, order: str) -> int:
    hours = int(hour or 0)
    if (date and hours > 24) or (am_pm and hours > 12):
        raise ValueError("is not a time of day")
    if am_pm:
        hours = hours % 12 + (12 if am_pm == "pm" else 0)
    return hours * HOUR + (_days(date, order) * _DAY if date else 0)


def _proven_order(sample: Iterable[str]) -> str:
    """Return the order of day and month if some date shows it, and otherwise nothing."""
    for cell in sample:
        if match := re.search(r"\b([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?[0-9]{4}", clean(cell)):
            # No country writes the month first with points.
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    return ""


@lru_cache(maxsize=64)
def _days(date: str, order: str) -> int:
    parts = re.findall("[0-9]+|[a-z]+", date)
    if len(parts) == 1:
        parts = [date[:4], date[4:6], date[6:]]
    if not parts[0].isdigit():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not parts[1].isdigit():
        order = "ymd" if order == "ymd" and len(parts[2]) == 2 else "dmy"
    elif not order:
        raise ValueError(
            "could start with the day or the month; say which with --set table.date_order=dmy "
            "(or mdy, or ymd)"
        )
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        full_year = int(year)
        if len(year) == 2:
            full_year += 2000 if full_year < 69 else 1900
        if not 1678 <= full_year <= 2261:
            raise ValueError
        return datetime.date(full_year, number, int(day)).toordinal() - _EPOCH
    except ValueError:
        raise ValueError(f"is not a date in the order {order}, from 1678 to 2261") from None
