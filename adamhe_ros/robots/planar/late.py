"""Use a reading from before the estimator's window began, as after the pose was set.

It is carried forward by dead reckoning, and its covariance grows by what that may have added.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.robots.planar.states import POSE, POSITION, VX, YAW

SPACING, KEPT = 0.04, 500  # seconds between the states that are kept, and their number
DRIFT = 0.03  # of dead reckoning, as a share of the distance


class Trail:
    """The recent velocities, which no fix and no reset has moved."""

    def __init__(self, estimator: Estimator, lateness: float) -> None:
        self._lateness = lateness  # seconds, up to which a reading is still used
        self._estimator, self._rate = estimator, len(estimator.model.outputs) - 1
        self._states: deque[tuple[float, Array]] = deque(maxlen=KEPT)
        self.due = -math.inf  # from when a reading is to `extend` it, before it is added

    def extend(self, time: float) -> None:
        """Keep the present state, before a reading of some time."""
        now, x, _ = self._estimator.belief
        if self.due > -math.inf:
            self._states.append((now, x.copy()))
        self.due = time + SPACING

    def kept_at(self, time: float) -> Array:
        """Return the last state that was kept before a time, or else the present one."""
        earlier = (state for then, state in reversed(self._states) if then <= time)
        return next(earlier, self._estimator.belief.state)

    def state_at(self, time: float) -> Array:
        """Return the estimate at any time. For an earlier one, its pose goes back by the trail."""
        later, x, _ = self._estimator.belief
        if not time < later:
            return self._estimator.predict(time).state
        place, yaw, moving, rate = complex(*x[POSITION]), float(x[YAW]), x, self._rate
        for then, before in (*reversed(self._states), (time, x)):
            dt = later - max(then, time)
            place -= complex(*moving[VX:rate]) * dt * cmath.exp(1j * (yaw - moving[rate] * dt / 2))
            yaw, later, moving = yaw - moving[rate] * dt, then, before
            if then <= time:
                break
        return np.array([place.real, place.imag, yaw, *x[VX:]])

    def is_before_window(self, time: float) -> bool:
        """Tell whether a reading is in time, though the window has begun anew since its stamp."""
        first, now = self._estimator.reachable
        return now - self._lateness <= time < first

    def carried_forward(
        self, name: str, time: float, values: Sequence[float], anchor: Sequence[float], noise: Array
    ) -> tuple[float, list[float], Array]:
        """Return the newest time, what a sensor would have said then, and the noise of that."""
        (now, x, P), observation = self._estimator.belief, self._estimator.observation(name)
        if len(anchor) != observation.context_size or not math.isfinite(sum(anchor)):
            return now, list(values), noise
        X = np.array([self.state_at(time), x])
        (old, new), (H, H_new) = observation.linearize(X, X[:, :0], np.tile(anchor, (2, 1)))
        way = complex(*(X[1] - X[0])[POSITION])
        D = H_new - H
        D[:, YAW] += H[:, POSITION].dot([-way.imag, way.real])  # a wrong heading swings the way

        moving, gained = slice(self._rate + 1), np.zeros(len(x))
        process = self._estimator.process_covariance.diagonal()[moving]
        gained[moving] = process * (now - time)
        gained[POSITION] += (DRIFT * abs(way)) ** 2
        unseen = max((self._states[0][0] if self._states else now) - time, 0.0)
        for states, rate in (POSITION, VX), (slice(YAW, POSE.stop), self._rate):
            gained[states] += (x[rate] * unseen) ** 2 + process[rate] * unseen**3 / 3
        added = (H * gained).dot(H.T) + D.dot(P).dot(D.T)
        return now, np.add(values, new - old).tolist(), noise + (added + added.T) / 2
