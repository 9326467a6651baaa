"""Undo a leap ahead in time, when later stamps show that it was a wrong stamp.

A real gap needs its estimate at once, so a leap is taken, and the run is kept as it was before.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from adamhe_ros.core.running.cadence import LONGEST_DELAY, STAMPS_FOR_JUMP, Cadence, refutes
from adamhe_ros.core.running.intake import Sample
from adamhe_ros.core.running.tracker import Tracker

SETTLED_AFTER = 100  # stamps that go on from a leap, after which it stays
MOST_LEAPS = 8  # that can be undone at one time


@dataclass
class _Leap:
    tracker: Tracker  # as it was before, but with the inputs that have been set since
    cadence: Cadence
    sensor: str
    before: float  # -inf for the first stamp of all
    after: float
    is_ordered: bool  # whether its sensor's stamps had always been
    since: list[Sample] = field(default_factory=list)

    def is_passed_over(self, time: float) -> bool:
        """Tell whether a stamp goes on from before the leap, as if that had not been."""
        if not self.before < time < self.after:
            return False
        if self.before == -math.inf or refutes(time, self.before, self.after):
            return True
        period = self.cadence.period
        is_off_beat = period and abs(math.remainder(self.after - self.before, period)) > period / 4
        return bool(is_off_beat) and self.cadence.leaves_hole(time - self.before, len(self.since))


class Undoing(NamedTuple):
    """How to go on, now that some stamps have turned out to be wrong."""

    tracker: Tracker
    before: float  # the last sound stamp
    wrong: list[Sample]
    again: list[Sample]  # that showed it, and are now to be taken


class Leaps:
    """Follows the measurements' stamps."""

    def __init__(self, max_lateness: float) -> None:
        self._max_lateness = max_lateness
        self._cadence, self._newest = Cadence(), -math.inf
        self._leaps: list[_Leap] = []
        self._behind: list[Sample] = []  # in a row, that go on from before a leap
        self._dropped: list[Sample] = []  # in a row, older than the window, and with an input
        self._last: dict[str, float] = {}  # stamp, by sensor
        self._unordered: set[str] = set()  # sensors whose own stamps have merely been late

    @property
    def trackers(self) -> list[Tracker]:
        """The runs that may yet be gone back to."""
        return [each.tracker for each in self._leaps]

    def settle(self) -> None:
        """Let every leap so far stay."""
        self._leaps.clear()

    def judge(
        self, sample: Sample, tracker: Tracker, fork: Callable[[], Tracker]
    ) -> Undoing | None:
        """Take a sample before the run does. Return how to go back, if it refutes a leap."""
        step, cadence, leaps = sample.time - self._newest, self._cadence, self._leaps
        name = sample.sensor.name
        if step < 0:
            return self._judge_earlier(sample, tracker.earliest())
        if self._dropped:
            dropped, self._dropped = self._dropped, []
            if cadence.leaves_hole(step, len(dropped)):  # they were not late, but stamped too early
                return Undoing(tracker, self._newest, dropped, [sample])
        self._last[name] = sample.time
        if step:
            if cadence.is_leap(step, 0.0) or cadence.skips(step):
                before = fork(), copy.copy(cadence), name, self._newest
                leaps.append(_Leap(*before, sample.time, name not in self._unordered))
                del leaps[:-MOST_LEAPS]
            if step < math.inf:
                cadence.follow(step)
            self._newest = sample.time
        if leaps:
            self._behind.clear()
            for leap in leaps:
                leap.since.append(sample.kept())
            if len(leaps[0].since) > SETTLED_AFTER:
                del leaps[0]
        return None

    def _judge_earlier(self, sample: Sample, earliest: float) -> Undoing | None:
        behind, name = self._behind, sample.sensor.name
        if any(each.time > sample.time and each.sensor.name == name for each in behind):
            behind.clear()
        behind.append(sample.kept())
        del behind[: -SETTLED_AFTER - 1]
        for index, leap in enumerate(self._leaps):
            again = [each for each in behind if leap.is_passed_over(each.time)]
            if again and self._is_refuted(leap, again):
                del self._leaps[index:], behind[:], self._dropped[:]
                for earlier in self._leaps:
                    del earlier.since[-len(leap.since) :]
                self._cadence, self._newest = leap.cadence, leap.before
                self._last.clear()
                return Undoing(leap.tracker, leap.before, leap.since, again)
        if sample.time < earliest:
            if sample.u is not None:
                self._dropped = [*self._dropped[-SETTLED_AFTER:], sample]
            return None
        if sample.time < self._last.get(name, -math.inf):
            self._unordered.add(name)
        self._last[name] = sample.time
        return None

    def _is_refuted(self, leap: _Leap, again: list[Sample]) -> bool:
        """Tell whether stamps that go on from before a leap cannot just be late."""
        count, first, last = len(leap.since), again[0].time, again[-1].time
        lead, cadence = leap.after - last, leap.cadence
        if lead <= self._max_lateness:
            return False
        is_own = any(each.sensor.name == leap.sensor for each in again)
        if count > STAMPS_FOR_JUMP and not is_own:
            return False
        start, end = leap.tracker.window.span or (0.0, 0.0)
        if not (is_own and leap.is_ordered) and lead <= max(LONGEST_DELAY, end - start):
            return False
        if leap.before == -math.inf:  # nothing came before it, so they must outnumber it
            own = Cadence()
            own.follow((last - first) / max(len(again) - 1, 1))
            return len(again) > count and own.is_leap(lead, math.inf)
        if len(again) < (1 if count <= STAMPS_FOR_JUMP else STAMPS_FOR_JUMP):
            return False
        step = first - leap.before
        if not cadence.usual:  # this may be the first sound step
            cadence = Cadence()
            cadence.follow(step / (count + 1))
        is_leap = cadence.is_leap(leap.after - leap.before, math.inf)
        return is_leap or cadence.leaves_hole(step, count)
