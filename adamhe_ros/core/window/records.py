"""Stages and measurements, as rows of a table each."""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.noise.sensor import Sensor

# The fields, as compiled code names them: of both kinds of record, of stages, and of measurements.
TIME, FACTORS = range(2)
STATE, NOISE, INPUT, LEVEL, FILTERED, MULTIPLIERS = range(2, 8)
VALUE, WHITENER, WEIGHT, CONTEXT, WAIVED = range(2, 7)
EDGES = 9
SPARE_NUMBERS = 20_000  # that a table has room for, so that it is seldom moved


class Records:
    """Rows sorted by time, whose fields start at a default. Appending and dropping are O(1).

    Each also has an edition of the model: see `models/editions.py`. A view of a field is valid
    until the next insertion.
    """

    def __init__(self, defaults: dict[str, Array]) -> None:
        defaults = {"time": np.zeros(()), **defaults}
        edges = np.cumsum([0] + [each.size for each in defaults.values()]).tolist()
        self._edges = edges + edges[len(defaults) :] * (EDGES - len(edges))
        self._fields = {name: (i, defaults[name].shape) for i, name in enumerate(defaults)}
        self._default = matrices.held(np.concatenate([e.ravel() for e in defaults.values()]))
        self._table, self._keep_after = matrices.Buffer(0, edges[len(defaults)]), np.inf
        self._editions: list[Any] = []
        self.count = self._start = self._stored = 0  # the last: the oldest row that has been kept

    def __getitem__(self, name: str) -> Array:
        """Return a field of every record, for NumPy. `edition` is a copy."""
        return self._array(name, self._start)

    def history(self, name: str) -> Array:
        """Return a field of the records that have been dropped but stay stored, and of the rest."""
        return self._array(name, self._stored)

    def rows(self) -> Array:
        """Return all fields side by side, for NumPy."""
        return self._table.array[self._start : self._start + self.count]

    def fill(self, times: Array, editions: Any, fields: dict[str, Array]) -> None:
        """Hold these records and no others."""
        self._table = matrices.held(np.tile(self._default.array, (len(times), 1)))
        self.count, self._start, self._stored = len(times), 0, 0
        self._editions, self["time"][:] = editions.tolist(), times
        for name, values in fields.items():
            self[name][:] = values

    def field(self, which: int) -> Array:
        """Return a field of every record."""
        left, right = self._edges[which], self._edges[which + 1]
        return views.part(self._table.view, self._start, left, self.count, right - left)

    def of(self, index: int, which: int) -> Array:
        """Return a field of one record, which counts from the oldest."""
        left, right = self._edges[which], self._edges[which + 1]
        return views.span(self._table.view, self._start + index, left, right - left)

    def time(self, index: int) -> float:
        """Return the time of one record."""
        return views.entry(self._table.view, self._start + index, 0)

    def edition(self, index: int) -> Any:
        """Return the model's edition at one record."""
        return self._editions[self._start + index]

    def set_edition(self, index: int, edition: Any) -> None:
        """Set the model's edition at one record."""
        self._editions[self._start + index] = edition

    def before(self, time: float) -> int:
        """Return how many records are earlier than a time."""
        return self._search(time, self._start, self._start + self.count) - self._start

    def until(self, time: float) -> int:
        """Return how many records are not later than a time."""
        return self.before(math.nextafter(time, matrices.INFINITY))

    def insert(self, index: int, time: float) -> None:
        """Make room for a record, and give its fields their defaults."""
        if self._start + self.count == self._table.view.shape[0]:
            self._reallocate()
        table, at = self._table.view, self._start + index
        width = table.shape[1]
        for k in range(self._start + self.count, at, -1):
            matrices.copy(views.span(table, k - 1, 0, width), views.span(table, k, 0, width))
            self._editions[k] = self._editions[k - 1]
        matrices.copy(self._default.view, views.span(table, at, 0, width))
        views.put(table, at, 0, time)
        self._editions[at] = None
        self.count += 1

    def drop(self, count: int, keep_after: float) -> None:
        """Take the oldest records out. Those later than `keep_after` stay stored."""
        self._start += count
        self.count -= count
        if math.isinf(keep_after) and keep_after > 0:
            self._stored += count
        else:
            self._keep_after = keep_after

    def restore(self, after: float) -> None:
        """Put the dropped records that are later than a time back."""
        first = self._search(math.nextafter(after, matrices.INFINITY), self._stored, self._start)
        self.count += self._start - first
        self._start = first

    def _search(self, time: float, low: int, high: int) -> int:
        if low < high and views.entry(self._table.view, high - 1, 0) < time:
            return high
        while low < high:
            middle = (low + high) // 2
            if views.entry(self._table.view, middle, 0) < time:
                low = middle + 1
            else:
                high = middle
        return low

    def _array(self, name: str, first: int) -> Array:
        stop = self._start + self.count
        if name == "edition":
            return np.array(self._editions[first:stop], object)
        which, shape = self._fields[name]
        columns = self._table.array[first:stop, self._edges[which] : self._edges[which + 1]]
        return columns.reshape(stop - first, *shape)

    def _reallocate(self) -> None:
        after = math.nextafter(self._keep_after, matrices.INFINITY)
        first, stop = self._search(after, self._stored, self._start), self._start + self.count
        spare = min(SPARE_NUMBERS // self._table.view.shape[1] + 2, 256)
        room = max(int(stop - first) // 2, int(self.count)) + (spare if stop else 8)
        table = np.zeros((stop - first + room, self._table.view.shape[1]))
        table[: stop - first] = self._table.array[first:stop]
        self._table, self._editions = (
            matrices.held(table),
            self._editions[first:stop] + [None] * room,
        )
        self._stored, self._start = 0, self._start - first


class Stages(Records):
    """A stage has a state, and the input and the noise that lead to it."""

    def __init__(self, model: Any, noise_bounds: int = 0, state_bounds: int = 0) -> None:
        n, q = len(model.states), len(model.noises)
        fields = {
            "factors": np.tile([np.nan, 0.0, 0.0], (noise_bounds, 1)),
            "state": np.zeros(n),  # with `noise`, the point of linearisation
            "noise": np.zeros(q),
            "input": np.zeros(len(model.inputs)),
            "level": np.ones(q),
            "filtered": np.full(n, np.nan),  # the estimate when this stage was the newest
            "multipliers": np.zeros(state_bounds),
        }
        Records.__init__(self, fields)
        self._is_centred = model.is_continuous and not model.takes_any_rate

    def reach(self, index: int) -> float:
        """Return the time of the last measurement that can belong to a stage.

        The state is moved to a stamp without noise. If that were always back, a fast sensor of a
        rate would seem half a stage late. A robot's rates do hold until the end of their stage.
        """
        if self._is_centred and index + 1 < self.count:
            return (self.time(index) + self.time(index + 1)) / 2
        return self.time(index)


class Track(Records):
    """One sensor's measurements."""

    def __init__(self, sensor: Sensor, context_size: int) -> None:
        self.sensor = sensor
        fields = {
            "factors": np.zeros((self.sensor.bounds, 3)),
            "value": np.zeros(self.sensor.size),
            "whitener": np.zeros((self.sensor.size, self.sensor.size)),
            "weight": np.ones(()),
            "context": np.zeros(context_size),
            "waived": np.zeros(()),  # 1 if its bounds were found to contradict the rest
        }
        Records.__init__(self, fields)
