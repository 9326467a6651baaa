"""A linearised window: a chain of states, with what is measured and what is bounded at each.

    x[k] = A[k] x[k - 1] + G[k] w[k] + gaps[k]

The prior's mean is `gaps[0]`. The unknowns of stage k are y[k] = (x[k], w[k]), and a bounded value
is an offset plus a row times y[k]. The measurements of a stage add up to exp(gᵀx - xᵀH x / 2).
"""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views

NONE = -1  # ends the list of a stage's bounds


class Chain:
    """Its arrays are used again for each window, and grow as needed. So do a `Posterior`'s.

    A bound is given as a vector: its lower side, its upper side, and then its row.
    """

    def __init__(self, n: int, q: int) -> None:
        self.n, self.q, self.stages, self.bounds = n, q, 0, 0
        self.version, self.is_compared = 0, False
        self.arrays: dict[str, Any] = {"precision": np.zeros((q, q))}
        self._seen = matrices.Buffer(
            0, n
        )  # a precision, a pull and room to work: zeros when unused
        self._make_stages(0)
        self._make_bounds(0)
        self._bind()

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self.n, self.q), (self.stages, self.bounds, self.arrays)

    def __setstate__(self, state: tuple[int, int, dict[str, Any]]) -> None:
        self.stages, self.bounds, self.arrays = state
        self._bind()

    def begin(self, stages: int, precision: Array, start: Array) -> None:
        """Start a new chain, with the inverse of its noises' covariance and its prior's mean."""
        views.require(stages > 0 and precision.shape[0] == precision.shape[1] == self.q)
        if stages > self.gaps.shape[0]:
            self._make_stages(max(stages, self.gaps.shape[0] * 5 // 4))
            self._bind()
        self.version += stages != self.stages
        self.version += matrices.replace(precision, self.precision)
        self.stages, self.bounds, self.is_compared = stages, 0, False
        matrices.copy(start, views.line(self.gaps, 0))
        matrices.clear(views.corner(self.g, stages, self.n))
        for k in range(stages):
            self.first_bound[k] = NONE
            matrices.clear(views.at(self.H, k))

    def set_single(self, centre: Array, bounds: Array) -> None:
        """Be the chain of one vector's deviation from a centre, with nothing measured."""
        x, table, zeros = views.of(centre), views.of(bounds), matrices.Buffer(1, self.n)
        views.require(x.shape[1] == self.n == table.shape[1] - 2)
        self.begin(1, self.precision, zeros.view)
        self.bound_state(0, table, x)

    def set_step(self, stage: int, A: Array, G: Array, gap: Array) -> None:
        """Set the step that leads to a stage."""
        self.version += matrices.replace(A, views.at(self.A, stage))
        self.version += matrices.replace(G, views.at(self.G, stage))
        matrices.copy(gap, views.line(self.gaps, stage))

    def set_noise(self, stage: int, levels: Array, duration: float, longest: Array) -> None:
        """Multiply the variances of the noise that leads to a stage by levels over its duration.

        For each channel, that counts as at most its entry of `longest`, unless that has no rows.
        """
        for i in range(self.q):
            counted = min(duration, views.entry(longest, 0, i)) if longest.shape[0] else duration
            scale = math.sqrt(counted / views.entry(levels, 0, i))
            self.version += scale != views.row(self.scales, stage)[i]
            views.row(self.scales, stage)[i] = scale

    def gather(self, error: Array, whitener: Array, weight: float) -> None:
        """Take a measurement whose noise is error - H x, for `add_gathered`. A NaN is missing."""
        m = error.shape[1]
        self._seen.reserve(2 * m + 1, m)
        precision, pull = views.corner(self._seen.view, m, m), views.span(self._seen.view, m, 0, m)
        for r in range(m):
            white = 0.0
            for i in range(m):
                value = views.entry(error, 0, i)
                white += views.entry(whitener, r, i) * value if value == value else 0.0
            for i in range(m):
                share = weight * views.entry(whitener, r, i)
                views.row(pull, 0)[i] += share * white
                for j in range(m if share != 0.0 else 0):
                    views.row(precision, i)[j] += share * views.entry(whitener, r, j)

    def add_gathered(self, stage: int, H: Array) -> None:
        """Add the measurements since the last call to a stage. They share one Jacobian."""
        m, seen = H.shape[0], self._seen.view
        weighted = views.part(seen, m + 1, 0, m, self.n)
        matrices.multiply(views.corner(seen, m, m), H, weighted)
        matrices.add_product(views.turned(H), weighted, views.at(self.H, stage), 1.0)
        matrices.add_product(views.span(seen, m, 0, m), H, views.line(self.g, stage), 1.0)
        matrices.clear(views.corner(seen, 2 * m + 1, seen.shape[1]))

    def add_information(self, precision: Array, pull: Array) -> None:
        """Add what later data say of the last state, as H and g."""
        self.is_compared = False
        self.arrays["H"][self.stages - 1] += precision
        self.arrays["g"][self.stages - 1] += pull

    def add_bound(self, stage: int, bound: Array, start: int, offset: float) -> None:
        """Bound an offset plus a row times the unknowns of a stage from `start` on."""
        b, size = self.bounds, bound.shape[1] - 2
        if b == self.rows.shape[0]:
            self._make_bounds(max(b * 3 // 2, 16))
            self._bind()
        self.bounds += 1
        matrices.clear(views.line(self.rows, b))
        matrices.copy(views.span(bound, 0, 2, size), views.span(self.rows, b, start, size))
        self.offsets[b] = offset
        self.lower[b], self.upper[b] = views.entry(bound, 0, 0), views.entry(bound, 0, 1)
        self.stage_of[b], self.is_on_noise[b] = stage, start > 0
        self.next_bound[b], self.first_bound[stage] = self.first_bound[stage], b

    def bound_state(self, stage: int, bounds: Array, origin: Array) -> None:
        """Add bounds, one a row, on the state that is `origin` plus a stage's x."""
        for i in range(bounds.shape[0]):
            offset = matrices.dot(origin, views.span(bounds, i, 2, self.n))
            self.add_bound(stage, views.span(bounds, i, 0, 2 + self.n), 0, offset)

    def structure(self) -> int:
        """Return a number that stays the same for as long as all its matrices do."""
        for k in range(0 if self.is_compared else self.stages):
            self.version += matrices.replace(views.at(self.H, k), views.at(self.last_H, k))
        self.is_compared = True
        return self.version

    def _make_stages(self, size: int) -> None:
        n, q = self.n, self.q
        shapes = {"A": (n, n), "G": (n, q), "H": (n, n), "g": (n,), "gaps": (n,), "scales": (q,)}
        for name, shape in (shapes | {"last_H": (n, n)}).items():
            self.arrays[name] = np.zeros((size, *shape))
        self.arrays["first_bound"] = np.zeros(size, np.intp)

    def _make_bounds(self, size: int) -> None:
        rows, limits = np.zeros((size, self.n + self.q)), np.zeros((3, size))
        links, used = np.zeros((3, size), np.intp), slice(self.bounds)
        if self.bounds:
            rows[used], limits[:, used] = self.arrays["rows"][used], self.arrays["limits"][:, used]
            links[:, used] = self.arrays["links"][:, used]
        self.arrays |= {"rows": rows, "limits": limits, "links": links}

    def _bind(self) -> None:
        arrays = self.arrays
        self.A, self.G = views.stack(arrays["A"]), views.stack(arrays["G"])
        self.H, self.last_H = views.stack(arrays["H"]), views.stack(arrays["last_H"])
        self.g, self.gaps = views.of(arrays["g"]), views.of(arrays["gaps"])
        self.precision, self.scales = views.of(arrays["precision"]), views.of(arrays["scales"])
        self.rows, limits, links = (
            views.of(arrays["rows"]),
            views.of(arrays["limits"]),
            arrays["links"],
        )
        self.offsets = views.row(limits, 0)
        self.lower, self.upper = views.row(limits, 1), views.row(limits, 2)
        self.first_bound, self.next_bound = (
            views.indices(arrays["first_bound"]),
            views.indices(links[2]),
        )
        self.stage_of, self.is_on_noise = views.indices(links[0]), views.indices(links[1])
