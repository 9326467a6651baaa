"""Find two sensors that have come to disagree on the motion, and decide which one to set aside."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.planar.checks.signal import KEPT_SECONDS, Signal
from adamhe_ros.robots.planar.checks.witnesses import PLACE, SPEED, TURN, Witness, Witnesses

SPANS = (0.5, 1.0, 2.0, 4.0, 8.0)  # seconds: the noisier the sensors, the longer it takes
STALL_SPANS, STALLED = (4.0, 6.0, 8.0, 11.0, 16.0), 0.3  # and the share of the way that fixes show
STALL_DEVIATIONS = 4.0
NOISE_DEVIATIONS, SHARE, FLOOR = 3.0, 0.45, 0.05  # a difference must pass their sum; FLOOR a second
AGREEMENT = 0.6  # share of that limit, below which a conflict is over
LONGEST_LEVER = 0.5  # metres from the axis of a turn, at which a sensor may sit unannounced
STILL = 0.1  # share of the other's motion, below which a sensor sees none
PROVEN_SECONDS = 1.0  # of agreeing in motion, after which a conflict is a fault and not a setting


@dataclass(eq=False)
class Pair:
    """Two witnesses of one quantity, or of a speed and a position."""

    first: Witness
    second: Witness
    agreed: float = 0.0  # seconds in motion
    span: float = 0.0  # over which they now disagree, if they do
    since: float = -math.inf  # when that began or ended
    rates: tuple[float, float] = (0.0, 0.0)  # what each one says, a second


class Verdict(NamedTuple):
    """A witness that is set aside, and the one that contradicts it."""

    witness: Witness
    against: Witness
    since: float
    error: float  # the motion by which they have come apart


class MotionConflicts:
    """Compares every pair over two spans in a row, so that a single jump is no conflict.

    The sensor that more others contradict is set aside. In a tie, wheels are if they claim more
    motion than the other sensor, since they can spin and skid, or none at all, since a robot can
    be carried. Sensors that have never agreed have a wrong setting, which `RatioCheck` reports.
    """

    def __init__(
        self, witnesses: Witnesses, heading: Signal, findings: Findings, top_speed: float
    ) -> None:
        self._witnesses, self._heading, self._findings = witnesses, heading, findings
        self._top_speed = top_speed
        self._pairs: list[Pair] = []
        self._known, self._last = 0, math.inf
        self.aside: dict[Witness, Verdict] = {}

    def review(self, now: float, explained: Collection[Witness]) -> list[Verdict]:
        """Compare the pairs again, and return the verdicts that are new.

        `explained` are the witnesses whose setting has been found wrong.
        """
        self._add_pairs()
        elapsed, self._last = min(max(now - self._last, 0.0), 1.0), now
        for pair in self._pairs:
            self._compare(pair, now, elapsed)
        conflicts = [pair for pair in self._pairs if pair.span]
        aside: dict[Witness, Verdict] = {}
        # A sensor that is itself at fault is no evidence that wheels skid.
        blamed = self._findings.blamed()
        excused = {e.first for e in self._pairs if _are_wheels(e) and e.second.name in blamed}
        for wheels in excused:
            self._findings.withdraw(("skid", wheels.name))
        for pair in conflicts:
            loser = self._loser(pair, conflicts)
            if loser:
                other = pair.first if loser is pair.second else pair.second
                aside.setdefault(
                    loser,
                    Verdict(
                        loser, other, pair.since, 2 * pair.span * abs(pair.rates[0] - pair.rates[1])
                    ),
                )
            if _is_skid(pair) and pair.first in excused:
                continue
            if not loser and (pair.first in explained or pair.second in explained):
                self._findings.withdraw(_subject(pair))
            elif finding := _finding(pair, loser, now):
                self._findings.begin(_subject(pair), finding)
        new = [verdict for witness, verdict in aside.items() if witness not in self.aside]
        self.aside = aside
        return new

    def close(self) -> None:
        """End its findings."""
        for pair in self._pairs:
            self._findings.end(_subject(pair))

    def _add_pairs(self) -> None:
        everyone = [each for each in self._witnesses.all if each.is_fused]
        if len(everyone) == self._known:
            return
        new, self._known = everyone[self._known :], len(everyone)
        for a, b in combinations(everyone, 2):
            if b in new and a.name != b.name and (a.quantity == TURN) == (b.quantity == TURN):
                self._pairs.append(Pair(a, b) if a.is_odometry >= b.is_odometry else Pair(b, a))

    def _compare(self, pair: Pair, now: float, elapsed: float) -> None:
        a, b = pair.first.signal, pair.second.signal
        end, doubted = min(a.end, b.end), max(pair.first.doubted_at, pair.second.doubted_at)
        if pair.span:
            is_heard = (
                a.is_alive(now, 3.0) and b.is_alive(now, 3.0) and not _is_recently_frozen(pair, end)
            )
            if not (is_heard and abs(self._excess(pair, end, pair.span)[0]) > AGREEMENT):
                pair.span, pair.since = 0.0, end
                self._findings.end(_subject(pair))
            return
        if not (a.is_alive(now, 3.0) and b.is_alive(now, 3.0)):
            return
        has_agreed = False
        for span in (each for each in SPANS if each >= max(a.interval, b.interval) * 0.9):
            if end - 2 * span < max(pair.since, doubted):
                break
            late, first, second, noise = self._excess(pair, end, span)
            if abs(late) > 1:
                if (
                    late * (early := self._excess(pair, end - span, span)[0]) > 0
                    and abs(early) > 1
                    and self._is_steady(pair, end, span)
                ):
                    pair.span, pair.since, pair.rates = (
                        span,
                        end - 2 * span,
                        (first / span, second / span),
                    )
                    return
            elif min(abs(first), abs(second)) > max(noise, 0.6 * max(abs(first), abs(second))):
                has_agreed = True
        pair.agreed += elapsed * has_agreed
        if (pair.first.quantity, pair.second.quantity) == (SPEED, PLACE):
            self._find_stall(pair, end, end - max(pair.since, doubted))

    def _find_stall(self, pair: Pair, end: float, longest: float) -> None:
        """Find wheels that drive on while noisy fixes stay. One span will do: that is no jump."""
        for span in (each for each in STALL_SPANS if each <= longest):
            _, wheels, fixes, noise = self._excess(pair, end, span)
            if fixes < STALLED * wheels and wheels - fixes > noise + 2 * LONGEST_LEVER:
                halves = [self._excess(pair, at, span / 2)[1:3] for at in (end - span / 2, end)]
                is_even = all(second < 2 * STALLED * first for first, second in halves)
                if is_even and wheels - fixes > STALL_DEVIATIONS * self._wander(pair, end, span):
                    pair.span, pair.since = span, end - span
                    pair.rates = wheels / span, fixes / span
                    return

    def _wander(self, pair: Pair, end: float, span: float) -> float:
        """Return by how much the two have differed over earlier spans. Receivers understate it."""
        ends = (end - span - 2.0 * k for k in range(round(KEPT_SECONDS / 2)))
        ways = (self._excess(pair, at, span)[1:3] for at in ends)
        squares = [(first - second) ** 2 for first, second in ways if first + second >= 0]
        return math.sqrt(sum(squares) / max(len(squares), 1))

    def _excess(self, pair: Pair, end: float, span: float) -> tuple[float, float, float, float]:
        """Return the difference over its limit, each one's motion, and the noise in them."""
        a, b, start = pair.first, pair.second, end - span
        if PLACE in (a.quantity, b.quantity):
            first, second = (abs(_track(each).change(start, end)) for each in (a, b))
        else:
            first, second = a.signal.change(start, end), b.signal.change(start, end)
        noise = NOISE_DEVIATIONS * math.hypot(a.deviation(span), b.deviation(span)) + FLOOR * span
        limit = noise + SHARE * max(abs(first), abs(second))
        if a.quantity != TURN and (turn := abs(self._heading.change(start, end))) == turn:
            limit += LONGEST_LEVER * min(turn, 2.0)
        return (first - second) / limit, first, second, noise

    @staticmethod
    def _is_steady(pair: Pair, end: float, span: float) -> bool:
        """Tell whether positions that moved far went one way, and not away and back."""
        faster = max(
            (each for each in (pair.first, pair.second) if each.quantity != TURN),
            key=lambda each: abs(_track(each).change(end - span, end)),
            default=None,
        )
        if faster is None or faster.quantity != PLACE:
            return True
        whole, late = (abs(faster.signal.change(end - k * span, end)) for k in (2, 1))
        return bool(whole > 1.4 * late)

    def _loser(self, pair: Pair, conflicts: list[Pair]) -> Witness | None:
        a, b = pair.first, pair.second
        first, second = map(abs, pair.rates)
        is_skid = a.quantity == TURN and a.is_odometry and not b.is_odometry and first > second
        if is_skid and a.signal.is_rate and not _are_opposed(pair):
            return a
        against_a, against_b = (_count_opponents(each.name, conflicts) for each in (a, b))
        if against_a != against_b:
            return a if against_a > against_b else b
        if pair.agreed < PROVEN_SECONDS:
            return None
        if a.quantity == b.quantity == SPEED:
            # Exact zeros are what a lost sensor sends.
            return a if (first > second) == bool(first and second) else b
        if {a.quantity, b.quantity} == {SPEED, PLACE}:
            if a.quantity == PLACE:
                a, b, first, second = b, a, second, first
            is_carried = first < STILL * second and second < self._top_speed
            return a if first > second or is_carried else b
        return None


