"""The path by the estimate's velocities alone, which no fix has moved."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.robots.planar.checks.signal import Signal

KEPT_POINTS, SPACING = 1500, 0.02  # and the seconds between them at least
LONGEST_STEP = 2.0  # seconds


class Point(NamedTuple):
    """Where dead reckoning had got to. Its origin and its direction are arbitrary."""

    time: float
    place: complex
    yaw: float
    distance: float


class DeadReckoning:
    """Keeps the recent path, and the heading as a signal."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._velocities = estimator, slice(3, len(estimator.model.outputs))
        self.path: deque[Point] = deque(maxlen=KEPT_POINTS)
        self.heading = Signal(False)
        self.now = Point(-math.inf, 0j, 0.0, 0.0)

    def move(self, time: float) -> None:
        """Extend the path to `time`."""
        last, place, yaw, distance = self.now
        if time - last < SPACING:
            return
        *velocity, rate = self._estimator.belief.state[self._velocities].tolist()
        dt = min(time - last, LONGEST_STEP) if self.path else 0.0
        step = complex(*velocity) * dt * cmath.exp(1j * (yaw + rate * dt / 2))
        self.now = Point(time, place + step, yaw + rate * dt, distance + abs(step))
        self.path.append(self.now)
        self.heading.add(time, self.now.yaw)
