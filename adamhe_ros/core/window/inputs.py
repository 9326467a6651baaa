"""The inputs over the window: each one holds from its time until the next."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.limits import MAX_WINDOW_MEASUREMENTS


class InputHistory:
    """A zero-order hold, which starts at zero."""

    def __init__(self, size: int, continuous: bool) -> None:
        self.size, self._continuous = size, continuous
        self.version = 0  # how many times it has been set
        self._times = [-math.inf]
        self._values = [np.zeros(size)]

    def set(self, time: float, values: Array) -> None:
        """Change the input at `time`. A channel that is NaN keeps its value."""
        index = max(bisect_right(self._times, time), 1)
        values = np.where(np.isnan(values), self._values[index - 1], values)
        self.version += 1
        self._times.insert(index, time)
        self._values.insert(index, values)
        if len(self._times) > MAX_WINDOW_MEASUREMENTS:
            self.forget(self._times[len(self._times) // 2])

    def over(self, start: float, end: float) -> Array:
        """Return the input of a step: its mean if the model is continuous, else its last value."""
        last = max(bisect_left(self._times, end) - 1, 0)
        first = bisect_right(self._times, start) - 1
        if not self._continuous or first >= last:
            return self._values[last]
        durations = np.diff([start, *self._times[first + 1 : last + 1], end])
        mean: Array = durations @ np.array(self._values[first : last + 1]) / (end - start)
        return mean

    def changes(self, start: float, end: float) -> list[float]:
        """Return the times between two others at which the input changes."""
        return self._times[bisect_right(self._times, start) : bisect_left(self._times, end)]

    def forget(self, before: float) -> None:
        """Drop what no longer holds at `before`."""
        count = bisect_left(self._times, before) - 1
        if count > 0:
            del self._times[:count], self._values[:count]
            self._times[0] = -math.inf
