"""Notice that the robot stands still, which holds its pose and shows its gyro's bias."""

import math
from collections.abc import Mapping, Sequence

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.signal import Signal
from adamhe_ros.robots.planar.states import RATES
from adamhe_ros.sensors.source import RobotSource

STANDSTILL, STANDSTILL_VARIANCE = ".standstill", 1e-5  # a sensor that says "not turning"
STANDSTILL_TIME = 0.5  # seconds at rest, before the robot is taken to stand
UNKNOWN_BIAS, KNOWN_BIAS = 0.025, 0.003  # rad/s by which a gyro at rest may differ from its level
BIAS_DRIFT = 2e-4  # rad/s that this may grow by, in a second of not standing
LARGEST_BIAS, STEADY_TIME = 0.1, 3.0  # a rate below this that has not changed so long is a bias
NOTABLE_BIAS = 0.005
FIXES_COUNTED, LARGEST_DISCOUNT = 2.0, 100.0  # seconds of a parked robot's fixes that count in full
ENDLESS = float("inf")


class _GyroLevel:
    """What one gyro reads at rest. It does not come from the estimate, whose prior may be wrong."""

    def __init__(self, source: RobotSource) -> None:
        self.source, self.signal, self.level, self.seconds = source, Signal(True), 0.0, 0.0
        self._calm_at = -ENDLESS

    def is_calm(self, since: float) -> bool:
        """Tell whether the gyro shows no turn, on a robot whose wheels have been still `since`."""
        signal, end = self.signal, self.signal.end
        span = max(STANDSTILL_TIME / 2, signal.interval)
        if end - self._calm_at < 1.0:
            allowed = KNOWN_BIAS + UNKNOWN_BIAS / (1 + 10 * self.seconds)
        else:
            allowed = min(KNOWN_BIAS + BIAS_DRIFT * (end - self._calm_at), UNKNOWN_BIAS)
        rates = [signal.change(end - k * span, end - (k - 1) * span) / span for k in (1, 2)]
        limit = allowed + 4 * signal.deviation(span) / span
        if not all(abs(rate - self.level) < limit for rate in rates):
            return self._finds_new_level(since)
        elapsed = min(end - self._calm_at, span)
        if elapsed > 0:
            self.seconds = min(self.seconds + elapsed, 30.0)
            self.level += (rates[1] - self.level) * elapsed / self.seconds
        self._calm_at = end
        return True

    def _finds_new_level(self, since: float) -> bool:
        """Take a steady rate for a bias, unless the gyro has read less during this very stop."""
        signal, span = self.signal, STEADY_TIME / 3
        end = signal.end
        rates = [signal.change(end - k * span, end - (k - 1) * span) / span for k in (1, 2, 3)]
        level = sum(rates) / 3
        is_steady = max(rates) - min(rates) < KNOWN_BIAS + 5 * signal.deviation(span) / span
        is_likely = abs(level) < (abs(self.level) if self._calm_at > since else LARGEST_BIAS)
        if not (end - since > STEADY_TIME and is_steady and is_likely):
            return False
        self.level, self.seconds, self._calm_at = level, STEADY_TIME, end
        return True


