"""Keep a pose continuous through a repair, as the odom frame must be."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.robots.planar.states import POSE, POSITION, YAW

SLOWEST, LONGEST = 0.5, 3.0  # m/s or rad/s at which the output catches up; seconds that it may take


class Easing:
    """The output goes on from where it was, and its covariance covers how far it is behind."""

    def __init__(self) -> None:
        self._behind, self._since = np.zeros(POSE.stop), -math.inf
        self._seconds = np.ones(POSE.stop)

    def add(self, time: float, before: Array, after: Array) -> None:
        """Note that the estimate has leapt."""
        behind = self._at(time) + (before - after)[POSE]
        behind[YAW] = math.remainder(behind[YAW], math.tau)
        sizes = np.array([*[np.hypot(*behind[POSITION])] * 2, abs(behind[YAW])])
        self._behind, self._since = behind, time
        self._seconds = np.clip(sizes / SLOWEST, 1e-3, LONGEST)

    def eased(self, estimate: Estimate) -> Estimate:
        """Return an estimate as it is to be published."""
        if not estimate.time < self._since + LONGEST:
            return estimate
        x, P, behind = estimate.state.copy(), estimate.covariance.copy(), self._at(estimate.time)
        x[POSE] += behind
        x[YAW] = math.remainder(x[YAW], math.tau)
        P[POSE, POSE] += np.outer(behind, behind)
        return replace(estimate, state=x, covariance=P)

    def _at(self, time: float) -> Array:
        return self._behind * np.clip(1 - (time - self._since) / self._seconds, 0.0, 1.0)
