"""Gather the samples of fast sensors of rates, so that the estimator takes one mean a stage.

A rate holds through a stage, so the mean says all that its samples do.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from adamhe_ros.fusion.jumps import TimedReading
from adamhe_ros.fusion.reading import Reading

LONGEST_INTERVAL = 1 / 40  # seconds between samples, from which gathering saves too little
STEP_MARGIN, STEP_MEMORY = 2.0, 0.995  # times the largest recent step; its share a sample later
NOISE_MARGIN = 4.0  # factor by which a stated variance may differ from the last


class Gathered(NamedTuple):
    """One sensor's samples in one stage."""

    name: str
    seconds: float  # of the last
    samples: Sequence[TimedReading]

    def mean(self) -> Reading:
        """Return it as one reading. Equal values give just that value."""
        last, count = self.samples[-1].reading, len(self.samples)
        columns = zip(*(samples := [each.reading.values for each in self.samples]), strict=True)
        values = [own[0] if own.count(own[0]) == count else sum(own) / count for own in columns]
        return last._replace(values=values, samples=samples)


class _Pool:
    """A sample may wait if it is much like the last, and that was used. Others are judged alone."""

    def __init__(self, size: int) -> None:
        self.seconds: list[float] = []
        self.samples: list[TimedReading] = []
        self.interval, self.newest, self.is_sound = math.inf, -math.inf, False
        self._last, self._steps, self._variance = [math.nan] * size, [0.0] * size, 0.0

    def hear(self, seconds: float) -> bool:
        """Follow the rate, and tell whether a stamp is the newest."""
        if (interval := seconds - self.newest) <= 0:
            return False
        self.newest, usual = seconds, min(self.interval, 1.0)
        self.interval = min(
            usual + (min(interval, 2 * usual) - usual) / 10, 4 * interval + usual / 2
        )
        return True

    def is_usual(self, reading: Reading) -> bool:
        """Tell whether a reading is no leap from the last that was taken."""
        variance = _variance(reading)
        if not (self.is_sound and len(reading.values) == len(self._last)):
            return False
        for value, last, step in zip(reading.values, self._last, self._steps, strict=True):
            if not abs(value - last) <= STEP_MARGIN * step:
                return False
        return self._variance / NOISE_MARGIN <= variance <= self._variance * NOISE_MARGIN

    def accept(self, reading: Reading) -> None:
        """Take a reading for the last."""
        last, steps, self._variance = self._last, self._steps, _variance(reading)
        for i, value in enumerate(reading.values):
            steps[i] = max(steps[i] * STEP_MEMORY, abs(value - last[i]))
            last[i] = value


class Pools:
    """What is gathered depends on the messages and their order alone."""

    def __init__(self, sizes: Iterable[tuple[str, int]], period: float) -> None:
        """`sizes` are the sensors that may wait, with their numbers of channels."""
        self._pools = {name: _Pool(size) for name, size in sizes if period}
        self._period, self._longest = period, min(LONGEST_INTERVAL, period / 2)
        self._cell = self._newest = -math.inf
        self._ends = deque[float](maxlen=2)  # of the last stages
        self.is_empty = True

    def add(self, timed: TimedReading, seconds: float) -> tuple[bool, list[Gathered]]:
        """Return whether a measurement was gathered, and what the estimator must take now."""
        pool, self._newest = self._pools.get(timed.name), max(self._newest, seconds)
        if pool is None:
            return False, self.release(seconds)
        cell = math.floor(seconds / self._period + 1e-6)
        if ends_stage := cell > self._cell:
            self._cell = cell
            self._ends.append(seconds)
        is_fast = pool.hear(seconds) and pool.interval < self._longest
        if not (is_fast and seconds > self._newest - self._period and pool.is_usual(timed.reading)):
            return False, self.release(seconds)
        pool.accept(timed.reading)
        pool.seconds.append(seconds)
        pool.samples.append(timed)
        self.is_empty = False
        return True, self.release(seconds) if ends_stage else []

    def note(self, name: str, reading: Reading, is_used: bool) -> None:
        """Hear what the estimator made of a reading."""
        if (pool := self._pools.get(name)) and pool.interval < 2 * self._longest:
            pool.is_sound = is_used
            if is_used and not (reading.samples or pool.samples):
                pool.accept(reading)

    def release(self, until: float = math.inf) -> list[Gathered]:
        """Give up the samples until a time, oldest first. Those of an earlier stage go apart."""
        if self.is_empty:
            return []
        found, cuts = [], [*(end for end in self._ends if end < until), until]
        for name, pool in self._pools.items():
            for cut in cuts:
                if count := bisect_right(pool.seconds, cut):
                    found.append(Gathered(name, pool.seconds[count - 1], pool.samples[:count]))
                    del pool.seconds[:count], pool.samples[:count]
        self.is_empty = not any(pool.samples for pool in self._pools.values())
        return sorted(found, key=lambda each: each.seconds)

    def waiting(self) -> list[Gathered]:
        """Return what has been gathered so far."""
        return [
            Gathered(name, pool.seconds[-1], pool.samples)
            for name, pool in self._pools.items()
            if pool.samples
        ]


def _variance(reading: Reading) -> float:
    R = reading.covariance
    return 0.0 if R is None else abs(R.item(0) + R.item(-1))
