"""The Gaussian over a window's unknowns, in which factors stand in for the noise bounds."""

from __future__ import annotations

from scipy.linalg.blas import dgemm

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import backward, cholesky, forward
from adamhe_ros.core.noise.truncation import sweep
from adamhe_ros.core.window.problem import Problem
from adamhe_ros.core.window.stages import PRECISION, PULL


class Posterior:
    """Precision H = L Lᵀ and linear term g, from the data, a prior and, if given, the factors.

    `shift` is the prior's mean less the state about which the problem was built.
    """

    __slots__ = ("_factors", "_joint", "_swept", "factor", "problem", "white")

    def __init__(
        self,
        problem: Problem,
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
        self.factor = cholesky(H)
        self.white = forward(self.factor, probes)  # L⁻¹ [g, the last state, the bounded noises]
        self._joint: Array | None = None

    def match(self) -> tuple[int, float]:
        """Do one sweep of expectation propagation, as `sweep` says. The factors change in place."""
        factors = self._factors
        if factors is None or not len(factors):
            return 0, 0.0
        self._joint = self.white.T.dot(self.white).T
        old_precisions, old_pulls, _ = factors.T.tolist()
        precisions, pulls = old_precisions.copy(), old_pulls.copy()
        self._swept = precisions, pulls, old_precisions, old_pulls
        found = sweep(self._joint, self.problem.limits(), precisions, pulls)
        factors[:, PRECISION], factors[:, PULL] = precisions, pulls
        return found

    def last_state(self) -> tuple[Array, Array]:
        """Return the mean and covariance of the newest state."""
        stop = self.problem.structure.n + 1
        joint = self._joint
        if joint is None:
            white = self.white[:, :stop]
            joint = white.T.dot(white)
            return self.problem.free[-1] + joint[1:, 0], joint[1:, 1:]
        return self.problem.free[-1] + joint[1:stop, 0], joint[1:stop, 1:stop]

    def mean(self) -> Array:
        """Return the mean of z."""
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
        return backward(self.factor, white[:, None])[:, 0]

    def covariance(self, rows: Array) -> Array:
        """Return the covariance of rows @ z, as it was before the sweep."""
        white = forward(self.factor, rows.T)
        covariance: Array = white.T.dot(white)
        return covariance
