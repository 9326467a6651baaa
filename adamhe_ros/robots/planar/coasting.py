"""Limit how far the robot is predicted to drive while no sensor says that it does."""

from __future__ import annotations

import math
from dataclasses import replace

from adamhe_ros.core.estimate import Estimate
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.robots.planar.checks.witnesses import PLACE, SPEED, TURN, Witnesses

COAST_SECONDS = 2.0  # or three intervals of the fastest sensor, if that is longer


class Coasting:
    """After a short silence the robot is taken to have stopped. Its covariance still grows."""

    def __init__(self, estimator: Estimator, witnesses: Witnesses) -> None:
        self._estimator, self._witnesses = estimator, witnesses
        self._velocities = slice(3, len(estimator.model.outputs))
        self._heard = math.inf
        self._ranges_heard = -math.inf
        self._stopped: set[str] = set()

    def predict(self, time: float) -> Estimate:
        """Return the estimate at a later time."""
        ahead = self._estimator.predict(time)
        if not self.is_over(time):
            return ahead
        state = self._estimator.predict(self._heard + self._limit()).state
        state[self._velocities] = 0.0
        return replace(ahead, state=state)

    def is_over(self, time: float) -> bool:
        """Tell whether all sensors have been silent for longer than the robot is taken to coast."""
        return time - self._heard > COAST_SECONDS and time - self._heard > self._limit()

    def hear(self, time: float, is_range: bool) -> None:
        """Note a message that had a value."""
        self._heard = time if self._heard == math.inf else max(time, self._heard)
        self._ranges_heard = time if is_range else self._ranges_heard

    def review(self, now: float) -> None:
        """Stop a velocity once every sensor that shows it has fallen silent."""
        outputs = self._estimator.model.outputs
        for quantity, names in ((SPEED, ("vx", "vy")), (TURN, ("yaw_rate",))):
            witnesses = [
                e for e in self._witnesses.all if e.is_fused and e.quantity in (quantity, PLACE)
            ]
            if (
                not witnesses
                or now - self._ranges_heard < COAST_SECONDS
                or any(
                    now - e.used_at < max(COAST_SECONDS, 3 * e.signal.interval) for e in witnesses
                )
            ):
                self._stopped.discard(quantity)
            elif quantity not in self._stopped:
                self._stopped.add(quantity)
                _, x, P = self._estimator.belief
                x = x.copy()
                x[[outputs.index(name) for name in names if name in outputs]] = 0.0
                self._estimator.set_state(x, repaired(P))

    def _limit(self) -> float:
        intervals = [e.signal.interval for e in self._witnesses.all if e.signal.interval]
        return max(COAST_SECONDS, 3 * min(intervals, default=0.0))
