"""Put off a solve that would only repeat what the Kalman steps have found."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Status
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.noise.sensor import Sensor
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.window.solution import Solution


class Deferral:
    """Follows the Kalman steps since the last solve.

    With Gaussian noises and no active bound, moment matching is a Kalman filter. A solve then adds
    only a new linearisation, which small corrections do not need. Solving several stages at once
    costs little more than solving one.
    """

    def __init__(self, settings: Settings) -> None:
        self._states, self._range = settings.states, settings.model.linear_range
        self._is_possible = bool(
            settings.stage_period
            and settings.method.arrival_cost.estimates_mean
            and np.all(self._range)
        )
        self._corrections: Array | None = None  # their sum, or None if the next solve cannot wait

    @property
    def may_wait(self) -> bool:
        """Whether the Kalman steps have been as good as a solve."""
        return self._corrections is not None and bool((abs(self._corrections) <= self._range).all())

    def begin(self, solution: Solution, noise: ProcessNoise) -> None:
        """Start again from a solve."""
        is_gaussian = not (noise.region.count or noise.adaptation or solution.optimum)
        is_plain = self._is_possible and is_gaussian and solution.status == Status.OK
        self._corrections = np.zeros(len(solution.state)) if is_plain else None

    def follow(self, sensor: Sensor, weight: float, correction: Array, state: Array) -> None:
        """Take a Kalman step: its robust weight, and the state before any bound is applied."""
        if self._corrections is None:
            return
        is_outside = self._states.count and not self._states.holds(state)
        if weight < 1 or sensor.region.count or is_outside:
            self.end()
        else:
            self._corrections += correction

    def end(self) -> None:
        """Have the next solve come as soon as a stage ends."""
        self._corrections = None
