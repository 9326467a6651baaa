"""Find a heading that turns away from a gyro without a jump, as a compass does near iron."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Collection

from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.checks.ratios import (
    FEWEST_BLOCKS,
    LARGEST_SKID,
    MOVING,
)
from adamhe_ros.robots.planar.checks.witnesses import Witness, Witnesses

SPAN, LONGEST_ASIDE = 4.0, 20.0  # seconds
APART, BACK = 0.2, 0.08  # radians
SHARE, NOISE_DEVIATIONS = 0.06, 4.0  # of a turn, and of the noise, that add to APART
LOOK_BACK = 32.0, 24.0, 16.0, 8.0  # seconds, of which the first that is on record counts
LAG = 0.25  # seconds by which a filtered heading may trail a gyro
FEWEST_DRIFTS, KEPT_DRIFTS = 6, 30  # one a second


class CompassCheck:
    """Compares a sensor of the heading alone with a gyro. The wheels show which one is wrong."""

    def __init__(
        self, heading: Witness, gyro: Witness, witnesses: Witnesses, findings: Findings
    ) -> None:
        self.heading, self._gyro = heading, gyro
        self._witnesses, self._findings = witnesses, findings
        self._subject = "compass", heading.name, gyro.name
        self._drifts: deque[float] = deque(maxlen=KEPT_DRIFTS)  # which show the gyro's bias
        self._drift, self._drift_at = 0.0, -math.inf
        self._closed_at, self._since = -math.inf, math.inf
        self._sign = 0.0  # of their difference, while they are apart
        self.is_aside = False

    def review(self, explained: Collection[Witness]) -> tuple[float, float] | None:
        """Compare them again. If the heading is newly set aside, return since when, and its error.

        `explained` are the witnesses whose setting has been found wrong.
        """
        heading, gyro = self.heading, self._gyro
        end = min(heading.signal.end, gyro.signal.end)
        if heading in explained or gyro in explained:
            self._findings.withdraw(self._subject)
            self.close()
            return None
        if not self._sign:
            self._watch(end)
        if not self._sign:
            return None
        seen, turned = self._turns(self._since, end)
        if not self._sign * (seen - turned) > BACK or end - self._since > SPAN + LONGEST_ASIDE:
            self.close()
            return None
        was_aside = self.is_aside
        if not was_aside:
            self._judge(seen, turned, end)
        return (self._since, abs(seen - turned)) if self.is_aside > was_aside else None

    def close(self) -> None:
        """End its finding, and take the heading back."""
        self._sign, self.is_aside, self._closed_at = 0.0, False, self.heading.signal.end
        self._findings.end(self._subject)

    def _turns(self, start: float, end: float) -> tuple[float, float]:
        """Return how far the heading has turned, and how far the gyro has without its bias."""
        seen, turned = (each.signal.change(start, end) for each in (self.heading, self._gyro))
        return seen, turned + self._drift * (end - start)

    def _watch(self, end: float) -> None:
        heading, gyro, start = self.heading, self._gyro, end - SPAN
        # A jump and a freeze have findings of their own.
        if start - 1.0 < max(heading.doubted_at, gyro.doubted_at, self._closed_at):
            return
        if end - self._drift_at >= 1.0:
            drift = heading.signal.change(end - 1.0, end) - gyro.signal.change(end - 1.0, end)
            if math.isfinite(drift):
                self._drifts.append(drift)
                self._drift, self._drift_at = statistics.median(self._drifts), end
        seen, turned = self._turns(start, end)
        lag = gyro.signal.change(end - LAG, end) - gyro.signal.change(start - LAG, start)
        noise = NOISE_DEVIATIONS * math.hypot(heading.deviation(SPAN), gyro.deviation(SPAN))
        apart, limit = seen - turned, APART + noise + SHARE * abs(turned)
        is_apart = min(abs(apart), abs(apart + lag)) > limit and math.isfinite(apart + lag)
        if is_apart and len(self._drifts) >= FEWEST_DRIFTS and not self._is_return(apart, start):
            self._since, self._sign = start, math.copysign(1.0, apart)

    def _is_return(self, apart: float, start: float) -> bool:
        """Tell whether a difference undoes an earlier one, which was missed or believed."""
        for seconds in LOOK_BACK:
            seen, turned = self._turns(start - seconds, start)
            if math.isfinite(seen - turned):
                return (seen - turned) / apart < -0.5
        return False

    def _judge(self, seen: float, turned: float, end: float) -> None:
        heading, gyro = self.heading, self._gyro
        text = (
            f"{heading.label} has turned {abs(math.degrees(seen - turned)):.0f} degrees away from "
            f"{gyro.label} in {end - self._since:.0f} s"
        )
        for wheels in self._witnesses.all:
            if wheels.channel != "yaw_rate" or not wheels.is_odometry:
                continue
            by_heading, by_gyro = (self._miss(wheels, each, end) for each in (seen, turned))
            if by_heading > 2 * by_gyro + BACK:
                text += (
                    f". {wheels.name} agrees with the gyro, so the heading seems to be disturbed, "
                    "as a compass is near iron. It is set aside until it agrees again, or for "
                    f"{LONGEST_ASIDE:.0f} s."
                )
                self.is_aside = True
                self._findings.begin(self._subject, Finding(text, True, (heading.name,)))
                return
            if by_gyro > 2 * by_heading + BACK:
                text += f". {wheels.name} agrees with the heading, so check the gyro's bias."
                self._findings.begin(self._subject, Finding(text, True, (gyro.name,)))
                return
        text += ". Either the heading is disturbed, or the gyro's bias has changed. Check both."
        names = tuple(dict.fromkeys((heading.name, gyro.name)))
        self._findings.begin(self._subject, Finding(text, True, names))

    def _miss(self, wheels: Witness, turn: float, end: float) -> float:
        """Return how far a turn lies from any that wheels allow, which may have skidded."""
        end = min(end, wheels.signal.end)
        step = (end - self._since) / 8
        times = [self._since + k * step for k in range(8)]
        parts = [wheels.signal.change(at, min(at + step, end)) for at in times]
        if math.isnan(sum(parts)):
            return math.nan
        low, high = self._real_share(wheels)
        least, most = (sum(pick(e * low, e * high) for e in parts) for pick in (min, max))
        return float(max(least - turn, turn - most, 0.0))

    def _real_share(self, wheels: Witness) -> tuple[float, float]:
        """Return the least and the most share of the wheels' turns that is real, by the past."""
        starts = (self._since - k for k in range(1, KEPT_DRIFTS))
        turns = ((self._turns(at, at + 1)[1], wheels.signal.change(at, at + 1)) for at in starts)
        shares = [real / own for real, own in turns if abs(own) > 2 * MOVING and real == real]
        if len(shares) < FEWEST_BLOCKS:
            return 1 / LARGEST_SKID, 1.0
        return min(shares), max(shares)
