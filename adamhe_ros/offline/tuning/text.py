"""A tuning as text, for the terminal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from adamhe_ros.offline.tuning.judging import ReplayFigures
from adamhe_ros.offline.tuning.safety_margins import UNINFORMED_ERROR
from adamhe_ros.offline.tuning.tune import Tuning
from adamhe_ros.offline.verdict.text import table_lines, verdict_lines

ADVICE = "Look for a wrong unit, axis or delay, which `adamhe init` and `adamhe replay` name."


def tuning_lines(tuning: Tuning) -> Iterator[str]:
    """Yield the lines that say what changed, and how much that gained."""
    kept, proposal = tuning.kept, tuning.proposal
    heads = ["yours", "tried"] if kept.why_not else ["before", "after"]
    if rows := list(_settings(tuning)):
        yield from table_lines([["Setting", *heads, ""], *rows])
    if lacking := [each.name for each in tuning.extras if each.name not in proposal.extras]:
        yield f"\nTried, but not supported by the data: {', '.join(lacking)}."
    if kept.compared:
        rows = [["Method", "horizon", "score", ""]]
        for each in sorted(kept.compared, key=lambda each: (each.method, each.horizon)):
            mark = "chosen" if each.is_chosen else ""
            rows.append([each.method, str(each.horizon), f"{each.score:.3f}", mark])
        yield from table_lines(rows)
    if kept.figures:
        yield from table_lines([["In a replay", *heads, ""], *_figures(*kept.figures)])
        yield ""
    yield from verdict_lines(tuning.verdicts)
    yield from _conclusions(tuning)


def _figures(before: ReplayFigures, after: ReplayFigures) -> Iterator[list[str]]:
    note = f"how well {' and '.join(before.rejected)} can be predicted; lower is better"
    yield ["score", f"{before.score:.3f}", f"{after.score:.3f}", note]
    for name in (name for name in before.rejected if name in after.rejected):
        ratios = (f"{each.residual_ratios[name]:.2f}" for each in (before, after))
        yield [f"{name}: errors / expected errors", *ratios, ""]
        yield [f"{name}: rejected", *(f"{each.rejected[name]:.1%}" for each in (before, after)), ""]


def _settings(tuning: Tuning) -> Iterator[list[str]]:
    proposal = tuning.proposal
    added = [each.unknown for each in tuning.extras if each.unknown and not each.is_given]
    added_noises = {name for unknown in added for name in unknown.noises}
    shown = proposal.changes if tuning.kept.why_not else tuning.kept.changes
    for setting in (each for each in proposal.settings if each.key in shown or tuning.kept.why_not):
        given, starts = tuning.given.get(setting.key), setting.covariance.diagonal()
        for name, unknown, start in zip(setting.names, setting.unknowns, starts, strict=True):
            if not unknown:
                continue
            before = given if isinstance(given, float) else start
            is_new = bool(added_noises & {*unknown.noises, *unknown.fading})
            factor = np.exp(setting.power * proposal.written.get(unknown, 0.0))
            is_uncertain = proposal.errors.get(unknown, np.inf) > UNINFORMED_ERROR
            yield [
                f"{setting.key} ({name})" if len(setting.names) > 1 else setting.key,
                _text(None if is_new else before),
                _text(max(start * factor, setting.least)),
                "the data say little about it" if is_uncertain else "",
            ]
    scaled = {each.key for each in proposal.settings}
    for key, value in sorted(shown.items()):
        if key not in scaled and value != (old := tuning.given.get(key)):
            is_list = isinstance(value or old, list)
            yield [key, "", "", _text(value)] if is_list else [key, _text(old), _text(value), ""]


def _conclusions(tuning: Tuning) -> Iterator[str]:
    kept, proposal = tuning.kept, tuning.proposal
    for name, value in proposal.absurd.items():
        yield (
            f"problem: the fit needs a {name} of {value:.3g}, which no real sensor has, so that is "
            "left out. Check the sensor's unit and mounting."
        )
    if kept.verdicts and (written := list(tuning.verdicts.values())[-1]).faults:
        yield f"problem: the file still fails, since {written.faults[0]}. {ADVICE}"
    if kept.why_not:
        yield f"{kept.why_not}, so your values are kept."
    elif not proposal.is_settled:
        yield "The fit was still improving when it stopped: tune the new file again."
    if wider := tuning.widening:
        yield f"The file was too sure, so each noise's variance is multiplied by {wider.factor:g}."
    if lack := proposal.missing_motion:
        yield (
            "This recording has too little motion to show every value. " * (not lack.is_useless)
            + lack.text
        )


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value).lower()
