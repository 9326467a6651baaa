"""A tuning as text, for the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from adamhe_ros.offline.tuning.search import UNINFORMED_ERROR
from adamhe_ros.offline.tuning.tune import Tuning

NOTABLE_LOSS = 0.02  # share of messages


def account(tuning: Tuning) -> Iterator[str]:
    """Yield the lines that say what changed, and how much that gained."""
    before, after, fit = tuning.before, tuning.after, tuning.fit
    yield "Fitted on {} measurements, and scored on the {} after them.".format(*tuning.counts)
    yield "A score is the negative log-likelihood of a one-step prediction: lower is better."
    if tuning.unscored:
        yield f"Left out of the score, so that the position decides: {', '.join(tuning.unscored)}."
    heads = ["before", "after"] if tuning.changes else ["yours", "tried"]
    rows = [["Variance", *heads, ""]]
    for label, variance, logarithm, error in zip(
        tuning.levels.labels, tuning.levels.variances, fit.logarithms, fit.errors, strict=True
    ):
        note = "the data say little about it" if error > UNINFORMED_ERROR else ""
        rows.append([label, f"{variance:.4g}", f"{variance * math.exp(logarithm):.4g}", note])
    yield from _table(rows)
    if len(tuning.compared) > 1:
        rows = [["Method, with those variances", "horizon", "fitted", "held out", ""]]
        for each in sorted(tuning.compared, key=lambda each: (each.method, each.horizon)):
            scores = f"{each.fitted:.3f}", f"{each.held_out:.3f}"
            note = "chosen" if each is after and tuning.changes else ""
            rows.append([each.method, str(each.horizon), *scores, note])
        yield from _table(rows)
    rows = [
        ["Held out", *heads, ""],
        ["score", f"{before.held_out:.3f}", f"{after.held_out:.3f}", ""],
        ["rejected by gates", f"{before.rejected:.1%}", f"{after.rejected:.1%}", ""],
    ]
    for name, ratio in before.residual_ratios.items():
        ratios = f"{ratio:.2f}", f"{after.residual_ratios.get(name, math.nan):.2f}"
        rows.append([f"{name} residuals / predicted", *ratios, ""])
    yield from _table(rows)
    yield ""
    if not tuning.changes:
        yield "The fit does not clearly beat your values on the held-out part, so yours are kept."
        return
    for key, value in tuning.changes.items():
        if value is False:
            yield f"{key} is now false, so that the fitted noise replaces the messages' own."
    if not fit.is_settled:
        yield "The fit was still improving at its limit of runs: tune the new file again."
    if after.rejected > before.rejected + NOTABLE_LOSS:
        yield "The gates now reject more: replay the new file, and read its report, before use."


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for first, *numbers, note in rows:
        cells = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        yield "  ".join([first.ljust(widths[0]), *cells, note]).rstrip()
