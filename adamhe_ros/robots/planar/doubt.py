"""Cover a sensor of the pose that keeps being rejected, until one fits again."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.estimate import Estimate, Innovation, with_covariance
from adamhe_ros.robots.planar.states import POSE
from adamhe_ros.sensors.source import RobotSource

PARTS = {"x": 0, "y": 1, "yaw": 2}


class Doubt:
    """One rejection is an outlier. Two in a row, of any sensors, may be the estimate's error."""

    def __init__(self) -> None:
        self._last, self._apart = np.zeros(len(PARTS)), np.zeros(len(PARTS))
        self._is_open = False

    def hear(self, source: RobotSource, innovation: Innovation, is_refused: bool) -> None:
        """Take what became of a reading that was compared with the estimate."""
        if innovation.residual is None or not (is_refused or self._is_open):
            return
        for name, residual in zip(source.channels, innovation.residual, strict=True):
            if (at := PARTS.get(name)) is not None and np.isfinite(residual):
                found = float(residual) * is_refused
                self._apart[at], self._last[at] = min(found, self._last[at], key=abs), found
        self._is_open = bool(self._last.any())

    def widened(self, estimate: Estimate) -> Estimate:
        """Return an estimate whose covariance reaches to what was rejected."""
        if not self._is_open:
            return estimate
        P = estimate.covariance.copy()
        P[POSE, POSE] += np.outer(self._apart, self._apart)
        return with_covariance(estimate, P)
