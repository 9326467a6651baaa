"""What the user knows about where states and noises can be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import LARGEST_VALUE, Array, as_matrix, as_vector, refuse
from adamhe_ros.core.kernel.matrices import held
from adamhe_ros.core.limits import MAX_INEQUALITIES


@dataclass(frozen=True)
class Bounds:
    """The set `lower <= x <= upper` and `matrix @ x <= limit`. Any part may be left out."""

    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    matrix: ArrayLike | None = None
    limit: ArrayLike | None = None


class Region:
    """Checked bounds on one vector, as the rows `lower <= rows @ x <= upper`."""

    def __init__(self, box_lower: Array, box_upper: Array, matrix: Array, limit: Array) -> None:
        self.box_lower, self.box_upper = box_lower, box_upper
        self.matrix, self.limit = matrix, limit
        bounded = np.isfinite(box_lower) | np.isfinite(box_upper)
        self.rows: Array = np.vstack([np.eye(len(box_lower))[bounded], matrix])
        self.lower: Array = np.concatenate([box_lower[bounded], np.full(len(limit), -np.inf)])
        self.upper: Array = np.concatenate([box_upper[bounded], limit])
        self.count = len(self.rows)
        # For compiled code: each bound as the kernel's chain takes it, and the box's two sides.
        self.table = held(np.column_stack([self.lower, self.upper, self.rows]))
        self.box = held(np.array([box_lower, box_upper]))

    @classmethod
    def check(cls, name: str, bounds: Bounds | None, size: int) -> Region:
        """Return the region of `bounds` on a vector of `size` entries."""
        bounds = Bounds() if bounds is None else bounds
        if not isinstance(bounds, Bounds):
            raise refuse(name, repr(bounds), "a Bounds")
        lower, upper = (
            as_vector(f"{name}.{side}", default if given is None else given, size, infinite=True)
            for side, given, default in (
                ("lower", bounds.lower, -np.inf),
                ("upper", bounds.upper, np.inf),
            )
        )
        for i in np.flatnonzero((lower > upper) | (np.maximum(lower, -upper) >= LARGEST_VALUE)):
            found = f"lower {lower[i]:g} and upper {upper[i]:g} in entry {i}"
            raise refuse(name, found, "lower <= upper, with room for a finite value")
        if (bounds.matrix is None) != (bounds.limit is None):
            raise refuse(name, "only one of matrix and limit", "both, for matrix @ x <= limit")
        if bounds.matrix is None:
            return cls(lower, upper, np.zeros((0, size)), np.zeros(0))
        matrix = as_matrix(f"{name}.matrix", bounds.matrix, columns=size)
        if len(matrix) > MAX_INEQUALITIES:
            raise refuse(f"{name}.matrix", f"{len(matrix)} rows", f"at most {MAX_INEQUALITIES}")
        if not matrix.any(axis=1).all():
            raise refuse(f"{name}.matrix", "a row of zeros", "an inequality in every row")
        limit = as_vector(f"{name}.limit", bounds.limit, len(matrix))
        # An inequality on one entry is a side of the box, which is cheaper and is met exactly.
        is_side = np.count_nonzero(matrix, axis=1) == 1
        for row, i in zip(*np.nonzero(matrix * is_side[:, None]), strict=True):
            side, tighter = (upper, min) if matrix[row, i] > 0 else (lower, max)
            side[i] = tighter(side[i], limit[row] / matrix[row, i])
        region = cls(lower, upper, matrix[~is_side], limit[~is_side])
        region.require_room(name)
        return region

    def require_room(self, name: str) -> None:
        """Refuse a region that holds no point."""
        if (self.box_lower > self.box_upper).any() or (len(self.limit) and self._point is None):
            raise refuse(name, "bounds that exclude each other", "bounds that some value meets")

    @cached_property
    def _point(self) -> Array | None:
        """Some point of the region."""
        from scipy.optimize import linprog

        box = list(zip(self.box_lower, self.box_upper, strict=True))
        found = linprog(np.zeros(len(box)), self.matrix, self.limit, bounds=box)
        return np.array(found.x) if found.status == 0 else None

    def within(self, lower: Array, upper: Array) -> Region:
        """Cut by a box, whose entries past this region's size bound further variables."""
        extra = (0, len(lower) - len(self.box_lower))
        return Region(
            np.maximum(np.pad(self.box_lower, extra, constant_values=-np.inf), lower),
            np.minimum(np.pad(self.box_upper, extra, constant_values=np.inf), upper),
            np.pad(self.matrix, ((0, 0), extra)),
            self.limit,
        )

    def extended(self, count: int) -> Region:
        """Return it with more entries, which are free."""
        free = np.full(len(self.box_lower) + count, np.inf)
        return self.within(-free, free)

    def select(self, entries: Sequence[int]) -> Region:
        """Keep some entries, and the inequalities that involve no others."""
        entries = list(entries)
        kept = ~np.delete(self.matrix, entries, axis=1).any(axis=1)
        return Region(
            self.box_lower[entries],
            self.box_upper[entries],
            self.matrix[kept][:, entries],
            self.limit[kept],
        )

    def holds(self, points: Array) -> bool:
        """Tell whether a point, or every row of `points`, is inside."""
        values = points.dot(self.rows.T)
        return not np.count_nonzero((values < self.lower) | (values > self.upper))

    def clip(self, points: Array) -> Array:
        """Return the nearest points in the box."""
        clipped: Array = np.minimum(np.maximum(points, self.box_lower), self.box_upper)
        return clipped

    def inset(self, points: Array, margins: Array) -> Array:
        """Return the nearest points that keep these margins to the box, as far as it has room."""
        margins = np.fmin(margins, (self.box_upper - self.box_lower) / 2)
        return np.clip(points, self.box_lower + margins, self.box_upper - margins)

    def pull_inside(self, point: Array) -> Array:
        """Move a point of the box straight into the region, for when no solver can be had."""
        inner = self._point
        assert inner is not None
        room, needed = self.limit - self.matrix @ inner, self.matrix @ (point - inner)
        share = (np.maximum(room, 0.0)[needed > 0] / needed[needed > 0]).min(initial=1.0)
        return self.clip(inner + share * (point - inner))
