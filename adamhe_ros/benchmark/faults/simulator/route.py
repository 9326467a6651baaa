"""The true motion of a wheeled robot, along a random route."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from adamhe_ros.core.arrays import Array

DURATION, STEP = 48.0, 0.01  # seconds
RAMP = 1.5  # seconds that a change of speed takes
# The speed and the yaw rate of each leg, at most. Every route has all of them, in its own order.
STRAIGHT, LEFT, RIGHT = (1.2, 0.0), (0.9, 0.5), (0.9, -0.5)
REVERSE, PIVOT, STOP = (-0.5, 0.0), (0.0, 0.7), (0.0, 0.0)
LEGS = (STRAIGHT, STRAIGHT, LEFT, LEFT, RIGHT, RIGHT, REVERSE, PIVOT, STOP)


@dataclass
class Route:
    """Motion in the map frame, one row a time."""

    times: Array
    start: Array  # x, y and yaw
    driven: Array  # the speed and the yaw rate that the wheels give the robot
    slip: Array = field(init=False)  # the same, by which the wheels turn without moving it
    carried: Array = field(init=False)  # the rates of x, y and yaw that the wheels do not feel
    moved: Array = field(init=False)  # x, y and yaw added to the pose, which no rate shows

    def __post_init__(self) -> None:
        rows = len(self.times)
        self.slip, self.carried, self.moved = (np.zeros((rows, size)) for size in (2, 3, 3))

    def poses(self, times: Array) -> Array:
        """Return x, y and yaw. The yaw is not wrapped."""
        turned = integral(self.times, self.driven[:, 1] + self.carried[:, 2])
        yaw = self.start[2] + turned + self.moved[:, 2]
        velocity = self.driven[:, :1] * np.column_stack([np.cos(yaw), np.sin(yaw)])
        way = integral(self.times, velocity + self.carried[:, :2])
        return self.at(times, np.column_stack([self.start[:2] + way + self.moved[:, :2], yaw]))

    def twists(self, times: Array) -> Array:
        """Return vx, vy and the yaw rate, in the robot's frame."""
        twists = rotated(self.at(times, self.carried), -self.poses(times)[:, 2])
        twists[:, [0, 2]] += self.at(times, self.driven)
        return twists

    def at(self, times: Array, rows: Array) -> Array:
        """Return rows that go with the route's times, at other times."""
        return np.column_stack([np.interp(times, self.times, column) for column in rows.T])

    def blend(self, start: float, end: float, ramp: float = RAMP) -> Array:
        """Return a column that is 1 from start to end, and falls smoothly to 0 on either side."""
        outside = np.maximum(start - self.times, self.times - end) / ramp
        share: Array = (1 + np.cos(math.pi * np.clip(outside, 0, 1)))[:, None] / 2
        return share

    def hold(self, start: float, end: float, speed: float = 0.0, yaw_rate: float = 0.0) -> None:
        """Drive steadily from start to end, or stand, whatever the route was there."""
        share = self.blend(start, end)
        self.driven = (1 - share) * self.driven + share * np.array([speed, yaw_rate])


def random_route(seed: int, stops: bool = True) -> Route:
    """Return the drive of a slow or a fast robot.

    Four in five begin with a short stand. Without `stops`, the robot never stands.
    """
    random = np.random.default_rng([seed, 0])
    start = random.uniform(-1, 1, 3) * [5.0, 5.0, math.pi]
    stand = random.uniform(2.5, 4.5) * (random.random() < 0.8) * stops
    legs = np.array([STRAIGHT, *random.permutation(LEGS)])
    if not stops:
        legs[~legs.any(axis=1)] = STRAIGHT
    legs *= random.uniform(0.6, 1.0, legs.shape) * [1, random.choice([-1, 1])]
    legs[:, 0] *= random.uniform(0.7, 1.5)
    lengths = random.uniform(0.7, 1.3, len(legs)) * np.where(legs[:, 0] > 0, 1.0, 0.7)
    lengths[0] *= 1.5  # far enough for a heading to show in the track of a GPS
    ends = stand + (DURATION - stand) * np.cumsum(lengths) / lengths.sum()

    times = np.arange(round(DURATION / STEP) + 1, dtype=np.float64) * STEP
    steps = legs[np.minimum(np.searchsorted(ends, times), len(legs) - 1)]
    steps[times < stand] = 0.0
    half = round(RAMP / STEP / 2)
    window = np.hanning(2 * half + 1)
    padded = np.pad(steps, ((half, half), (0, 0)), "edge")
    driven = [np.convolve(column, window / window.sum(), "valid") for column in padded.T]
    return Route(times, start, np.column_stack(driven))


def integral(times: Array, rates: Array) -> Array:
    """Return the integral from the first time to each, by the trapezoidal rule."""
    steps = ((rates[1:] + rates[:-1]).T * np.diff(times) / 2).T
    return np.concatenate([np.zeros_like(rates[:1]), np.cumsum(steps, axis=0)])


def dead_reckoned(times: Array, twists: Array) -> Array:
    """Return the poses that twists lead to, from zero."""
    return integral(times, rotated(twists, integral(times, twists[:, 2])))


def rotated(rows: Array, angle: Array | float) -> Array:
    """Return rows with their first two columns, x and y, turned by an angle."""
    x, y, cos, sin = rows[:, 0], rows[:, 1], np.cos(angle), np.sin(angle)
    return np.column_stack([cos * x - sin * y, sin * x + cos * y, rows[:, 2:]])


def seen_from(origin: Array, poses: Array) -> Array:
    """Return poses in the frame of another pose."""
    return rotated(poses - origin, -origin[2])
