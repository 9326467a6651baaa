"""Let readings wait for a late sensor that drives the model, such as an IMU.

A step cannot be taken before the samples that drive it have come. The readings therefore go on in
the order of their times, as if that sensor had not been late.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping

from adamhe_ros.fusion.clocks import TimedReading
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.reading import SECOND

PATIENCE = 2.0  # times the driver's lateness, for which a reading waits
MEMORY = 20 * SECOND  # in which a lateness that does not come again fades


class Ordering:
    """Nothing waits for a driver that has not been late, nor for one that has fallen silent."""

    def __init__(self, driver: str, sources: Mapping[str, Source], longest: int) -> None:
        """`longest` is by how many nanoseconds the driver can be late at the most."""
        self._driver = driver
        self._stated = (sources[driver].delay - min(e.delay for e in sources.values())) * SECOND
        self._longest = longest + self._stated
        self._waiting: list[TimedReading] = []
        self._times: list[int] = []  # of those
        self._seen = 0.0  # the largest recent lateness
        self._driven_until: int | None = None
        self._newest = -math.inf  # of the other sensors

    def __call__(self, readings: Iterable[TimedReading]) -> list[TimedReading]:
        """Take readings as they arrive, and return those whose turn has come."""
        due: list[TimedReading] = []
        for timed in readings:
            time = timed.time
            if timed.jump:
                due += self.flush()
                self._driven_until, self._newest = None, -math.inf
            if timed.is_stray or timed.jump:
                due.append(timed)
            elif timed.name == self._driver:
                self._follow_driver(time)
                due += (
                    (*self._release(time - 1), timed, *self._release(time))
                    if self._times
                    else (timed,)
                )
            else:
                self._newest, at = max(self._newest, time), bisect_right(self._times, time)
                self._times.insert(at, time)
                self._waiting.insert(at, timed)
                due += self._release(self._due())
        return due

    def flush(self) -> list[TimedReading]:
        """Return all that wait."""
        return self._release(math.inf)

    def shift(self, by: int) -> None:
        """Move all its times, since the common clock has been replaced."""
        self._times, self._newest = [time + by for time in self._times], self._newest + by
        for timed in self._waiting:
            timed.time += by
        if self._driven_until is not None:
            self._driven_until += by

    def _follow_driver(self, time: int) -> None:
        last = time if self._driven_until is None else self._driven_until
        if time >= last:
            self._seen *= math.exp((last - time) / MEMORY)
            if time < self._newest < time + self._longest:
                self._seen = max(self._seen, self._newest - time)
            self._driven_until = time

    def _due(self) -> float:
        """Return the time up to which no reading need wait any longer."""
        given_up = self._newest - PATIENCE * max(self._stated, self._seen)
        if self._driven_until is None:
            return given_up
        is_silent = self._newest > self._driven_until + self._longest
        return math.inf if is_silent else max(self._driven_until, given_up)

    def _release(self, until: float) -> list[TimedReading]:
        count = bisect_right(self._times, until)
        due = self._waiting[:count]
        del self._times[:count], self._waiting[:count]
        return due
