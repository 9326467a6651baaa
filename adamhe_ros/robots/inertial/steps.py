"""The velocities that a relative sensor's poses show, whatever its frame is."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.robots.inertial.sensors import InertialSource
from adamhe_ros.robots.planar.relative import LONGEST_STEP, SHORTEST_STEP
from adamhe_ros.sensors.geometry.rotations import exp, log, matrices_of
from adamhe_ros.sensors.quantities import ANGLES, PLACES


class Steps:
    """Follows one sensor. What it does not fuse counts as zero."""

    def __init__(self, source: InertialSource) -> None:
        self._at = [source.channels.index(e) if source.sees(e) else -1 for e in (*PLACES, *ANGLES)]
        self._last: tuple[float, Array, Array] | None = None  # its time, position and attitude

    def __call__(
        self, time: float, values: Sequence[float], variances: Sequence[float]
    ) -> tuple[float, list[float], list[float]] | None:
        """Return the mean velocity and rate since the last pose, with their time and variances."""
        last = self._last
        if last and time - last[0] < SHORTEST_STEP:
            return None
        pose, noises = np.array([[*values, 0.0], [*variances, 0.0]])[:, self._at]
        if not math.isfinite(pose.sum()):
            self._last = None
            return None
        self._last = _, place, R = time, pose[:3], matrices_of(pose[None, 3:])[0]
        if not (last and (dt := time - last[0]) < LONGEST_STEP):
            return None
        turn = log(last[2].T.dot(R)[None])
        way = (place - last[1]).dot(last[2].dot(exp(turn / 2)[0]))
        return time - dt / 2, (np.append(way, turn) / dt).tolist(), (noises / dt**2).tolist()
