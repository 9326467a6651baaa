"""The ways in which a tracker's inputs are set, replaced and taken back."""

from __future__ import annotations

import math

from adamhe_ros.core import limits
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.running.grid import Grid
from adamhe_ros.core.running.input_doubts import InputDoubts
from adamhe_ros.core.running.misfit import Misfit
from adamhe_ros.core.window.inputs import InputHistory
from adamhe_ros.core.window.stages import Window

SAME_TIME = 1e-6  # sample times, by which a sum of them may be off
FOLDED_INPUTS = 1000  # at a time, so that no call takes long


class InputFeed:
    """Changes the inputs, and the window with them."""

    _window: Window

    def __init__(self, model: Dynamics, grid: Grid) -> None:
        has_clock, step = bool(model.is_continuous or model.sample_time), model.sample_time or 0.0
        self.inputs = InputHistory(len(model.inputs), has_clock, SAME_TIME * step)
        self.doubts, self.misfit = InputDoubts(model, self.inputs), Misfit()
        self._grid, self._began = grid, math.inf
        self._most = limits.MAX_INPUT_NUMBERS // (1 + len(model.inputs))

    @property
    def doubt(self) -> str:
        """What is wrong with the inputs behind the newest estimate, or nothing."""
        if not (self.inputs.size and (times := self._window.span)):
            return ""
        return self.doubts.why(times[0]) or self.misfit.why(times[0])

    @property
    def excess_until(self) -> float | None:
        """The time up to which inputs must be folded into the state, if too many are kept."""
        if (count := len(self.inputs)) <= self._most:
            return None
        return self.inputs.time_of(min(FOLDED_INPUTS, count // 2))

    def use_window(self, window: Window) -> None:
        """Go on with a new window."""
        self._window = window

    def begin(self, stamp: float) -> None:
        """Take the first measurement's stamp, which is a sample of a discrete model."""
        self._began = stamp
        if self._grid.start(stamp):
            self.inputs.retime(self._grid.input_times)

    def set(self, stamp: float, values: Array, is_after: bool, earliest: float) -> None:
        """Apply an input from a time on, or from just after it."""
        newest = self._window.newest()
        stamp = self.doubts.place(stamp, values, self._began, earliest, newest)
        self._set(self._grid.input_time(stamp), values, is_after)

    def overrule(self, start: float, end: float, values: Array) -> None:
        """Apply the input that has acted between two samples, whatever was set for that span."""
        inputs = self.inputs
        if end < self._window.newest():  # a late one ends where the next began
            if start == end:
                return
            if not inputs.is_set_at(end):
                inputs.set(end, inputs.at(end), True)
        inputs.overrule(start, end, values)
        self._set(start, values, True)

    def withdraw(self, stamp: float) -> None:
        """Take back the input that was last set with a stamp."""
        time = stamp if self.inputs.last_change(stamp) == stamp else self._grid.snap(stamp)
        self.inputs.withdraw(time)
        self.doubts.withdraw(stamp)
        self._window.follow_inputs(time, True)

    def withdraw_after(self, time: float) -> None:
        """Take back every input that is set for a later time."""
        for later in self.inputs.changes(time, math.inf)[::-1]:
            self.withdraw(later)

    def _set(self, time: float, values: Array, is_after: bool) -> None:
        self.inputs.set(time, values, is_after)
        self._window.follow_inputs(time, not self._window.period)
