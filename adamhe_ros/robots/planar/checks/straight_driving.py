"""Find two yaw rates that come to differ while the robot drives straight."""

from __future__ import annotations

import math
from collections.abc import Collection

from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.checks.ratios import MOVING
from adamhe_ros.robots.planar.checks.witnesses import TURN, Witness, Witnesses

SPAN = 1.0  # seconds over which rates are averaged
STRAIGHT, APART = 0.035, 0.05  # rad/s: below which a sensor sees no turn, and by which two differ
NOISE_DEVIATIONS = 2.0
PROVEN_SECONDS, REPORT_AFTER = 1.0, 1.5  # of agreeing on straights, and then of differing on them
WIDEST_TRACK = 1.2  # metres between the wheels
MEMORY = 20.0  # seconds, of their usual difference


class StraightDrivingCheck:
    """Compares a gyro with the yaw rate of an odometry, fused or not.

    Two that have never agreed have a wrong setting, which `RatioCheck` reports.
    """

    def __init__(
        self, gyro: Witness, wheels: Witness, witnesses: Witnesses, findings: Findings
    ) -> None:
        self._gyro, self._wheels = gyro, wheels
        self._witnesses, self._findings = witnesses, findings
        self._subject = "straights", gyro.name, wheels.name
        self._end = -math.inf
        self._agreed = self._usual = 0.0  # seconds, and how much more the gyro read in them
        self._apart = 0.0  # seconds since then, with the sign of the difference
        self._said: Finding | None = None

    def review(self, explained: Collection[Witness]) -> None:
        """Compare them again. `explained` are the witnesses whose setting has been found wrong."""
        pair = gyro, wheels = self._gyro, self._wheels
        if gyro in explained or wheels in explained:
            self._findings.withdraw(self._subject)
            return
        end = min(gyro.signal.end, wheels.signal.end)
        elapsed, self._end = min(end - self._end, SPAN / 2), end
        first, second = _rate(gyro, end) - self._usual, _rate(wheels, end)
        less, more = sorted((abs(first), abs(second)))
        if math.isnan(first + second) or less > STRAIGHT or not elapsed > 0:
            return
        noise = NOISE_DEVIATIONS * math.hypot(*(each.deviation(SPAN) for each in pair)) / SPAN
        if more < STRAIGHT:
            self._agreed = min(self._agreed + elapsed, MEMORY)
            self._usual += (first - second) * elapsed / self._agreed
            self.close()
        elif abs(first - second) > APART + noise and self._is_suspect(end):
            sign = math.copysign(1.0, first - second)
            self._apart = sign * (max(sign * self._apart, 0.0) + elapsed)
            if not self._said and {gyro.name, wheels.name} & self._findings.blamed():
                self._apart = 0.0  # a freeze, for one, explains it better
            if self._agreed >= PROVEN_SECONDS and abs(self._apart) > REPORT_AFTER:
                if not self._said or len(self._said.sources) > 1:
                    self._said = self._finding(first, second, end)
                self._findings.begin(self._subject, self._said)

    def close(self) -> None:
        """End its finding."""
        self._apart, self._said = 0.0, None
        self._findings.end(self._subject)

    def _is_suspect(self, end: float) -> bool:
        """Tell whether the wheels roll, and go either straight or around one of themselves.

        On the spot, a robot may be turned by hand. A skid-steered one may fail to follow a bend.
        """
        speed = self._witnesses.get(self._wheels.name, "vx")
        way, turn = abs(_rate(speed, end)) if speed else 0.0, abs(_rate(self._wheels, end))
        return way > MOVING and (turn < STRAIGHT or way < WIDEST_TRACK / 2 * turn)

    def _finding(self, first: float, second: float, end: float) -> Finding:
        gyro, wheels = self._gyro, self._wheels
        first, second = (round(each, 3) + 0.0 for each in (first, second))
        seen = (
            f"{gyro.label} gives {first:.2g} rad/s while {wheels.label} gives {second:.2g} rad/s. "
            "They agreed before, and skidding does not explain this."
        )
        causes = {
            gyro: f"the bias of {gyro.name} has changed",
            wheels: f"a wheel or an encoder of {wheels.name} has failed, so its speed is off too",
        }
        for third in self._witnesses.of(TURN, end):
            for rate, wrong in ((first, wheels), (second, gyro)):
                miss = abs(_rate(third, min(end, third.signal.end), 2 * SPAN) - rate)
                if third not in causes and miss < abs(first - second) / 4:
                    text = f"{seen} {third.label} suggests that {causes[wrong]}."
                    return Finding(text, True, (wrong.name,))
        text = f"{seen} Either {causes[gyro]}, or {causes[wheels]}. Check both sensors."
        return Finding(text, True, (gyro.name, wheels.name))


def _rate(witness: Witness, end: float, span: float = SPAN) -> float:
    return float(witness.signal.change(end - span, end) / span)
