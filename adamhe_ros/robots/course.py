"""A closed course through waypoints, and a small controller that follows it: pure pursuit."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array, as_numbers, refuse

SPEED, LOOKAHEAD = 1.0, 0.8  # m/s and m
TOP_TURN = 1.5  # rad/s


def oval(straight: float = 8.0, radius: float = 3.0) -> list[float]:
    """Return the waypoints of a course that leaves the origin along x."""
    bend = radius * 1j * (1 - np.exp(1j * np.linspace(0, math.pi, 33)))
    points = np.concatenate([[0], straight + bend, 2j * radius - bend[:-1]])
    return list(np.column_stack([points.real, points.imag]).ravel().tolist())


class Course:
    """Places are x + iy. After the last waypoint comes the first."""

    def __init__(self, waypoints: Sequence[float]) -> None:
        """`waypoints` has x and y of each in turn."""
        values = as_numbers("waypoints", waypoints).ravel()
        points = values[:-1:2] + 1j * values[1::2]
        self.points = points[points != np.roll(points, -1)]
        if len(values) % 2 or len(self.points) < 2:
            raise refuse("waypoints", f"{len(values)} numbers", "x and y of two places or more")
        self._legs = np.roll(self.points, -1) - self.points
        self._ends = np.concatenate([[0.0], np.cumsum(abs(self._legs))])  # metres along it
        self._progress: float | None = None

    def distance(self, place: complex) -> float:
        """Return how far a place is from the course: the cross-track error."""
        return float(self._nearest(place)[0].min())

    def steer(
        self, place: complex, yaw: float, speed: float = SPEED, lookahead: float = LOOKAHEAD
    ) -> tuple[float, float]:
        """Return the speed and the yaw rate that lead to a point further along."""
        distances, along = self._nearest(place)
        if self._progress is not None:  # where the course crosses itself, stay on this part of it
            length = self._ends[-1]
            distances += abs((along - self._progress + length / 2) % length - length / 2) / 10
        self._progress = float(along[distances.argmin()])
        ahead = (self._progress + lookahead) % self._ends[-1]
        goal = np.interp(ahead, self._ends, np.append(self.points, self.points[0]))
        way = complex(goal - place) * cmath.rect(1, -yaw)
        if way.real <= 0:
            return 0.0, math.copysign(TOP_TURN, way.imag)
        curvature = 2 * way.imag / abs(way) ** 2
        speed = min(speed, TOP_TURN / max(abs(curvature), 1e-9))
        return speed, speed * curvature

    def _nearest(self, place: complex) -> tuple[Array, Array]:
        """Return each leg's distance from a place, and how far along the course that point is."""
        shares = np.clip(((place - self.points) / self._legs).real, 0, 1)
        distances = abs(self.points + shares * self._legs - place)
        return distances, self._ends[:-1] + shares * abs(self._legs)