class Standstill:
    """The robot stands while a sensor's velocities are at rest, and no other sensor objects."""

    def __init__(
        self, estimator: Estimator, sources: Mapping[str, RobotSource], findings: Findings
    ) -> None:
        self._estimator, self._findings = estimator, findings
        self._rates = {
            name: {e: source.channels.index(e) for e in RATES if e in source.channels}
            for name, source in sources.items()
        }
        self._levels = {
            name: _GyroLevel(source)
            for name, source in sources.items()
            if source.sees("yaw_rate") and not source.sees("vx")
        }
        self._has_heading = any(each.sees("yaw") for each in sources.values())
        self._resting: dict[str, float] = {}  # since when, by sensor
        self._speeds = {name: Signal(True) for name, each in sources.items() if each.sees("vx")}
        self._due = self._checked_at = -ENDLESS
        self._since = ENDLESS  # when it came to rest
        self._is_turning = True

    def update(self, source: RobotSource, time: float, values: Sequence[float]) -> float | None:
        """Take a sensor's values. If the estimator is told that the robot stands, return when."""
        name = source.name
        at = self._rates[name]
        if self._resting:
            signal = self._levels[name].signal if name in self._levels else self._speeds.get(name)
            if signal is not None:
                value = values[at.get("vx", at.get("yaw_rate", 0))]
                if math.isfinite(value):
                    signal.add(time, value)
        if "vx" not in at or not source.standstill:
            return None
        is_moving = not abs(values[at["vx"]]) < source.standstill
        for i in at.values():
            is_moving = is_moving or abs(values[i]) >= source.standstill
        if is_moving:
            self._resting.pop(name, None)
            if not self._resting:
                self._since, self._is_turning = ENDLESS, True
            return None
        since = self._resting.setdefault(name, time)
        if time - since < STANDSTILL_TIME or time < self._due:
            return None
        return self._confirm(name, time, since, values)

    def zero_noise(self, source: RobotSource, time: float, values: list[float]) -> None:
        """Replace, in place, the noise that a sensor reads of a standing robot with zeros."""
        if not self._is_parked(time):
            return
        keeps_turn = self._is_turning or "gyro_bias" in source.errors
        # A sensor that is at rest itself must be heard as soon as it moves off.
        noise = source.standstill if source.name in self._resting else LARGEST_BIAS
        for i, name in enumerate(source.channels):
            if name in RATES and abs(values[i]) < noise and not (name == "yaw_rate" and keeps_turn):
                values[i] = 0.0

    def discount(self, time: float) -> float:
        """Return by how much to multiply the variance of a fix.

        A parked robot's fixes share one wandering error, so more of them say little more.
        """
        if not self._is_parked(time):
            return 1.0
        return min(max((time - self._since) / FIXES_COUNTED, 1.0) ** 2, LARGEST_DISCOUNT)

    def _confirm(
        self, name: str, time: float, since: float, values: Sequence[float]
    ) -> float | None:
        """See whether the other sensors agree with one that has been at rest for a while."""
        at = self._rates[name]
        self._due, self._checked_at = time + STANDSTILL_TIME / 6, time
        others = (e for other, e in self._speeds.items() if other != name and e.is_alive(time))
        if any(abs(each.value) > 0.05 + 4 * each.noise for each in others):
            self._since, self._is_turning = ENDLESS, True
            return None
        self._since = min(self._since, since)
        sees_turns = "yaw_rate" in at and math.isfinite(values[at["yaw_rate"]])
        self._is_turning = not self._is_calm(time, since, sees_turns)
        if self._is_turning:
            return None
        # A little back, so that it never falls in the stage in which the robot moves off.
        then = time - min(STANDSTILL_TIME, self._estimator.window_duration) / 2
        self._estimator.add(STANDSTILL, then, [0.0])
        return then

    def _is_parked(self, time: float) -> bool:
        return self._since < time < self._checked_at + 1.5

    def _is_calm(self, time: float, since: float, sees_turns: bool) -> bool:
        levels = [each for each in self._levels.values() if each.signal.is_alive(time)]
        if not levels:
            return sees_turns
        if not all([each.is_calm(since) for each in levels]):  # noqa: C419 (each must be updated)
            return False
        for each in levels:
            if each.seconds > 1.0:
                self._check_bias(each)
        return True

    def _check_bias(self, known: _GyroLevel) -> None:
        """Let the estimate learn a bias that its prior rules out, or say that there is one."""
        source, states = known.source, self._estimator.state_names
        error = known.signal.deviation(known.seconds) / known.seconds
        if "gyro_bias" in source.errors:
            i, (_, x, P) = states.index(source.errors["gyro_bias"]), self._estimator.belief
            allowed = 3 * math.sqrt(P[i, i]) + 3 * error + KNOWN_BIAS / 3
            if abs(known.level - x[i]) > allowed and len(self._levels) == 1:
                x, P = x.copy(), P.copy()
                P[i] = P[:, i] = 0.0
                x[i], P[i, i] = known.level, error**2 + KNOWN_BIAS**2
                self._estimator.set_state(x, repaired(P))
        elif abs(known.level) > NOTABLE_BIAS + 4 * error:
            text = (
                f"{source.name} reads {known.level:.2g} rad/s while the robot stands still. "
                f"Estimate that with {source.key}.calibrate: [gyro_bias]."
            )
            self._findings.begin(
                (source.name, "bias"), Finding(text, not self._has_heading, (source.name,))
            )
