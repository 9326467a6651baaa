"""Fit the dead-reckoned path to a track of positions, a short stretch at a time."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from adamhe_ros.core.arrays import Array
from adamhe_ros.robots.traces import Trace

STRETCH_DEVIATIONS, STRETCH_SECONDS, STRETCH_POINTS = 25.0, 4.0, 6  # a stretch has at least these
LONGEST_LEVER = 2.0  # metres


class TrackFit(NamedTuple):
    """How a path fits a track. Each field has one value a stretch."""

    turns: Array  # the angle from the path's frame to the track's
    scales: Array  # metres of the track for one of the path
    variances: Array  # of what is left over on one axis, after turning and scaling

    @property
    def costs(self) -> Array:
        """Logarithms, so that a stretch with wild fixes counts like any other."""
        return np.log(self.variances + 1e-6)


def dead_reckoning(velocity: Trace, heading: Trace, lever: complex = 0j) -> Trace:
    """Return the path of a point on the robot. The velocity is complex if it has a side."""
    times = velocity.times
    middles = times - np.diff(times, prepend=times[0]) / 2
    path = Trace(times, velocity.values * np.exp(1j * heading(middles))).integral()
    return Trace(times, path.values + lever * np.exp(1j * heading(times)))


class TrackStretches:
    """A track, cut where the robot has gone far enough for its direction to show."""

    def __init__(self, track: Trace, variance: float, velocity: Trace) -> None:
        inside = (track.times >= velocity.times[0]) & (track.times <= velocity.times[-1])
        self._times, self._places = track.times[inside], track.values[inside]
        way = Trace(velocity.times, np.abs(velocity.values)).integral()(self._times)
        speed = float(np.percentile(np.abs(velocity.values), 90))
        length = max(STRETCH_DEVIATIONS * math.sqrt(variance), STRETCH_SECONDS * speed, 0.2)
        self.length, ends = length, [0]
        while ends[-1] < len(way):
            end = int(np.searchsorted(way, way[ends[-1]] + length))
            ends.append(max(end, ends[-1] + STRETCH_POINTS))
        self._ends = np.array(ends[:-1] or [0])  # what follows the last one is too short
        spans = [self._times[end] - self._times[start] for start, end in pairwise(self._ends)]
        self.duration = float(np.median(spans)) if spans else 0.0

    def __len__(self) -> int:
        return len(self._ends) - 1

    def fit(self, path: Trace, delay: float = 0.0) -> TrackFit:
        """Turn, shift and scale a path onto each stretch. The track's stamps are `delay` late."""
        ours, theirs = self._centred(path(self._times - delay)), self._centred(self._places)
        product, size = self._sums(theirs * ours.conj()), self._sums(abs(ours) ** 2) + 1e-12
        left = np.maximum(self._sums(abs(theirs) ** 2) - abs(product) ** 2 / size, 0.0)
        return TrackFit(
            np.angle(product), abs(product) / size, left / (2 * np.diff(self._ends) - 4)
        )

    def fit_with_pivot(self, path: Trace, ahead: Trace, delay: float) -> TrackFit:
        """Fit the path of a point some way `ahead`, which at a steady speed looks like a delay."""

        def fit(lever: float) -> TrackFit:
            return self.fit(Trace(path.times, path.values + lever * ahead.values), delay)

        bounds = -LONGEST_LEVER, LONGEST_LEVER
        best = minimize_scalar(
            lambda lever: fit(lever).costs.mean(),
            bounds=bounds,
            method="bounded",
            options={"xatol": 2e-3},
        )
        return fit(best.x)

    def _sums(self, values: Any) -> Any:
        return np.add.reduceat(values, self._ends)[:-1] if len(self) else values[:0]

    def _centred(self, values: Any) -> Any:
        counts, end = np.diff(self._ends), self._ends[-1]
        return np.append(values[:end] - (self._sums(values) / counts).repeat(counts), 0)
