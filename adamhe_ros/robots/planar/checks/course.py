"""Compare the track of the fixes with dead reckoning: its length, its direction and its sense."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.checks.advice import known_unit, offset_advice, scale_advice
from adamhe_ros.robots.planar.checks.signal import Signal
from adamhe_ros.robots.planar.checks.strides import Strides
from adamhe_ros.robots.planar.checks.witnesses import TURN, Witness, Witnesses

SHORTEST_LEG, LEG_DEVIATIONS = 1.5, 4.0  # metres, and deviations of a difference of two fixes
LEG_SECONDS = 2.0, 30.0
KEPT_LEGS, FEWEST_LEGS = 40, 3
SIGNIFICANT, SIGNIFICANT_ANGLE = 4.0, 2.5  # standard errors, which are taken amply
SMALLEST_ANGLE, SMALLEST_SCALE_ERROR = math.radians(4), 0.1
WRONG_HEADING = math.radians(30)
DOUBTED_LENGTH = 0.25  # share by which a leg of disputed fixes may differ from dead reckoning
CHORD_MARGIN = 1.4  # on the error of a chord, which no scatter vouches for
METRES_A_DEGREE = 111e3


class Leg(NamedTuple):
    """A stretch of the path, as complex numbers."""

    fixed: complex  # by the fixes
    reckoned: complex  # by the speed, along the dead-reckoned heading
    deviation: float  # of `fixed`, on each axis
    headings: dict[Witness, float]  # how far each heading sensor was from the dead-reckoned one
    start: float
    end: float


class Course:
    """Follows one sensor of position beside one of speed, leg by leg."""

    def __init__(
        self,
        place: Witness,
        speed: Witness,
        witnesses: Witnesses,
        heading: Signal,
        findings: Findings,
    ) -> None:
        self._place, self._speed, self._witnesses = place, speed, witnesses
        self._heading, self._findings = heading, findings
        self._legs: deque[Leg] = deque(maxlen=KEPT_LEGS)
        self._strides, self._start = Strides(place, speed), -math.inf
        self._errors: list[float] = []  # of the estimate's heading, in the legs since it was right

    def interrupt(self, time: float) -> None:
        """Start the leg again, since one of the two sensors is set aside."""
        self._start, self._errors = time, []

    def compare_speeds(self) -> None:
        """Look for an offset of the speed, also while one of the two sensors is in doubt."""
        self._strides.review()
        self._post("offset", self._strides.finding)
        if self._strides.finding:
            self._findings.withdraw(("course", self._place.name, self._speed.name, "length"))

    def review(self, alignment: float, explained: Collection[Witness]) -> float:
        """Finish a leg if it is long enough. Return the estimate's heading error, if it is clear.

        `alignment` is the estimate's heading less the dead-reckoned one. `explained` are the
        witnesses whose sign or scale has been found wrong.
        """
        place, speed = self._place, self._speed
        start, end = self._start, min(place.signal.end, speed.path.end)
        if end - start < LEG_SECONDS[0]:
            return 0.0
        fixed, reckoned = place.signal.change(start, end), speed.path.change(start, end)
        if end - start > LEG_SECONDS[1] or cmath.isnan(fixed + reckoned):
            self._start = end
            return 0.0
        deviation = place.deviation(end - start)
        # Fixes in the wrong unit have a noise to match, and must not make a leg endless.
        is_long = max(abs(reckoned), abs(fixed) / 3) > LEG_DEVIATIONS * deviation
        if not (is_long and abs(reckoned) > SHORTEST_LEG):
            return 0.0
        self._start = end
        # A wrong setting can keep the fixes in dispute for good. Their legs then count if they
        # have the right length, which one with a jump in it, or a frozen one, has not.
        if is_doubted := place.doubted_at > start:
            self._errors = []
            if abs(abs(fixed / reckoned) - 1) > DOUBTED_LENGTH:
                return 0.0
        self._legs.append(Leg(fixed, reckoned, deviation, self._headings(start, end), start, end))
        if len(self._legs) >= FEWEST_LEGS:
            self._report(explained)
        if is_doubted:
            return 0.0
        error = math.remainder(alignment - cmath.phase(fixed / reckoned), math.tau)
        is_wrong = abs(error) > WRONG_HEADING and abs(abs(fixed / reckoned) - 1) < 0.5
        self._errors = [*self._errors[-1:], error] if is_wrong and not place.source.relative else []
        if len(self._errors) < 2 or math.cos(self._errors[0] - error) < 0.7:
            return 0.0
        self._errors = []
        return error

    def _headings(self, start: float, end: float) -> dict[Witness, float]:
        times, found = np.linspace(start, end, 7)[1:-1].tolist(), {}
        for each in self._witnesses.of(TURN, end):
            if each.channel == "yaw" and each.source.relative == self._place.source.relative:
                mean = sum(cmath.exp(1j * (each.signal.at(t) - self._heading.at(t))) for t in times)
                if abs(mean) > 0.9 * len(times) and (
                    not each.source.relative or each.name == self._place.name
                ):
                    found[each] = cmath.phase(mean)
        return found

    def _report(self, explained: Collection[Witness]) -> None:
        place, speed = self._place, self._speed
        fixed, reckoned, deviations = (
            np.array(each) for each in list(zip(*self._legs, strict=True))[:3]
        )
        ratios, errors = fixed / reckoned, deviations / np.abs(reckoned)
        if not self._strides.finding:
            self._post("length", self._length(*_typical(np.abs(ratios), errors)))
        recent = slice(-12, None)  # over more, the dead-reckoned heading drifts
        direct, mirrored = (_concentration(each[recent]) for each in (ratios, fixed * reckoned))
        finding = None
        if mirrored > 0.9 and direct < 0.75:
            turners = [
                each
                for each in self._witnesses.of(TURN, place.signal.end)
                if each.name != place.name
            ]
            names = [each.name for each in turners] or [speed.name]
            advice = " or ".join(scale_advice(e.source, e.channel, -1.0) for e in turners)
            text = (
                f"{place.name}'s track is a mirror image of the path by {' and '.join(names)}. "
                f"Either the turns have the wrong sign: set {advice or 'a scale of -1'}. Or x and "
                f"y of {place.name} are swapped: set {place.source.key}.convention: ned."
            )
            finding = Finding(text, True, tuple(dict.fromkeys([*names, place.name])))
        self._post("mirror", finding)
        for witness in self._legs[-1].headings:
            angles = np.array(
                [leg.headings.get(witness, math.nan) for leg in self._legs]
            ) - np.angle(ratios)
            known = np.isfinite(angles)
            if witness in explained:
                self._findings.withdraw(("course", place.name, speed.name, witness.label))
            elif known.sum() >= FEWEST_LEGS and "heading_offset" not in witness.source.calibrate:
                centre = cmath.phase(np.exp(1j * angles[known]).sum())
                around = (angles[known] - centre + math.pi) % math.tau - math.pi
                offset, error = _typical(around, errors[known])
                finding = self._offset(witness, centre + offset, error)
                if not finding and known.all() and abs(np.sign(centre + around).mean()) == 1:
                    finding = self._offset(witness, *self._by_chord(witness))
                self._post(witness.label, finding)

    def _by_chord(self, witness: Witness) -> tuple[float, float]:
        """Return a heading's offset and its error by the whole track, whose inner fixes cancel."""
        legs = self._legs
        fixed = sum(leg.fixed for leg in legs)
        steered = sum(leg.reckoned * cmath.exp(1j * leg.headings[witness]) for leg in legs)
        pieces = 1 + sum(a.end != b.start for a, b in pairwise(legs))
        deviation = CHORD_MARGIN * max(leg.deviation for leg in legs) * math.sqrt(pieces)
        return cmath.phase(steered * fixed.conjugate()), deviation / max(abs(steered), 1e-9)

    def _length(self, ratio: float, error: float) -> Finding | None:
        place, speed = self._place, self._speed
        is_calibrated = "wheel_scale" in speed.source.calibrate or "range" in place.source.channels
        if abs(ratio - 1) < SIGNIFICANT * error + SMALLEST_SCALE_ERROR * (
            3 if is_calibrated else 1
        ):
            return None
        if 0.3 < ratio * METRES_A_DEGREE < 5:
            text = (
                f"{place.name} moves 1/{1 / ratio:,.0f} as far as {speed.name} says, so it seems "
                "to be in degrees. Read a NavSatFix, or fields or columns named latitude and "
                "longitude."
            )
            return Finding(text, True, (place.name,))
        for witness, other, each in ((speed, place, 1 / max(ratio, 1e-12)), (place, speed, ratio)):
            if unit := known_unit(witness.channel, each):
                text = (
                    f"{witness.name} moves {each:.3g} times as far as {other.name} says, so it "
                    f"seems to be in {unit[1]}. Set "
                    f"{scale_advice(witness.source, witness.channel, unit[0])}."
                )
                return Finding(text, True, (witness.name,))
        if ratio < 1e-3:
            return None  # the fixes stand still, which is a conflict and not a scale
        text = (
            f"{speed.name} gives {1 / ratio:.3g} times the distance that {place.name} does. If "
            f"{speed.name} is the wrong one, set {scale_advice(speed.source, 'vx', 1 / ratio)}."
        )
        return Finding(text, True, (speed.name, place.name))

    def _offset(self, witness: Witness, offset: float, error: float) -> Finding | None:
        if abs(offset) < max(SIGNIFICANT_ANGLE * error, SMALLEST_ANGLE):
            return None
        source, degrees = witness.source, abs(math.degrees(math.remainder(offset, math.tau)))
        text = (
            f"{witness.label} is {degrees:.0f} degrees to the {'left' if offset > 0 else 'right'} "
            f"of the direction in which {self._place.name} sees the robot drive. "
        )
        if witness.name == self._place.name:
            text += (
                f"If it is turned on the robot, give that yaw in {source.key}.mounting.rotation."
            )
        else:
            text += (
                f"Set {offset_advice(source, 'yaw', offset)}, or have it estimated with "
                f"{source.key}.calibrate: [heading_offset]."
            )
        if degrees > 150:
            text += f" Or else {self._speed.label} has the wrong sign."
            return Finding(text, True, (witness.name, self._speed.name))
        return Finding(text, True, (witness.name,))

    def _post(self, what: str, finding: Finding | None) -> None:
        subject = "course", self._place.name, self._speed.name, what
        if finding:
            self._findings.begin(subject, finding)
        else:
            self._findings.end(subject)


def _typical(values: Array, deviations: Array) -> tuple[float, float]:
    """Return the median, and its standard error by their scatter and by the stated noise."""
    middle, count = float(np.median(values)), len(values)
    scatter = float(np.abs(values - middle).mean()) * 1.25 * math.sqrt(count / (count - 1))
    # A few values can agree by chance, so then the stated noise counts for more.
    stated = float(np.median(deviations)) * min(1.0, FEWEST_LEGS / count)
    return middle, max(scatter, stated) / math.sqrt(count)


def _concentration(values: Array) -> float:
    """Return 1 if all complex values point one way, and about 0 if they point anywhere."""
    return float(abs(np.exp(1j * np.angle(values)).mean()))
