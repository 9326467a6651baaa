"""A tuning as text, for the terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from adamhe_ros.offline.tuning.safety_margins import UNINFORMED_ERROR
from adamhe_ros.offline.tuning.tune import Tuning


def tuning_lines(tuning: Tuning) -> Iterator[str]:
    """Yield the lines that say what changed, and how much that gained."""
    heads = ["before", "after"] if tuning.is_taken else ["yours", "tried"]
    yield from _table([["Setting", *heads, ""], *_settings(tuning)])
    if lacking := [e.name for e in tuning.extras if e.name not in tuning.proposal.extras]:
        yield f"\nTried, but not supported by the data: {', '.join(lacking)}."
    if tuning.compared:
        rows = [["Method", "horizon", "score", ""]]
        for each in sorted(tuning.compared, key=lambda each: (each.method, each.horizon)):
            mark = "chosen" if each.is_chosen else ""
            rows.append([each.method, str(each.horizon), f"{each.score:.3f}", mark])
        yield from _table(rows)
    before, after = tuning.before, tuning.after
    note = f"how well {' and '.join(tuning.judge.scored_sensors)} can be predicted; lower is better"
    rows = [
        ["In a replay", *heads, ""],
        ["score", f"{before.score:.3f}", f"{after.score:.3f}", note],
    ]
    for name in (name for name in before.rejected if name in after.rejected):
        ratios = (f"{each.residual_ratios[name]:.2f}" for each in (before, after))
        if name in tuning.judge.scored_sensors:
            rows.append([f"{name}: errors / expected errors", *ratios, ""])
        rows.append(
            [f"{name}: rejected", *(f"{each.rejected[name]:.1%}" for each in (before, after)), ""]
        )
    yield from _table(rows)
    yield ""
    yield from _verdict(tuning)


def _settings(tuning: Tuning) -> Iterator[list[str]]:
    proposal = tuning.proposal
    added = [each.unknown for each in tuning.extras if each.unknown and not each.is_given]
    added_noises = {name for unknown in added for name in unknown.noises}
    for setting in proposal.settings:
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
    for key, value in sorted(proposal.changes.items()):
        if key not in scaled and value != (old := tuning.given.get(key)):
            is_list = isinstance(value or old, list)
            yield [key, "", "", _text(value)] if is_list else [key, _text(old), _text(value), ""]


def _verdict(tuning: Tuning) -> Iterator[str]:
    lack, rejected_more = (
        tuning.proposal.missing_motion,
        tuning.judge.rejected_more(tuning.after),
    )
    if lack and lack.is_useless:
        yield f"This recording has too little motion, so your values are kept. {lack.text}"
        return
    if tuning.is_taken:
        if not tuning.proposal.is_settled:
            yield "The fit was still improving when it stopped: tune the new file again."
    elif rejected_more:
        names = " and ".join(rejected_more)
        yield f"The fit would reject more messages of {names}, so your values are kept."
    else:
        yield "The fit is not clearly better in a replay, so your values are kept."
    if lack:
        yield f"This recording has too little motion to show every value. {lack.text}"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value).lower()


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for first, *numbers, note in rows:
        cells = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        yield "  ".join([first.ljust(widths[0]), *cells, note]).rstrip()
