"""Radau IIA of order 5, for stiff models: a mode that has died within a step does not limit it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from adamhe_ros.core.arrays import Array, Mask
from adamhe_ros.core.models.user.runge_kutta import Steps

NEWTON_ITERATIONS, NEWTON_TOLERANCE = 12, 1e-7
_ROOT = 6**0.5
WEIGHTS = np.array(
    [
        [(88 - 7 * _ROOT) / 360, (296 - 169 * _ROOT) / 1800, (-2 + 3 * _ROOT) / 225],
        [(296 + 169 * _ROOT) / 1800, (88 + 7 * _ROOT) / 360, (-2 - 3 * _ROOT) / 225],
        [(16 - _ROOT) / 36, (16 + _ROOT) / 36, 1 / 9],
    ]
)
Slopes = Callable[[Array, Array], tuple[Array, Array]]  # f and J at rows of states and inputs


def radau(
    slopes: Slopes, X: Array, U: Array, rates: Array, lengths: Array
) -> tuple[Steps, Mask]:
    """Take steps of these lengths, (K, steps). Tell too in which stages Newton's method converged."""
    K, n = X.shape
    identity = np.eye(n)
    X, A, R = X.copy(), np.tile(identity, (K, 1, 1)), np.zeros((K, n, n))
    by_start, by_rate = np.tile(identity, (3, 1)), np.kron(WEIGHTS.sum(axis=1)[:, None], identity)
    sound = np.arange(K)
    for h in lengths.T:
        moves, matrices, is_done = _collocate(slopes, X[sound], U[sound], rates[sound], h[sound])
        if not len(sound := sound[is_done]):
            break
        last = np.linalg.inv(matrices[is_done])[:, -n:]
        step = last @ by_start
        X[sound] += moves[is_done, -1]
        A[sound] = step @ A[sound]
        R[sound] = step @ R[sound] + h[sound, None, None] * (last @ by_rate)
    return Steps(X, A, R), np.isin(np.arange(K), sound)


def _collocate(
    slopes: Slopes, X: Array, U: Array, rates: Array, h: Array
) -> tuple[Array, Array, Mask]:
    """Solve Z = h W (f(x + Z) + r) for the three points of a step. Return Z and its Jacobian."""
    K, n = X.shape
    Z, matrices = np.zeros((K, 3, n)), np.empty((K, 3 * n, 3 * n))
    at, is_done = np.arange(K), np.zeros(K, bool)
    for _ in range(NEWTON_ITERATIONS):
        points, W = X[at, None] + Z[at], h[at, None, None] * WEIGHTS
        f, J = slopes(points.reshape(-1, n), U[at].repeat(3, axis=0))
        residuals = W @ (f.reshape(-1, 3, n) + rates[at, None]) - Z[at]
        blocks = np.einsum("kij,kjab->kiajb", W, J.reshape(-1, 3, n, n))
        matrices[at] = matrix = np.eye(3 * n) - blocks.reshape(-1, 3 * n, 3 * n)
        change = np.linalg.solve(matrix, residuals.reshape(-1, 3 * n, 1)).reshape(-1, 3, n)
        Z[at] += change
        sizes = np.abs(X[at]) + np.abs(Z[at]).max(axis=1)
        sizes += 1e-9 * sizes.max(axis=1, keepdims=True)  # the rounding of the others
        is_done[at] = (np.abs(change).max(axis=1) <= NEWTON_TOLERANCE * sizes).all(axis=1)
        if not len(at := at[~is_done[at] & np.isfinite(sizes).all(axis=1)]):
            break
    return Z, matrices, is_done & np.isfinite(Z).all(axis=(1, 2))
