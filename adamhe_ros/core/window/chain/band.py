"""The optimality conditions of a chain, as one band that LAPACK factorises in one call.

With x[k] = A[k] x[k-1] + b[k] + a noise of covariance Q[k], and the information H[k], g[k] on
each state, the most probable states and the multipliers μ[k] = Q[k]⁻¹ (that noise) solve

    -Q[k] μ[k] + x[k] - A[k] x[k-1] = b[k]
    μ[k] + H[k] x[k] - A[k+1]ᵀ μ[k+1] = g[k]

Q is never inverted, so a state may have no noise. Q[0] and b[0] are the prior.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from adamhe_ros.core.arrays import Array


class Band:
    """The factorised conditions. A vector in them has the shape (stages, 2, n): μ, then x."""

    def __init__(self, A: Array, Q: Array, H: Array) -> None:
        """`A` has one matrix a step, and `Q` and `H` one a stage."""
        stages, n, _ = Q.shape
        self._width = width = 2 * n - 1
        # Pivoting compares entries, so the states must be of like size, whatever their units.
        variances = Q[0].diagonal() + Q[-1].diagonal()
        seen = H.diagonal(0, 1, 2).max(axis=0)
        scales = np.sqrt(variances / (1 + variances * seen) + Q[-1].diagonal() * (stages > 1))
        scales = np.where(scales > 1e-25, scales, 1.0)
        self._scales = np.array([1 / scales, scales])[:, :, None]
        squares = scales * scales[:, None]

        height = 3 * width + 1
        storage = np.zeros((2 * n * stages, height))

        def blocks(row: int, column: int, count: int) -> Array:
            """Return the n x n blocks from this entry of the matrix on, one a stage."""
            offset = 8 * (2 * width + row + column * (height - 1))
            strides = 16 * n * height, 8, 8 * (height - 1)
            return np.ndarray((count, n, n), float, storage, offset, strides)

        np.divide(Q, -squares, out=blocks(0, 0, stages))
        np.multiply(H, squares, out=blocks(n, n, stages))
        by_stage = storage.reshape(stages, 2, n, height)
        by_stage[:, 0, :, 2 * width + n] = by_stage[:, 1, :, 2 * width - n] = 1.0
        if stages > 1:
            below = np.multiply(A, -scales / scales[:, None], out=blocks(2 * n, n, stages - 1))
            blocks(n, 2 * n, stages - 1)[:] = below.transpose(0, 2, 1)
        self._lu, self._pivots, failed = dgbtrf(storage.T, width, width, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("the window's equations are singular")

    def solve(self, right: Array) -> Array:
        """Solve for right-hand sides of the shape (stages, 2, n, columns).

        With fewer stages than the chain has, they are the last ones, and the rest are zero. Only
        that end of the solution is then worked out, at a cost that does not grow with the chain.
        """
        width, size, columns = self._width, right[..., 0].size, right.shape[-1]
        start = max(len(self._pivots) - size - width, 0)
        padded = np.zeros((len(self._pivots) - start, columns), order="F")
        padded[-size:] = (right * self._scales).reshape(size, columns)
        solved, _ = dgbtrs(
            self._lu[:, start:],
            width,
            width,
            padded,
            self._pivots[start:] - start,
            overwrite_b=True,
        )
        return solved[-size:].reshape(right.shape) * self._scales

    def log_determinant(self) -> float:
        """Return that of the measurements' joint covariance, less that of their noises'."""
        return float(np.log(np.abs(self._lu[2 * self._width])).sum())
