"""Keep a pose continuous through a repair, as the odom frame must be."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.core.linalg import wrap

SLOWEST, LONGEST = 0.5, 3.0  # m/s or rad/s at which the output catches up; seconds that it may take


class Easing:
    """The output goes on from where it was, and its covariance covers how far it is behind."""

    def __init__(self, places: int = 2, angles: int = 1) -> None:
        """The states begin with so many of the position, and then of the attitude."""
        self._places, self._pose = places, slice(places + angles)
        self._angles = tuple(range(places, places + angles))
        self._behind, self._since = np.zeros(places + angles), -math.inf
        self._seconds = np.ones(places + angles)

    def add(self, time: float, before: Array, after: Array) -> None:
        """Note that the estimate has leapt."""
        behind = wrap(self._at(time) + (before - after)[self._pose], self._angles)
        sizes = np.abs(behind)
        sizes[: self._places] = np.linalg.norm(behind[: self._places])
        self._behind, self._since = behind, time
        self._seconds = np.clip(sizes / SLOWEST, 1e-3, LONGEST)

    def eased(self, estimate: Estimate) -> Estimate:
        """Return an estimate as it is to be published."""
        if not estimate.time < self._since + LONGEST:
            return estimate
        x, P, behind = estimate.state.copy(), estimate.covariance.copy(), self._at(estimate.time)
        x[self._pose] += behind
        P[self._pose, self._pose] += np.outer(behind, behind)
        return replace(estimate, state=wrap(x, self._angles), covariance=P)

    def _at(self, time: float) -> Array:
        return self._behind * np.clip(1 - (time - self._since) / self._seconds, 0.0, 1.0)
