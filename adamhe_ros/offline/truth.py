"""The true states, for scoring alone: nothing here reaches an estimator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from operator import mul
from pathlib import Path
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.bags import BagMessage, is_bag, open_bag
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.table_recording import row_spacing, with_arrival
from adamhe_ros.offline.tables import Row, TableOptions, open_table
from adamhe_ros.offline.tables.names import listed
from adamhe_ros.sensors.columns import stated_scale
from adamhe_ros.sensors.geometry.frames import is_rotation, xyzw
from adamhe_ros.sensors.geometry.rotations import angles_of_entries, entries_of_quaternion
from adamhe_ros.sensors.reading import SECOND, nanoseconds

QUATERNION = ("qx", "qy", "qz", "qw")
LONGEST_GAP = 5  # in the truth's previous intervals; up to a second is always bridged


def errors_of(model: Dynamics, states: Array, truth: Array) -> Array:
    """Return states less the truth. An attitude known in part is compared angle by angle."""
    errors = model.minus(states, truth)
    with np.errstate(invalid="ignore"):  # NumPy 1.21 warns of the remainder of a NaN
        return wrap(np.where(np.isnan(errors), states - truth, errors), model.angles)


class Truth:
    """Streams the truth alongside the estimates. Where it is not known, it is NaN."""

    def __init__(self, rows: Iterator[Row], fusion: Fusion) -> None:
        self._model = fusion.estimator.model
        # A time far ahead of those after it would hide them all.
        self._rows = (row for time, row in with_arrival(rows, SECOND) if time == row.time)
        self._unknown = [math.nan] * len(self._model.states)
        self._before: Row | None = None
        self._after = next(self._rows, None)
        self._interval = math.inf
        self._newest, self._has_restarted = -math.inf, False

    def at(self, stamps: Sequence[int]) -> Array:
        """Return a row of states for each stamp. Once time has gone back, none is known."""
        starts, ends, shares = zip(*map(self._around, stamps), strict=True)
        start, end = np.array(starts), np.array(ends)
        for values in (start, end):
            values[~(np.abs(values) < LARGEST_VALUE)] = np.nan
        model = self._model
        change = errors_of(model, end, start) * np.array(shares)[:, None]
        between = model.plus(start, change)
        with np.errstate(invalid="ignore"):
            return wrap(np.where(np.isnan(between), start + change, between), model.angles)

    def _around(self, stamp: int) -> tuple[list[float], list[float], float]:
        """Return the rows before and after a stamp, and its share of the way between them."""
        self._has_restarted |= stamp < self._newest
        self._newest = stamp
        if self._has_restarted:
            return self._unknown, self._unknown, 0.0
        while self._after and self._after.time <= stamp:
            if self._before is None or self._after.time >= self._before.time:
                if self._before and self._after.time > self._before.time:
                    self._interval = self._after.time - self._before.time
                self._before = self._after
                # Samples that share a stamp each have their own truth.
                if self._after.time == stamp:
                    self._after = next(self._rows, None)
                    break
            self._after = next(self._rows, None)
        before, after = self._before, self._after
        if before and before.time == stamp:
            return before.values, before.values, 0.0
        longest = max(SECOND, LONGEST_GAP * self._interval)
        if not (before and after) or (gap := after.time - before.time) > longest:
            return self._unknown, self._unknown, 0.0
        share = (stamp - before.time) / gap
        if self._model.is_continuous:
            return before.values, after.values, share
        nearest = after if share > 0.5 else before  # a discrete state has no in-between
        return nearest.values, nearest.values, 0.0


def table_truth(path: Path, fusion: Fusion, warn: Callable[[str], None]) -> Truth:
    """Read the columns that are named after states, as `x1` or `true_x1`, and any quaternion."""
    if is_bag(path):
        raise RecordingError(f"{path}: --truth takes a table; for a bag, use --truth-topic")
    options = fusion.parameters.section("table")
    table = open_table(path, warn, TableOptions(**options), row_spacing(fusion))
    states = fusion.estimator.state_names
    columns = {
        state: found
        for state in states
        if (found := next(filter(table.has, (f"true_{state}", f"{state}_true", state)), None))
    }
    if not columns:
        raise RecordingError(
            f"{path}: no column is named after a state ({listed(states)}); "
            f"found {listed(table.columns)}"
        )
    if "yaw" in states and "yaw" not in columns and all(map(table.has, QUATERNION)):
        columns |= {name: name for name in QUATERNION}
    rows = table.rows(list(columns.values()))
    scales = [stated_scale(table.header(e)) if fusion.kind.body else 1.0 for e in columns.values()]
    named = ((r.time, dict(zip(columns, map(mul, r.values, scales), strict=True))) for r in rows)
    return Truth((_row(time, values, states) for time, values in named), fusion)


@contextmanager
def topic_truth(
    excerpt: Excerpt, topic: str, fusion: Fusion, warn: Callable[[str], None]
) -> Iterator[Truth]:
    """Read a bag's topic of named states, of poses, or of arrays that hold every state."""
    if not is_bag(path := excerpt.path):
        raise RecordingError(f"{path}: --truth-topic needs a bag; for a table, use --truth")
    states = fusion.estimator.state_names
    with open_bag(Excerpt(excerpt.paths), warn) as bag:
        messages = bag.messages([topic])
        first = next(messages, None)
        if first is None:
            raise RecordingError(f"{path}: the truth {topic} has no messages")
        if not set(states) & set(offered := _named_values(first.message, states)):
            raise RecordingError(
                f"{path}: {topic} ({first.type}) holds none of the states {listed(states)}; found "
                f"{listed(list(offered)) or 'no JointState, pose or array of all the states'}"
            )
        rows = (
            _row(_stamp(each), _named_values(each.message, states), states)
            for each in chain([first], messages)
        )
        yield Truth(rows, fusion)


def _row(time: int, values: dict[str, float], states: Sequence[str]) -> Row:
    if "qw" in values and "qw" not in states:
        values = _angles([values[name] for name in QUATERNION]) | values
    return Row(time, None, [values.get(state, math.nan) for state in states])


def _stamp(entry: BagMessage) -> int:
    stamp = getattr(getattr(entry.message, "header", None), "stamp", None)
    if stamp is None:
        return entry.receipt_time
    return nanoseconds(stamp) or entry.receipt_time


def _named_values(message: Any, states: Sequence[str]) -> dict[str, float]:
    if isinstance(getattr(message, "name", None), list) and hasattr(message, "position"):
        return dict(zip(message.name, message.position, strict=False))
    if isinstance(data := getattr(message, "data", None), np.ndarray | float):
        values = np.ravel(data).tolist()
        return dict(zip(states, values, strict=True)) if len(values) == len(states) else {}
    pose = message
    while hasattr(pose, "pose"):
        pose = pose.pose
    if hasattr(pose, "position") and hasattr(pose, "orientation"):
        at = pose.position
        return {"x": at.x, "y": at.y, "z": at.z, **_angles(xyzw(pose.orientation))}
    return {}


def _angles(quaternion: Sequence[float]) -> dict[str, float]:
    if not is_rotation(quaternion):
        return {}
    angles = angles_of_entries(entries_of_quaternion(quaternion))
    return dict(zip(("roll", "pitch", "yaw"), angles, strict=True))
