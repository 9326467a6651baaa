"""Rotations between a sensor's frame, the robot's and the world's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.sensors.geometry.rotations import matrices_of, tilt_of

xyz, xyzw = attrgetter("x", "y", "z"), attrgetter("x", "y", "z", "w")  # of a message's fields


def rotation_matrix(roll: float, pitch: float, yaw: float) -> Array:
    """Return the matrix that takes vectors from a sensor's frame to the robot's."""
    return matrices_of(np.array([[roll, pitch, yaw]], float))[0]


def roll_pitch_yaw(R: Array) -> tuple[float, float, float]:
    """Return the angles that `rotation_matrix` makes R from."""
    level = math.hypot(R[0, 0], R[1, 0])
    pitch = math.atan2(-R[2, 0], level)
    if level < 1e-6:  # roll and yaw turn about one axis
        return 0.0, pitch, math.atan2(-R[0, 1], R[1, 1])
    return math.atan2(R[2, 1], R[2, 2]), pitch, math.atan2(R[1, 0], R[0, 0])


def upright_rotation(up: Sequence[float]) -> tuple[float, float, float]:
    """Return roll, pitch and yaw, in right angles, of a sensor that sees `up` as the robot's z."""
    roll, pitch = (round(each / (math.pi / 2)) * math.pi / 2 for each in tilt_of(up))
    return 0.0 if pitch else roll, pitch, 0.0


def is_rotation(quaternion: Sequence[float]) -> bool:
    """Tell whether a quaternion has been set, to about unit length."""
    x, y, z, w = quaternion
    return 0.25 < x * x + y * y + z * z + w * w < 4


def heading(quaternion: Sequence[float], forward: Sequence[float] = (1.0, 0.0, 0.0)) -> float:
    """Return the yaw of the direction `forward` in a frame, or NaN if the quaternion is unset."""
    if not is_rotation(quaternion):
        return math.nan
    (x, y, z, w), (a, b, c) = quaternion, forward
    east = (w * w + x * x - y * y - z * z) * a + 2 * (x * y - w * z) * b + 2 * (x * z + w * y) * c
    north = 2 * (x * y + w * z) * a + (w * w - x * x + y * y - z * z) * b + 2 * (y * z - w * x) * c
    return math.atan2(north, east)
