"""A planar estimate as a body in space, whose other axes are held at zero."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.robots.body import RobotBody
from adamhe_ros.robots.planar.states import POSITION, YAW
from adamhe_ros.sensors.geometry.frames import heading

POSE_AXES, TWIST_AXES = {"x": 0, "y": 1, "yaw": 5}, {"vx": 0, "vy": 1, "yaw_rate": 5}
HELD_AT_ZERO = 1e-6  # variance of the other axes: 0 would read as unknown, and has no inverse


class PlanarBody(RobotBody):
    """See `Body`."""

    position, heading = POSITION, YAW

    def __init__(self, states: Sequence[str]) -> None:
        self._states = states
        self._pose, self._twist = (_Entries(states, axes) for axes in (POSE_AXES, TWIST_AXES))

    def motion(self, estimate: Estimate) -> tuple[Pose, Twist]:
        x, P = dict(zip(self._states, estimate.state.tolist(), strict=True)), estimate.covariance
        turn = 0.0, 0.0, math.sin(x["yaw"] / 2), math.cos(x["yaw"] / 2)
        linear, angular = (x["vx"], x.get("vy", 0.0), 0.0), (0.0, 0.0, x["yaw_rate"])
        return (
            Pose((x["x"], x["y"], 0.0), turn, self._pose.of(P)),
            Twist(linear, angular, self._twist.of(P)),
        )


class _Entries:
    """Where some states' covariances go in one of ROS's, of six by six."""

    def __init__(self, states: Sequence[str], axes: dict[str, int]) -> None:
        names = [name for name in axes if name in states]
        target, source = [axes[name] for name in names], list(map(states.index, names))
        # Flat indices take a fraction of the time.
        self._target = np.ravel_multi_index(np.ix_(target, target), (6, 6))
        self._source = np.ravel_multi_index(np.ix_(source, source), (len(states),) * 2)
        self._others = np.eye(6) * HELD_AT_ZERO

    def of(self, P: Array) -> Array:
        covariance = self._others.copy()
        covariance.put(self._target, P.take(self._source))
        return covariance


def flattened(pose: Pose) -> tuple[list[float], Array]:
    """Return x, y and yaw of a pose, and their covariance."""
    axes = list(POSE_AXES.values())
    return [*pose.position[:2], heading(pose.orientation)], pose.covariance[np.ix_(axes, axes)]
