"""`estimates.csv` and the TUM trajectory."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.offline.batches import Batch
from adamhe_ros.sensors.geometry.rotations import quaternion_of
from adamhe_ros.sensors.reading import SECOND

POSE = ("x", "y", "z", "roll", "pitch", "yaw")
EXTRA_COLUMNS = ("status", "arrival_covariance_trace", "forgetting_factor", "active_bounds")


class EstimatesCsv:
    """States are written with every digit, so they read back exactly; the rest with six."""

    def __init__(self, file: TextIO, states: Sequence[str]) -> None:
        self._file = file
        self._format = _write_header(file, states, EXTRA_COLUMNS) + ",%s,%.6g,%.6g,%d\n"

    def write(self, batch: Batch) -> None:
        """Append rows."""
        numbers = np.hstack([batch.states, batch.deviations]).T.tolist()
        extra = batch.arrival_traces, batch.forgetting_factors, batch.active_bounds
        statuses = [each.status for each in batch.estimates]
        _write(
            self._file, self._format, batch.stamps, [*numbers, statuses, *np.array(extra).tolist()]
        )


class SmoothedCsv:
    """The time and the states' columns of `EstimatesCsv`."""

    def __init__(self, file: TextIO, states: Sequence[str]) -> None:
        self._file, self._format = file, _write_header(file, states, ()) + "\n"

    def write(self, stamps: Sequence[int], states: Array, deviations: Array) -> None:
        """Append rows."""
        _write(self._file, self._format, stamps, np.hstack([states, deviations]).T.tolist())


class TumTrajectory:
    """Lines of `time x y z qx qy qz qw`, from the states x and y, and any others of `POSE`."""

    def __init__(self, file: TextIO, states: Sequence[str]) -> None:
        if not {"x", "y"} <= set(states):
            raise ConfigurationError(
                f"a TUM trajectory needs states named x and y; the model has {', '.join(states)}"
            )
        self._file, self._states = file, list(states)

    def write(self, batch: Batch) -> None:
        """Append poses."""
        named = dict(zip(self._states, batch.states.T, strict=True))
        zeros = np.zeros(len(batch.stamps))
        poses = np.column_stack([named.get(name, zeros) for name in POSE]).tolist()
        for stamp, (x, y, z, *angles) in zip(batch.stamps, poses, strict=True):
            qx, qy, qz, qw = quaternion_of(angles)
            turn = f"{qx or 0!r} {qy or 0!r} {qz!r} {qw!r}"
            self._file.write(f"{seconds_text(stamp)} {x!r} {y!r} {z!r} {turn}\n")


def seconds_text(nanoseconds: int) -> str:
    """Return a time in seconds, which a float could not hold exactly."""
    whole, fraction = divmod(abs(nanoseconds), SECOND)
    return f"{'-' if nanoseconds < 0 else ''}{whole}.{fraction:09d}"


def _write(file: TextIO, layout: str, stamps: Sequence[int], columns: Sequence[Any]) -> None:
    """Write rows that start with a time, as `seconds_text` gives it."""
    signs = np.where(np.less(stamps, 0), "-", "").tolist()
    seconds, nanoseconds = (each.tolist() for each in np.divmod(np.abs(stamps), SECOND))
    file.write(
        "".join(map(layout.__mod__, zip(signs, seconds, nanoseconds, *columns, strict=True)))
    )


def _write_header(file: TextIO, states: Sequence[str], extra: Sequence[str]) -> str:
    """Return the format of a row's time, states and deviations."""
    header = ["time", *("time_state" if name == "time" else name for name in states)]
    for name in (*(f"{state}_std" for state in states), *extra):
        while name in header:
            name += "_"  # noqa: PLW2901 (a state keeps its name, so the other column is renamed)
        header.append(name)
    # A spreadsheet that splits at semicolons or tabs must not find a formula behind one.
    needs_quotes = any(mark in name for name in states for mark in ";\t\r")
    writer = csv.writer(
        file, lineterminator="\n", quoting=csv.QUOTE_ALL if needs_quotes else csv.QUOTE_MINIMAL
    )
    writer.writerow(map(_as_text, header))
    return "%s%d.%09d" + ",%r" * len(states) + ",%.6g" * len(states)


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) else name
