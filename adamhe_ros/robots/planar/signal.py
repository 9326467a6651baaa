"""A channel's last seconds, as a running total."""

import math
from bisect import bisect_left

KEPT_SECONDS = 12.0
SHORTEST_GAP = 1.5  # seconds of silence that end a history, or three of the usual intervals
NOISE_MEMORY = 30  # samples
UNKNOWN = float("nan")


class Signal:
    """A running total over time: an angle or a distance.

    A rate is integrated into it, and a level is taken as it is. Its noise is measured from the
    samples themselves, since the configured one is often made up.
    """

    def __init__(self, is_rate: bool) -> None:
        self.is_rate = is_rate
        self.end = float("-inf")  # the newest time
        self.interval = 0.0
        self.noise = 0.0  # standard deviation of one sample
        self.value = UNKNOWN  # the newest sample
        self._before = UNKNOWN
        self._times: list[float] = []
        self._totals: list[float] = []
        self._count, self._total = 0, 0.0

    def add(self, time: float, value: float) -> None:
        """Take a sample. One that is older than the newest is left out."""
        times, totals, step = self._times, self._totals, time - self.end
        if step <= 0:
            return
        if times:
            self.interval += (min(step, 10.0) - self.interval) * (0.1 if self.interval else 1.0)
        if step > max(SHORTEST_GAP, 3 * self.interval):
            times.clear()
            totals.clear()
            self.value = self._before = UNKNOWN
        bend = abs(value - 2 * self.value + self._before) * 0.5
        if bend == bend:
            if self._count < NOISE_MEMORY:
                self._count += 1
            if self._count > 5:
                bend = min(bend, 4 * self.noise + 0.01)  # a jump is not noise
            self.noise += (bend - self.noise) / self._count
        self._total = (self._total + value * step if totals else 0.0) if self.is_rate else value
        totals.append(self._total)
        times.append(time)
        self.end, self._before, self.value = time, self.value, value
        if time - times[0] > 1.5 * KEPT_SECONDS:
            old = bisect_left(times, time - KEPT_SECONDS)
            del times[:old], totals[:old]

    def is_alive(self, now: float) -> bool:
        """Tell whether its samples still come."""
        return now - self.end <= max(SHORTEST_GAP, 3 * self.interval)

    def at(self, time: float) -> float:
        """Return the total at a time, or NaN outside the history."""
        times, totals = self._times, self._totals
        i = bisect_left(times, time)
        if i == len(times) or (not i and time < times[0]):
            return UNKNOWN
        if times[i] == time:
            return totals[i]
        share = (times[i] - time) / (times[i] - times[i - 1])
        return totals[i] + share * (totals[i - 1] - totals[i])

    def change(self, start: float, end: float) -> float:
        """Return by how much the total changed, or NaN outside the history."""
        return self.at(end) - self.at(start)

    def deviation(self, span: float) -> float:
        """Return the standard deviation that noise gives to a change over so many seconds."""
        return self.noise * (math.sqrt(self.interval * span) if self.is_rate else math.sqrt(2))
