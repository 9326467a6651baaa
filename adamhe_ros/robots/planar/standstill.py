"""Notice that the robot stands still, which shows a gyro's bias."""

from __future__ import annotations

import math
from collections.abc import Sequence

from adamhe_ros.robots.planar.observation import RATES
from adamhe_ros.robots.planar.sensors import PlanarSource

STANDSTILL, STANDSTILL_VARIANCE = ".standstill", 1e-5  # a sensor that says "not turning"
STANDSTILL_TIME = 0.5  # seconds at rest, before the robot is taken to stand


class StandstillDetector:
    """Follows one sensor's velocities."""

    def __init__(self, source: PlanarSource) -> None:
        self._source, self._next_standstill = source, math.inf

    def is_standing(self, values: Sequence[float], seconds: float) -> bool:
        """Tell, a few times a second, that the velocities have been at rest for a while."""
        limit = self._source.standstill
        if not limit:
            return False
        pairs = zip(self._source.channels, values, strict=True)
        if not all(abs(value) < limit for name, value in pairs if name in RATES):
            self._next_standstill = math.inf
        elif self._next_standstill == math.inf:
            self._next_standstill = seconds + STANDSTILL_TIME
        elif seconds >= self._next_standstill:
            self._next_standstill = seconds + STANDSTILL_TIME / 6
            return True
        return False
