"""Notice that the robot stands still, which holds its pose and shows its gyro's bias."""

from __future__ import annotations

import math
from collections.abc import Mapping

from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import repaired
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.checks.witnesses import SPEED, TURN, Witness, Witnesses
from adamhe_ros.robots.planar.states import RATES
from adamhe_ros.sensors.source import RobotSource

STANDSTILL, STANDSTILL_VARIANCE = ".standstill", 1e-5  # a sensor that says "not turning"
STANDSTILL_TIME = 0.5  # seconds at rest, before the robot is taken to stand
UNKNOWN_BIAS, KNOWN_BIAS = 0.025, 0.003  # rad/s by which a gyro at rest may differ from its level
BIAS_DRIFT = 2e-4  # rad/s that this may grow by, in a second of not standing
LARGEST_BIAS, STEADY_TIME = 0.1, 3.0  # a rate below this that has not changed so long is a bias
NOTABLE_BIAS = 0.005
FIXES_COUNTED, LARGEST_DISCOUNT = 2.0, 100.0  # seconds of a parked robot's fixes that count in full


class _GyroLevel:
    """What one gyro reads at rest. It does not come from the estimate, whose prior may be wrong."""

    def __init__(self, gyro: Witness) -> None:
        self.gyro, self.level, self.seconds = gyro, 0.0, 0.0
        self._calm_at = -math.inf

    def is_calm(self, since: float) -> bool:
        """Tell whether the gyro shows no turn, on a robot whose wheels have been still `since`."""
        signal, end = self.gyro.signal, self.gyro.signal.end
        span = max(STANDSTILL_TIME / 2, signal.interval)
        if end - self._calm_at < 1.0:
            allowed = KNOWN_BIAS + UNKNOWN_BIAS / (1 + 10 * self.seconds)
        else:
            allowed = min(KNOWN_BIAS + BIAS_DRIFT * (end - self._calm_at), UNKNOWN_BIAS)
        rates = [signal.change(end - k * span, end - (k - 1) * span) / span for k in (1, 2)]
        limit = allowed + 4 * signal.deviation(span) / span
        if not all(abs(rate - self.level) < limit for rate in rates):
            return self._finds_new_level(since)
        if (elapsed := min(end - self._calm_at, span)) > 0:
            self.seconds = min(self.seconds + elapsed, 30.0)
            self.level += (rates[1] - self.level) * elapsed / self.seconds
        self._calm_at = end
        return True

    def _finds_new_level(self, since: float) -> bool:
        """Take a steady rate for a bias, unless the gyro has read less during this very stop."""
        signal, span = self.gyro.signal, STEADY_TIME / 3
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

    def __init__(self, estimator: Estimator, witnesses: Witnesses, findings: Findings) -> None:
        self._estimator, self._witnesses, self._findings = estimator, witnesses, findings
        self._resting: dict[str, float] = {}  # since when, by sensor
        self._levels: dict[Witness, _GyroLevel] = {}
        self._due = self._checked_at = -math.inf
        self._since = math.inf  # when it came to rest
        self._is_turning = True

    def update(self, source: RobotSource, time: float, usable: Mapping[str, float]) -> None:
        """Take a sensor's values, without those that are set aside."""
        if not source.standstill:
            return
        if "vx" not in usable or any(
            abs(usable.get(name, 0.0)) >= source.standstill for name in RATES
        ):
            self._resting.pop(source.name, None)
            if not self._resting:
                self._since, self._is_turning = math.inf, True
            return
        since = self._resting.setdefault(source.name, time)
        if time - since < STANDSTILL_TIME or time < self._due:
            return
        self._due, self._checked_at = time + STANDSTILL_TIME / 6, time
        speeds = (e for e in self._witnesses.of(SPEED, time) if time - e.doubted_at > 1.0)
        if any(
            abs(e.signal.value) > 0.05 + 4 * e.signal.noise for e in speeds if e.name != source.name
        ):
            self._since, self._is_turning = math.inf, True
            return
        self._since = min(self._since, since)
        self._is_turning = not self._is_calm(source, time, since, "yaw_rate" in usable)
        if not self._is_turning:
            # A little back, so that it never falls in the stage in which the robot moves off.
            behind = min(STANDSTILL_TIME, self._estimator.window_duration) / 2
            self._estimator.add(STANDSTILL, time - behind, [0.0])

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

    def _is_parked(self, time: float) -> bool:
        return self._since < time < self._checked_at + 1.5

    def _is_calm(self, source: RobotSource, time: float, since: float, sees_turns: bool) -> bool:
        gyros = [
            e for e in self._witnesses.of(TURN, time) if e.is_gyro and time - e.doubted_at > 1.0
        ]
        wheels = self._witnesses.get(source.name, "yaw_rate")
        slowest_turn = max(source.standstill, 0.01)
        if wheels and not wheels.is_fused and abs(wheels.signal.value) >= slowest_turn:
            return False
        if not gyros:
            return sees_turns
        levels = [self._levels.setdefault(each, _GyroLevel(each)) for each in gyros]
        if not all([each.is_calm(since) for each in levels]):  # noqa: C419 (each must be updated)
            return False
        for each in levels:
            if each.seconds > 1.0:
                self._check_bias(each)
        return True

    def _check_bias(self, known: _GyroLevel) -> None:
        """Let the estimate learn a bias that its prior rules out, or say that there is one."""
        source, states = known.gyro.source, self._estimator.state_names
        error = known.gyro.deviation(known.seconds) / known.seconds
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
            has_heading = any(e.channel == "yaw" and e.is_fused for e in self._witnesses.all)
            self._findings.begin(
                (source.name, "bias"), Finding(text, not has_heading, (source.name,))
            )
