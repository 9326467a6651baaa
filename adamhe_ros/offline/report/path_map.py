"""A robot's path, with what its sensors said of where it was."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.fusion.body import UNKNOWN_DEVIATION
from adamhe_ros.fusion.findings import MAX_SPANS
from adamhe_ros.offline.report.charts import Chart, Layer, map_chart
from adamhe_ros.offline.report.series import EvenSample, ThinnedPath

MAX_ANCHORS = 200
MAX_NAMES = 3  # of one sensor's stretches, the longest, that have its name beside them


class PathMap:
    """Gathers the path, the fixes, the anchors, and when each sensor was set aside."""

    def __init__(self) -> None:
        self.path = ThinnedPath(3)  # x, y and time
        self._is_placed = False
        self.fixes, self.rejected = EvenSample(), EvenSample()
        self._anchors: dict[tuple[float, ...], None] = {}
        self._stretches: dict[str, list[list[float]]] = {}
        self._aside: set[str] = set()

    @property
    def is_located(self) -> bool:
        """Whether any sensor told the robot where it is."""
        return bool(self.fixes.count or self._anchors)

    def add_path(self, rows: Array, deviations: Array) -> None:
        """Take rows of x, y and time. The path starts where the position is first known."""
        if not self._is_placed and (is_known := deviations < UNKNOWN_DEVIATION).any():
            self._is_placed, self.path, rows = True, ThinnedPath(3), rows[is_known.argmax() :]
        self.path.add(rows)

    def add_anchor(self, anchor: Sequence[float]) -> None:
        """Take the x and y of an anchor, which may be known already."""
        if len(self._anchors) < MAX_ANCHORS and sum(map(abs, anchor)) < LARGEST_VALUE:
            self._anchors[tuple(anchor)] = None

    def mark(self, time: float, aside: set[str]) -> None:
        """Take the sensors that are set aside from a time on."""
        for name in sorted(aside | self._aside):
            stretches = self._stretches.setdefault(name, [])
            if name not in self._aside and len(stretches) < MAX_SPANS:
                stretches.append([time, time])
            stretches[-1][1] = time
        self._aside = aside

    def chart(self, truth: Array, smoothed: Array) -> tuple[Chart, int]:
        """Return the figure, and how many of its fixes lie too far away to be drawn."""
        path, anchors = self.path.points.T[:2], np.reshape(list(self._anchors), (-1, 2)).T
        used, rejected = self.fixes.points, self.rejected.points
        bulk = np.percentile(used, [5, 95], axis=1).T if used.shape[1] >= 20 else used[:, :0]
        sound = np.hstack([path, truth, smoothed, anchors, bulk])
        low, high = sound.min(axis=1, keepdims=True), sound.max(axis=1, keepdims=True)
        reach = max(float((high - low).max()) / 2, 1.0)
        near = [e[:, ((e > low - reach) & (e < high + reach)).all(0)] for e in (used, rejected)]
        layers = [
            *self._set_aside(),
            Layer("fixes", near[0], "dots", "fix"),
            Layer("rejected fixes", near[1], "crosses", "alarm"),
            Layer("truth", truth, colour="truth"),
            Layer("estimate", path),
            Layer("smoothed", smoothed, colour="smoothed"),
            Layer("anchors", anchors, "squares", "ink"),
            Layer("start", path[:, :1], "discs"),
        ]
        far = sum(
            round(sample.count * (1 - shown.shape[1] / sample.points.shape[1]))
            for sample, shown in zip((self.fixes, self.rejected), near, strict=True)
            if sample.count
        )
        return map_chart("y against x", layers), far

    def _set_aside(self) -> Iterator[Layer]:
        x, y, t = self.path.points.T
        for name, stretches in self._stretches.items():
            ranked = sorted(stretches, key=lambda each: each[0] - each[1])
            for rank, (start, end) in enumerate(ranked):
                times = np.hstack([start, t[(start < t) & (t < end)], end])
                points = np.array([np.interp(times, t, x), np.interp(times, t, y)])
                tag = f"{name} set aside, {math.floor(start)} to {math.ceil(end)} s"
                yield Layer(
                    "a sensor set aside", points, "stretch", "aside", tag=tag * (rank < MAX_NAMES)
                )
