"""Times that are numbers, to whole nanoseconds with every digit."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.cells import Column, Integers
from adamhe_ros.offline.tables.numbers import NotANumberError, NumberFormat
from adamhe_ros.offline.tables.options import IF_WRONG, NANOSECONDS

NO_TIME = (
    "is not a time such as 0.5, 2024-01-31T12:00:00.5, 31-Jan-24 12:00:00, 12:00:00.5, "
    "0 days 00:00:03 or 3 sec"
)
LATEST = 9.2e18  # nanoseconds, a little within a 64-bit integer
_LOGGED_MINUTES = (2, 3, 5, 10, 15, 20, 30, 60)


def counted(column: Column, unit: str, numbers: NumberFormat) -> Integers:
    """Return the nanoseconds of cells that count a unit of time."""

    def refuse(row: int, error: ValueError) -> str:
        raise column.refusal(row, NO_TIME if isinstance(error, NotANumberError) else error)

    scale, values = NANOSECONDS[unit], numbers.floats(column, refuse)
    column.refuse(np.isnan(values), NO_TIME)
    column.refuse(abs(values) > LATEST / scale, f"is too large for a time in {unit}; {_ask('ns')}")
    if fit_floats(values, unit):
        return np.rint(values * scale).astype(np.int64)
    exact = map(Decimal(scale).__mul__, numbers.parse(column, Decimal, refuse))
    return np.fromiter(map(round, exact), np.int64)


def fit_floats(values: Array, unit: str) -> bool:
    """Whether floats hold every nanosecond of such times."""
    return bool((abs(values) < 2**50 / NANOSECONDS[unit]).all())


def unit_of(
    label: str, stated: str, sample: list[str], numbers: NumberFormat, warn: Callable[[str], None]
) -> str:
    """Return the stated unit, or else seconds unless the size of the times rules them out."""
    if stated in NANOSECONDS:
        return stated
    if stated:
        raise RecordingError(f"the unit of {label!r} is not one of time; {_ask('s')}")
    times = []
    for cell in sample:
        with suppress(ValueError):  # reading the rows will name the line
            times.append(min(max(float(numbers.standard(cell)), -LATEST), LATEST))
    size = sorted(map(abs, times))[(len(times) - 1) // 2] if times else 0.0
    steps = [each for each in abs(np.diff(times)).tolist() if each] or [0.0]
    step = float(np.median(steps))
    if size >= 1e17:
        return "ns"
    # A spreadsheet's days for the years 2000 to 2099, with rows a logger's interval apart.
    is_logged = any(math.isclose(step * 1440, each, rel_tol=0.004) for each in _LOGGED_MINUTES)
    if 36526 < size < 73051 and (0 < min(steps) < 9e-4 or is_logged):
        raise RecordingError(
            f"{label!r} could be in seconds, or in days as spreadsheets count dates; {_ask('d')}"
        )
    # Between these sizes, a count since 1970 lies in the years 2001 to 2065.
    if (size < 1e10 and step < 1e4) or (1e9 <= size < 3e9 and step < 1e6):
        return "s"
    if 1e12 <= size < 3e12 and step < 1e5:
        unit = "ms"
    elif 1e15 <= size < 3e15 and step <= 1e6:
        unit = "us"
    elif step >= 1e7:
        unit = "ns"
    else:
        raise RecordingError(
            f"{label!r} has times near {size:g} in steps of {step:g}, which could be in several "
            f"units; {_ask('us')}"
        )
    warn(f"reading {label!r} in {unit}, judging by its size; {IF_WRONG}, {_ask('s')}")
    return unit


def _ask(example: str) -> str:
    return f"name the unit with --set table.time_unit={example} ({', '.join(NANOSECONDS)})"
