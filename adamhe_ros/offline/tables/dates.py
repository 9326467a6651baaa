"""Dates, times of day and durations, as a clock showed them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timezone
from decimal import Decimal
from functools import lru_cache
from itertools import chain

import numpy as np

from adamhe_ros.offline.tables.cells import Column, Integers, clean
from adamhe_ros.offline.tables.names import TIME_UNITS
from adamhe_ros.offline.tables.options import NANOSECONDS, TableOptions
from adamhe_ros.offline.tables.times import LATEST, NO_TIME
from adamhe_ros.offline.tables.wall_clock import Shown, named_offset
from adamhe_ros.sensors.reading import SECOND

# These are compiled at their first use, which a bag or a table of seconds never reaches.
_ISO = r"(?:19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,9})?"
_PACKED_DATE = "(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATE = (
    r"[0-9]{1,4}(?:[-/.]|\. )[0-9]{1,2}(?:[-/.]|\. )[0-9]{1,4}"
    rf"|[0-9]{{1,2}}\.?[-/ ]?{_MONTH}[.,]?[-/ ]?[0-9]{{2}}(?:[0-9]{{2}})?"
    rf"|[0-9]{{4}}[-/ ]{_MONTH}[-/ ][0-9]{{1,2}}|{_MONTH}\.?[-/ ][0-9]{{1,2}},?[-/ ][0-9]{{4}}"
    rf"|{_PACKED_DATE}"
)
_MOMENT = (
    rf"(?:(?P<date>{_DATE})(?:,? +|[-t_:]|$))?"
    r"(?:([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?(?:(?:[.,]|:(?=[0-9]{3}))([0-9]*))?"
    r" ?([ap]m)? ?([a-z]{3,4}|z)? ?(?:([-+])([0-9]{1,2}):?([0-9]{2})?(?: [a-z]+|\[\S+\])?)?)?"
)
_PACKED = rf"^({_PACKED_DATE})[-t_ ]?([01][0-9]|2[0-3])"
# Other spellings, and how each is turned into one that `_MOMENT` takes.
_REWRITES = (
    (r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +| at(?= )| (?= )", ""),
    (r"^([a-z]{3} [0-9]{1,2}) ([0-9]{1,2}:.+) ([0-9]{4})$", r"\1 \3 \2"),  # as `date` prints
    (rf"^([0-9]{{1,2}}:\S+?(?: [ap]m)?),? ({_DATE})$", r"\2 \1"),
    (rf"^({_DATE})[-t_ ]([0-9]{{1,2}})([-._])([0-9]{{2}})\3([0-9]{{2}})", r"\1 \2:\4:\5"),
    (rf"{_PACKED}([0-5][0-9])([0-5][0-9])(?:([0-9]{{3}})$|\.|(?![0-9]))", r"\1 \2:\3:\4.\5"),
    (rf"{_PACKED}([0-5][0-9])$", r"\1 \2:\3"),
    (rf"{_PACKED}$", r"\1 \2:00"),
)
_UNITS = {**TIME_UNITS, "m": "min", "\u00b5s": "us"}
_AMOUNT = r"[0-9]{1,19}(?:[.,][0-9]{1,20})?(?:e[-+]?[0-9]{1,2})?"
_PART = rf"({_AMOUNT}) ?({'|'.join(sorted(_UNITS, key=len, reverse=True))})"
_CLOCK = r"[0-9]{1,6}:[0-5][0-9]:[0-5][0-9](?:[.,][0-9]{1,9})?"
# A lone `m` is more likely metres. Days before a point are those of .NET.
_DURATION = (
    rf"-?(?:(?!{_AMOUNT} ?m$)(?:{_PART},? ?){{1,7}}|p(?:{_AMOUNT}d)?t(?:{_AMOUNT}[hms])+"
    rf"|(?:[0-9]{{1,4}} days?,? \+?|(?<!-)[0-9]{{1,4}}\.)?{_CLOCK})"
)
_SECONDS = re.compile(r"(\w.*:[0-9]{2}:)([0-5][0-9](?:[.,][0-9]+)?)( .*|)")
_NUMBER = re.compile(r"[0-9]+([.,][0-9]*)?|[0-9]{1,3}(\.[0-9]{3})+")


def is_moment(cell: str) -> bool:
    """Whether a clean cell is a date, a time of day or a duration, and no plain number."""
    text = cell.lower()
    return not _NUMBER.fullmatch(text) and bool(_match(text) or re.fullmatch(_DURATION, text[:100]))


def has_date(cell: str) -> bool:
    """Whether a clean cell holds a date. It may look like a number, as 20240131120000 does."""
    return bool((match := _match(cell.lower())) and match["date"])


def is_day(cell: str) -> bool:
    """Whether a clean cell is a date with no time of day, or with a spreadsheet's midnight."""
    return bool(
        (match := _match(without_midnight(cell).lower())) and match["date"] and not match[2]
    )


def without_midnight(date: str) -> str:
    """Return a day without the time that a spreadsheet gives it."""
    return re.sub("[ T]0?0:00(:00)?$", "", date)


