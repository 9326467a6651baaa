"""The path by the estimate's velocities alone, which no fix has moved."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.robots.planar.checks.signal import Signal

KEPT_POINTS, SPACING = 1500, 0.02  # and the seconds between them at least
LONGEST_STEP = 2.0  # seconds
DRIFT = 0.03  # of dead reckoning, as a share of the distance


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
        self.newest = -math.inf  # the latest time of any message

    def move(self, time: float) -> None:
        """Extend the path to `time`. Until the next step, better velocities revise the last one."""
        self.newest = max(self.newest, time)
        if time - self.now.time >= SPACING:
            self.now = self._step(self.now, time)
            self.path.append(self.now)
            self.heading.add(time, self.now.yaw)
        elif len(self.path) > 1 and time > self.path[-2].time:
            self.now = self.path[-1] = self._step(self.path[-2], self.now.time)

    def at(self, time: float) -> Point:
        """Return the point of a recent time, or the first one if the path began after it."""
        if time >= self.now.time:
            return self._step(self.now, time)
        later = self.now
        for point in reversed(self.path):
            if point.time <= time:
                share = (time - point.time) / (later.time - point.time)
                pairs = zip(point, later, strict=True)
                return Point._make(a + share * (b - a) for a, b in pairs)
            later = point
        return later

    def state_at(self, time: float) -> Array:
        """Return the estimate at any time. For an earlier one, its pose goes back by the path."""
        now, x, _ = self._estimator.belief
        if time >= now or not self.path:
            return self._estimator.predict(time).state
        here, then = self.at(now), self.at(time)
        way = (then.place - here.place) * cmath.exp(1j * (x[2] - here.yaw))
        return x + np.array([way.real, way.imag, then.yaw - here.yaw, *[0.0] * (len(x) - 3)])

    def unseen(self, time: float) -> tuple[float, float, float]:
        """Return the seconds from a time to the path's start, and a likely way and turn in them."""
        first = self.path[0]
        seconds = max(first.time - time, 0.0)
        after = self.at(first.time + seconds)
        return seconds, after.distance - first.distance, after.yaw - first.yaw

    def _step(self, start: Point, time: float) -> Point:
        last, place, yaw, distance = start
        *velocity, rate = self._estimator.belief.state[self._velocities].tolist()
        dt = min(time - last, LONGEST_STEP) if self.path else 0.0
        step = complex(*velocity) * dt * cmath.exp(1j * (yaw + rate * dt / 2))
        return Point(time, place + step, yaw + rate * dt, distance + abs(step))
