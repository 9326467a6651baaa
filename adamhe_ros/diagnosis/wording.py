"""Tell the user of an account, with the settings that make its corrections permanent."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from adamhe_ros.diagnosis.explanations import (
    ALWAYS,
    AXES,
    DELAY,
    FROZEN,
    MEANINGLESS,
    MISTAKES,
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
    STATED_SLIP,
    ZEROS,
    Account,
    Explanation,
    effect_of,
    is_minor,
    is_of_unfused,
)
from adamhe_ros.diagnosis.history import History
from adamhe_ros.diagnosis.prices import UNCONFIRMED_SECONDS
from adamhe_ros.diagnosis.tracks import PACE, Subject
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.sensors.geometry.frames import rotation_matrix
from adamhe_ros.sensors.geometry.rotations import angles_of

PROOF_SECONDS = 1.5  # that an explanation must stand, and a fault last, to be a problem
LONGEST_SKID = 6.0  # seconds
MINOR_SCALE = 0.1


class Reporter:
    """Keeps the findings in step with the account."""

    def __init__(self, subject: Subject, findings: Findings, corrects: bool) -> None:
        self._subject, self._findings, self._corrects = subject, findings, corrects
        self._told: dict[Hashable, tuple[Explanation, Finding]] = {}
        self._proven: set[Hashable] = set()  # subjects with an episode that is over, and stands
        self._since: dict[str, int] = {}  # the stage since which something has blamed a sensor
        self._had_agreed: dict[tuple[int, ...], bool] = {}
        self.blamed: set[str] = set()

    @property
    def is_open(self) -> bool:
        """Whether anything that it has told may yet change."""
        return bool(self._told)

    def tell(
        self, account: Account, ties: Sequence[tuple[Explanation, Explanation]], history: History
    ) -> None:
        """Begin, reword, end or withdraw findings."""
        findings, period, stage = self._findings, self._subject.period, history.until
        doubted = {own for own, _ in ties}
        account = tuple(e for e in account if e in doubted or not is_of_unfused(self._subject, e))
        latest = {self._key(each): each for each in sorted(account, key=lambda each: each.start)}
        first = stage  # an explanation that replaces a problem is one at once
        for key in sorted(self._told.keys() - latest.keys(), key=str):
            own, told = self._told.pop(key)
            first = ALWAYS if told.problem and own.end == OPEN else first
            if own.end != OPEN and (stage - own.end) * PACE > 30:
                self._proven.add(key)
            (findings.end if key in self._proven else findings.withdraw)(key)
        names = {self._name(e) for e in account if not is_minor(self._subject, e)}
        self._since = {name: min(self._since.get(name, stage), first) for name in names}
        for key, own in latest.items():
            if own.label == STATED_SLIP or own.kind in (STARTED, ROUGH):
                continue
            is_problem = self._is_problem(own, account, history)
            finding = self._finding(own, [rival for e, rival in ties if e == own], is_problem)
            if self._told.get(key) != (own, finding):
                self._told[key] = own, finding
                ago = [(stage - max(at, 0)) * period for at in (own.start, own.end)]
                findings.revise(key, finding, ago[0], None if own.end == OPEN else ago[1])
        self.blamed = {name for _, finding in self._told.values() for name in finding.sources}

    def close(self) -> None:
        """End what it has told of faults."""
        for key, (own, _) in list(self._told.items()):
            if own.kind not in (*MISTAKES, SKID):
                self._findings.end(key)
                self._proven.add(key)
                del self._told[key]

    def _name(self, own: Explanation) -> str:
        return self._subject.tracks[own.tracks[0]].name if own.tracks else ""

    def _key(self, own: Explanation) -> Hashable:
        return "diagnosis", own.tracks, own.kind

    def _is_problem(self, own: Explanation, account: Account, history: History) -> bool:
        period, stage = PACE, history.until
        alike = [each for each in account if each.subject == own.subject]
        lasted = sum(min(each.end, stage) - each.start for each in alike) * period
        stood = (stage - self._since.get(self._name(own), alike[0].found)) * period
        if stood < PROOF_SECONDS or own.kind == SLIP or is_of_unfused(self._subject, own):
            return False
        if own.kind == MOVED and history.is_start_guessed:  # so soon, it only mends that guess
            return (own.start - history.first) * period >= UNCONFIRMED_SECONDS
        if not is_minor(self._subject, own):
            is_small = own.kind == SCALE and abs(own.values[0] - 1) < MINOR_SCALE
            return lasted >= PROOF_SECONDS if own.kind in SETS_ASIDE else not is_small
        if own.kind != MEANINGLESS:
            return False
        moving = history.stages_with(own.tracks[0], history.oldest, is_moving=True)
        still = moving[moving >= own.start].min(initial=min(own.end, stage)) - own.start
        if still * period > PROOF_SECONDS:  # wheels that stand do not skid
            return True
        if own.tracks not in self._had_agreed:  # those that skid do so from the start
            self._had_agreed[own.tracks] = (moving < own.start).sum() * period > LONGEST_SKID
        return self._had_agreed[own.tracks] and lasted > LONGEST_SKID

    def _finding(self, own: Explanation, rivals: list[Explanation], is_problem: bool) -> Finding:
        subject = self._subject
        settings = self._settings(own)
        text = f"{self._claim(own)}. {self._action(own)}{advice(settings, ' To keep that, set')}"
        for rival in {each.tracks: each for each in reversed(rivals)}.values():
            text += f" The data fit as well if {self._claim(rival)}."
            text += advice(self._settings(rival), " If so, set instead")
        tracks = [i for each in (own, *rivals) for i in each.tracks]
        if own.kind == MOVED:
            sensor = subject.events[MOVED][int(own.values[0])].sensor
            tracks += [
                i
                for i, each in enumerate(subject.tracks)
                if each.source and not each.is_rate and sensor in ("", each.name)
            ]
        return Finding(
            "T" + text[1:] if text.startswith("the robot") else text,
            is_problem,
            tuple({subject.tracks[i].name: 0 for i in tracks}),
            sets_aside=own.kind in SETS_ASIDE,
            kind=own.kind,
            settings=settings,
        )

    def _claim(self, own: Explanation) -> str:
        kind, values, label = own.kind, own.values, own.label
        if kind == MOVED and (sensor := self._subject.events[MOVED][int(values[0])].sensor):
            return f"{sensor} jumped, as it does when it restarts"
        if kind == MOVED:
            return f"the robot was {label}, or its sensors' frame was"
        if kind == SLIP:
            return (
                "the robot moves in ways that its speed does not show, as in a current or a slide"
            )
        tracks = [self._subject.tracks[i] for i in own.tracks]
        what = f"{tracks[0].name}'s {' and '.join({each.noun: 0 for each in tracks})}"
        what = tracks[0].name if tracks[0].noun == tracks[0].name and len(tracks) == 1 else what
        if len(names := {each.name: 0 for each in tracks}) > 1:
            what = " and ".join(names)
        if kind == AXES and len(tracks) > 1:
            what = f"{tracks[0].name}'s mounting"
        if kind in SETS_ASIDE and values:
            what += f" on the {'xyz'[int(values[0])]} axis"
        what += " suddenly" * (kind in MISTAKES and own.start != ALWAYS)
        if kind in SETS_ASIDE:
            verb = "stayed exactly the same" if kind == FROZEN else "contradicted the other sensors"
            return f"{what} {verb}" + " while other sensors showed motion" * (kind == FROZEN)
        if label:
            return (
                f"{what} went wrong: {label}"
                if own.start != ALWAYS
                else f"{what} is wrong: {label}"
            )
        sizes = ", ".join(f"{-each:.3g}" for each in values)
        return (
            what
            + {
                SCALE: f" reads {1 / (values[0] or 1):.3g} times the true value",
                SKID: f" reads about {1 / (values[0] or 1):.2g} times the true one, as in skidding",
                OFFSET: f" has an offset of {sizes} {tracks[0].unit}",
                REVERSED: f" counts clockwise, from {math.degrees(values[0]):.0f} degrees",
                AXES: f" has axes that are turned by {_angle(own):.0f} degrees",
                DELAY: f" is {values[0]:.2g} s older than its stamps",
                NOISY: f" has errors about {values[0]:g} times its stated noise",
            }[kind]
        )

    def _action(self, own: Explanation) -> str:
        if is_of_unfused(self._subject, own):
            return "It is not fused."
        if own.kind in SETS_ASIDE:
            return "It is set aside at those times."
        if own.kind == MOVED:
            return "The pose was found again."
        if own.kind == SLIP:
            return "The process noise of its position is raised."
        if own.kind == ZEROS:
            return "Check that only one node publishes it." + " They are left out." * self._corrects
        if own.kind == NOISY:
            return "Try adamhe tune."
        return (
            "That is corrected." if self._corrects or own.kind == SKID else "That is left as it is."
        )

    def _settings(self, own: Explanation) -> dict[str, Any]:
        """Return the parameters that do what a lasting correction does."""
        if own.kind not in MISTAKES or own.end != OPEN:
            return {}
        track, effect = self._subject.tracks[own.tracks[0]], effect_of(own)
        source = track.source
        assert source
        if own.kind == DELAY:
            return {f"{source.key}.delay": rounded(source.delay + effect.delay)}
        turn, rotation = np.reshape(effect.gain, (3, 3)), getattr(source, "rotation", None)
        is_whole = len(own.tracks) > 1 or (track.is_rate and not track.drives)
        if own.kind == AXES and rotation and is_whole and np.linalg.det(turn) > 0:
            angles = angles_of(turn.dot(rotation_matrix(*rotation))[None])[0].round(12).tolist()
            return {f"{source.key}.mounting.rotation": list(map(rounded, angles))}
        if effect.mixes:
            return {}
        size = len(source.channels)
        old = source.correction or ([1.0] * size, [0.0] * size)
        scales, offsets = (list(each) for each in old)
        for i, gain, offset in zip(track.fused, effect.gain[::4], effect.offset, strict=False):
            scales[i], offsets[i] = gain * scales[i], gain * offsets[i] + offset
        pairs = zip(("scale", "offset"), (scales, offsets), old, strict=True)
        return {
            f"{source.key}.{key}": list(map(rounded, new)) for key, new, was in pairs if new != was
        }


def _angle(own: Explanation) -> float:
    """Return the degrees by which an explanation turns axes."""
    if len(own.values) == 2:
        return math.degrees(own.values[0])
    return math.degrees(math.acos(np.clip((sum(effect_of(own).gain[::4]) - 1) / 2, -1.0, 1.0)))


def is_own(subject: Hashable) -> bool:
    """Tell whether a finding's subject is one of a `Reporter`."""
    return isinstance(subject, tuple) and subject[0] == "diagnosis"


def advice(settings: dict[str, Any], opening: str) -> str:
    """Return a sentence that lists some settings, if there are any."""
    listed = " and ".join(f"{key}: {value}" for key, value in settings.items())
    return f"{opening} {listed}." if settings else ""


def rounded(value: float) -> float:
    """Return a number as it is to stand in a parameter file."""
    return float(f"{value:.5g}") + 0.0
