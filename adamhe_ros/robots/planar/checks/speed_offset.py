"""Find a constant that is added to a speed, from how far precise fixes move in each second."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.robots.planar.checks.advice import offset_advice
from adamhe_ros.robots.planar.checks.witnesses import Witness

BLOCK, KEPT_BLOCKS, FEWEST_BLOCKS = 1.0, 60, 10  # seconds, and counts
SMALLEST_OFFSET, LARGEST_NOISE = 0.1, 0.15  # m/s
FLOOR, SHARE, NOISE_DEVIATIONS = 0.02, 0.04, 2.0  # a block fits within their sum
MOST, BETTER = 0.75, 0.1  # shares of the blocks: that fit, and that fit no scale
FEWEST_BETTER = 4


class SpeedOffsetCheck:
    """It needs neither a heading nor the estimate, since such an offset makes both wrong."""

    def __init__(self, place: Witness, speed: Witness) -> None:
        self._place, self._speed = place, speed
        self._blocks: deque[tuple[float, float]] = deque(maxlen=KEPT_BLOCKS)
        self._end = -math.inf
        self.finding: Finding | None = None

    def review(self) -> None:
        """Add the block that has passed, and bring the finding up to date."""
        place, speed = self._place, self._speed
        end = min(place.signal.end, speed.signal.end)
        if end - self._end < BLOCK:
            return
        self._end = end
        stated, fixed = (each.signal.change(end - BLOCK, end) / BLOCK for each in (speed, place))
        noise = math.hypot(place.least_noise * math.sqrt(2), speed.deviation(BLOCK)) / BLOCK
        if not (noise < LARGEST_NOISE and math.isfinite(stated + abs(fixed))):
            return
        self._blocks.append((stated, abs(fixed)))
        if len(self._blocks) >= FEWEST_BLOCKS:
            blocks = np.array(self._blocks)
            offset = _offset(blocks[:, 0], blocks[:, 1], noise)
            self.finding = self._finding(offset) if abs(offset) > SMALLEST_OFFSET else None

    def _finding(self, offset: float) -> Finding:
        speed = self._speed
        text = (
            f"{speed.label} reads {abs(offset):.2g} m/s {'more' if offset > 0 else 'less'} than "
            f"{self._place.name} shows. Set {offset_advice(speed.source, 'vx', offset)}."
        )
        return Finding(text, True, (speed.name,))


def _offset(stated: Array, unsigned: Array, noise: float) -> float:
    """Return the constant that explains most blocks, and more than any scale does, or else 0."""
    limits = FLOOR + SHARE * unsigned + NOISE_DEVIATIONS * noise
    offsets = np.concatenate([stated - unsigned, stated + unsigned])[:, None]
    by_offset = np.abs(np.abs(stated - offsets) - unsigned) < limits
    scales = np.append(unsigned / np.maximum(np.abs(stated), FLOOR), 1.0)[:, None]
    by_scale = np.abs(np.abs(stated) * scales - unsigned) < limits
    shares = by_offset.mean(axis=1)
    best = int(shares.argmax())
    lead = max(BETTER, FEWEST_BETTER / len(stated))
    if shares[best] < max(MOST, by_scale.mean(axis=1).max() + lead):
        return 0.0
    differences = stated - np.sign(stated - offsets[best]) * unsigned
    return float(np.median(differences[by_offset[best]]))
