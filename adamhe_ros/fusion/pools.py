"""Gather the samples of fast sensors, so that the estimator takes one mean a stage.

A rate holds through a stage, so the mean by the samples' weights says all that they do. A heading
changes evenly through it, so the plain mean is the heading at the samples' mean time.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from operator import itemgetter, mul
from typing import NamedTuple

from adamhe_ros.core.models.base import Observation
from adamhe_ros.fusion.clocks import TimedReading
from adamhe_ros.sensors.reading import Reading

LONGEST_INTERVAL = 1 / 24  # seconds between samples, from which gathering saves too little
STEP_MARGIN, STEP_MEMORY = 2.0, 0.995  # times the largest recent step; its share a sample later
NOISE_MARGIN = 4.0  # factor by which a stated variance may differ from the last
LONGEST_WAIT = 1.5  # stage periods, of a sample whose sensor ends no stages


class Pool:
    """One sensor's samples that wait, and what it has sent lately.

    A sample may wait if it is much like the last, and that was used. Others are judged alone.
    """

    def __init__(self, name: str, observation: Observation) -> None:
        self.name, self.ends_stages = name, observation.ends_stages
        self.times: list[float] = []
        self.samples: list[TimedReading] = []
        self.interval, self.newest, self.is_sound = math.inf, -math.inf, False
        self._angles, size = observation.angles, len(observation.names)
        self._values: list[Sequence[float]] = []  # of the samples, with no angle wrapped
        self._last: Sequence[float] = [math.nan] * size
        self._steps, self._variance = [0.0] * size, 0.0

    def hear(self, seconds: float) -> bool:
        """Follow the rate, and tell whether a stamp is the newest."""
        if (interval := seconds - self.newest) <= 0:
            return False
        self.newest, usual = seconds, min(self.interval, 1.0)
        self.interval = min(
            usual + (min(interval, 2 * usual) - usual) / 10, 4 * interval + usual / 2
        )
        return True

    def keep(self, timed: TimedReading, seconds: float) -> bool:
        """Keep a sample, unless it is a leap from the last. Tell whether it was kept."""
        reading = timed.reading
        variance, usual = _variance(reading), self._variance
        if not (self.is_sound and usual / NOISE_MARGIN <= variance <= usual * NOISE_MARGIN):
            return False
        if len(reading.values) != len(self._last):
            return False
        values, steps = self._unwrapped(reading.values), []
        for value, last, largest in zip(values, self._last, self._steps, strict=True):
            if not (step := abs(value - last)) <= STEP_MARGIN * largest:
                return False
            steps.append(max(largest * STEP_MEMORY, step))
        self._last, self._steps, self._variance = values, steps, variance
        self.times.append(seconds)
        self.samples.append(timed)
        self._values.append(values)
        return True

    def follow(self, reading: Reading) -> None:
        """Make a reading that was used on its own the one that the next is compared with."""
        values = self._unwrapped(reading.values)
        changes = zip(values, self._last, self._steps, strict=True)
        self._steps = [max(step * STEP_MEMORY, abs(new - old)) for new, old, step in changes]
        self._last, self._variance = values, _variance(reading)

    def mean(self) -> list[float]:
        """Return the mean of the samples that wait. Its angles may lie outside ±π."""
        return self._mean(self._values, [each.reading.weight for each in self.samples])

    def release(self, count: int) -> Gathered:
        """Give up the oldest samples."""
        times, samples, values = self.times[:count], self.samples[:count], self._values[:count]
        del self.times[:count], self.samples[:count], self._values[:count]
        weights = [each.reading.weight for each in samples]
        mean, weight = self._mean(values, weights), sum(weights) / count
        for i in self._angles:
            mean[i] = math.remainder(mean[i], math.tau)
        age = times[-1] - sum(times) / count if self._angles else 0.0
        raw = [each.reading.values for each in samples]
        reading = samples[-1].reading._replace(
            values=mean, samples=raw, age=max(age, 0.0), weight=weight
        )
        return Gathered(self.name, times[-1], samples, reading)

    def _mean(self, values: Sequence[Sequence[float]], weights: Sequence[float]) -> list[float]:
        mean, total = [], sum(weights)
        for i, own in enumerate(zip(*values, strict=True)):
            if own.count(own[0]) == len(own):  # just that value, so that a frozen sensor shows
                mean.append(own[0])
            elif i in self._angles:
                mean.append(sum(own) / len(own))
            else:
                mean.append(sum(map(mul, own, weights)) / total)
        return mean

    def _unwrapped(self, values: Sequence[float]) -> Sequence[float]:
        if not self._angles:
            return values
        values = list(values)
        for i in self._angles:
            if math.pi < abs(change := values[i] - self._last[i]) < math.inf:
                values[i] -= round(change / math.tau) * math.tau
        return values


class Gathered(NamedTuple):
    """One sensor's samples in one stage."""

    name: str
    seconds: float  # of the last
    samples: Sequence[TimedReading]
    mean: Reading


