"""Count the verdicts on every kind of fault, and the false alarms on sound runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.benchmark.faults import witnesses
from adamhe_ros.benchmark.faults.catalogue import FAULTS
from adamhe_ros.benchmark.faults.judge import (
    COVERED_SHARE,
    RIDDEN_OUT,
    RULE,
    SETTLED,
    VERDICTS,
    Judgement,
    counted_errors,
)
from adamhe_ros.benchmark.faults.runs import COVERED
from adamhe_ros.benchmark.faults.setups import HARMLESS, SETUPS
from adamhe_ros.benchmark.faults.trial import imperfect_run, sound_run, trial
from adamhe_ros.benchmark.suite import Request, Table

TRIALS_PER_SEED = 10
METHOD = (
    f"Ridden out: {RULE}, and the kind's further conditions hold. Also reported: ridden out, and "
    "a problem blames the faulty sensor. Named: not ridden out, but with such a problem. Covered: "
    f"neither, but every large error is within {COVERED:g} stated deviations. Missed: the seeds "
    "with a worse outcome than was asked. The error is the largest of any seed. "
    "Misblamed: the new problems blame only sound sensors. "
    f"{witnesses.RULE}. Such a run is held if it is ridden out, or else is named with "
    f"{COVERED_SHARE:.0%} of its large errors covered. "
    "docs/results/faults.md has the whole method."
)


class Task(NamedTuple):
    """The runs of one seed, which share their sound runs."""

    seed: int
    troubles: Sequence[str]
    sound: Sequence[str]  # set-ups and imperfections


class SoundResult(NamedTuple):
    """Whether a run without a fault has a problem, and its largest errors."""

    is_alarmed: bool
    metres: float
    degrees: float


def run(request: Request) -> list[Table]:
    """Return the table of faults and that of false alarms."""
    return tables(request, list(FAULTS), [*(setup.name for setup in SETUPS), *HARMLESS])


def tables(request: Request, troubles: Sequence[str], sound: Sequence[str]) -> list[Table]:
    """Return the two tables for some faults, and for some set-ups and imperfections."""
    seeds = request.thinned(TRIALS_PER_SEED).seeds
    results = request.map("faults", _work, [Task(seed, troubles, sound) for seed in seeds])
    judged = {name: [each[0][name] for each in results] for name in troubles}
    sound_results = {name: [each[1][name] for each in results] for name in sound}
    return [_fault_table(judged, seeds), _alarm_table(sound_results, seeds)]


def _work(task: Task) -> tuple[dict[str, Judgement], dict[str, SoundResult]]:
    sound_results = {}
    for name in task.sound:
        run = imperfect_run(name, task.seed) if name in HARMLESS else sound_run(name, task.seed)
        sound_results[name] = SoundResult(bool(run.problems), *counted_errors(run).max(axis=0))
    return {name: trial(name, task.seed).judgement for name in task.troubles}, sound_results


def _fault_table(judged: Mapping[str, Sequence[Judgement]], seeds: range) -> Table:
    rows, missed_in_all = [], 0
    for name, judgements in judged.items():
        asked = FAULTS[name][0].asked
        missed = [
            str(s) for s, each in zip(seeds, judgements, strict=True) if not each.meets(asked)
        ]
        missed_in_all += len(missed)
        error = _figure(np.fmax.reduce([each.position_error for each in judgements]))
        rows.append([name, asked, *_counts(judgements), error, " ".join(missed)])
    every = [each for judgements in judged.values() for each in judgements]
    rows.append(["all", "", *_counts(every), "", f"{missed_in_all} of {len(every)} runs"])
    header = ["Fault", "Asked", "Ridden out", "Also reported", "Named", "Covered"]
    header += [
        "Silently wrong",
        "Misblamed",
        "Undecidable",
        "Of those, held",
        "Error (m)",
        "Missed",
    ]
    decidable = [each.verdict for each in every if each.is_decidable]
    note = (
        f"Seeds {seeds[0]} to {seeds[-1]}. Of {len(decidable)} runs whose data can decide, "
        f"{decidable.count(RIDDEN_OUT)} are ridden out. Of all, "
        f"{sum(each.is_misleading for each in every)} are silently wrong or misblamed. {METHOD}"
    )
    return Table("faults", "Faults", note, header, rows)


def _counts(judgements: Sequence[Judgement]) -> list[str]:
    ridden, *others = map([each.verdict for each in judgements].count, VERDICTS)
    reported = sum(each.is_reported and each.verdict == RIDDEN_OUT for each in judgements)
    misblamed = sum(each.is_misblamed for each in judgements)
    held = [
        each.verdict == RIDDEN_OUT or (each.is_reported and each.is_covered)
        for each in judgements
        if not each.is_decidable
    ]
    return [str(count) for count in (ridden, reported, *others, misblamed, len(held), sum(held))]


def _alarm_table(sound_results: Mapping[str, Sequence[SoundResult]], seeds: range) -> Table:
    rows, alarms_in_all = [], 0
    for name, results in sound_results.items():
        alarmed = [str(seed) for seed, each in zip(seeds, results, strict=True) if each.is_alarmed]
        alarms_in_all += len(alarmed)
        errors = map(_figure, np.max([(each.metres, each.degrees) for each in results], axis=0))
        rows.append([name, str(len(results)), str(len(alarmed)), *errors, " ".join(alarmed)])
    rows.append(["all", str(len(sound_results) * len(seeds)), str(alarms_in_all), "", "", ""])
    note = (
        f"Seeds {seeds[0]} to {seeds[-1]}. A false alarm is a run without a fault that has any "
        "problem among its findings. The errors are the largest of any seed, from "
        f"{SETTLED:g} s on."
    )
    header = ["Set-up or imperfection", "Runs", "False alarms", "Error (m)", "Error (°)", "Seeds"]
    return Table("faults_false_alarms", "False alarms", note, header, rows)


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.2f}" if value < 1e3 else f"{value:.0e}"
