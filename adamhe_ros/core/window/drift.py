"""Keep dead-reckoned states continuous while a calibration is being learnt.

A state that no sensor sees, such as a position in the odom frame, is correlated with the
calibrations that it was integrated with. Learning one would move it by all that it has drifted.
So each slide takes that correlation out of the arrival cost, and keeps it here instead: it still
widens the published covariance, but no longer moves the estimate.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.models.base import Dynamics


class DriftAccount:
    """The covariance of the error that past calibrations have left in the dead-reckoned states."""

    def __init__(self, model: Dynamics) -> None:
        self._size, indices = (
            len(model.states),
            [model.states.index(e) for e in model.dead_reckoned],
        )
        is_leading = indices == list(range(len(indices)))  # slices are the faster
        self._rows: Any = slice(len(indices)) if is_leading else indices
        self._block: Any = (self._rows, self._rows) if is_leading else np.ix_(indices, indices)
        self._first_calibration = self._size - model.slow_states
        self._indices = indices
        self._sensitivity = self._carried = np.zeros(
            (len(indices), self._size - self._first_calibration)
        )
        self._covariance = np.zeros((len(indices), len(indices)))  # at the window's first stage
        self.covariance = np.zeros((self._size, self._size))  # at its last, over all states

    def mark(self) -> tuple[Array, Array]:
        """Return what `go_back` needs to undo later slides."""
        return self._sensitivity, self._covariance

    def go_back(self, mark: tuple[Array, Array]) -> None:
        """Undo the slides since a `mark`."""
        self._sensitivity, self._covariance = mark

    def carry_to_newest(self, transition: Array) -> None:
        """Take the Jacobian of the window's last state by its first."""
        A = transition[self._block]
        self.covariance[self._block] = A.dot(self._covariance).dot(A.T)
        self._carried = A.dot(self._sensitivity)

    def total(self, P: Array) -> Array:
        """Return the newest state's covariance P with the error that is kept here, for an estimate.

        One calibration has caused both that and some of P, so their deviations add up.
        """
        shared = (self._carried * P[self._rows, self._first_calibration :]).sum(axis=1)
        total: Array = P + self.covariance
        for i, part in zip(self._indices, shared.tolist(), strict=True):
            total[i, i] += 2 * max(part, 0.0)
        return total

    def detach(self, P: Array, transition: Array) -> Array:
        """Take over the correlation in the new arrival covariance P. Return T: T P Tᵀ has none.

        `transition` is the Jacobian of the window's new first state by its old one.
        """
        rows, first = self._rows, self._first_calibration
        A, calibrations = transition[self._block], P[first:, first:]
        K = np.linalg.solve(calibrations, P[first:, rows]).T
        carried = A.dot(self._sensitivity)
        cross = (carried + K / 2).dot(P[first:, rows])
        self._covariance = A.dot(self._covariance).dot(A.T) + cross + cross.T
        self._sensitivity = carried + K
        T = np.eye(self._size)
        T[rows, first:] = -K
        return T
