"""Read an IMU's acceleration, without gravity where its orientation shows the slope."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from adamhe_ros.robots.frames import is_rotation, xyz, xyzw

GRAVITY = 9.81
VIBRATION = 0.25  # (m/s²)², the least variance on wheels. Drivers state the one on a bench.


def acceleration(message: Any) -> tuple[Sequence[float], Sequence[float]]:
    """Return it along the IMU's axes, and its row-major covariance."""
    force, spread = xyz(message.linear_acceleration), list(message.linear_acceleration_covariance)
    spread[::4] = [max(each, VIBRATION) if each > 0 else each for each in spread[::4]]
    if not any(force):  # the driver does not fill it in
        return (math.nan,) * 3, spread
    x, y, z, w = turn = xyzw(message.orientation)
    if not (x or y) or not is_rotation(turn) or message.orientation_covariance[0] == -1:
        return force, spread
    size = x * x + y * y + z * z + w * w
    vertical = 2 * (x * z - w * y), 2 * (y * z + w * x), w * w + z * z - x * x - y * y
    along = sum(a * b for a, b in zip(force, vertical, strict=True)) / size
    if not abs(along) > GRAVITY / 3:  # the driver has removed gravity
        return force, spread
    weight = math.copysign(GRAVITY, along) / size  # the world's z may point down
    return [a - weight * b for a, b in zip(force, vertical, strict=True)], spread
