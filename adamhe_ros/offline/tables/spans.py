"""The tables of one recording cover the same time. If they do not, a unit or a clock is wrong."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables.file import TextFile
from adamhe_ros.sensors.reading import SECOND

_SLOWEST_ROBOT = 4.0  # seconds between the rows of its fastest table; in milliseconds, 250 Hz
_FIRST_ROWS = 1000
_RECENT = 1e9  # seconds; later times count from 1970
_FEWEST_ROWS = 10  # that show how long a run is; fewer may be settings that hold from then on
_FASTEST_SENSOR = 2e-4  # seconds between rows
_UNIT_STEP = 1000  # from one unit to the next; spans are judged by the nearest power of it


class Span(NamedTuple):
    """The seconds that a table covers, less a twentieth of its rows at each end for stray times."""

    path: Path
    start: float
    end: float
    rows: int
    has_own_unit: bool  # the table itself says what its times mean
    assumed_step: float  # the usual one, if nothing shows that the times are seconds; otherwise 0

    @property
    def length(self) -> float:
        """The seconds from start to end."""
        return self.end - self.start

    def __str__(self) -> str:
        return f"{self.path} runs from about {self.start:.10g} s to {self.end:.10g} s"


def span_of(
    file: TextFile, times: Iterable[int], most_rows: int | None, is_named: bool, is_set: bool
) -> Span:
    """Return the span of a file's times. Rows after `most_rows` are taken to go on likewise.

    Their unit may be named by the file itself, or set by an option.
    """
    kept: list[int] = []
    stride, rows = 1, 0
    with suppress(RecordingError):  # reading the rows will name the line
        for rows, time in enumerate(islice(times, most_rows), 1):
            if not rows % stride:
                kept.append(time)
            if len(kept) == 2 * _FIRST_ROWS:
                kept, stride = kept[1::2], 2 * stride
    seconds, stray = np.sort(kept or [0]) / SECOND, math.ceil(len(kept) / 20) * (len(kept) > 3)
    start, end = seconds[stray], seconds[-1 - stray]
    more = file.size / max(file.position, 1) if rows == most_rows else 1
    step = 0.0 if is_named or is_set or abs(start) >= _RECENT else usual_size(np.diff(seconds))
    return Span(file.path, start, start + (end - start) * more, round(rows * more), is_named, step)


def usual_size(values: np.ndarray) -> float:
    """Return the middle one by size of those values that are not 0, or else 0."""
    sizes = np.sort(abs(values[values != 0]))
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def refuse_wrong_units(
    tables: Sequence[Callable[[int | None], Span]], sample_time: float | None, is_robot: bool
) -> None:
    """Refuse tables that disagree in their spans, or that are all slow enough to be milliseconds.

    Each gives its span, judged by at most so many rows. They are read to the end only in doubt.
    """
    spans = [span(_FIRST_ROWS) for span in tables]
    try:
        _compare(spans)
    except RecordingError:
        _compare([span(None) for span in tables])
    step = min((each.assumed_step for each in spans), default=0.0)
    fits = (math.isclose(step, (sample_time or math.inf) * e, rel_tol=0.2) for e in (1e3, 1e6))
    if step >= _SLOWEST_ROBOT if is_robot else any(fits):
        expected = "a robot" if is_robot else f"a sample_time of {sample_time:g} s"
        raise RecordingError(
            f"{spans[0].path}: the times have no unit, and steps of {step:g} seconds would be long "
            f"for {expected}; name the unit with --set table.time_unit=ms (or us, or s)"
        )


def _compare(spans: Sequence[Span]) -> None:
    telling = [each for each in spans if each.rows >= _FEWEST_ROWS and each.length]
    for short in telling:
        for long in spans:
            if _is_in_other_unit(long, short):
                raise RecordingError(
                    f"{long}, but {short}, so their times seem to be in different units; "
                    "table.time_unit applies to every table, so give each one's unit in its "
                    "header instead, as in `time (ms)` or `time (s)`"
                )
    if longest := max(telling, key=lambda each: each.length, default=None):
        for span in spans:
            is_early = span.rows >= _FEWEST_ROWS and longest.start - span.end > longest.length
            if span.rows and (is_early or span.start - longest.end > longest.length):
                raise RecordingError(
                    f"{span}, but {longest}; the tables of a recording need one clock, so check "
                    "the unit, the zero and the zone of their times, or add a receipt_time to each"
                )


def _is_in_other_unit(long: Span, short: Span) -> bool:
    """A sensor may stop early, so the other unit must also give a rate that a sensor can have."""
    factor = _UNIT_STEP ** round(math.log(max(long.length / short.length, 1), _UNIT_STEP))
    if factor == 1:
        return False
    is_too_slow = not long.has_own_unit and long.length / long.rows / factor >= _FASTEST_SENSOR
    is_too_fast = not short.has_own_unit and short.length / short.rows < _FASTEST_SENSOR
    return is_too_slow or is_too_fast