def _is_recently_frozen(pair: Pair, end: float) -> bool:
    """Tell whether a rate in a conflict has been found frozen, which explains it better."""
    return any(
        e.signal.is_rate and end - e.doubted_at < 0.2 and not e.is_odometry
        for e in (pair.first, pair.second)
    )


def _track(witness: Witness) -> Signal:
    return witness.path if witness.quantity == SPEED else witness.signal


def _count_opponents(name: str, conflicts: list[Pair]) -> int:
    pairs = [{pair.first.name, pair.second.name} for pair in conflicts if not _is_skid(pair)]
    return len(set().union(*(names for names in pairs if name in names)))


def _are_wheels(pair: Pair) -> bool:
    """Tell whether it compares the yaw rate of wheels with the turns that another kind sees."""
    return pair.first.channel == "yaw_rate" and pair.first.is_odometry > pair.second.is_odometry


def _is_skid(pair: Pair) -> bool:
    """Tell whether wheels claim more of a turn than there is, or none: both are everyday."""
    first, second = map(abs, pair.rates)
    is_everyday = first > second or first < STILL * second
    return _are_wheels(pair) and is_everyday and not _are_opposed(pair)


def _are_opposed(pair: Pair) -> bool:
    """Tell whether the two see motions of a like size in opposite senses, which no skid does."""
    first, second = pair.rates
    return first * second < 0 and min(abs(first), abs(second)) > SHARE * max(
        abs(first), abs(second)
    )


