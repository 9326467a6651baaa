"""Values far beyond anything plausible, and jumps that the estimate had to follow."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping

from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.running.wild_values import WILD_RATE_DISTANCE
from adamhe_ros.fusion.checks.wording import amount, times
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.parameters.sources import Source

LONGEST_RUN = 100  # wild values in a row that wait for a later one to agree with them
SHORT_RUN, LONGEST_WAIT = 10, 10.0  # more than so many wait only for so many seconds
# A single value that is barely wild is only a note: one late stamp does that to a derived speed.
GLITCH_DISTANCE = 2 * WILD_RATE_DISTANCE
SHOWN_CHANNELS, SHOWN_SHARE = 3, 0.01  # at the most, and the least size beside the largest


class WildValueCheck:
    """A wild value may be the start of a real step, so it is judged by the next used message."""

    def __init__(self, source: Source, findings: Findings, units: Mapping[str, str]) -> None:
        self._source, self._findings, self._units = source, findings, units
        self.jump = source.name, "jump"  # the subject for jumps
        self.waiting: deque[tuple[float, Innovation]] = deque()
        self._count = self._jumps = 0
        self._first = self._first_jump = 0.0
        self._worst: Innovation | None = None

    def count(self, innovation: Innovation) -> None:
        """Take a message."""
        for _ in range(min(innovation.readmitted, len(self.waiting))):
            self.waiting.pop()
        if innovation.relocked:
            self._report_jump(*(self.waiting or [(self._findings.elapsed, innovation)])[0])
            self.waiting.clear()
        elif innovation.is_wild:
            self.waiting.append((self._findings.elapsed, innovation))
            is_overdue = self._findings.elapsed - self.waiting[0][0] > LONGEST_WAIT
            if len(self.waiting) > (SHORT_RUN if is_overdue else LONGEST_RUN):
                self.confirm(1)
        elif innovation.outcome == Outcome.USED:
            self.confirm(len(self.waiting))

    def confirm(self, count: int) -> None:
        """Report the oldest of the waiting values as wild: no later value has agreed with them."""
        if not count:
            return
        for _ in range(count):
            time, innovation = self.waiting.popleft()
            self._first, self._count = self._first if self._count else time, self._count + 1
            if not self._worst or innovation.squared_distance > self._worst.squared_distance:
                self._worst = innovation
        assert self._worst
        name, size = self._source.name, self._size(self._worst)
        if self._count == 1:
            what = f"1 wild value, at {self._first:.1f} s, which was rejected. It"
        else:
            what = f"{self._count:,} wild values, first at {self._first:.1f} s, which were "
            what += "rejected. The worst"
        is_problem = bool(self._count > 1 or self._worst.squared_distance > GLITCH_DISTANCE**2)
        advice = " Check the sensor and its link." * is_problem
        text = f"{name} gave {what} was off by {size}.{advice}"
        self._findings.event((name, "wild"), Finding(text, is_problem, (name,)))

    def _report_jump(self, time: float, innovation: Innovation) -> None:
        self._first_jump, self._jumps = self._first_jump if self._jumps else time, self._jumps + 1
        name, last = self._source.name, "the last time " * (self._jumps > 1)
        text = (
            f"{name} jumped {times(self._jumps, self._first_jump)}, {last}by "
            f"{self._size(innovation)}. It stayed there, so the estimate was reset to it. If the "
            "jump was not real, check the sensor."
        )
        self._findings.event(self.jump, Finding(text, True, (name,)))

    def _size(self, innovation: Innovation) -> str:
        deviations = f"{amount(math.sqrt(innovation.squared_distance))} standard deviations"
        if innovation.residual is None:
            return deviations
        pairs = zip(innovation.residual.tolist(), self._source.channels, strict=False)
        known = sorted((each for each in pairs if each[0] == each[0]), key=lambda e: -abs(e[0]))
        sizes = ", ".join(
            f"{amount(value, self._units.get(channel, ''))} in {channel}"
            for value, channel in known[:SHOWN_CHANNELS]
            if abs(value) >= SHOWN_SHARE * abs(known[0][0])
        )
        return sizes if innovation.relocked else f"{sizes} ({deviations})"
