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
            rows.append(
                [each.method, str(each.horizon), f"{each.score:.3f}", "chosen" * each.is_chosen]
            )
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
    for setting in proposal.settings:
        for name, unknown, start in zip(
            setting.names, setting.unknowns, setting.covariance.diagonal(), strict=True
        ):
            if unknown:
                label = f"{setting.key} ({name})" if len(setting.names) > 1 else setting.key
                is_new = any(
                    not e.is_given
                    and e.unknown
                    and set(e.unknown.noises) & {*unknown.noises, *unknown.fading}
                    for e in tuning.extras
                )
                value = max(
                    start * np.exp(setting.power * proposal.written.get(unknown, 0.0)),
                    setting.least,
                )
                own = tuning.given.get(setting.key)
                is_uncertain = proposal.errors.get(unknown, np.inf) > UNINFORMED_ERROR
                yield [
                    label,
                    _text(None if is_new else own if isinstance(own, float) else start),
                    _text(value),
                    "the data say little about it" * is_uncertain,
                ]
    scaled = {each.key for each in proposal.settings}
    for key, value in sorted(proposal.changes.items()):
        if key not in scaled and value != (old := tuning.given.get(key)):
            is_list = isinstance(value or old, list)
            yield [key, "", "", _text(value)] if is_list else [key, _text(old), _text(value), ""]


def _verdict(tuning: Tuning) -> Iterator[str]:
    dullness, rejected_more = tuning.proposal.dullness, tuning.judge.rejected_more(tuning.after)
    if dullness and dullness.is_useless:
        yield f"This recording has too little motion, so your values are kept. {dullness.text}"
        return
    if tuning.is_taken:
        if not tuning.proposal.is_settled:
            yield "The fit was still improving when it stopped: tune the new file again."
    elif rejected_more:
        names = " and ".join(rejected_more)
        yield f"The fit would reject more messages of {names}, so your values are kept."
    else:
        yield "The fit is not clearly better in a replay, so your values are kept."
    if dullness:
        yield f"This recording has too little motion to show every value. {dullness.text}"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return (
        "none"
        if value is None
        else f"{value:.4g}"
        if isinstance(value, float)
        else str(value).lower()
    )


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for first, *numbers, note in rows:
        cells = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        yield "  ".join([first.ljust(widths[0]), *cells, note]).rstrip()
