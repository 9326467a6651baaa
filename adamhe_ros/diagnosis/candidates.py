"""The explanations that are worth trying, for the misfit that a run shows."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from adamhe_ros.diagnosis.explanations import (
    ALWAYS,
    AXES,
    DELAY,
    FROZEN,
    MEANINGLESS,
    MOVED,
    NOISY,
    OFFSET,
    OPEN,
    REVERSED,
    ROUGH,
    SCALE,
    SKID,
    SLIP,
    STATED_SLIP,
    ZEROS,
    Explanation,
)
from adamhe_ros.diagnosis.history import History, Run
from adamhe_ros.diagnosis.tracks import Track

NOTABLE = 0.3  # misfit of a stage
PAUSE = 10  # stages without any, that end an episode
LEADS = 1, 6, 16, 32  # stages by which a fault may have begun before its misfit did
ROUGH_STAGES = 20
SHORT_SLIP = 25  # stages. The misfit outlasts a slip, so it does not show the end.
# A fault is abrupt if its first signs are a jump, in deviations, and the next do not grow much.
JUMP, FIRST_SIGN, SIGNS, GROWTH = 6.0, 3.0, 6, 1.6
INTERRUPTIONS = 5  # by zeros, from which they may be another publisher's
NOISE_FACTORS = 3.0, 10.0, 50.0
UNSHOWN_NOISE = 10.0  # times its scatter, that a noise may be. More would hide any other fault.
DELAYS = 1.5, 7.5  # stages, from which a delay is fitted
QUARTER = math.pi / 2
# The angle and the sign of each way to mix up two axes, apart from reversing both.
WRONG_AXES = {
    (0.0, -1.0): "its second axis is reversed",
    (math.pi, -1.0): "its first axis is reversed",
    (QUARTER, -1.0): "its axes are swapped",
    (QUARTER, 1.0): "it is turned to the left",
    (-QUARTER, 1.0): "it is turned to the right",
}
# The same of three axes, by what mends them: "y-xz" puts its y first, and then minus its x.
MIXED_AXES = {
    "xy-z": "its z axis is reversed",
    "x-yz": "its y axis is reversed",
    "-xyz": "its x axis is reversed",
    "yxz": "its x and y axes are swapped",
    "zyx": "its x and z axes are swapped",
    "xzy": "its y and z axes are swapped",
    "yx-z": "its axes are north, east and down",
}
TURNED_AXES = {
    "x-y-z": "it is upside down",
    "-xy-z": "it is upside down, and faces backwards",
    "-yxz": "it faces left",
    "y-xz": "it faces right",
    "-x-yz": "it faces backwards",
    "x-zy": "it lies on its right side",
    "xz-y": "it lies on its left side",
    "zy-x": "it faces down",
    "-zyx": "it faces up",
    "z-x-y": "its axes are a camera's",
}
LEVEL_AXES = "xyz", "x-y-z"  # from which a yaw is fitted
WRONG_ANGLES = {QUARTER: "it counts clockwise from north", 0.0: "it counts clockwise"}


class Episode(NamedTuple):
    """The stages of some misfit. It ends at `OPEN` if it may still go on."""

    start: int
    end: int


def episodes(history: History, run: Run) -> list[Episode]:
    """Return the stretch with the most misfit, and the one that spans all large ones."""
    misfits = run.misfits(history.oldest, history.until)
    stages = np.flatnonzero(misfits > min(NOTABLE, misfits.max(initial=0.0) / 2))
    if not len(stages):
        return []
    parts = np.split(stages, np.flatnonzero(np.diff(stages) > PAUSE) + 1)
    sums = [misfits[each].sum() for each in parts]
    large = [each for each, total in zip(parts, sums, strict=True) if total > max(sums) / 5]
    spans = [(each[0], each[-1]) for each in (parts[np.argmax(sums)], np.concatenate(large))]
    found = [(history.oldest + int(a), history.oldest + int(b) + 1) for a, b in spans]
    return list({Episode(a, b if b + PAUSE < history.until else OPEN): 0 for a, b in found})


def candidates(history: History, run: Run, frozen: Mapping[int, int]) -> list[Explanation]:
    """Return them all. `frozen` has the stage since which each track has repeated itself."""
    subject, oldest, found = history.subject, history.oldest, list[Explanation]()
    blamable = {i: each for i, each in enumerate(subject.tracks) if each.source}
    sensors = {
        e.name: tuple(i for i in blamable if blamable[i].name == e.name) for e in blamable.values()
    }
    groups = list({*((i,) for i in blamable), *sensors.values()})
    poses = tuple(i for i, each in blamable.items() if not each.is_rate)
    groups += [poses] * (len(poses) > 1 and poses not in groups)  # they may share a receiver
    parts: list[tuple[tuple[int, ...], tuple[float, ...]]] = [(e, ()) for e in sorted(groups)]
    parts += [((i,), (axis,)) for i, each in blamable.items() for axis in _separate_axes(each)]
    if not (spans := episodes(history, run)):
        return []
    for (first, last), lead in product(spans, LEADS):
        start = max(first - lead, oldest)
        for end in {last, OPEN}:
            found += [Explanation(MEANINGLESS, *each, start, end) for each in parts]
        for end in {last, OPEN, *(at for at in [first + SHORT_SLIP] if at < history.until)}:
            found += [e for e in events(SLIP, history, start, end) if e.label != STATED_SLIP]
    misfits = run.misfits(oldest, history.until)
    leap = oldest + int((misfits > misfits.max() / 2).argmax())  # which lesser misfit may precede
    for first in {leap, *(each.start for each in spans)}:
        found += [e for at in (first - 1, first) for e in events(MOVED, history, at, at + 1)]
    found += events(SLIP, history, oldest, OPEN)
    if history.first + ROUGH_STAGES < history.until:
        found += events(ROUGH, history, history.first, history.first + ROUGH_STAGES)
    for own in sensors.values():
        if stuck := tuple(i for i in own if i in frozen):
            found.append(Explanation(FROZEN, stuck, (), max(oldest, *(frozen[i] for i in stuck))))
    for own in sensors.values():
        rates = tuple(i for i in own if blamable[i].is_rate and blamable[i].feed in sensors)
        if rates and min(map(history.interruptions, rates)) > INTERRUPTIONS:
            found.append(Explanation(ZEROS, rates, label="zeros come between its values"))
    onsets = {spans[-1].start - lead for lead in LEADS[::2]}
    for i, track in blamable.items():
        most = max(UNSHOWN_NOISE * history.noisiness(i), UNSHOWN_NOISE)
        found += [Explanation(NOISY, (i,), (each,)) for each in NOISE_FACTORS if each <= most]
        for kind, values, label in _mistakes(track):
            if kind == OFFSET and not track.is_rate and _is_origin(track, blamable.values()):
                continue
            may_begin = kind != SKID and not (label and abs(values[0]) != 1 and kind == SCALE)
            may_begin = may_begin and len(values) <= len(track.channels)
            starts = [ALWAYS, *(at for at in sorted(onsets) if at > oldest and may_begin)]
            found += [Explanation(kind, (i,), values, start, OPEN, label) for start in starts]
    for own in sensors.values():
        if driving := tuple(i for i in own if blamable[i].drives):
            found += [Explanation(AXES, driving, values, label=label) for values, label in _turns()]
        if not any(blamable[i].is_derived for i in own):
            starts = [ALWAYS, *(at for at in [max(onsets)] if at > oldest)]
            found += [
                Explanation(DELAY, own, (d * subject.period,), at)
                for d, at in product(DELAYS, starts)
            ]
    gradual = {
        i
        for i, e in blamable.items()
        if e.role == "position" and _is_gradual(history, run, i, spans[0])
    }
    return [
        each._replace(label="gradual")
        if each.kind == MEANINGLESS and gradual.intersection(each.tracks)
        else each
        for each in dict.fromkeys(found)
    ]


def events(kind: str, history: History, start: int, end: int) -> list[Explanation]:
    """Return an explanation for each of the subject's events of a kind."""
    own = history.subject.events.get(kind, ())
    found = [Explanation(kind, (), (i,), start, end, each.label) for i, each in enumerate(own)]
    return found if start >= history.oldest else []


