"""A marker's orientation, as a camera sees it, tells the camera's own."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.sensors.geometry.frames import is_rotation
from adamhe_ros.sensors.geometry.rotations import (
    angles_of,
    entries_of_quaternion,
    matrices_of,
    quaternion_of,
)


def camera_orientation(seen: Sequence[float], marker: Sequence[float] | None) -> Sequence[float]:
    """Return the camera's quaternion in the world, from the marker's in the camera's frame.

    `marker` is its roll, pitch and yaw in the world, if those are known.
    """
    if marker is None or not is_rotation(seen):
        return (math.nan,) * 4
    R = matrices_of(np.array([marker])) @ np.reshape(entries_of_quaternion(seen), (3, 3)).T
    return quaternion_of(angles_of(R)[0].tolist())
