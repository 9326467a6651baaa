"""Find fixes that are older than their stamps, from the shape of their track."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.fusion.findings import Finding
from adamhe_ros.robots.planar.checks.witnesses import Witness

STEP, INTERVAL = 0.5, 3.0  # seconds between the points of a track, and between two fits
POINTS, LAGS = 30, 9  # steps in a track, and by which it is moved at most
SHORTEST_DELAY = 1.0  # seconds
BETTER = 2.0  # times that the misfit must shrink


class DelayCheck:
    """Fits the track to earlier and earlier dead reckoning, at any angle and scale."""

    def __init__(self, place: Witness, speed: Witness) -> None:
        self._place, self._speed = place, speed
        self._end, self._delay = -math.inf, math.nan
        self.finding: Finding | None = None

    def review(self) -> None:
        """Fit again if that is due. Two fits in a row must agree."""
        place = self._place
        end = min(place.signal.end, self._speed.path.end)
        if end - self._end < INTERVAL:
            return
        self._end, before, self._delay = end, self._delay, self._best_delay(end)
        if self._delay < SHORTEST_DELAY:
            self.finding = None
        elif abs(self._delay - before) <= STEP:
            delay = (self._delay + before) / 2
            text = (
                f"{place.name}'s track fits the path of {delay:.1f} s earlier, so its positions "
                "seem to be older than their stamps. If that is always so, set "
                f"{place.source.key}.delay: {place.source.delay + delay:.1f}."
            )
            self.finding = Finding(text, True, (place.name,))

    def _best_delay(self, end: float) -> float:
        """Return the delay that fits clearly best, or NaN."""
        times = [end - k * STEP for k in range(POINTS + LAGS)]
        fixed = np.array([self._place.signal.at(time) for time in times[:POINTS]])
        path = np.array([self._speed.path.at(time) for time in times])
        if not np.isfinite(fixed.sum() + path.sum()):
            return math.nan
        paths = path[np.arange(LAGS + 1)[:, None] + np.arange(POINTS)]
        fixed, paths = fixed - fixed.mean(), paths - paths.mean(axis=1, keepdims=True)
        factors = paths.conj().dot(fixed) / ((np.abs(paths) ** 2).sum(axis=1) + 1e-12)
        misfits = np.sqrt((np.abs(fixed - factors[:, None] * paths) ** 2).mean(axis=1))
        best = int(misfits.argmin())
        if misfits[0] > max(BETTER * misfits[best], self._place.deviation(STEP)):
            return best * STEP if best < LAGS else math.nan
        return (
            0.0 if best * STEP < SHORTEST_DELAY and misfits[-1] > BETTER * misfits[0] else math.nan
        )
