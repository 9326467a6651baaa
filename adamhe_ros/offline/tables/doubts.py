"""Refuse times that can be read, where the table shows that they are probably not meant so."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Collection

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import names
from adamhe_ros.offline.tables.cells import Integers
from adamhe_ros.offline.tables.dates import is_day
from adamhe_ros.offline.tables.layout import Layout, no_time_column
from adamhe_ros.offline.tables.numbers import rough
from adamhe_ros.offline.tables.options import NANOSECONDS, NO_TIME_COLUMN
from adamhe_ros.offline.tables.spans import usual_size
from adamhe_ros.sensors.reading import SECOND


def runs_backwards(arrivals: Integers) -> bool:
    """Whether the newest of the first rows comes first."""
    back = (np.diff(arrivals) < 0).sum()
    return bool(back >= 2 and back > 3 * (np.diff(arrivals) > 0).sum())


def refuse_unnamed_times(layout: Layout, used: Collection[int], sample_time: float) -> None:
    """Refuse to count rows if a column shows a clock, or runs one way and not as a count does."""
    for index, name in enumerate(layout.columns):
        if index in used:
            continue
        cells = layout.cells(index)
        steps = np.diff(rough(cells))
        is_placed = not index or "time" in name.casefold() or names.stated_unit(name) in NANOSECONDS
        is_count = any(np.allclose(steps, each, 1e-9, 0) for each in (1, sample_time))
        is_clock = cells and re.search("[0-9]:[0-9]{2}", cells[0])
        if is_clock or (is_placed and not is_count and _runs_one_way(steps)):
            raise RecordingError(
                f"{no_time_column(layout.columns)}, such as {name!r}; or, to take the rows as "
                f"{sample_time:g} s apart, --set table.time_column={NO_TIME_COLUMN}"
            )


def refuse_coarse_times(
    layout: Layout, times: Integers, used: Collection[int], sample_time: float
) -> None:
    """Refuse rows that share whole seconds, if another column or the sample time parts them."""
    runs = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times)) + 1)
    if len(times) < max(1.5 * len(runs), 4) or (times % SECOND).any():
        return
    index = layout.time_index or 0
    name, size = layout.columns[index], statistics.median_high(map(len, runs))
    problem = f"{size} rows at a time have the same {name!r}"
    keep = f"if they were taken together, --set table.time_column={name!r}"
    for column in layout.sample_columns({*range(len(layout.columns))} - {*used}).values():
        values = [rough(column.cells[run]) for run in runs]
        if _is_finer_time(column.name, values, is_day(layout.sample[0].cells[index])):
            raise RecordingError(
                f"{problem}, and {column.name!r} may hold the rest of their time; if it counts "
                "parts of a second, name it ms, us or ns; if it is the whole time, --set "
                f"table.time_column={column.name!r}; {keep}"
            )
    step = usual_size(np.diff(times)) / SECOND
    if sample_time and math.isclose(size * sample_time, step, rel_tol=0.15):
        raise RecordingError(
            f"{problem}, which is too coarse for the model's sample_time; to take the rows as "
            f"{sample_time:g} s apart, --set table.time_column={NO_TIME_COLUMN}; {keep}"
        )


def _is_finer_time(name: str, runs: list[Array], has_days: bool) -> bool:
    """Whether a column runs one way among rows of one time, and is named or spread like a time."""
    if not _runs_one_way(np.hstack([np.diff(run) for run in runs])):
        return False
    if has_days or names.stated_unit(name) in NANOSECONDS or {"time", "utc"} & {*names.words(name)}:
        return True
    # Parts of a second start again, and fill a range; the numbers of beacons seldom do both.
    every, span = np.hstack(runs), max(np.ptp(run) for run in runs if len(run))
    return bool(every.max() < 1.5 * span and every.min() >= 0 and not 1 <= every.max() < 50)


def _runs_one_way(steps: Array) -> bool:
    return bool(len(steps) and max((steps > 0).mean(), (steps < 0).mean()) >= 0.9)
