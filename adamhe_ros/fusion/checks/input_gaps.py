"""Inputs that were held over a gap, and turned out to have changed in it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from adamhe_ros.fusion.checks.losses import LostMessageCheck
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.parameters.sources import Source

REGULAR_RUN = (
    3  # similar intervals in a row; an input that is sent only when it changes has no gaps
)
GAP_RATIO = 1.7  # of an interval to the usual one


@dataclass
class _Channel:
    time: int
    elapsed: float  # the same, as findings state it
    value: float
    interval: int = 0
    run: int = 0
    is_told: bool = False


class InputGaps:
    """Reports the input, so that the sensors that showed its change are not blamed."""

    def __init__(self, findings: Findings, losses: Sequence[LostMessageCheck]) -> None:
        self._findings, self._losses = findings, losses
        self._channels: dict[str, _Channel] = {}

    def take(self, source: Source, time: int, values: Sequence[float]) -> None:
        """Take an input that was used."""
        for name, value in zip(source.channels, values, strict=False):
            if math.isnan(value):
                continue
            elapsed = self._findings.elapsed
            if (last := self._channels.get(name)) is None:
                last = self._channels[name] = _Channel(time, elapsed, value)
            step = time - last.time
            is_gap = step > GAP_RATIO * last.interval
            if is_gap and last.run >= REGULAR_RUN:
                if value != last.value:
                    self._report(name, last, value)
                last.run -= 1  # many gaps in a row are a new rate
            elif step:
                is_regular = not is_gap and last.interval < GAP_RATIO * step
                last.interval, last.run = step, min(last.run + 1, 2 * REGULAR_RUN) * is_regular
            last.time, last.elapsed, last.value = time, elapsed, value

    def _report(self, name: str, last: _Channel, value: float) -> None:
        had_rejections = [each.excuse(last.elapsed) for each in self._losses]
        if last.is_told and not any(had_rejections):
            return
        last.is_told = True
        text = (
            f"The input {name} has no value between {last.elapsed:.1f} s and "
            f"{self._findings.elapsed:.1f} s. It was held at {last.value:.4g}, but came back as "
            f"{value:.4g}, so the estimates may be off for a while."
        )
        if any(had_rejections):
            text += " Measurements were rejected because of it. Check the input."
        self._findings.event((name, "held"), Finding(text, any(had_rejections)))
