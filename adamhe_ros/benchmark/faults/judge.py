"""Judge a run with a fault by the truth, and by the sound run of the same set-up and seed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.benchmark.faults.conditions import Condition
from adamhe_ros.benchmark.faults.flying import Airborne
from adamhe_ros.benchmark.faults.runs import Run
from adamhe_ros.benchmark.faults.scene import Setup
from adamhe_ros.benchmark.faults.witnesses import can_decide
from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.findings import Finding

VERDICTS = "ridden out", "named", "covered", "silently wrong"
RIDDEN_OUT, NAMED, COVERED, SILENTLY_WRONG = VERDICTS
RIDE_OUT, NAME = "ride out", "name"
SETTLED = 16.0  # seconds by which a sound run has found its pose
COVERED_SHARE = 0.9  # of the large errors, where the data cannot decide
FACTOR, METRES, DEGREES = 1.5, 0.5, 5.0
RULE = (
    f"from {SETTLED:g} s on, the largest errors of position and heading are at most {FACTOR:g} "
    f"times those of the sound run, plus {METRES:g} m and {DEGREES:g}°"
)


@dataclass(frozen=True)
class Fault:
    """A kind of fault on one set-up, and what is asked of the estimator."""

    trouble: str
    setup: Setup | Airborne
    asked: str  # to ride out a fault that need only be named is fine too
    faulty: Sequence[str]  # a finding must blame one of these; if there are none, any will do
    changes: Sequence[Callable[[Any], None]]
    conditions: Sequence[Condition] = ()
    grace: float | None = None  # errors do not count from its onset to so long after its end
    since: float = SETTLED  # from when the position counts
    spoils: str = ""  # a channel that is wrong for long, if its own messages do not have the truth
    is_evident: bool = False  # whether they show that it is wrong

    @property
    def is_decidable(self) -> bool:
        """Whether the data can tell which sensor is wrong, and what it should have read."""
        parameters = self.setup.parameters()
        return not self.spoils or can_decide(parameters, self.faulty, self.spoils, self.is_evident)


class Judgement(NamedTuple):
    """What became of one fault on one seed."""

    verdict: str
    is_reported: bool  # whether a new problem blames the faulty sensor, ridden out or not
    position_error: float  # the largest that counts; NaN without estimates
    failures: list[str]  # why it was not ridden out
    is_decidable: bool = True
    is_misblamed: bool = False  # whether there are new problems, and they blame only sound sensors
    is_covered: bool = False  # whether the covariance covers `COVERED_SHARE` of the large errors

    @property
    def is_misleading(self) -> bool:
        """Whether a user would trust a wrong estimate, or mend the wrong sensor."""
        return self.verdict == SILENTLY_WRONG or self.is_misblamed

    def meets(self, asked: str) -> bool:
        """Tell whether this is what was asked, or better."""
        return self.verdict == RIDDEN_OUT or (self.verdict == NAMED and asked == NAME)


def judge(fault: Fault, run: Run, sound: Run) -> Judgement:
    """Return the verdict on a run."""
    known = {_without_figures(finding) for finding in sound.problems}
    new = [each for each in run.problems if _without_figures(each) not in known]
    is_reported = any(not fault.faulty or set(fault.faulty) & set(each.sources) for each in new)
    blame = fault.is_decidable, not is_reported and any(each.sources for each in new)
    if not len(run.times) or run.times.max() < run.scene.duration - 1.0:
        verdict = NAMED if is_reported else SILENTLY_WRONG
        return Judgement(verdict, is_reported, math.nan, ["the estimates end early"], *blame)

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
    is_covered = bool(run.is_covered[is_large].sum() >= COVERED_SHARE * is_large.sum())
    largest = float(errors[:, 0].max())
    return Judgement(verdict, is_reported, largest, excesses + broken, *blame, is_covered)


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
