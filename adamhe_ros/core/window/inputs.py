"""The inputs over the window: each one holds from its time until the next."""

from __future__ import annotations

import copy
import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array

Mark = tuple[int, float]  # see `InputHistory.mark`


class InputHistory:
    """A zero-order hold. A channel reads as zero until it is first given."""

    def __init__(self, size: int, has_clock: bool, tolerance: float = 0.0) -> None:
        """Times that differ by `tolerance` are the same but for rounding."""
        self.size, self._has_clock, self.tolerance = size, has_clock, tolerance
        self.given_from = [math.inf] * size  # by channel
        self.known_from = math.inf if size else -math.inf  # the latest of those
        self.corrections: dict[tuple[float, float], Any] = {}  # what `steps.py` has worked out
        self._times, self._values = array("d", [-math.inf]), array("d", [0.0] * size)
        self._is_after = bytearray(1)  # whether a measurement at its very time saw the one before
        self._stated_until, self._revisions = -math.inf, 0

    def __len__(self) -> int:
        return len(self._times)

    @property
    def first_time(self) -> float:
        """The time before which inputs have been forgotten."""
        return self._times[0]

    def time_of(self, index: int) -> float:
        """Return the time of one of the inputs that are kept, which count from the oldest."""
        return self._times[index]

    def mark(self) -> Mark:
        """Return what `is_unchanged` needs to tell what has been set since."""
        return self._revisions, self._times[-1]

    def is_unchanged(self, mark: Mark, until: float) -> bool:
        """Tell whether the inputs before a time are surely as they were at a `mark`."""
        return mark[0] == self._revisions and self.next_change(mark[1]) >= until

    def between(self, start: float, end: float) -> InputHistory:
        """Return a copy of what holds from one time on, without the changes after another."""
        first, stop, m = self._index(start - self.tolerance), self._index(end) + 1, self.size
        copied = copy.copy(self)
        copied.given_from, copied.corrections = self.given_from.copy(), {}
        copied._times, copied._is_after = self._times[first:stop], self._is_after[first:stop]
        copied._values = self._values[first * m : stop * m]
        return copied

    def set(self, time: float, values: Array, is_after: bool = False) -> None:
        """Change the input at `time`, or just after it. A channel that is NaN keeps its value."""
        index, m, row = bisect_right(self._times, time), self.size, values.tolist()
        if time < self.known_from:
            pairs = zip(self.given_from, row, strict=True)
            self.given_from = [old if math.isnan(new) else min(old, time) for old, new in pairs]
            self.known_from = max(self.given_from)
        if not index:  # what is kept begins with a later one
            return
        if math.isnan(sum(row)):
            row = np.where(np.isnan(values), self._row(index - 1), values).tolist()
        self._revisions += time <= self._times[-1]
        self._times.insert(index, time)
        self._values[index * m : index * m] = array("d", row)
        is_stated = abs(time - self._stated_until) <= self.tolerance
        self._is_after.insert(index, bool(is_after or is_stated))

    def overrule(self, start: float, end: float, values: Array) -> None:
        """Replace the inputs between two times with the one that has acted. Call `set` too.

        It held when `end` was measured, so an input that is set for that time later follows it.
        """
        self._stated_until, m = end, self.size
        if self._times[-1] <= start:
            return
        first = bisect_right(self._times, start, 1)
        stop = bisect_left(self._times, end - self.tolerance)
        if first < stop and np.isnan(values).any():
            rows = np.where(np.isnan(values), self._rows(first, stop), values)
            self._values[first * m : stop * m] = array("d", rows.tobytes())
            self._revisions += 1
        elif first < stop:
            self._delete(first, stop)
            self._revisions += 1

    def withdraw(self, time: float) -> None:
        """Take back the input that was last set for a time."""
        if (index := self._index(time)) and self._times[index] == time:
            self._delete(index, index + 1)
            self._revisions += 1

    def disown(self) -> None:
        """Take every channel for unknown again, until it is next given."""
        self.given_from, self.known_from = [math.inf] * self.size, math.inf

    def retime(self, new_times: Callable[[Sequence[float]], Iterable[float]]) -> None:
        """Give all inputs other times, in the same order."""
        times = array("d", new_times(self._times))
        given = self.given_from
        self.given_from = [each if math.isinf(each) else times[self._index(each)] for each in given]
        self.known_from = max(self.given_from, default=-math.inf)
        self._times = times
        self._revisions += 1

    def at(self, time: float) -> Array:
        """Return the input that a measurement with this stamp saw."""
        index = self._index(time + self.tolerance)
        while index and self._is_after[index] and self._times[index] >= time - self.tolerance:
            index -= 1
        return self._row(index)

    def over(self, start: float, end: float) -> Array:
        """Return the mean input of a step."""
        if self._times[-1] <= start < end:
            return np.frombuffer(self._values[len(self._values) - self.size :])
        if start == end:  # what has led to this time, if anything is known of that
            is_first = end == min(self.given_from, default=math.inf)
            return self._row(self._index(end) if is_first else self._index_before(end))
        first, last = self._acting(start, end)
        if first >= last:
            return self._row(last)
        edges, rows = self._pieces(start, end, first, last)
        mean: Array = (edges[1:] - edges[:-1]).dot(rows) / (end - start)
        return mean

    def pieces(self, start: float, end: float) -> tuple[Array, Array] | None:
        """Return the K + 1 edges and the K values of an input that changes within a step."""
        first, last = self._acting(start, end)
        if first >= last:
            return None
        edges, rows = self._pieces(start, end, first, last)
        lasts, differs = edges[1:] > edges[:-1], (rows[1:] != rows[:-1]).any(axis=1)
        if lasts.all() and differs.all():
            return edges, rows
        starts, rows = edges[:-1][lasts], rows[lasts]
        is_new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        return (np.append(starts[is_new], end), rows[is_new]) if is_new[1:].any() else None

    def may_vary(self, start: float, end: float) -> bool:
        """Tell cheaply whether a step may have `pieces`."""
        if self._times[-1] <= start:
            return False
        first, last = self._acting(start, end)
        return first < last

    def changes(self, start: float, end: float) -> Sequence[float]:
        """Return the times between two others at which an input is set."""
        return self._times[bisect_right(self._times, start) : bisect_left(self._times, end)]

    def next_change(self, after: float) -> float:
        """Return the first time after another at which an input is set."""
        index = bisect_right(self._times, after)
        return self._times[index] if index < len(self._times) else math.inf

    def last_change(self, until: float) -> float:
        """Return the last time up to another at which an input is set."""
        return self._times[self._index(until)]

    def is_set_at(self, time: float) -> bool:
        """Tell whether an input has been set for this very time."""
        return self.last_change(time + self.tolerance) >= time - self.tolerance

    def forget(self, before: float) -> None:
        """Drop what no longer holds at `before`."""
        if count := self._index_before(before):
            self._delete(0, count)

    def _index(self, time: float) -> int:
        return bisect_right(self._times, time, 1) - 1

    def _index_before(self, time: float) -> int:
        return bisect_left(self._times, time, 1) - 1

    def _acting(self, start: float, end: float) -> tuple[int, int]:
        """Return the first and the last input that act in a step."""
        sliver = self.tolerance or 1e-9 * (end - start)
        first, last = self._index(start + sliver), self._index_before(end - sliver)
        if first < last and not self._has_clock:
            # Such a step has no duration, so an input that is the only one since it began is its.
            since = self._times[first if self._times[first] >= start else first + 1]
            return (last if since == self._times[last] else first), last
        return first, last

    def _pieces(self, start: float, end: float, first: int, last: int) -> tuple[Array, Array]:
        edges = np.frombuffer(self._times[first : last + 1] + array("d", [end]))
        edges[0] = start
        return edges, self._rows(first, last + 1)

    def _row(self, index: int) -> Array:
        return np.frombuffer(self._values[index * self.size : (index + 1) * self.size])

    def _rows(self, first: int, stop: int) -> Array:
        values = self._values[first * self.size : stop * self.size]
        return np.frombuffer(values).reshape(stop - first, self.size)

    def _delete(self, first: int, stop: int) -> None:
        del self._times[first:stop], self._is_after[first:stop]
        del self._values[first * self.size : stop * self.size]
