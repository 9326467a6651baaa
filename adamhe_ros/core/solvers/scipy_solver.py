"""SciPy's non-negative least squares, for where no QP solver is installed.

The shortest x with G x >= h follows from the u >= 0 that brings [G h]' u nearest to the last unit
vector: the rows with u > 0 are the active ones, and reaching that vector proves that there is no
such x (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import lsq_linear, nnls

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.solvers.base import Result, Solver

TOLERANCE = 1e-9
REACHED = 1e-7  # a feasible x would be longer than one over this


class ScipySolver(Solver):
    """Solves for the rows that are broken or were active, and adds any that this breaks."""

    name = "scipy"

    def solve(self, A: Array, lower: Array, upper: Array, guess: Array) -> Result:
        G, h = np.vstack([A, -A]), np.concatenate([lower, -upper])
        point, weights = np.zeros(A.shape[1]), np.zeros(len(h))
        working = np.concatenate([guess < 0, guess > 0]) & np.isfinite(h)
        solved = np.zeros(len(h), bool)
        while (broken := _broken(G, h, point) & ~solved).any():
            solved = working = working | broken
            result = _shortest(G[working], h[working])
            if result.point is None:
                return result
            point, weights[working] = result.point, result.multipliers
        return Result(point, weights[len(A) :] - weights[: len(A)])


def _broken(G: Array, h: Array, point: Array) -> Array:
    return h - G.dot(point) > TOLERANCE * max(1.0, float(np.linalg.norm(point)))


def _shortest(G: Array, h: Array) -> Result:
    """Return the shortest x with G x >= h, and the weights for which x = G' weights."""
    E = np.vstack([G.T, h / h.max()])
    E /= np.linalg.norm(E, axis=0) + 1e-300
    target = np.zeros(len(E))
    target[-1] = 1.0
    for u in _non_negative_fits(E, target):
        if np.linalg.norm(E.dot(u) - target) < REACHED:
            return Result(None, infeasible=True, reason="SciPy: the bounds cannot all hold")
        # The residual gives x too, but loses digits with the square of its length.
        active, weights = u > 0, np.zeros(len(h))
        inverse = np.linalg.pinv(G[active])
        point = inverse.dot(h[active])
        weights[active] = point.dot(inverse)
        if weights.min() >= -1e-6 * weights.max() and not _broken(G, h, point).any():
            return Result(point, weights)
    return Result(None, reason="SciPy: no solution was found")


def _non_negative_fits(E: Array, target: Array) -> Iterator[Array]:
    """The fast method, and then a slower one: some releases of `nnls` fail on dependent rows."""
    with suppress(RuntimeError, ValueError):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the answer is checked
            u = nnls(E, target, maxiter=10 * sum(E.shape))[0]
        yield u
    with suppress(ValueError):
        fit = lsq_linear(E, target, (0, np.inf), "bvls", tol=1e-14, max_iter=10 * sum(E.shape))
        yield np.where(fit.active_mask, 0.0, fit.x)
