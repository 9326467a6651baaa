"""A sensor's samples as columns, which are easy to alter, and their delivery as messages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.benchmark.faults.simulator.messages import header
from adamhe_ros.core.arrays import Array

EPOCH = 1_700_000_000 * 10**9  # the clock's first reading, in nanoseconds
Mask = NDArray[np.bool_]


class Stream:
    """One row a sample. `build` makes a message of a header and a row of every column.

    A column that is given as one value has it in every row. Three belong to the delivery: `frame`,
    `latency` until the receipt, and `misstamp`, by which the stamp is ahead, or NaN for no stamp.
    """

    def __init__(self, build: Callable[..., Any], times: Array, frame: Any, **columns: Any) -> None:
        self.build, self.times = build, times
        self.columns: dict[str, NDArray[Any]] = {}
        for name, values in {"frame": frame, "latency": 0.004, "misstamp": 0.0, **columns}.items():
            self[name] = values

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __setitem__(self, name: str, values: Any) -> None:
        is_one = np.ndim(values) == 0
        self.columns[name] = np.full(len(self.times), values) if is_one else np.array(values)

    def during(self, start: float, end: float) -> Mask:
        """Return which rows lie from start to just before end."""
        return (start <= self.times) & (self.times < end)

    def drop(self, rows: Mask) -> None:
        """Leave out some samples."""
        self.times = self.times[~rows]
        self.columns = {name: values[~rows] for name, values in self.columns.items()}


@dataclass(frozen=True)
class Clock:
    """The clock of the stamps and the receipts. At a true time, it may leap forward."""

    leaps_at: float = 0.0
    leap: float = 0.0

    def stamp(self, time: float) -> int:
        """Return its reading at a true time."""
        return EPOCH + round((time + self.leap * (time >= self.leaps_at)) * 1e9)

    def time(self, stamp: int) -> float:
        """Return the true time of a reading."""
        seconds = (stamp - EPOCH) / 1e9
        return max(seconds - self.leap, min(seconds, self.leaps_at))


class Delivery(NamedTuple):
    """A sensor's message, and when it is received, in nanoseconds."""

    sensor: str
    message: Any
    receipt: int


def deliveries(streams: Mapping[str, Stream], clock: Clock) -> list[Delivery]:
    """Return every message, in the order of receipt."""
    found = []
    for sensor, stream in streams.items():
        columns = {name: values.tolist() for name, values in stream.columns.items()}
        for i, time in enumerate(stream.times.tolist()):
            row = {name: values[i] for name, values in columns.items()}
            ahead, receipt = row.pop("misstamp"), clock.stamp(time + row.pop("latency"))
            stamp = clock.stamp(time) + round(ahead * 1e9) if ahead == ahead else 0
            message = stream.build(header(stamp, row.pop("frame")), **row)
            found.append(Delivery(sensor, message, receipt))
    return sorted(found, key=lambda delivery: delivery.receipt)
