"""A row's time, which may be split over columns: a date, a clock, AM or PM, a part of a second."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial

import numpy as np

from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.cells import Column, Integers, clean
from adamhe_ros.offline.tables.dates import (
    DateReader,
    has_date,
    is_day,
    is_moment,
    without_midnight,
)
from adamhe_ros.offline.tables.layout import Layout
from adamhe_ros.offline.tables.numbers import NumberFormat, rough
from adamhe_ros.offline.tables.options import NANOSECONDS, TableOptions
from adamhe_ros.offline.tables.packed import as_clock
from adamhe_ros.offline.tables.times import counted, fit_floats, unit_of
from adamhe_ros.offline.tables.wall_clock import DAY, WallClock
from adamhe_ros.sensors.reading import SECOND

Columns = Mapping[int, Column]
_HALF_DAY = re.compile(r"([ap])\.? ?m\.?", re.IGNORECASE)
# Seconds with a fraction other than zero, or a number too long for seconds or for a packed date.
_FINER_THAN_SECONDS = re.compile(
    r"(^-?[0-9]*|:[0-9]{2})[.,]0*[1-9][0-9]*(?![.0-9])|^[0-9]{11,13}$|^[0-9]{15}"
)


class Clock:
    """Reads a column of times, with the other columns that hold parts of them, for one pass.

    Attributes:
        parts: The index of each column that it reads, by what that holds.
        needs_text: Whether floats would not do for their cells.
    """

    def __init__(
        self,
        layout: Layout,
        index: int,
        label: str,
        taken: Collection[int],
        numbers: NumberFormat,
        options: TableOptions,
        warn: Callable[[str], None],
    ) -> None:
        """`taken` are the columns that hold something else, such as measurements."""
        self._layout, self._index, self._numbers = layout, index, numbers
        self._free = sorted(
            (i for i in range(len(layout.columns)) if i != index and i not in taken),
            key=lambda i: (abs(i - index), -i),
        )
        self.parts = {"time": index, **self._find_clock()}
        first = next(iter(self._first_texts()), "")
        is_clock = ":" in first and is_moment(first)
        if is_clock:
            self._find_what_a_clock_lacks(first)
        sample = self._first_texts() or layout.cells(layout.time_index or 0)
        self._unit = options.time_unit or names.stated_unit(label)
        is_whole = not any(map(_FINER_THAN_SECONDS.search, sample))
        if is_whole and (is_clock or self._unit in ("", "s")):
            self._find_fractions()
        self._dates = None
        if is_moment(sample[0]) or (self._unit not in NANOSECONDS and _are_dates(label, sample)):
            self._dates = DateReader(self._unit, sample, options)
        else:
            self._unit = unit_of(label, self._unit, sample, numbers, warn)
        self._wall = WallClock(options.zone, bool(re.search("[ap]m", sample[0].lower())))
        self._carry = None if has_date(sample[0]) else self._find_carry(is_clock, options)
        is_plain = len(self.parts) == 1 and not self._dates
        self.needs_text = not (is_plain and fit_floats(rough(sample), self._unit))

    def __call__(self, columns: Columns, in_order: bool = True) -> Integers:
        """Return the next rows' nanoseconds. Unless `in_order`, each is read by itself."""
        column = self._joined(columns)
        if self._dates:
            times, kinds = self._dates(column)
            times = self._wall(column, times, kinds) if in_order else times
        else:
            times = counted(column, self._unit, self._numbers)
        for unit in self.parts.keys() & names.FRACTIONS:
            part = counted(cells := columns[self.parts[unit]], unit, self._numbers)
            cells.refuse((part < 0) | (part >= SECOND), "is not a part of a second")
            times = times + part
        if self._carry and in_order:
            return self._carry(times, columns[self.parts["count"]])
        return times

    def _joined(self, columns: Columns) -> Column:
        """Return the times as one cell each would hold them."""
        column, parts, packed = columns[self._index], self.parts, self._layout.packed

        def texts(part: str, read: Callable[[str], str] = lambda cell: cell) -> np.ndarray:
            if part not in parts:
                return np.full(len(column.cells), read("0"), object)
            return np.array(columns[parts[part]].map(cache(lambda e: read(clean(e)))), object)

        def whole(cell: str) -> str:
            return self._numbers.standard(cell).removesuffix(".0").zfill(2)

        if not (packed or parts.keys() - {"time", "count", *names.FRACTIONS}):
            return column
        text = texts("time", lambda e: as_clock(e, packed, self._numbers) if packed else e)
        if parts.keys() & {"h", "min"}:
            text = texts("min", whole) + ":" + texts("s", _two_digit_seconds)
            text = texts("h", whole) + ":" + text if "h" in parts else text
        if "half" in parts:
            is_late = [bool(re.search(r"(?<![:0-9])(1[3-9]|2[0-4]):", each)) for each in text]
            text = np.where(is_late, text, text + texts("half", _half_day))
        if "year" in parts:
            year = texts("year", lambda cell: f"20{whole(cell)}"[-4:])
            month = texts("month", lambda cell: cell if cell.isalpha() else whole(cell))
            text = year + "-" + month + "-" + texts("d", whole) + " " + text
        elif "date" in parts:
            text = texts("date", _date) + " " + text
        return column._replace(cells=text + " " + texts("zone") if "zone" in parts else text)

    def _first_texts(self) -> list[str]:
        columns = self._layout.sample_columns(self.parts.values())
        return self._joined(
            {i: each.take(columns[self._index].cells != "") for i, each in columns.items()}
        ).cells.tolist()

    def _find_clock(self) -> dict[str, int]:
        """Return the columns of the hour, the minute and the second, if the clock is split."""
        columns = self._layout.columns
        own = names.part(columns[self._index])[1]
        found = {
            part: index
            for part in ("h", "min", "s")
            if (index := self._index if part == own else self._named(part)) is not None
            and self._are_below(index, 61, is_whole=part != "s")
        }
        if own != "min" and names.matching_columns(columns, "max"):  # beside it, a minimum
            found.pop("min", None)
        is_split = ("min" in found and len(found) > 1) or (own == "h" and self._find_date())
        return found if own in found and is_split else {}

    def _find_what_a_clock_lacks(self, first: str) -> None:
        half, zone = self._holding(_HALF_DAY.fullmatch), self._named("zone")
        self.parts |= {} if has_date(first) else self._find_date()
        if half is not None and not re.search("[ap]m", first.lower()):
            self.parts["half"] = half
        if zone is not None and is_moment(f"{first} {self._layout.cells(zone)[0]}"):
            self.parts["zone"] = zone

    def _find_date(self) -> dict[str, int]:
        """Return the column of the date, or those of the year, the month and the day."""
        parts = {e: i for e in ("year", "month", "d") if (i := self._named(e)) is not None}
        date = self._named("date")
        if date is None and (date := self._holding(is_day)) is not None:
            date = date if abs(date - self._index) == 1 or date == parts.get("d") else None
        return {"date": date} if date is not None else parts if len(parts) == 3 else {}

    def _find_fractions(self) -> None:
        found: list[tuple[int, int]] = []
        for name in names.FRACTIONS:
            index, unit = self._named(name), NANOSECONDS[name]
            # Beside microseconds that fill the second, milliseconds only repeat them.
            is_needed = all(self._are_below(i, unit // finer) for i, finer in found)
            if index is not None and is_needed and self._are_below(index, SECOND // unit):
                found.append((index, unit))
                self.parts[name] = index

    def _find_carry(self, is_clock: bool, options: TableOptions) -> _Carry | None:
        for name, period in (("date", DAY), ("d", DAY), ("week", 7 * DAY)):
            if (index := self._named(name)) is None:
                continue
            cells = self._layout.cells(index)
            if is_day(cells[0]) or self._are_below(index, 10**6):
                self.parts["count"] = index
                count = partial(self._count, DateReader("", cells, options), is_day(cells[0]))
                return _Carry(count, period, is_sure=is_clock and period == DAY)
        return None

    def _count(self, dates: DateReader, are_dates: bool, column: Column) -> Integers:
        return dates(column)[0] // DAY if are_dates else counted(column, "ns", self._numbers)

    def _named(self, part: str) -> int | None:
        """Return the nearest free column with cells that is named as this part of our time."""
        columns = self._layout.columns
        found = (i for i in self._free if names.is_part(columns[i], part, columns[self._index]))
        return next((i for i in found if self._layout.cells(i)), None)

    def _holding(self, test: Callable[[str], object]) -> int | None:
        """Return the nearest free column whose first cell passes a test."""
        return next((i for i in self._free if test(self._layout.sample[0].cells[i])), None)

    def _are_below(self, index: int, limit: int, is_whole: bool = True) -> bool:
        values = rough(cells := self._layout.cells(index))
        fits = (values >= 0) & (values < limit) & ((values % 1 == 0) | (not is_whole))
        return bool(fits.all()) and 2 * len(values) > len(cells)  # reading will name a stray word


class _Carry:
    """Lets a time of the day or week run on from the first one, by a column that counts them."""

    def __init__(self, count: Callable[[Column], Integers], period: int, is_sure: bool) -> None:
        """Unless it `is_sure`, the time may also be one that runs on by itself."""
        self._count, self._period, self._is_sure = count, period, is_sure
        self._last, self._turns = np.zeros((2, 0), np.int64), 0

    def __call__(self, times: Integers, column: Column) -> Integers:
        period, is_given = self._period, column.cells != ""  # or else it is as in the row above
        counts = self._count(column.take(is_given))
        counts = np.r_[self._last[1] if self._last.size else counts[:1], counts]
        rows = np.array([times, counts[np.cumsum(is_given)] if len(counts) else 0 * times])
        before = np.hstack([self._last if self._last.size else rows[:, :1], rows[:, :-1]])
        step, passed = rows - before
        passed[passed < -1] = 1  # a new month or year, and not a late row
        starts_again = (times >= 0) & (times < period)
        starts_again &= step * np.sign(passed) <= (abs(passed) - 1) * period
        missed = passed - (times // period - before[0] // period)
        turns = self._turns + np.cumsum(missed * ((passed != 0) & (starts_again | self._is_sure)))
        self._last, self._turns = rows[:, -1:], turns[-1]
        return times + turns * period


def _are_dates(label: str, sample: list[str]) -> bool:
    """Whether numbers are dates without separators. Days of one month could be seconds."""
    if not all(len(cell) >= 8 and has_date(cell) for cell in sample):
        return False
    is_new_month = len({cell[:6] for cell in sample}) > 1
    return "date" in label.casefold() or is_new_month or min(map(len, sample)) >= 10


def _two_digit_seconds(cell: str) -> str:
    whole, _, fraction = cell.replace(",", ".").partition(".")
    return f"{whole:0>2}.{fraction or 0}"


def _half_day(cell: str) -> str:
    if not (half := _HALF_DAY.fullmatch(cell)):
        raise ValueError("is neither AM nor PM")
    return f" {half[1]}M"


def _date(cell: str) -> str:
    """Six digits are a date as in NMEA, whose order nothing shows."""
    return without_midnight(re.sub(r"^([0-9]{2})([0-9]{2})([0-9]{2})$", r"\1/\2/\3", cell))
