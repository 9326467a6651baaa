"""The covariance of every state and multiplier of a chain, by a recursion each way.

It is a Kalman filter's covariances followed by the smoother of Bryson and Frazier, which inverts no
covariance. See `band.py` for the symbols.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dgesv

from adamhe_ros.core.arrays import Array


class Marginals:
    """`N[k]` is what the data take from the noise that leads to stage k: it has Q - Q N Q left."""

    def __init__(self, A: Array, Q: Array, H: Array) -> None:
        identity = np.eye(Q.shape[1])
        filtered, kept = [], []
        P = Q[0]
        for k, information in enumerate(H):
            if k:
                step = A[k - 1]
                P = step.dot(P).dot(step.T) + Q[k]
            M = dgesv(P.dot(information) + identity, identity)[2]
            P = M.dot(P)
            if not k % 8:  # an unstable plant would let the asymmetry of rounding grow
                P = (P + P.T) / 2
            filtered.append(P)
            kept.append(M)
        self._A, self._filtered, M = A, np.array(filtered), np.array(kept)
        self.N: Array = H @ M
        later = self.N[-1]
        for N, L in zip(self.N[-2::-1], (A @ M[:-1])[::-1], strict=True):
            N += L.T.dot(later).dot(L)  # noqa: PLW2901 (in place)
            later = N

    def carried(self) -> Array:
        """Return the covariance of each state with the one before, given the data until then."""
        return np.asarray(self._A @ self._filtered[:-1])

    def states(self) -> Array:
        """Return the covariance of each state."""
        P = self._filtered.copy()
        carried = self.carried()
        P[:-1] -= carried.transpose(0, 2, 1) @ self.N[1:] @ carried
        return (P + P.transpose(0, 2, 1)) / 2
