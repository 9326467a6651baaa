"""How unlikely each explanation is before any data, in the units of the misfit: -2 log of its odds.

Where the data cannot decide, this table does. Nothing else in the diagnosis prefers one sensor or
one fault to another.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from adamhe_ros.diagnosis.explanations import (
    ALWAYS,
    AXES,
    CORRECTIONS,
    DELAY,
    FROZEN,
    MOVED,
    NOISY,
    OFFSET,
    OPEN,
    REVERSED,
    ROUGH,
    SCALE,
    SETS_ASIDE,
    SKID,
    SLIP,
    STARTED,
    ZEROS,
    Account,
    Explanation,
    is_minor,
)
from adamhe_ros.diagnosis.tracks import PACE, Subject


class Role(NamedTuple):
    """The prices of what can be wrong with one kind of track."""

    meaningless: float
    per_second: float  # that it stays so
    scale: float  # any
    unit: float  # a scale that a sign or a wrong unit gives
    offset: float
    longest: float = 12.0  # seconds at that price. What ties the robot to the world has no limit.


ROLES = {
    "wheel speed": Role(17, 2.5, 28, 22, 38),
    "speed": Role(20, 3.0, 31, 24, 38),
    "velocity": Role(20, 5.0, 26, 24, 38),  # of three axes, which seldom fit by chance
    "wheel turn": Role(14, 2.0, 26, 24, 46),  # beside another sensor of turns
    "unfused": Role(14, 2.0, 22, 15, 25),  # it may have been left out for a reason
    "turn": Role(22, 3.0, 30, 19, 28),
    "heading": Role(17, 2.5, 40, 24, 40),
    "position": Role(20, 3.0, 42, 32, 49, math.inf),
    "tilt": Role(24, 3.5, 40, 26, 36),
    "height": Role(18, 3.0, 42, 30, 44),
    "force": Role(26, 3.0, 34, 20, 32),  # these two drive the model
    "gyro": Role(26, 3.0, 34, 18, 30),
    "output": Role(20, 2.0, 32, 26, 32),
    "anchored": Role(20, 3.0, 34, 26, 34, math.inf),
}
KINDS = {SKID: 12.0, ZEROS: 28.0, REVERSED: 36.0, DELAY: 38.0, NOISY: 48.0}
EVENTS = {
    "moved": 38.0,
    "turned": 40.0,
    "moved and turned": 42.0,
    "restarted": 26.0,
    "slip": 55.0,
    "stated slip": 45.0,
}
OTHER_START, LINGERING = 2.0, 0.5  # the second is for each second beyond the `longest`
ROUGH_START = 27.0
KNOWN = -10.0  # for values that a known mistake gives
PER_FACTOR = 4.0  # for each factor of e in a scale or a noise
ONSET, ENDING = 10.0, 5.0  # of a mistake in the set-up that has one; twice that if known
FROZEN_PRICE, FROZEN_PER_SECOND = 13.0, 2.0  # of a sensor that repeats itself exactly
SECOND_SENSOR = 6.0  # for each further one that fails at the same moment
MOUNTING = 27.0  # of an IMU, which is given with more care than that of a sensor of the velocity
ASKEW = 3.0  # for a sensor that is turned about more than the vertical
ONE_AXIS = 2.0  # by which that is cheaper than all three, so that the others stay in use
GRADUAL = 20.0  # for a position that is meaningless, but did not begin with a jump
SLIP_ONSET, SLIP_PER_SECOND = 26.0, 2.5
UNCONFIRMED, UNCONFIRMED_SECONDS = (
    15.0,
    2.0,
)  # a move so soon after the start says that it was wrong
SUSPECT_SHARE = 0.5  # of the prices of a sensor that has failed before, or that a check blames
SETTLING_SECONDS = (
    30.0  # after which a correction is no longer paid for, as its evidence may be gone
)


@dataclass(frozen=True)
class Prices:
    """The prices over the stages from `oldest` until before `until`."""

    subject: Subject
    first: int  # the stage at which the run began
    oldest: int
    until: int
    suspects: Collection[int]  # tracks
    surcharges: Mapping[Hashable, float]  # by subject, for predicting worse than a rival

    def of_all(self, account: Account) -> float:
        """Return the price of an account."""
        return sum(self.of(each, account) for each in account)

    def of(self, explanation: Explanation, others: Account = ()) -> float:
        """Return the price of one explanation, beside some others."""
        return self._prior(explanation, others) + self.surcharges.get(explanation.subject, 0.0)

    def is_settled(self, explanation: Explanation) -> bool:
        """Tell whether a correction can only be refitted or ended, and no longer be taken back."""
        age = (self.until - explanation.found) * PACE
        is_old = age > SETTLING_SECONDS and self.oldest > max(explanation.start, self.first)
        is_old = is_old or explanation.found < self.first  # in a history that is gone
        is_lasting = explanation.kind in CORRECTIONS or is_minor(self.subject, explanation)
        return is_old and is_lasting and explanation.kind not in SETS_ASIDE

    def _prior(self, explanation: Explanation, others: Account) -> float:
        kind, tracks, values, start, end, label, _ = explanation
        seconds = (min(end, self.until) - max(start, self.oldest)) * PACE
        if kind in (STARTED, ROUGH):
            return OTHER_START if kind == STARTED else ROUGH_START
        if self.is_settled(explanation):
            return ONSET * (end != OPEN)
        if kind == MOVED:
            is_early = (start - self.first) * PACE < UNCONFIRMED_SECONDS
            return max(EVENTS[label] - (EVENTS["moved"] - UNCONFIRMED) * is_early, UNCONFIRMED)
        if kind == SLIP:
            lasting = EVENTS[label] - self.subject.doubt + PER_FACTOR * values[0]
            return min(SLIP_ONSET + PER_FACTOR * values[0] + SLIP_PER_SECOND * seconds, lasting)
        roles = [self._role(each) for each in tracks]
        if kind in SETS_ASIDE:
            return self._of_aside(explanation, max(roles), seconds, others)
        if kind in (SCALE, AXES):
            price = (roles[0].unit if label else roles[0].scale) + (kind == AXES)
            price = max(price, MOUNTING) if len(tracks) > 1 else price
            price += ASKEW * (len(values) > 10)
        else:
            price = roles[0].offset if kind == OFFSET else KINDS[kind] + KNOWN * bool(label)
        if kind == SCALE and label and -1 != values[0] < 0:  # a unit and a sign are two mistakes
            price += PER_FACTOR
        if label and tracks[0] in self.suspects:
            price *= SUSPECT_SHARE
        if kind in (SCALE, NOISY) and not label:
            price += PER_FACTOR * (abs(math.log(abs(values[0]))) + (values[0] < 0))
        return price + ONSET * (start != ALWAYS) * (2 if label else 1) + ENDING * (end != OPEN)

    def _role(self, track: int) -> Role:
        own = self.subject.tracks[track]
        return ROLES["unfused" if own.is_unfused else own.role]

    def _of_aside(self, own: Explanation, role: Role, seconds: float, others: Account) -> float:
        base, rate = (
            role.meaningless + len(own.tracks) - 1 - ONE_AXIS * len(own.values),
            role.per_second,
        )
        base += SECOND_SENSOR * (len({self.subject.tracks[i].name for i in own.tracks}) - 1)
        if own.kind == FROZEN:
            base, rate = FROZEN_PRICE, FROZEN_PER_SECOND
        has_failed = all(each in self.suspects for each in own.tracks) or any(
            each.subject == own.subject and each.end <= own.start for each in others
        )
        longest = max(self._role(each).longest for each in own.tracks)
        price = base + GRADUAL * bool(own.label) + rate * min(seconds, longest)
        price += LINGERING * max(seconds - longest, 0.0)
        return price * (SUSPECT_SHARE if has_failed else 1.0)
