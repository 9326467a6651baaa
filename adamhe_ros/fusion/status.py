"""The one record of each source, which every message brings up to date.

`health.py` adds the checks to it. They are asked only when something is unusual.
"""

import math
from collections import deque
from typing import Any

from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.clocks import TimedReading
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.fusion.jumps import LONGEST_GAP
from adamhe_ros.parameters.sources import Source

OUTCOMES = (Outcome.USED, Outcome.LATE, Outcome.REJECTED, Outcome.INVALID)
AVERAGED_MESSAGES = 50  # over which recent figures are averaged
REMEMBERED_READINGS = 256  # among which a repeat is noticed
WINDOW, STRIDE = 200, 25  # residuals that are kept, and that lie between two judgements
SPACING = 0.05  # seconds between those that are kept, so that a fast sensor's span 10 s too
USED, UNKNOWN, ENDLESS, SECOND = Outcome.USED, float("nan"), float("inf"), 1e9


def expected_median(channels: Any) -> Any:
    """Return the median of a chi-squared distribution, as Wilson and Hilferty approximate it."""
    return channels * (1 - 2 / (9 * channels)) ** 3


class RecentAverage:
    """The mean of about the last `AVERAGED_MESSAGES` values; NaN before the first."""

    def __init__(self) -> None:
        self.value, self._count = UNKNOWN, 0

    def add(self, value: float) -> None:
        """Take one more value."""
        self._count = min(self._count + 1, AVERAGED_MESSAGES)
        self.value = value if self._count == 1 else self.value + (value - self.value) / self._count


class Ring:
    """`WINDOW` numbers, of which the oldest is overwritten. NaN is none."""

    def __init__(self) -> None:
        self.values = [UNKNOWN for _ in range(WINDOW)]

    def count_above(self, limit: float) -> int:
        """Return how many are above a limit."""
        count = 0
        for i in range(WINDOW):
            count += self.values[i] > limit
        return count

    def moments(self, beside: "Ring") -> tuple[float, float, float]:
        """Return the count, mean and deviation of the finite ones that have a number `beside`."""
        count = total = squares = 0.0
        for i in range(WINDOW):
            if abs(self.values[i]) < ENDLESS and beside.values[i] == beside.values[i]:
                count, total = count + 1, total + self.values[i]
                squares += self.values[i] * self.values[i]
        mean = total / max(count, 1.0)
        return count, mean, math.sqrt(max(squares / max(count, 1.0) - mean * mean, 0.0))


class Residuals:
    """A sample of a sensor's recent residuals."""

    def __init__(self, channels: int) -> None:
        self.ratios = Ring()  # of each one's squared distance to the median that is expected
        self.distances = Ring()  # of those that were used
        self.channels = [Ring() for _ in range(channels)]
        self._medians = {size: expected_median(size) for size in range(1, channels + 1)}
        self.size = self.new = 0  # how many it has, and of those since the last judgement
        self._at, self._next = 0, 0.0

    def clear(self) -> None:
        """Forget all of them."""
        if self.size:
            self.ratios, self.distances = Ring(), Ring()
        self.size = self.new = self._at = 0

    def add(self, innovation: Innovation, now: float) -> bool:
        """Take a message that was compared with a prediction. Tell whether enough are `new`."""
        if now < self._next and self.size == WINDOW:
            return False
        at, size = self._at, min(innovation.channels, len(self.channels))
        squared = innovation.squared_distance
        self.ratios.values[at] = squared / self._medians[size]
        is_used = innovation.outcome == USED and squared > 0
        self.distances.values[at] = math.sqrt(squared) if is_used else UNKNOWN
        values = innovation.residual.tolist()  # type: ignore[union-attr]
        for i in range(min(len(values), len(self.channels))):
            ring = self.channels[i]
            ring.values[at] = values[i]
        self._at, self._next = (at + 1) % WINDOW, now + SPACING
        self.size, self.new = min(self.size + 1, WINDOW), self.new + 1
        return self.new >= STRIDE


