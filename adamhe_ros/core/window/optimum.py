"""The most probable point of a Gaussian within bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.estimate import Status
from adamhe_ros.core.kernel import active_set
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.noise.moments import single_stage
from adamhe_ros.core.solvers.base import Result, Solver

MOST_DENSE_UNKNOWNS, MOST_DENSE_BOUNDS = 400, 8000  # that are handed to another solver
CONTRADICTION = Status.SOFTENED, "the bounds and the data contradict each other"
OUTCOMES = {
    active_set.SOLVED: (Status.OK, ""),
    active_set.SOFTENED: CONTRADICTION,
    active_set.FAILED: (Status.SOLVER_FAILED, "the active bounds did not settle"),
}


class Optimum(NamedTuple):
    """A problem's unknowns z, with a multiplier for each of its bounds."""

    unknowns: Array
    multipliers: Array
    status: str = Status.OK
    detail: str = ""


def find_optimum(
    posterior: Posterior, guess: Array, on_states: int, solver: Solver | None = None
) -> Optimum:
    """Return a solved posterior's maximum within the bounds, given the multipliers they last had.

    The last `on_states` bounds are those of the states. The posterior is used up.
    """
    chain = posterior.chain
    if active_set.is_within_bounds(posterior, 0):
        return Optimum(posterior.means.copy(), np.zeros(chain.bounds))
    unknowns = chain.n + (chain.stages - 1) * chain.q
    if solver and unknowns <= MOST_DENSE_UNKNOWNS and chain.bounds <= MOST_DENSE_BOUNDS:
        with np.errstate(all="ignore"):
            return _by_solver(posterior, guess, on_states, solver)
    multipliers = guess.copy()
    outcome = active_set.move_within_bounds(posterior, multipliers, on_states)
    return Optimum(posterior.means.copy(), multipliers, *OUTCOMES[outcome])


def project(state: Array, covariance: Array, region: Region) -> Array:
    """Return the nearest state within the region, each entry counted in its own deviations."""
    clipped = region.clip(state)
    if not len(region.limit) or region.holds(clipped):
        return clipped
    n, variances = len(state), np.maximum(covariance.diagonal(), 1e-300)
    posterior = Posterior(single_stage(state, region))
    for scales in (np.maximum(variances, 1e-8 * variances.max()), np.ones(n)):
        posterior.solve(np.diag(scales), None, None)
        optimum = find_optimum(posterior, np.zeros(region.count), region.count)
        if optimum.status == Status.OK:
            return region.clip(state + optimum.unknowns[0])
    return region.pull_inside(clipped)


def _by_solver(posterior: Posterior, guess: Array, on_states: int, solver: Solver) -> Optimum:
    """Write the unknowns as their mean plus a matrix times a standard Gaussian, kept shortest."""
    chain, arrays, z = posterior.chain, posterior.arrays, posterior.means
    n, q, count = chain.n, chain.q, chain.bounds
    response = np.zeros((chain.stages, n + q, n + (chain.stages - 1) * q))
    response[0, :, :n] = arrays["first_root"].T
    for k in range(1, chain.stages):
        response[k] = arrays["closed"][k].dot(response[k - 1, :n])
        response[k, :, n + (k - 1) * q : n + k * q] = arrays["roots"][k].T
    on_unknowns, stages = chain.arrays["rows"][:count], chain.arrays["links"][0, :count]
    offsets, lower, upper = chain.arrays["limits"][:, :count]
    rows = (on_unknowns[:, None] @ response[stages])[:, 0]
    values = offsets + (on_unknowns * z[stages]).sum(axis=1)
    lower, upper = lower - values, upper - values
    result, status = _shortest(rows, lower, upper, solver, guess), (Status.OK, "")
    if result.infeasible:
        softness = np.full(count, active_set.NOISE_SOFTNESS)
        softness[count - on_states :] = active_set.STATE_SOFTNESS
        slack = np.hstack([rows, np.diag(softness * _lengths(rows))])
        result, status = _shortest(slack, lower, upper, solver, np.zeros(count)), CONTRADICTION
    if result.point is None or result.multipliers is None:
        return Optimum(z.copy(), np.zeros(count), Status.SOLVER_FAILED, result.reason)
    return Optimum(z + response.dot(result.point[: rows.shape[1]]), result.multipliers, *status)


def _lengths(rows: Array) -> Array:
    """Return the length of each row, which is never quite zero."""
    lengths: Array = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-150
    return lengths


def _shortest(rows: Array, lower: Array, upper: Array, solver: Solver, guess: Array) -> Result:
    """Return the shortest x with lower <= rows @ x <= upper."""
    lengths = _lengths(rows)
    lower, upper = lower / lengths, upper / lengths
    worst = np.maximum(lower, -upper).max()
    if not worst < 1e100:
        return Result(None, infeasible=worst > 0, reason="the problem is not finite")
    if worst < 100.0:
        return solver.solve(rows / lengths[:, None], lower, upper, guess)
    # Solvers take a huge cost for infeasibility. The problem scales, so shrink it.
    result = solver.solve(rows / lengths[:, None], lower / worst, upper / worst, guess)
    return result if result.point is None else Result(result.point * worst, result.multipliers)
