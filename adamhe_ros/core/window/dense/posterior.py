"""The Gaussian over a window's unknowns, in which factors stand in for the noise bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg.blas import dgemm

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.estimate import Status
from adamhe_ros.core.linalg import backward, cholesky, forward
from adamhe_ros.core.noise.truncation import sweep
from adamhe_ros.core.solvers.base import Solver
from adamhe_ros.core.window.optimum import (
    CONTRADICTION,
    NOISE_SOFTNESS,
    STATE_SOFTNESS,
    Optimum,
    nearest_point,
    row_lengths,
)
from adamhe_ros.core.window.stages import PRECISION, PULL

if TYPE_CHECKING:
    from adamhe_ros.core.window.dense.problem import DenseProblem


class DensePosterior:
    """Precision H = L Lᵀ and linear term g, from the data, a prior and factors. See `Posterior`."""

    __slots__ = ("_factors", "_joint", "_swept", "problem", "root", "white")

    def __init__(
        self,
        problem: DenseProblem,
        precision: Array,
        factors: Array | None = None,
        shift: Array | None = None,
    ) -> None:
        structure = problem.structure
        n = structure.n
        H = structure.hessian.copy("F")
        H[:n, :n] += precision
        g = problem.gradient
        if factors is not None and len(factors):
            Ft, tau, nu = structure.bounded.matrix.T, factors[:, PRECISION], factors[:, PULL]
            H = dgemm(1.0, Ft * tau, Ft, 1.0, H, 0, 1, 1)
            g = g + Ft.dot(nu if problem.offsets is None else nu - tau * problem.offsets)
        probes = structure.probes
        probes[:, 0] = g
        if shift is not None:
            probes[:n, 0] += precision.dot(shift)
        self.problem, self._factors = problem, factors
        self.root = cholesky(H)
        self.white = forward(self.root, probes)  # L⁻¹ [g, the last state, the bounded noises]
        self._joint: Array | None = None

    def match(self) -> tuple[int, float]:
        factors = self._factors
        if factors is None or not len(factors):
            return 0, 0.0
        self._joint = self.white.T.dot(self.white).T
        old_precisions, old_pulls, _ = factors.T.tolist()
        precisions, pulls = old_precisions.copy(), old_pulls.copy()
        self._swept = precisions, pulls, old_precisions, old_pulls
        outcome = sweep(self._joint, self.problem.limits(), precisions, pulls)
        factors[:, PRECISION], factors[:, PULL] = precisions, pulls
        return outcome

    def last_state(self) -> tuple[Array, Array]:
        problem, joint = self.problem, self._joint
        stop = problem.structure.n + 1
        if joint is None:
            white = self.white[:, :stop]
            joint = white.T.dot(white)
        return problem.to_states(problem.free[-1] + joint[1:stop, 0], -1), joint[1:stop, 1:stop]

    def mean(self) -> Array:
        white = self.white[:, 0]
        if self._joint is not None:
            # The old factorisation still serves: with f the bounded noises' new means,
            # H z = g + Fᵀ (Δν - Δτ f).
            first = self.problem.structure.n + 1
            f = self._joint[first:, 0]
            if self.problem.offsets is not None:
                f = f + self.problem.offsets
            rows = zip(f.tolist(), *self._swept, strict=True)
            change = [nu - old_nu - (tau - old_tau) * at for at, tau, nu, old_tau, old_nu in rows]
            white = white + self.white[:, first:].dot(change)
        return backward(self.root, white[:, None])[:, 0]

    def state_covariance(self, stage: int) -> Array:
        return self._covariance(self.problem.structure.Phi[stage])

    def noise_covariance(self, steps: int) -> Array:
        structure = self.problem.structure
        count = steps * (structure.size - structure.n) // (len(structure.Phi) - 1)
        return self._covariance(np.eye(count, structure.size, structure.size - count))

    def optimum(self, states: Region, solver: Solver, guess: Array) -> Optimum:
        problem, structure = self.problem, self.problem.structure
        centre, rows = self.white[:, 0], self.white[:, structure.n + 1 :].T
        limits = (
            structure.limits
            if problem.offsets is None
            else structure.limits - problem.offsets[:, None]
        )
        lower, upper = limits.T
        if states.count:
            of_states = (states.rows @ structure.Phi).reshape(-1, structure.size)
            rows = np.concatenate((rows, forward(self.root, of_states.T).T))
            free = problem.free.dot(states.rows.T)
            lower = np.concatenate((lower, (states.lower - free).ravel()))
            upper = np.concatenate((upper, (states.upper - free).ravel()))
        values = rows.dot(centre)
        lower, upper = lower - values, upper - values
        result = nearest_point(rows, lower, upper, solver, guess)
        status, detail = Status.OK, ""
        if result.infeasible:
            softness = np.full(len(rows), STATE_SOFTNESS)
            softness[: len(limits)] = NOISE_SOFTNESS
            slack = np.diag(softness * row_lengths(rows))
            result = nearest_point(
                np.hstack([rows, slack]), lower, upper, solver, np.zeros(len(rows))
            )
            status, detail = Status.SOFTENED, CONTRADICTION
        if result.point is None or result.multipliers is None:
            unbounded = backward(self.root, centre[:, None])[:, 0]
            return Optimum(unbounded, np.zeros(len(rows)), Status.SOLVER_FAILED, result.reason)
        z = backward(self.root, (centre + result.point[: len(centre)])[:, None])[:, 0]
        return Optimum(z, result.multipliers, status, detail)

    def _covariance(self, rows: Array) -> Array:
        white = forward(self.root, rows.T)
        covariance: Array = white.T.dot(white)
        return covariance