class SourceStatus:
    """Counts what becomes of one source's messages. Each ends as exactly one of `OUTCOMES`."""

    def __init__(self, source: Source, findings: Findings) -> None:
        self.source, self.findings, self.is_input = source, findings, source.is_input
        self._time = findings.time
        self._timeout = UNKNOWN if source.timeout is None else source.timeout
        self.received = self.missing_channels = self.restamped = 0
        self.outcomes = dict.fromkeys(OUTCOMES, 0)
        self.interval, self.delay = RecentAverage(), RecentAverage()  # in seconds
        self.innovation, self.recent_loss = RecentAverage(), RecentAverage()
        self.residuals = Residuals(len(source.channels))
        self.heard, self.is_heard = 0, False  # its last receipt, or else its last stamp
        # Silences go by receipts or, where there are none, by the newest sound stamp.
        self.signs = self.last_sign = 0  # of life: how many, and the time of the last
        self.last_elapsed = 0.0  # the same, as findings state it
        self.deadline = ENDLESS  # after which it is silent
        self.is_silent = self.has_clock_problem = False
        self.is_troubled = False  # whether a check waits for its next messages
        self._recent: deque[Any] = deque(maxlen=REMEMBERED_READINGS)
        self._newest = 0  # of their times

    def hear(self, timed: TimedReading) -> None:
        """Count a message as it arrives."""
        self.received += 1
        now, was_heard = timed.receipt if timed.has_receipt else timed.stamp, self.is_heard
        self.is_heard = timed.has_receipt or timed.has_stamp
        if self.is_heard and was_heard and now >= self.heard:
            # One long silence is not the sensor's rate, but many are.
            usual = self.interval.value
            longest = max(1.0, 10 * usual) if usual > 0 else ENDLESS
            self.interval.add(min((now - self.heard) / SECOND, longest))
        self.heard = now
        if timed.stamp and timed.has_receipt:
            self.delay.add((timed.receipt - timed.stamp) / SECOND)

    def note_sign(self, now: int) -> None:
        """Take a sign of life."""
        if self.signs < 2 or self.is_silent:
            self.end_silence(now)
        self.signs += 1
        self.last_sign, self.last_elapsed = now, self._time.elapsed
        self.deadline = ENDLESS if self.is_input else now + self.timeout()

    def timeout(self) -> float:
        """Return the silence, in nanoseconds, after which the source is stale."""
        if self._timeout == self._timeout:
            return self._timeout * SECOND
        interval = self.interval.value
        return (max(1.0, 5 * interval) if interval >= 0 else 10.0) * SECOND

    def is_repeat(self, timed: TimedReading) -> bool:
        """Tell whether a stamped reading is a recent one again, and otherwise remember it."""
        values, anchor = timed.reading.values, timed.reading.anchor
        if self._recent and timed.time <= self._newest:
            for newest, time, earlier, its_anchor in reversed(self._recent):
                if newest < timed.time:
                    break
                if time == timed.time and [*earlier, *(its_anchor or ())] == [
                    *values,
                    *(anchor or ()),
                ]:
                    return True
        else:
            self._newest = timed.time
        self._recent.append((self._newest, timed.time, values, anchor))
        return False

    def restart(self) -> None:
        """Forget the readings so far."""
        self._recent.clear()

    def count(self, innovation: Innovation) -> None:
        """Count what became of a message."""
        outcome, channels = innovation.outcome, innovation.channels
        self.outcomes[outcome] += 1
        self.missing_channels += innovation.missing
        is_unusual = self.is_troubled or innovation.relocked or innovation.readmitted
        if outcome == USED:
            self.recent_loss.add(0.0)
            if channels:
                self.innovation.add(innovation.weight * innovation.squared_distance / channels)
        if (is_unusual or outcome != USED) and not self.follow_trouble(innovation):
            return
        if channels and self.residuals.add(innovation, self._time.elapsed):
            self.judge_residuals()

    def residual_of(self, innovation: Innovation) -> list[float]:
        """Return a number for each channel, which is NaN if there was no prediction."""
        residual = innovation.residual if innovation.channels else None
        values = [] if residual is None else residual.tolist()
        size = len(self.residuals.channels)
        return values[:size] + [UNKNOWN] * (size - len(values))

    def note_clock(self, problem: str) -> None:
        """Take why a message's stamp was not used, or that it is used again."""

    def end_silence(self, now: int) -> None:
        """Check a silence that a message has ended."""

    def follow_trouble(self, innovation: Innovation) -> bool:
        """Check a message that was not used, or follows one. Tell whether its residual counts."""
        return True

    def judge_residuals(self) -> None:
        """Check the recent residuals."""

    def check_silence(self, now: int) -> None:
        """Check a silence that has passed its `deadline`."""


class Silences:
    """Moves time on for every source. Any source's message shows another's silence."""

    def __init__(self, sources: list[SourceStatus]) -> None:
        self._sources, self._is_started = sources, False
        self._now = self._duration = self._step = 0
        self._overtime = 0  # at the end, in which only late messages came

    def advance(self, now: int) -> None:
        """Move time on. A step back, or a huge one, is a clock that was set, and no silence."""
        step, is_set = now - self._now, not self._is_started
        self._now, self._is_started = now, True
        if step > LONGEST_GAP:
            for each in self._sources:
                is_set = is_set or step > 200 * each.timeout()
        if is_set or step < -SECOND:
            self._step = self._overtime = 0
            for each in self._sources:
                each.last_sign, each.deadline = each.last_sign + step, -ENDLESS
            return
        self._duration, self._step = self._duration + step, step
        for each in self._sources:
            if now > each.deadline:
                each.check_silence(now)

    def note(self, is_late: bool) -> None:
        """Take whether the message that last moved time on was older than another."""
        self._overtime, self._step = self._overtime + self._step if is_late else 0, 0

    def whole_run(self) -> tuple[int, int]:
        """Return its end and its duration. Results that come in late do not make it longer."""
        return self._now - self._overtime, self._duration - self._overtime
