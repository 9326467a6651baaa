"""Small dense linear algebra through the kernel, where NumPy's checks would cost the most."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel.decompositions import inverse_factor
from adamhe_ros.core.kernel.kalman import symmetrised

SMALLEST_VARIANCE = 1e-60  # far below any that a user may give


def whitener(covariance: Array) -> Array:
    """Return the lower triangular W with Wᵀ W equal to the inverse of the covariance.

    That must be positive definite up to rounding.
    """
    W = inverse_factor(covariance)
    for jitter in (1e-14, 1e-11, 1e-8):
        if W is None:
            W = inverse_factor(covariance + np.diag(jitter * np.abs(np.diag(covariance))))
    if W is None:
        raise np.linalg.LinAlgError("a matrix is not positive definite")
    return W


def block_diagonal(*blocks: ArrayLike) -> Array:
    """Return square matrices, or numbers, along the diagonal of one matrix."""
    squares = [np.atleast_2d(each) for each in blocks]
    joined, start = np.zeros((sum(map(len, squares)),) * 2), 0
    for each in squares:
        joined[start : start + len(each), start : start + len(each)] = each
        start += len(each)
    return joined


def partial_whitener(covariance: Array, present: NDArray[np.bool_]) -> Array:
    """Return the whitener of the channels that are present, with zeros for the others."""
    block, padded = np.ix_(present, present), np.zeros_like(covariance)
    padded[block] = whitener(covariance[block])
    return padded


def inverse(covariance: Array) -> Array:
    """Return the inverse of a positive definite matrix."""
    W = whitener(covariance)
    product: Array = W.T.dot(W)
    return product


def square_root(covariance: Array) -> Array:
    """Return a square S with S Sᵀ equal to the covariance, less what rounding made negative."""
    scales = np.sqrt(np.abs(covariance).diagonal() + 1e-100)
    correlation = np.clip(covariance / scales / scales[:, None], -1.0, 1.0)
    correlation.flat[:: len(scales) + 1] = 1.0
    values, vectors = np.linalg.eigh(correlation)
    root: Array = scales[:, None] * vectors * np.sqrt(np.maximum(values, 1e-12))
    return root


def repaired(covariance: Array) -> Array:
    """Return a symmetric positive definite copy of a matrix that is so but for rounding."""
    symmetric, is_definite = symmetrised(covariance)
    if not is_definite:
        root = square_root(symmetric)
        symmetric = root.dot(root.T)
    return symmetric


def invertible(covariance: Array) -> Array:
    """Keep a state that no noise reaches, such as a delayed input, from a variance of zero."""
    return covariance + _floor(len(covariance))


@functools.cache
def _floor(size: int) -> Array:
    return SMALLEST_VARIANCE * np.eye(size)


def wrap(values: Array, angles: Sequence[int]) -> Array:
    """Bring the entries `angles` of the last axis into [-π, π), in place."""
    for i in angles:
        at = i if values.ndim == 1 else (..., i)
        values[at] = (values[at] + math.pi) % math.tau - math.pi
    return values


def require_finite(values: Array) -> None:
    """Raise `FloatingPointError` if a value is NaN or infinite, or would overflow if squared."""
    flat = values.ravel()
    if not flat.dot(flat) < math.inf:
        raise FloatingPointError("a result is not finite")
