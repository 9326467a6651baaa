"""What may have been wrong, and what each explanation does to a reading."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.diagnosis.tracks import Subject
from adamhe_ros.sensors.geometry.rotations import exp

ALWAYS, OPEN = -(10**9), 10**9  # the start and the end of what has none

# Of a sensor, for a time: its readings are left out. With a value, only that channel is.
MEANINGLESS, FROZEN = "meaningless", "frozen"
# Of a sensor's set-up, with their values. A reading y becomes:
SCALE = "scale"  # (c): c y
SKID = "skid"  # (c): the same, of wheels whose turns are only roughly so
OFFSET = "offset"  # (b for each channel): y + b
REVERSED = "reversed"  # (b): b - y, of an angle
# (angle, sign): its second channel times the sign, and then both turned. Or, of three channels,
# (a rotation vector or a yaw, a matrix): that matrix times y, and then turned.
AXES = "axes"
DELAY = "delay"  # (seconds): that of so much earlier
ZEROS = "zeros"  # (): itself, but exact zeros between other values are left out
NOISY = "noisy"  # (factor): on its errors
# Of the world, with the index of one of the subject's events.
MOVED, SLIP = "moved", "slip"
STARTED = "started"  # otherwise than was found under a mistake, where the start was unknown
ROUGH = "rough"  # so far from the truth was the start, that its first seconds taught nothing
OF_THE_WORLD = MOVED, SLIP, STARTED, ROUGH

SETS_ASIDE = MEANINGLESS, FROZEN
MISTAKES = SCALE, OFFSET, REVERSED, AXES, DELAY, ZEROS
CORRECTIONS = *MISTAKES, SKID
STATED_SLIP = "stated slip"  # the label of as much as the process noise allows for
MINOR_NOISE = 3.0  # factor
SKID_SHARE = 0.3  # of a turn, by which skidding varies


class Explanation(NamedTuple):
    """One thing that was wrong, from the stage `start` until before the stage `end`."""

    kind: str
    tracks: tuple[int, ...] = ()
    values: tuple[float, ...] = ()
    start: int = ALWAYS
    end: int = OPEN
    label: str = ""  # a known cause, which gives exactly these values; or how it began
    found: int = OPEN  # the stage at which it was accepted

    @property
    def subject(self) -> tuple[object, ...]:
        """What stays the same when it is refitted, or comes again."""
        return self.kind, self.tracks, self.values * (self.kind in SETS_ASIDE)


Account = tuple[Explanation, ...]


class Effect(NamedTuple):
    """What becomes of a track's values: gain * values + offset, with the gain's rows in a row."""

    aside: int = 0  # a bit for each channel that is left out
    skips_zeros: bool = False
    delay: float = 0.0
    noisier: float = 1.0
    share: float = 0.0  # of the value, that is added to its noise
    offset: Sequence[float] = (0.0, 0.0, 0.0)
    gain: Sequence[float] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)

    @property
    def mixes(self) -> bool:
        """Whether a channel depends on another."""
        return any(self.gain[1:4]) or any(self.gain[5:8])

    def applied(self, values: Sequence[float]) -> list[float]:
        """Return the values as they should have been. What is left out is NaN."""
        gain, found = self.gain, list(self.offset[: len(values)])
        for i in range(len(values)):
            for j, value in enumerate(values):
                found[i] += gain[3 * i + j] * value if gain[3 * i + j] else 0.0
            found[i] = math.nan if self.aside >> i & 1 else found[i]
        return found


def effect_of(explanation: Explanation) -> Effect:
    """Return what an explanation of a sensor does to each of its tracks."""
    kind, values = explanation.kind, explanation.values
    if kind in SETS_ASIDE:
        return Effect(aside=1 << int(values[0]) if values else 0b111)
    if kind == ZEROS:
        return Effect(skips_zeros=True)
    if kind in (SCALE, SKID):
        return Effect(share=SKID_SHARE * (kind == SKID), gain=_times(values[0]))
    if kind == OFFSET:
        return Effect(offset=(*values, 0.0, 0.0)[:3])
    if kind == REVERSED:
        return Effect(offset=(values[0], 0.0, 0.0), gain=_times(-1.0))
    if kind == AXES and len(values) == 2:
        cosine, sine = (round(of(values[0]), 12) for of in (math.cos, math.sin))
        return Effect(gain=(cosine, -sine * values[1], 0, sine, cosine * values[1], 0, 0, 0, 1))
    if kind == AXES and any(values[:-9]):
        turn = exp(np.array([(0.0, 0.0, *values[:-9])[-3:]]))[0]
        gain = turn.dot(np.reshape(values[-9:], (3, 3)))
        return Effect(gain=tuple(gain.ravel().tolist()))
    if kind == AXES:
        return Effect(gain=values[-9:])
    return Effect(delay=values[0]) if kind == DELAY else Effect(noisier=values[0])


def _times(factor: float) -> tuple[float, ...]:
    return factor, 0.0, 0.0, 0.0, factor, 0.0, 0.0, 0.0, factor


def first_difference(one: Account, other: Account) -> int:
    """Return the first stage in which two accounts differ."""
    spans: dict[tuple[object, ...], list[Explanation]] = {}
    for each in set(one).symmetric_difference(other):
        spans.setdefault((each.kind, each.tracks, each.values), []).append(each)
    return min(map(_first_of, spans.values()), default=OPEN)


def replaced(account: Account, old: Explanation, new: Iterable[Explanation]) -> Account:
    """Return an account with others in the place of one explanation."""
    at = account.index(old)
    return *account[:at], *new, *account[at + 1 :]


def _first_of(alike: list[Explanation]) -> int:
    if len(alike) != 2 or alike[0].start != alike[1].start:
        return min(each.start for each in alike)
    return min(each.end for each in alike) if alike[0].end != alike[1].end else OPEN


def is_of_unfused(subject: Subject, own: Explanation) -> bool:
    """Tell whether an explanation concerns only what the estimator is not given."""
    return bool(own.tracks) and all(subject.tracks[i].is_unfused for i in own.tracks)


def is_minor(subject: Subject, own: Explanation) -> bool:
    """Tell whether an explanation is an everyday flaw, for which the estimator is already tuned."""
    if own.kind == ROUGH or (own.kind == NOISY and own.values[0] <= MINOR_NOISE):
        return True
    is_skid = all(subject.tracks[i].role == "wheel turn" for i in own.tracks)
    return (is_skid and own.kind in (SKID, MEANINGLESS, NOISY)) or own.label == STATED_SLIP
