"""A robot's estimate as the motion of a rigid body, in the conventions of REP 103."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.reading import Reading

UNKNOWN_DEVIATION = 500.0  # metres, from which a position is not known


class Pose(NamedTuple):
    """In the world frame."""

    position: Sequence[float]
    orientation: Sequence[float]  # a quaternion: x, y, z, w
    covariance: Array  # (6, 6): along x, y and z, then about them


class Twist(NamedTuple):
    """In the robot's frame."""

    linear: Sequence[float]
    angular: Sequence[float]
    covariance: Array  # (6, 6)


class Body(Protocol):
    """How a robot's states and sensors relate to its place in the world."""

    position: slice  # the states that are its position: x, then y and z if it has them
    heading: int  # the state that is its angle about the vertical

    def motion(self, estimate: Estimate) -> tuple[Pose, Twist]:
        """Return an estimate as a pose and a twist."""

    def is_located_by(self, source: Source) -> bool:
        """Tell whether a sensor measures something of the position."""

    def fix(self, source: Source, reading: Reading) -> Sequence[float] | None:
        """Return the x and y in the world at which a reading puts its sensor, if it does."""

    def anchor(self, source: Source, reading: Reading) -> Sequence[float] | None:
        """Return the x and y of what a reading is the range to, if it is one."""

    def moved(self, states: Array, angle: float, shift: complex) -> Array:
        """Return rows of states turned about the world's vertical, then shifted by x + iy."""


class Earth(Protocol):
    """Where a robot's world frame is on the globe."""

    datum: tuple[float, float] | None  # the origin's latitude and longitude, once they are known
    altitude: float | None
    from_globe: Array  # the rotation from east, north and up to x, y and z

    def to_world(self, latitude: float, longitude: float, altitude: float) -> Sequence[float]:
        """Return x, y and z, or NaN without a datum."""

    def to_globe(self, position: Sequence[float]) -> tuple[float, float, float]:
        """Return latitude, longitude and altitude, or NaN without a datum."""

    def places_of(self, positions: Array) -> Array:
        """Do the same for rows of positions."""


def plane_positions(body: Body, states: Array) -> Array:
    """Return x and y from rows of states. A body that moves along one line is at y = 0."""
    known = states[:, body.position][:, :2]
    return np.pad(known, ((0, 0), (0, 2 - known.shape[1])))
