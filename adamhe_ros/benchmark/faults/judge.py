"""Judge a run with a fault by the truth, and by the sound run of the same set-up and seed."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adamhe_ros.benchmark.faults.conditions import Condition
from adamhe_ros.benchmark.faults.runs import Run
from adamhe_ros.benchmark.faults.scene import Change, Setup
from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.findings import Finding

VERDICTS = "ridden out", "named", "covered", "silently wrong"
RIDDEN_OUT, NAMED, COVERED, SILENTLY_WRONG = VERDICTS
RIDE_OUT, NAME = "ride out", "name"
SETTLED = 16.0  # seconds by which a sound run has found its pose
FACTOR, METRES, DEGREES = 1.5, 0.5, 5.0
RULE = (
    f"from {SETTLED:g} s on, the largest errors of position and heading are at most {FACTOR:g} "
    f"times those of the sound run, plus {METRES:g} m and {DEGREES:g}°"
)


@dataclass(frozen=True)
class Fault:
    """A kind of fault on one set-up, and what is asked of the estimator."""

    trouble: str
    setup: Setup
    asked: str  # to ride out a fault that need only be named is fine too
    faulty: Sequence[str]  # a finding must blame one of these; if there are none, any will do
    changes: Sequence[Change]
    conditions: Sequence[Condition] = ()
    grace: float | None = None  # errors do not count from its onset to so long after its end
    since: float = SETTLED  # from when the position counts


class Judgement(NamedTuple):
    """What became of one fault on one seed."""

    verdict: str
    is_reported: bool  # whether a new problem blames the faulty sensor, ridden out or not
    position_error: float  # the largest that counts; NaN without estimates
    failures: list[str]  # why it was not ridden out

    def meets(self, asked: str) -> bool:
        """Tell whether this is what was asked, or better."""
        return self.verdict == RIDDEN_OUT or (self.verdict == NAMED and asked == NAME)


def judge(fault: Fault, run: Run, sound: Run) -> Judgement:
    """Return the verdict on a run."""
    known = {_without_figures(finding) for finding in sound.problems}
    is_reported = any(
        not fault.faulty or set(fault.faulty) & set(finding.sources)
        for finding in run.problems
        if _without_figures(finding) not in known
    )
    if not len(run.times) or run.times.max() < run.scene.route.times[-1] - 1.0:
        verdict = NAMED if is_reported else SILENTLY_WRONG
        return Judgement(verdict, is_reported, math.nan, ["the estimates end early"])

    scene = run.scene
    excused = (0.0, 0.0) if fault.grace is None else (scene.onset - 0.1, scene.end + fault.grace)
    errors = counted_errors(run, fault.since, excused)
    limits = FACTOR * counted_errors(sound, fault.since).max(axis=0) + (METRES, DEGREES)
    limits += scene.allowance[0], math.degrees(scene.allowance[1])
    is_large = ~(errors <= limits)
    excesses = [
        f"{errors[:, i].max():.3g}{unit} off, over {limits[i]:.3g}{unit}"
        for i, unit in enumerate((" m", "°"))
        if is_large[:, i].any()
    ]
    broken = [text for holds in fault.conditions if (text := holds(run, fault.faulty))]
    if not (excesses or broken):
        verdict = RIDDEN_OUT
    elif is_reported:
        verdict = NAMED
    else:
        verdict = COVERED if not broken and run.is_covered[is_large].all() else SILENTLY_WRONG
    return Judgement(verdict, is_reported, float(errors[:, 0].max()), excesses + broken)


def counted_errors(
    run: Run, since: float = SETTLED, excused: tuple[float, float] = (0.0, 0.0)
) -> Array:
    """Return rows of metres and degrees, with zeros where an error does not count."""
    counts = (run.times < excused[0]) | (run.times >= excused[1])
    counts = counts[:, None] & (run.times[:, None] >= (since, SETTLED))
    errors = np.column_stack([run.position_errors, np.degrees(run.heading_errors)])
    return np.where(counts, errors, 0.0)


def _without_figures(finding: Finding) -> tuple[str, frozenset[str]]:
    """Return what stays the same when a finding comes again with other figures."""
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "#", finding.text), frozenset(finding.sources)
