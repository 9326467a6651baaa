"""The inputs over the window: each one holds from its time until the next."""

from __future__ import annotations

import copy
import math
from bisect import bisect_left, bisect_right

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.limits import MAX_WINDOW_MEASUREMENTS


class InputHistory:
    """A zero-order hold, which starts at zero."""

    def __init__(self, size: int, continuous: bool, tolerance: float = 0.0) -> None:
        """Times that differ by `tolerance` are the same but for rounding."""
        self.size, self._continuous, self.tolerance = size, continuous, tolerance
        self.version = 0  # how many times it has been set
        self.never_given = set(range(size))  # channels
        self._times = [-math.inf]
        self._values = [np.zeros(size)]
        self._is_after = [False]  # whether a measurement at its very time still saw the one before
        self._stated_until, self._given_from = -math.inf, math.inf

    def until(self, time: float) -> InputHistory:
        """Return a copy without the changes after a time."""
        copied, count = copy.copy(self), bisect_right(self._times, time)
        copied.never_given, copied._is_after = set(), self._is_after[:count]
        copied._times, copied._values = self._times[:count], self._values[:count]
        return copied

    def set(self, time: float, values: Array, is_after: bool = False) -> None:
        """Change the input at `time`, or just after it. A channel that is NaN keeps its value."""
        index = max(bisect_right(self._times, time), 1)
        if self.never_given:
            self.never_given.intersection_update(np.flatnonzero(np.isnan(values)).tolist())
        if math.isnan(sum(values.tolist())):
            values = np.where(np.isnan(values), self._values[index - 1], values)
        self.version += 1
        self._given_from = min(self._given_from, time)
        self._times.insert(index, time)
        self._values.insert(index, values)
        self._is_after.insert(index, is_after or abs(time - self._stated_until) <= self.tolerance)
        if len(self._times) > MAX_WINDOW_MEASUREMENTS:
            self.forget(self._times[len(self._times) // 2])

    def overrule(self, start: float, end: float, values: Array) -> None:
        """Replace the inputs between two times with the one that has acted. Call `set` too.

        It held when `end` was measured, so an input that is set for that time later follows it.
        """
        self._stated_until = end
        first, last = (
            bisect_right(self._times, start),
            bisect_left(self._times, end - self.tolerance),
        )
        if first < last and np.isnan(values).any():
            for k in range(first, last):
                self._values[k] = np.where(np.isnan(values), self._values[k], values)
        elif first < last:
            del self._times[first:last], self._values[first:last], self._is_after[first:last]

    def at(self, time: float) -> Array:
        """Return the input that a measurement with this stamp saw."""
        index = bisect_right(self._times, time + self.tolerance) - 1
        while self._is_after[index] and self._times[index] >= time - self.tolerance:
            index -= 1
        return self._values[index]

    def over(self, start: float, end: float) -> Array:
        """Return the input of a step: its mean if the model is continuous, else its last value."""
        last = max(bisect_left(self._times, end) - 1, 0)
        first = bisect_right(self._times, start) - 1
        if end == self._given_from == start:  # there is no step before, and no input of one
            return self._values[first]
        if not self._continuous or first >= last:
            return self._values[last]
        durations = np.diff([start, *self._times[first + 1 : last + 1], end])
        mean: Array = durations @ np.array(self._values[first : last + 1]) / (end - start)
        return mean

    def changes(self, start: float, end: float) -> list[float]:
        """Return the times between two others at which the input changes."""
        return self._times[bisect_right(self._times, start) : bisect_left(self._times, end)]

    def is_set_at(self, time: float) -> bool:
        """Tell whether an input has been set for this very time."""
        return (
            self._times[bisect_right(self._times, time + self.tolerance) - 1]
            >= time - self.tolerance
        )

    def forget(self, before: float) -> None:
        """Drop what no longer holds at `before`."""
        count = bisect_left(self._times, before) - 1
        if count > 0:
            del self._times[:count], self._values[:count], self._is_after[:count]
            self._times[0] = -math.inf