def _mistakes(track: Track) -> Iterator[tuple[str, tuple[float, ...], str]]:
    """Yield the kind, values and label of each. Those without a label are to be fitted."""
    if track.is_derived and track.role.endswith("turn") and len(track.channels) > 1:
        return  # no factor on the angles of an attitude would do that to its rates
    if track.is_angle:
        yield from ((REVERSED, (angle,), label) for angle, label in WRONG_ANGLES.items())
        yield REVERSED, (0.0,), ""
        yield from ((OFFSET, (k * QUARTER,), "") for k in (-1, 1, 2))
    elif track.noun != "range":
        yield SCALE, (-1.0,), "it has the wrong sign"
    for reads, unit in track.wrong_units.items():
        yield SCALE, (1 / reads,), f"it is in {unit}"
        if track.is_rate:
            yield SCALE, (-1 / reads,), f"it is in {unit}, with the wrong sign"
    if track.role == "wheel turn":
        yield SKID, (0.7,), ""
    if not track.is_angle:
        yield SCALE, (1.0,), ""
    if track.is_derived:
        return
    yield OFFSET, (0.0,) * len(track.channels), ""
    if len(track.channels) == 2:
        mixed = [each for each in WRONG_AXES if track.is_rate or each[1] < 0]
        yield from ((AXES, each, WRONG_AXES[each]) for each in mixed)
        if track.is_rate:
            yield AXES, (0.0, 1.0), ""
    if len(track.channels) == 3:
        yield from ((AXES, _mending(order), label) for order, label in MIXED_AXES.items())
        if track.role != "position" and not track.drives:
            yield from ((AXES, *each) for each in _turns())


def _is_origin(track: Track, tracks: Iterable[Track]) -> bool:
    """Tell whether a position is the only one, so that its offset would just be another origin."""
    others = (each for each in tracks if each is not track)
    return track.role == "position" and not any(e.role in ("position", "anchored") for e in others)


def _turns() -> list[tuple[tuple[float, ...], str]]:
    """Return the values and the label of each way in which a sensor may be turned."""
    known = [(_mending(order), label) for order, label in TURNED_AXES.items()]
    return [*known, *((_mending(e), "") for e in LEVEL_AXES), ((0.0, 0.0, *_mending("xyz")), "")]


@cache
def _mending(order: str) -> tuple[float, ...]:
    rows = re.findall("(-?)([xyz])", order)
    return 0.0, *(float(f"{sign}1") * (e == own) + 0.0 for sign, own in rows for e in "xyz")


def _separate_axes(track: Track) -> range:
    """Return those that may fail alone. Of a position, only the height does."""
    if len(track.channels) < 3 or track.is_derived or track.role == "anchored":
        return range(0)
    return range(2 * (track.role == "position"), 3)


def _is_gradual(history: History, run: Run, track: int, episode: Episode) -> bool:
    sizes = history.innovations(run, track, episode.start - LEADS[2])
    signs = sizes[sizes > FIRST_SIGN][:SIGNS]
    return not (len(signs) and JUMP < signs[:2].max() > signs.max() / GROWTH)
