"""The most probable point of a Gaussian within bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.estimate import Status
from adamhe_ros.core.solvers.base import Result, Solver

# When the bounds contradict each other, breaking one by this many standard deviations costs as
# much as moving the estimate by one. Bounds on noises are broken before those on states.
NOISE_SOFTNESS, STATE_SOFTNESS = 1e-1, 1e-3
CONTRADICTION = "the bounds and the data contradict each other"


@dataclass(frozen=True)
class Optimum:
    """z, with a multiplier for each noise bound and then for each state bound."""

    unknowns: Array
    multipliers: Array
    status: str = Status.OK
    detail: str = ""


def project(state: Array, covariance: Array, region: Region, solver: Solver) -> Array:
    """Return the nearest state within the region, each entry counted in its own deviations."""
    clipped = region.clip(state)
    if not len(region.limit) or region.holds(clipped):
        return clipped
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    for scales in (np.maximum(deviations, 1e-4 * deviations.max()), np.ones(len(state))):
        values = region.rows.dot(state)
        lower, upper = region.lower - values, region.upper - values
        result = nearest_point(region.rows * scales, lower, upper, solver, np.zeros(region.count))
        if result.point is not None:
            return region.clip(state + scales * result.point)
    return region.pull_inside(clipped)


def row_lengths(rows: Array) -> Array:
    """Return the length of each row, which is never quite zero."""
    lengths: Array = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-150
    return lengths


def nearest_point(rows: Array, lower: Array, upper: Array, solver: Solver, guess: Array) -> Result:
    """Return the shortest x with lower <= rows @ x <= upper, without a solver if that is zero."""
    excess = np.maximum(lower, -upper)
    if np.count_nonzero(excess <= 0.0) == len(rows):
        return Result(np.zeros(rows.shape[1]), np.zeros(len(rows)))
    lengths = row_lengths(rows)
    lower, upper, worst = lower / lengths, upper / lengths, (excess / lengths).max()
    if not worst < 1e100:
        return Result(None, infeasible=worst > 0, reason="the problem is not finite")
    if worst < 100.0:
        return solver.solve(rows / lengths[:, None], lower, upper, guess)
    # Solvers take a huge cost for infeasibility. The problem scales, so shrink it.
    result = solver.solve(rows / lengths[:, None], lower / worst, upper / worst, guess)
    return result if result.point is None else Result(result.point * worst, result.multipliers)
