"""Verdicts side by side, for the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from adamhe_ros.offline.verdict.verdict import Verdict


def verdict_lines(verdicts: Mapping[str, Verdict]) -> Iterator[str]:
    """Yield a table with a row for each file and sensor, and then each file's outcome."""
    rows = [
        [
            name,
            each.name,
            f"{verdict.length:.2g} s",
            f"{each.error:.3g} m",
            f"{each.error_alone:.3g} m" if math.isfinite(each.error_alone) else "-",
            f"{each.share:.0%}",
            "",
        ]
        for name, verdict in verdicts.items()
        for each in verdict.sensors
    ]
    if rows:
        header = ["File", "sensor", "hidden for", "error", "sensor alone", "in 95% ellipse", ""]
        yield from table_lines([header, *rows])
        yield ""
    yield from (f"Verdict on {name}: {verdict.outcome}." for name, verdict in verdicts.items())


def table_lines(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield an empty line, and rows of a name, some figures and a note."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for first, *numbers, note in rows:
        cells = (cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=False))
        yield "  ".join([first.ljust(widths[0]), *cells, note]).rstrip()