class Pools:
    """What is gathered depends on the messages and their order alone."""

    def __init__(self, observations: Mapping[str, Observation], period: float) -> None:
        """`observations` are those of the sensors that may wait, by name."""
        self._pools = {name: Pool(name, each) for name, each in observations.items() if period}
        self._period, self._longest = period, min(LONGEST_INTERVAL, period / 2)
        self._cell = self._newest = -math.inf
        self._ends = deque[float](maxlen=2)  # of the last stages
        self.is_empty = True

    def longest_interval(self, name: str) -> float:
        """Return the seconds between a sensor's samples below which they are gathered."""
        return self._longest if name in self._pools else 0.0

    def add(self, timed: TimedReading, seconds: float) -> tuple[bool, list[Gathered]]:
        """Return whether a measurement was gathered, and what the estimator must take now.

        After one that was not, `release` what is left up to its time.
        """
        pool, self._newest = self._pools.get(timed.name), max(self._newest, seconds)
        if pool is None:  # a heading can follow it, and then needs no step of its own
            return False, self.release(seconds, headings=False)
        if not pool.ends_stages:
            is_due = bool(pool.times) and seconds - pool.times[0] > LONGEST_WAIT * self._period
        elif is_due := (cell := math.floor(seconds / self._period + 1e-6)) > self._cell:
            self._cell = cell
            self._ends.append(seconds)
        is_fast = pool.hear(seconds) and pool.interval < self._longest
        if not (is_fast and seconds > self._newest - self._period and pool.keep(timed, seconds)):
            return False, self.release(seconds)
        self.is_empty = False
        return True, self.release(seconds) if is_due else []

    def note(self, name: str, reading: Reading, is_used: bool) -> None:
        """Hear what the estimator made of a reading."""
        if (pool := self._pools.get(name)) and pool.interval < 2 * self._longest:
            pool.is_sound = is_used
            if is_used and not (reading.samples or pool.samples):
                pool.follow(reading)

    def release(self, until: float = math.inf, headings: bool = True) -> list[Gathered]:
        """Give up the samples until a time, stage by stage.

        In each stage the newest rates come first. One step of the model then covers all of it.
        """
        if self.is_empty:
            return []
        found: list[Gathered] = []
        pools = [each for each in self.waiting() if headings or each.ends_stages]
        for cut in (*(end for end in self._ends if end < until), until):
            due = [
                (pool.ends_stages, pool.times[count - 1], count, pool)
                for pool in pools
                if (count := bisect_right(pool.times, cut))
            ]
            due.sort(key=itemgetter(0, 1), reverse=True)
            found += [pool.release(count) for _, _, count, pool in due]
        self.is_empty = not self.waiting()
        return found

    def waiting(self) -> list[Pool]:
        """Return the pools that hold samples."""
        return [pool for pool in self._pools.values() if pool.samples]


def _variance(reading: Reading) -> float:
    R = reading.covariance
    return 0.0 if R is None else abs(R.item(0) + R.item(-1))
