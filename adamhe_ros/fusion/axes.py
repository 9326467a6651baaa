"""A planar estimate's covariance in ROS's six axes: x, y, z and the rotations about them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array

POSE_AXES, TWIST_AXES = {"x": 0, "y": 1, "yaw": 5}, {"vx": 0, "vy": 1, "yaw_rate": 5}
HELD_AT_ZERO = 1e-6  # variance of the other axes: 0 would read as unknown, and has no inverse


def six_by_six(P: Array, states: Sequence[str], axes: dict[str, int]) -> Array:
    """Return the covariance of a pose or a twist, row by row."""
    names = [name for name in axes if name in states]
    target, source = [axes[name] for name in names], [states.index(name) for name in names]
    covariance = np.eye(6) * HELD_AT_ZERO
    covariance[np.ix_(target, target)] = P[np.ix_(source, source)]
    return covariance.ravel()
