"""What a clock showed, to times that run on: past midnight, and when the clocks change."""

from __future__ import annotations

from datetime import datetime, timedelta, tzinfo
from enum import IntEnum
from functools import lru_cache

import numpy as np

from adamhe_ros.offline.tables.cells import Column, Integers
from adamhe_ros.offline.tables.options import NANOSECONDS

HOUR, DAY = NANOSECONDS["h"], NANOSECONDS["d"]
_LATE = NANOSECONDS["min"]  # by which a row may be out of order, with no change of the clocks
_SUNDAY = 6
_ADVICE = "name the place with --set table.time_zone=Europe/Berlin"
# Hours east of Greenwich. The American names have the meaning that RFC 822 gave them.
_ABBREVIATIONS = {
    name: hours
    for hours, names in {
        -8: "pst",
        -7: "pdt mst",
        -6: "mdt cst",
        -5: "cdt est",
        -4: "edt",
        0: "z utc gmt wet",
        1: "west bst cet mez",
        2: "cest mesz eet",
        3: "eest",
        9: "jst kst",
        10: "aest",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}


class Shown(IntEnum):
    """What a cell's time is. The last two count from 1970."""

    DURATION, MINUTES, TIME_OF_DAY, LOCAL, UTC = range(5)


_PERIODS = np.array([0, HOUR, DAY, 0, 0])  # after which each starts again


@lru_cache(maxsize=64)
def named_offset(name: str, zone: tzinfo | None, day: int) -> int:
    """Return the seconds east of an abbreviation such as `cest`, as a zone meant it on a day."""
    for near in (day - 1, day + 2) if zone else ():
        moment = datetime(1970, 1, 1, tzinfo=zone) + timedelta(days=near)
        if (moment.tzname() or "").lower() == name:
            return round((moment.utcoffset() or timedelta()).total_seconds())
    if name not in _ABBREVIATIONS:
        raise ValueError(f"has the zone {name.upper()}, which is not known here; {_ADVICE}")
    return _ABBREVIATIONS[name] * 3600


class WallClock:
    """Converts one column's times, in the order in which they passed. All are in nanoseconds."""

    def __init__(self, zone: tzinfo | None, has_half_days: bool) -> None:
        self._zone, self._has_half_days = zone, has_half_days
        self._is_dated: bool | None = None
        self._shown = self._recent = np.zeros(0, np.int64)  # the last time; the last two in UTC
        self._turns = 0

    def __call__(self, column: Column, shown: Integers, kinds: Integers) -> Integers:
        """Return the times of cells, given what they show."""
        if self._is_dated is None:
            self._is_dated = kinds[0] >= Shown.LOCAL
        column.refuse(
            (kinds >= Shown.LOCAL) != self._is_dated, "is not written like the times above it"
        )
        before = np.r_[self._shown if len(self._shown) else shown[:1], shown[:-1]]
        if not self._has_half_days:
            goes_back = (before // HOUR % 24 == 12) & (shown // HOUR == before // HOUR - 11)
            column.refuse(
                goes_back & np.isin(kinds, (Shown.TIME_OF_DAY, Shown.LOCAL)),
                "follows a time after 12, as on a 12-hour clock; add a column of AM or PM",
            )
        self._shown = shown[-1:]
        if not self._is_dated:
            period = _PERIODS[kinds]
            steps = (before - shown + period // 2) // np.maximum(period, 1) * (period > 0)
            turns = self._turns + np.cumsum(steps)
            turns -= np.minimum.accumulate(np.minimum(turns, 0))  # none before the first
            self._turns = turns[-1]
            return shown + turns * period
        times, is_local = shown.copy(), kinds == Shown.LOCAL
        if is_local.any():
            convert = self._in_utc if self._zone else self._unchanged
            times[is_local] = convert(column.take(is_local), shown[is_local])
            known = np.r_[self._recent, times]
            self._recent = known[np.r_[True, np.diff(known) != 0]][-2:]
        return times

    def _in_utc(self, column: Column, shown: Integers) -> Integers:
        """Only the order of the rows shows which pass of the repeated hour each is in."""
        import pandas as pd

        moments, zone = pd.to_datetime(shown), getattr(self._zone, "key", self._zone)
        both = [moments.tz_localize(zone, np.full(len(shown), e), "NaT") for e in (True, False)]
        column.refuse(both[0].isna(), f"does not exist in {self._zone}, whose clocks skipped it")
        first, second = np.sort(
            [each.to_numpy("datetime64[ns]").view(np.int64) for each in both], 0
        )
        start, is_repeated = len(self._recent), first != second
        times = np.r_[self._recent, first]
        steps = np.diff(shown[: is_repeated.argmin()])
        goes_back = (steps < -_LATE) | ((steps == 0) & (shown[0] % HOUR == 0))
        if not (start or is_repeated.all() or goes_back.any()):
            times[0] = second[0]  # it leaves the repeated hour without going back
        for i in np.flatnonzero(is_repeated[not start :]) + max(start, 1):
            is_next_sample = times[i] == times[i - 1] and times[i] - times[max(i - 2, 0)] >= HOUR
            if times[i] < times[i - 1] - _LATE or is_next_sample:
                times[i] = second[i - start]
        return times[start:]

    def _unchanged(self, column: Column, shown: Integers) -> Integers:
        """Return times that have no zone, unless they look as if the clocks had changed."""
        import pandas as pd

        known = np.r_[self._recent, shown]
        steps = np.diff(np.r_[known[0], known[0], known])[len(self._recent) :]
        usual = pd.Series(np.where(steps, steps, np.nan)).ffill().to_numpy()[:-1]
        steps, moments = steps[1:], pd.to_datetime(shown)
        surplus = abs(steps - usual)
        is_hour = (usual > 0) & (usual <= HOUR) & (surplus > 0)
        is_hour &= abs(surplus - HOUR) <= np.minimum(usual, HOUR / 6)
        # An hour may be missing for other reasons, but clocks change early on a Sunday.
        is_due = (moments.day_of_week == _SUNDAY) & (moments.hour <= 4)
        column.refuse(
            is_hour & ((is_due & moments.month.isin((3, 4, 9, 10, 11))) | (steps < 0)),
            f"jumps by an hour, as for daylight saving; if these are local times, {_ADVICE}, and "
            "if they are not, with table.time_zone=+00:00",
        )
        return shown
