"""Tell a jump in time from one wrong stamp, by holding the message until others confirm it."""

import math
from collections.abc import Callable

from adamhe_ros.core.running.cadence import STAMPS_FOR_JUMP, Cadence, refutes
from adamhe_ros.fusion.clocks import TimedReading
from adamhe_ros.sensors.reading import SECOND

LONGEST_BACKLOG = 200  # of one sensor, that waits for another to go back too
LONGEST_GAP = 3600 * SECOND  # past it, and 1000 usual steps, a clock was set forward


class JumpDetector:
    """Judges each stamp against the newest time, `now`. It appends what is `settled` to a list."""

    def __init__(self, threshold: int, longest_delay: int, window: Callable[[], int]) -> None:
        """Stamps that go back by more than the `window` may be a recording that starts again."""
        self._threshold, self._longest_delay, self._window = threshold, longest_delay, window
        self.now, self.is_started = 0, False
        self._cadence = Cadence()
        self._last: dict[str, int] = {}
        self._held_behind: list[TimedReading] = []
        self._held_ahead: TimedReading | None = None

    def judge(self, timed: TimedReading, settled: list[TimedReading]) -> None:
        """Take a reading, which may settle others, or be held itself."""
        time, ahead, self._held_ahead = timed.time, self._held_ahead, None
        if ahead is not None and (not self.is_started or refutes(time, self.now, ahead.time)):
            ahead.is_stray = True
            settled.append(ahead)
        elif ahead is not None:
            self._accept(ahead, settled)
        step = time - self.now
        if self.is_started and not timed.is_confirmed:
            if step < 0 and self._is_far_behind(timed):
                self._held_behind.append(timed)
                if len(self._held_behind) >= STAMPS_FOR_JUMP:
                    self._release_behind(settled)
                return
            if step > self._threshold and self._cadence.is_leap(step, self._longest_delay):
                self.flush(settled)
                self._held_ahead = timed
                return
        if self._held_behind and (not self.is_started or step >= 0):
            self.flush(settled)
        self._accept(timed, settled)

    def flush(self, settled: list[TimedReading]) -> None:
        """Settle whatever is held, taking it for no jump."""
        held, self._held_behind, self._held_ahead = [*self._held_behind, self._held_ahead], [], None
        for timed in held:
            if timed is not None:
                self._accept(timed, settled)

    def _is_far_behind(self, timed: TimedReading) -> bool:
        behind = min(self.now, self._last.get(timed.name, -math.inf)) - timed.time
        return behind > self._threshold and behind > min(self._window(), self._longest_delay)

    def _release_behind(self, settled: list[TimedReading]) -> None:
        held, first = self._held_behind, self._held_behind[0]
        times, names = [each.time for each in held], {each.name for each in held}
        start, end = times[0], times[len(times) - 1]
        # Without receipts, one sensor's backlog looks like a jump, but the others do not follow.
        others = [time for name, time in self._last.items() if name not in names]
        others_keep_up = max(others, default=-math.inf) >= self.now - self._threshold
        if not first.has_receipt and len(names) == 1 and others_keep_up:
            if len(held) > LONGEST_BACKLOG:
                self._accept(held.pop(0), settled)
        elif not start < end < self.now or min(times) < start - self._threshold:
            self._accept(held.pop(0), settled)  # scattered old stamps are no new timeline
        else:
            first.jump = start - self.now
            self.flush(settled)

    def _accept(self, timed: TimedReading, settled: list[TimedReading]) -> None:
        step = timed.time - self.now
        if self.is_started and step > LONGEST_GAP and step > 1000 * self._cadence.usual > 0:
            timed.jump = step
        if timed.jump or not self.is_started:
            self.now, self.is_started, self._cadence = timed.time, True, Cadence()
            self._last.clear()
        elif step > 0:
            self._cadence.follow(step)
            self.now = timed.time
        timed.is_newest = timed.time == self.now
        if timed.is_newest or timed.time >= self._last.get(timed.name, timed.time):
            self._last[timed.name] = timed.time
        settled.append(timed)
