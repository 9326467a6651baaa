"""Summaries of a signal whose size does not grow with its length."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array

COLUMNS = 500  # about one for every two pixels of a chart
PATH_POINTS = 4000


class Series:
    """A signal over time. Thinning keeps the lowest and highest of each column, so spikes stay."""

    def __init__(self) -> None:
        self._parts: list[Array] = [np.zeros((2, 0))]
        self._size = 0

    def add(self, times: Array, values: Array) -> None:
        """Append points, at times that never go back. Those that are not finite are left out."""
        self._parts.append(np.array([times, values])[:, np.isfinite(values)])
        self._size += len(times)
        if self._size > 20 * COLUMNS:
            # Finer than a chart needs, since the columns' edges move as the signal grows.
            self._parts = [self.points(2 * COLUMNS)]
            self._size = self._parts[0].shape[1]

    def points(self, columns: int = COLUMNS) -> Array:
        """Return times and values, as two rows."""
        points = np.hstack(self._parts)
        t, v = points
        if len(t) <= 2 * columns:
            return points
        starts = _column_starts(t, columns)
        sizes = np.diff(starts, append=len(t))
        keep = np.zeros(len(t), bool)
        keep[[0, -1]] = True
        for extreme in (np.minimum, np.maximum):
            hits = np.flatnonzero(v == np.repeat(extreme.reduceat(v, starts), sizes))
            keep[hits[np.searchsorted(hits, starts)]] = True
        return points[:, keep]

    def edge(self, extreme: np.ufunc) -> Array:
        """Return the outline from below, with `np.minimum`, or from above, with `np.maximum`."""
        t, v = points = np.hstack(self._parts)
        if len(t) <= 2 * COLUMNS:
            return points
        starts = _column_starts(t, COLUMNS)
        middles = (t[starts] + np.maximum.reduceat(t, starts)) / 2
        return np.array([middles, extreme.reduceat(v, starts)])


class EvenSample:
    """An even sample of pairs of numbers, as two rows."""

    def __init__(self) -> None:
        self.points: Array = np.zeros((2, 0))
        self.count, self._stride = 0, 1

    def add(self, points: Array) -> None:
        """Append pairs. Those that are not finite are left out."""
        points = points[:, np.isfinite(points).all(axis=0)]
        due = points[:, -self.count % self._stride :: self._stride]
        self.points, self.count = np.hstack([self.points, due]), self.count + points.shape[1]
        while self.points.shape[1] > 6 * COLUMNS:
            self.points, self._stride = self.points[:, ::2], 2 * self._stride


class Scatter:
    """Points over time, thinned to their extremes and an even sample of those in between."""

    def __init__(self) -> None:
        self._extremes, self._sample = Series(), EvenSample()

    def add(self, times: Array, values: Array) -> None:
        """Append points, as to a `Series`."""
        self._extremes.add(times, values)
        self._sample.add(np.array([times, values]))

    def points(self) -> Array:
        """Return times and values, as two rows, in no order."""
        sample = self._sample.points
        if sample.shape[1] == self._sample.count:
            return sample
        return np.hstack([sample, self._extremes.points()])


def _column_starts(times: Array, columns: int) -> NDArray[np.intp]:
    span = times[-1] - times[0]
    place = (times - times[0]) / span if span else np.linspace(0, 1, len(times))
    return np.flatnonzero(np.diff(np.minimum(place * columns, columns - 1).astype(int), prepend=-1))


class ThinnedPath:
    """Positions in the plane. Thinning drops those that their neighbours' line passes closest."""

    def __init__(self, columns: int = 2) -> None:
        self.points: Array = np.zeros((0, columns))  # x and y, then whatever goes with them

    def add(self, points: Array) -> None:
        """Append positions. Those that are not finite are left out."""
        points = np.vstack([self.points, points[np.isfinite(points).all(axis=1)]])
        while len(points) > PATH_POINTS:
            # Only every other point may go, so that each is judged by neighbours that stay.
            middle = np.arange(1, len(points) - 1, 2)
            a, b, c = points[middle - 1, :2], points[middle, :2], points[middle + 1, :2]
            detour = np.hypot(*(b - a).T) + np.hypot(*(c - b).T) - np.hypot(*(c - a).T)
            dropped = middle[np.argsort(detour, kind="stable")[: len(middle) // 2]]
            points = np.delete(points, dropped, axis=0)
        self.points = points


class Distribution:
    """Quantiles of positive values, to about 1%."""

    _STEPS, _DECADES = 100, 15  # bins a decade, and decades on either side of 1

    def __init__(self) -> None:
        self._counts = np.zeros(2 * self._STEPS * self._DECADES + 1, int)
        self.count, self.total, self.largest = 0, 0.0, 0.0

    def add(self, values: Array) -> None:
        """Count values. Those that are not finite are left out."""
        values = values[np.isfinite(values)]
        decades = np.log10(np.clip(values, 10.0**-self._DECADES, 10.0**self._DECADES))
        bins = np.rint((decades + self._DECADES) * self._STEPS).astype(int)
        self._counts += np.bincount(bins, minlength=len(self._counts))
        self.count += len(values)
        self.total += float(values.sum())
        self.largest = max(self.largest, float(values.max(initial=0.0)))

    def quantile(self, share: float) -> float:
        """Return the value below which that share lies; NaN if there are none."""
        if not self.count:
            return math.nan
        found = int(np.searchsorted(self._counts.cumsum(), share * self.count))
        return min(10 ** (found / self._STEPS - self._DECADES), self.largest)
