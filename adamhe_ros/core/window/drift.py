"""Keep dead-reckoned states continuous while a calibration is being learnt.

A state that no sensor sees, such as a position in the odom frame, is correlated with the
calibrations that it was integrated with. Learning one would move it by all that it has drifted.
So each slide takes that correlation out of the arrival cost, and keeps it here instead: it still
widens the published covariance, but no longer moves the estimate.
"""

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import decompositions, matrices, views
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.window.linearization import Linearization


class DriftAccount:
    """The error that past calibrations have left in the d dead-reckoned states.

    An account has d rows: that error's covariance, and beside it its slope by each calibration.
    """

    def __init__(self, model: Dynamics) -> None:
        self._rows = tuple([model.states.index(name) for name in model.dead_reckoned])
        self._n, self._d, self._c = n, d, c = len(model.states), len(self._rows), model.slow_states
        self.account = np.zeros((d, d + c))  # at the window's first stage; replaced at each slide
        self._newest, self.detaching = matrices.Buffer(d, d + c), matrices.Buffer(n, n)
        self._work, self._spare = matrices.Buffer(n, 2 * n), matrices.Buffer(3 * n, n)

    def carry_to_newest(self, linear: Linearization) -> None:
        """Take a solved window."""
        self._carry(linear, linear.count - 1, self._newest.view)

    def add_to(self, P: Array, is_published: bool) -> None:
        """Add the error that is kept here to the newest state's covariance.

        One calibration has caused both that and some of P. In an estimate their deviations add up.
        """
        d, c, newest = self._d, self._c, self._newest.view
        for a in range(d):
            i = self._rows[a]
            shared = matrices.dot(views.span(newest, a, d, c), views.span(P, i, self._n - c, c))
            for b in range(d):
                j = self._rows[b]
                added = 2 * max(shared, 0.0) if is_published and a == b else 0.0
                views.put(P, i, j, views.entry(P, i, j) + views.entry(newest, a, b) + added)

    def detach(self, P: Array, linear: Linearization, stage: int) -> None:
        """Take over the correlation in the covariance P of the window's new first stage.

        With T as `detaching`, T P Tᵀ has none.
        """
        n, d, c = self._n, self._d, self._c
        account = np.empty((d, d + c))
        out, spare = views.of(account), self._spare.view
        self._carry(linear, stage, out)
        whitener, white = views.corner(spare, c, c), views.span(spare, n, 0, c)
        decompositions.whiten(views.part(P, n - c, n - c, c, c), whitener)
        matrices.set_identity(self.detaching.view)
        for a in range(d):
            i, gain = self._rows[a], views.span(spare, n + 1, 0, c)
            matrices.clear(white)
            matrices.add_applied(whitener, views.span(P, i, n - c, c), white, 1.0)
            matrices.multiply(white, whitener, gain)
            matrices.add(gain, views.span(self.detaching.view, i, n - c, c), -1.0)
            matrices.add(gain, views.span(out, a, d, c), 0.5)
            for b in range(d):
                j = self._rows[b]
                cross = matrices.dot(views.span(out, a, d, c), views.span(P, j, n - c, c))
                views.put(out, a, b, views.entry(out, a, b) + cross)
                views.put(out, b, a, views.entry(out, b, a) + cross)
            matrices.add(gain, views.span(out, a, d, c), 0.5)
        self.account = account

    def without_correlation(self, covariance: Array) -> Array:
        """Return T P Tᵀ after `detach`. P may lack the last states."""
        found, size = covariance.copy(), len(covariance)
        T = views.corner(self.detaching.view, size, size)
        matrices.transform(T, views.of(found), self._work.view)
        return found

    def _carry(self, linear: Linearization, stage: int, out: Array) -> None:
        """Set the account at a stage, from that at the first."""
        n, d, c, spare = self._n, self._d, self._c, self._spare.view
        columns, following = views.corner(spare, n, d), views.part(spare, n, 0, n, d)
        matrices.clear(columns)
        for a in range(d):
            views.put(columns, self._rows[a], a, 1.0)
        for k in range(stage):
            matrices.multiply(linear.slope(k), columns, following)
            columns, following = following, columns
        A, first = views.part(spare, 2 * n, 0, d, d), views.of(self.account)
        for a in range(d):
            matrices.copy(views.span(columns, self._rows[a], 0, d), views.span(A, a, 0, d))
        matrices.multiply(A, views.part(first, 0, d, d, c), views.part(out, 0, d, d, c))
        matrices.copy(views.corner(first, d, d), views.corner(out, d, d))
        matrices.transform(A, views.corner(out, d, d), self._work.view)
