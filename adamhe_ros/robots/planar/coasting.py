"""Limit how far the robot is predicted to drive while no sensor says that it does."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.checks.witnesses import PLACE, SPEED, TURN, Witnesses

COAST_SECONDS = 2.0  # or three intervals of the fastest sensor, if that is longer
MOVING = 0.05  # m/s or rad/s, from which the motion missed in a silence matters
CHANNELS = {SPEED: ("vx", "vy"), TURN: ("yaw_rate",)}


class Coasting:
    """After a short silence the robot is taken to have stopped. Its covariance still grows."""

    def __init__(self, estimator: Estimator, witnesses: Witnesses, findings: Findings) -> None:
        self._estimator, self._witnesses, self._findings = estimator, witnesses, findings
        self._velocities = slice(3, len(estimator.model.outputs))
        self._last_heard = math.inf  # infinite until the first message
        self._ranges_heard = -math.inf
        self._stopped: set[str] = set()

    @property
    def is_speed_unseen(self) -> bool:
        """Whether it was set to zero. Accelerations would then carry on from a wrong speed."""
        return SPEED in self._stopped

    def predict(self, time: float) -> Estimate:
        """Return the estimate at a later time."""
        ahead = self._estimator.predict(time)
        if not self.is_over(time):
            return ahead
        state = self._estimator.predict(self.stops_at()).state
        state[self._velocities] = 0.0
        return replace(ahead, state=state)

    def stops_at(self) -> float:
        """Return when the robot is taken to stop, if no sensor is heard until then."""
        return self._last_heard + self._limit()

    def is_over(self, time: float) -> bool:
        """Tell whether all sensors have been silent for longer than the robot is taken to coast."""
        return time - self._last_heard > COAST_SECONDS and time - self._last_heard > self._limit()

    def hear(self, time: float, is_range: bool) -> None:
        """Note a message that had a value."""
        self._last_heard = time if self._last_heard == math.inf else max(time, self._last_heard)
        self._ranges_heard = time if is_range else self._ranges_heard

    def review(self, now: float) -> None:
        """Stop a velocity once every sensor that shows it has fallen silent."""
        outputs = self._estimator.model.outputs
        for quantity, names in CHANNELS.items():
            witnesses = [
                e for e in self._witnesses.all if e.is_fused and e.quantity in (quantity, PLACE)
            ]
            is_seen = now - self._ranges_heard < COAST_SECONDS or any(
                now - e.used_at < max(COAST_SECONDS, 3 * e.signal.interval) for e in witnesses
            )
            if is_seen or not witnesses:
                self._stopped.discard(quantity)
                self._findings.end(("unseen", quantity))
            elif quantity not in self._stopped:
                self._stopped.add(quantity)
                x = self._estimator.belief.state.copy()
                at = [outputs.index(name) for name in names if name in outputs]
                if abs(x[at]).max() > MOVING:
                    self._report(quantity, tuple(dict.fromkeys(e.name for e in witnesses)))
                x[at] = 0.0
                self.restart_from(x)

    def wake(self, name: str, usable: Mapping[str, float]) -> None:
        """Prepare for a sensor's values, which may show a velocity that was stopped."""
        for quantity in self._stopped:
            if values := [usable[each] for each in CHANNELS[quantity] if each in usable]:
                if max(map(abs, values)) > MOVING and name not in self._findings.blamed():
                    self._report(quantity, (name,))
                self._stopped.discard(quantity)
                self._findings.end(("unseen", quantity))
                self.restart_from(self._estimator.belief.state)
                return

    def restart_from(self, state: Array) -> None:
        """Set the state, so that the next measured velocity does not correct the pose."""
        P, at = repaired(self._estimator.belief.covariance), self._velocities
        own = P[at, at].copy()
        P[at] = P[:, at] = 0.0
        P[at, at] = own
        self._estimator.set_state(state, P)

    def close(self) -> None:
        """End its findings."""
        for quantity in CHANNELS:
            self._findings.end(("unseen", quantity))

    def _report(self, quantity: str, names: tuple[str, ...]) -> None:
        noun, part = ("speed", "position") if quantity == SPEED else ("turns", "heading")
        text = (
            f"{' and '.join(names)} gave nothing usable while the robot moved, and no other sensor "
            f"shows its {noun}. The estimate's {part} lacks the motion of that time."
        )
        self._findings.begin(("unseen", quantity), Finding(text, True, names))

    def _limit(self) -> float:
        intervals = [e.signal.interval for e in self._witnesses.all if e.signal.interval]
        return max(COAST_SECONDS, 3 * min(intervals, default=0.0))