def _subject(pair: Pair) -> tuple[str, ...]:
    if _is_skid(pair):
        return "skid", pair.first.name
    return "conflict", pair.first.label, pair.second.label


def _finding(pair: Pair, loser: Witness | None, now: float) -> Finding | None:
    a, b, (first, second) = pair.first, pair.second, pair.rates
    if _is_skid(pair):
        text = (
            f"{a.name} reports turns that {b.name} does not see, as wheels do when they skid. "
            "Its yaw rate is set aside at those times."
        )
        return Finding(text, False, (a.name,)) if loser is a else None
    unit = "rad/s" if a.quantity == TURN else "m/s"
    seen = f"{a.label} gives {first:.2g} {unit} while {b.label} gives {second:.2g} {unit}"
    if loser is None:
        text = f"{seen}. Nothing shows which is right, so both are still used. Check both sensors."
        return (
            Finding(text, True, (a.name, b.name)) if now - pair.since > 2 * pair.span + 1 else None
        )
    own, other = (first, second) if loser is a else (second, first)
    cause = ""
    if loser.quantity == SPEED and abs(own) > abs(other):
        cause = ", as when wheels spin"
    elif loser.quantity == SPEED:
        cause = ", as when the robot is carried"
    text = f"{seen}{cause}. {loser.label} is set aside until they agree again."
    return Finding(text, True, (loser.name,), sets_aside=True)