class DateReader:
    """Reads the cells of one column, each by itself."""

    def __init__(self, unit: str, sample: Iterable[str], options: TableOptions) -> None:
        """`unit` is what the column's name or the options say, which settles what 12:30 is."""
        self._order, self._zone = options.date_order or _proven_order(sample), options.zone
        self._is_hours = unit in ("min", "h:mm", "hh:mm")
        self._is_minutes = unit in ("s", "m:ss", "mm:ss")
        self._minute = lru_cache(maxsize=1)(self._read)

    def __call__(self, column: Column) -> tuple[Integers, Integers]:
        """Return each cell's nanoseconds, and what is `Shown` by them."""
        import pandas as pd

        for kind, zone in ((Shown.LOCAL, ""), (Shown.UTC, "(?:Z|[-+][0-9]{2}:[0-9]{2})")):
            if all(map(re.compile(_ISO + zone).fullmatch, column.cells)):
                form = None if pd.__version__.startswith("1.") else "ISO8601"
                dates = pd.to_datetime(column.cells, format=form, utc=True, errors="coerce")
                if not dates.hasnans:  # or else the cause is found below
                    times = dates.to_numpy("datetime64[ns]").view(np.int64)
                    return times, np.full(len(times), kind)
        times, kinds = np.fromiter(chain(*column.map(self._by_minute)), np.int64).reshape(-1, 2).T
        return times, kinds

    def _by_minute(self, cell: str) -> tuple[int, Shown]:
        """Most cells differ from the one above only in their seconds."""
        if not (parts := _SECONDS.fullmatch(cell)):
            return self._read(cell)
        time, kind = self._minute(f"{parts[1]}00{parts[3]}")
        return time + round(float(parts[2].replace(",", ".")) * SECOND), kind

    def _read(self, cell: str) -> tuple[int, Shown]:
        text = clean(cell).lower()
        time, kind = self._time(match) if (match := _match(text)) else _duration(text)
        if abs(time) > LATEST:
            raise ValueError("is too large for a time")
        return time, kind

    def _time(self, match: re.Match[str]) -> tuple[int, Shown]:
        date, hour, minute, second, fraction, half, zone, sign, *offset = match.groups("")
        nanoseconds = int(fraction[:9].ljust(9, "0"))
        if not (date or second or half or self._is_hours):
            if zone or sign or not (fraction or self._is_minutes):
                raise ValueError(
                    "could be hours and minutes, or minutes and seconds; name the unit of its last "
                    "part with --set table.time_unit=min (or s)"
                )
            return (int(hour) * 60 + int(minute)) * SECOND + nanoseconds, Shown.MINUTES
        hours, minutes, seconds = int(hour or 0), int(minute or 0), int(second or 0)
        is_too_late = (date and hours > 24) or (half and hours > 12) or minutes > 59 or seconds > 60
        if is_too_late or (fraction and not second):
            raise ValueError("is not a time of day")
        if half:
            hours = hours % 12 + 12 * (half == "pm")
        seconds += hours * 3600 + minutes * 60 + (_midnight(date, self._order) if date else 0)
        if sign:
            seconds -= int(f"{sign}60") * (int(offset[0]) * 60 + int(offset[1] or 0))
        elif zone:
            seconds -= named_offset(zone, self._zone, seconds // 86400)
        kind = Shown.TIME_OF_DAY if not date else Shown.UTC if sign or zone else Shown.LOCAL
        return seconds * SECOND + nanoseconds, kind


def _match(text: str) -> re.Match[str] | None:
    if not 0 < len(text) < 100:
        return None
    if match := re.fullmatch(_MOMENT, text):
        return match
    if re.fullmatch(_DURATION, text):
        return None
    for spelling, usual in _REWRITES:
        text = re.sub(spelling, usual, text)
    return re.fullmatch(_MOMENT, text) if text else None


def _duration(text: str) -> tuple[int, Shown]:
    """Return a duration. With a unit, pandas would misread a decimal comma or an exponent."""
    import pandas as pd

    if len(text) > 100 or not re.fullmatch(_DURATION, text):
        raise ValueError(NO_TIME)
    text = re.sub(",(?=[0-9])", ".", text)
    if ":" in text:
        return pd.Timedelta(re.sub(r"\.(?=[0-9]+:)", " days ", text)).value, Shown.DURATION
    size = sum(
        Decimal(amount) * NANOSECONDS[_UNITS[unit]] for amount, unit in re.findall(_PART, text)
    )
    return round(-size if text[0] == "-" else size), Shown.DURATION


def _proven_order(sample: Iterable[str]) -> str:
    """Return the order of day and month if some date shows it, and otherwise nothing."""
    for cell in sample:
        if match := re.search(r"\b([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?[0-9]{4}", cell):
            # No country writes the month first with points.
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    return ""


@lru_cache(maxsize=64)
def _midnight(date: str, order: str) -> int:
    """Return a day's seconds since 1970. pandas would swap a day and a month that do not fit."""
    parts = re.findall("[0-9]+|[a-z]{3}", re.sub("(?<=[a-z]{3})[a-z]+", "", date))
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
    form = f"{'%y' if len(year) == 2 else '%Y'} {'%m' if month.isdigit() else '%b'} %d"
    with suppress(ValueError):
        moment = datetime.strptime(f"{year} {month} {day}", form).replace(tzinfo=timezone.utc)
        if 1678 <= moment.year <= 2261:
            return round(moment.timestamp())
    raise ValueError(f"is not a date in the order {order}, from 1678 to 2261")
