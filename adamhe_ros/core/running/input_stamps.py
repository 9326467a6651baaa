"""Put an input with a wrong stamp where it belongs, which the order of arrival shows."""

from __future__ import annotations

import math
from typing import NamedTuple

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.running.cadence import LONGEST_DELAY, Cadence

LONGEST_RUN = 100  # of wrong stamps


class Input(NamedTuple):
    """The arguments of one `set_input`."""

    stamp: float
    values: Array
    is_after: bool


class InputStamps:
    """An input far from the others is a plan or is late, unless it leaves a hole among them."""

    def __init__(self) -> None:
        self._cadence, self._last = Cadence(), -math.inf
        self._far: list[Input] = []  # in a row

    @property
    def usual_step(self) -> float:
        """The usual time between two inputs, or zero if that is not known."""
        return self._cadence.usual

    def follow(self, given: Input) -> list[tuple[Input, float]]:
        """Take the next input. Return the earlier ones that it shows to be wrong, with times."""
        step, cadence, far, moved = given.stamp - self._last, self._cadence, self._far, []
        if far and cadence.leaves_hole(step, len(far)):
            moved = self._fill(step / (len(far) + 1))
            step = given.stamp - self._last
        elif (cadence.skips(step) or cadence.is_leap(abs(step), math.inf)) and len(
            far
        ) < LONGEST_RUN:
            far.append(given)
            return []
        far.clear()
        if 0 < step < math.inf:
            cadence.follow(step)
        self._last = given.stamp
        return moved

    def refute(self, wrong: float, sound: float) -> list[tuple[Input, float]]:
        """Take a measurement's stamp that was wrong, and the sound one after it. As `follow`."""
        if all(each.stamp != wrong for each in self._far) or sound <= self._last:
            return []
        if self._far[-1].stamp <= sound:  # it has come before its measurement
            given = self._far.pop()
            return [*self.refute(wrong, given.stamp), *self.follow(given)]
        return self._fill((sound - self._last) / (len(self._far) + 1))

    def has_ended_before(self, time: float) -> bool:
        """Tell whether the inputs were a regular stream, and ended long before a time."""
        since = time - (self._far[-1].stamp if self._far else self._last)
        return (
            bool(self._cadence.period)
            and since > LONGEST_DELAY
            and self._cadence.is_leap(since, math.inf)
        )

    def _fill(self, step: float) -> list[tuple[Input, float]]:
        moved = [(each, self._last + k * step) for k, each in enumerate(self._far, 1)]
        self._last = moved[-1][1]
        self._far.clear()
        return moved
