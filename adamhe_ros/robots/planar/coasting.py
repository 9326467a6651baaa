"""Limit how far the robot is predicted to drive while no sensor says that it does."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.states import VX
from adamhe_ros.sensors.quantities import ANCHORED
from adamhe_ros.sensors.source import RobotSource

COAST_SECONDS = 2.0  # or three intervals of the fastest sensor, if that is longer
MOVING = 0.05  # m/s or rad/s, from which the motion missed in a silence matters
ENDLESS = float("inf")
SPEED, TURN = "speed", "turns"
VELOCITIES = {SPEED: ("vx", "vy"), TURN: ("yaw_rate",)}
SHOWN_BY = {SPEED: ("vx", "x", *ANCHORED), TURN: ("yaw_rate", "yaw", "x", *ANCHORED)}


class _Channel:
    """When one of a sensor's channels last had a value to use."""

    def __init__(self, sensor: str, name: str, index: int) -> None:
        self.sensor, self.name, self.index, self.used_at = sensor, name, index, -ENDLESS


class Coasting:
    """After a short silence the robot is taken to have stopped. Its covariance still grows."""

    def __init__(
        self, estimator: Estimator, sources: Mapping[str, RobotSource], findings: Findings
    ) -> None:
        self._estimator, self._findings = estimator, findings
        self._velocities = slice(VX, len(estimator.model.outputs))
        self._channels = {
            name: [_Channel(name, e, i) for i, e in enumerate(source.channels)]
            for name, source in sources.items()
        }
        self._all = [each for own in self._channels.values() for each in own]
        self._showing = {q: [e for e in self._all if e.name in SHOWN_BY[q]] for q in SHOWN_BY}
        self._heard = dict.fromkeys(sources, ENDLESS)
        self._intervals = dict.fromkeys(sources, 0.0)
        self._last_heard = ENDLESS  # infinite until the first message
        self._stopped: set[str] = set()

    def is_speed_unseen(self) -> bool:
        """Tell whether it was set to zero. Accelerations would go on from a wrong speed."""
        return SPEED in self._stopped

    def is_measured(self, velocity: str, without: str = "") -> bool:
        """Tell whether some sensor of a velocity is being used, apart from one."""
        own = (e for e in self._all if e.name == velocity and e.sensor != without)
        return any(self._is_recent(e, self._last_heard) for e in own)

    def predict(self, time: float) -> Estimate:
        """Return the estimate at a later time."""
        ahead = self._estimator.predict(time)
        if not self.is_over(time):
            return ahead
        state = self._estimator.predict(self._last_heard + self._limit()).state
        state[self._velocities] = 0.0
        return replace(ahead, state=state)

    def is_over(self, time: float) -> bool:
        """Tell whether all sensors have been silent for longer than the robot is taken to coast."""
        return time - self._last_heard > COAST_SECONDS and time - self._last_heard > self._limit()

    def hear(self, name: str, time: float, values: Sequence[float]) -> bool:
        """Prepare for a sensor's values. Tell whether they show a velocity that was stopped."""
        step = time - self._heard[name]
        if step > 0:
            usual = self._intervals[name]
            self._intervals[name] += (min(step, 10.0) - usual) * (0.1 if usual else 1.0)
        self._heard[name] = time
        now = time if self._last_heard == ENDLESS else max(time, self._last_heard)
        for channel in self._channels[name]:
            if math.isfinite(values[channel.index]):
                channel.used_at = self._last_heard = now
        return len(self._stopped) > 0 and self._wake(name, values)

    def review(self, now: float) -> None:
        """Stop a velocity once every sensor that shows it has fallen silent."""
        for quantity, showing in self._showing.items():
            is_heard = is_recent = False
            for channel in showing:
                is_heard = is_heard or channel.used_at > -ENDLESS
                is_recent = is_recent or self._is_recent(channel, now)
            if is_recent or not is_heard:
                self._go_on(quantity)
            elif quantity not in self._stopped:
                self._stop(quantity)

    def resume(self, time: float, state: Array) -> None:
        """Go on from a state, after all sensors were silent."""
        self._restart_from(state)
        self._last_heard = time

    def close(self) -> None:
        """End its findings."""
        for quantity in VELOCITIES:
            self._findings.end(("unseen", quantity))

    def _is_recent(self, channel: _Channel, now: float) -> bool:
        return now - channel.used_at < max(COAST_SECONDS, 3 * self._intervals[channel.sensor])

    def _stop(self, quantity: str) -> None:
        self._stopped.add(quantity)
        x, outputs = self._estimator.belief.state.copy(), self._estimator.model.outputs
        at = [outputs.index(name) for name in VELOCITIES[quantity] if name in outputs]
        if abs(x[at]).max() > MOVING:
            heard = [each.sensor for each in self._showing[quantity] if each.used_at > -ENDLESS]
            self._report(quantity, tuple(dict.fromkeys(heard)))
        x[at] = 0.0
        self._restart_from(x)

    def _go_on(self, quantity: str) -> None:
        if quantity in self._stopped:
            self._stopped.remove(quantity)
            self._findings.end(("unseen", quantity))

    def _wake(self, name: str, values: Sequence[float]) -> bool:
        woken = False
        for quantity in sorted(self._stopped):
            own = [values[e.index] for e in self._channels[name] if e.name in VELOCITIES[quantity]]
            sizes = [abs(value) for value in own if math.isfinite(value)]
            if sizes:
                if max(sizes) > MOVING and name not in self._findings.blamed():
                    self._report(quantity, (name,))
                self._go_on(quantity)
                woken = True
        if woken:
            self._restart_from(self._estimator.belief.state)
        return woken

    def _restart_from(self, state: Array) -> None:
        """Set the state, so that the next measured velocity does not correct the pose."""
        P, at = repaired(self._estimator.belief.covariance), self._velocities
        own = P[at, at].copy()
        P[at] = P[:, at] = 0.0
        P[at, at] = own
        self._estimator.set_state(state, P)

    def _report(self, quantity: str, names: tuple[str, ...]) -> None:
        part = "position" if quantity == SPEED else "heading"
        text = (
            f"{' and '.join(names)} gave nothing usable while the robot moved, and no other sensor "
            f"shows its {quantity}. The estimate's {part} lacks the motion of that time."
        )
        self._findings.begin(("unseen", quantity), Finding(text, True, names))

    def _limit(self) -> float:
        return max(COAST_SECONDS, 3 * min(filter(None, self._intervals.values()), default=0.0))
