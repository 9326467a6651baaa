"""Cholesky's factors and eigenvectors of small symmetric matrices. Larger ones go to LAPACK."""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views

MOST_FACTORED = 48 if views.IS_COMPILED else 0  # rows, beyond which a call of LAPACK pays
JACOBI_SIZE, JACOBI_SWEEPS = 8, 30  # rows, beyond which LAPACK finds eigenvectors faster
SMALLEST_PIVOT = 1e-15  # of its diagonal entry; what is smaller is rounding
NEGATIVE_PIVOT = -1e-8  # the same; what is lower is no rounding


def diagonalise(a: Array, axes: Array) -> None:
    """Replace a symmetric matrix by that of its eigenvalues, and set the columns of `axes`."""
    n = a.shape[0]
    if n > JACOBI_SIZE:
        values, vectors = np.linalg.eigh(views.array(a))
        matrices.take(np.diag(values), a)
        matrices.take(vectors, axes)
        return
    matrices.symmetrise(a)
    matrices.set_identity(axes)
    for _ in range(JACOBI_SWEEPS):
        is_diagonal = True
        for i in range(n):
            for j in range(i):
                cross, first, second = (
                    views.entry(a, i, j),
                    views.entry(a, j, j),
                    views.entry(a, i, i),
                )
                if cross * cross > 1e-32 * abs(first * second):
                    is_diagonal, half = False, (second - first) / 2
                    tangent = cross / (half + math.copysign(math.hypot(half, cross), half))
                    _rotate(a, j, i, tangent)
                    _rotate(views.turned(a), j, i, tangent)
                    _rotate(axes, j, i, tangent)
                views.put(a, i, j, 0.0)
                views.put(a, j, i, 0.0)
        if is_diagonal:
            return


def _rotate(a: Array, first: int, second: int, tangent: float) -> None:
    """Turn two columns into each other."""
    cosine = 1 / math.sqrt(1 + tangent * tangent)
    for k in range(a.shape[0]):
        p, q = views.entry(a, k, first), views.entry(a, k, second)
        views.put(a, k, first, cosine * (p - tangent * q))
        views.put(a, k, second, cosine * (q + tangent * p))


def factorise(a: Array, out: Array, is_strict: bool) -> bool:
    """Set the lower triangular L with L Lᵀ = a, which is positive semidefinite up to rounding.

    Unless it `is_strict`, any part that is negative is taken for rounding. Tell whether it is
    positive definite as it stands.
    """
    size = a.shape[0]
    if size > MOST_FACTORED:
        factor, failed = matrices.linalg().lapack.dpotrf(views.array(a), 1)
        if not failed:
            np.copyto(views.array(out), factor)
            return True
    matrices.clear(out)
    is_definite = True
    for i in range(size):
        lower = views.row(out, i)
        for j in range(i + 1):
            rest, upper = views.entry(a, i, j), views.row(out, j)
            for k in range(j):
                rest -= lower[k] * upper[k]
            if j < i:
                lower[j] = rest / upper[j] if upper[j] != 0.0 else 0.0
            elif rest >= NEGATIVE_PIVOT * abs(views.entry(a, i, i)) or not is_strict:
                is_definite = is_definite and rest > SMALLEST_PIVOT * abs(views.entry(a, i, i))
                lower[i] = math.sqrt(max(rest, SMALLEST_PIVOT * abs(views.entry(a, i, i))))
            else:
                raise np.linalg.LinAlgError("a matrix is not positive definite")
    return is_definite


def whiten(a: Array, out: Array) -> None:
    """Set the lower triangular W with Wᵀ W = a⁻¹."""
    factorise(a, out, True)
    _invert(out)


def inverse_factor(a: Array) -> Array | None:
    """Return what `whiten` sets, or None unless `a` is positive definite as it stands."""
    given, found = views.of(a), np.empty((len(a), len(a)))
    if not given.shape[0] == given.shape[1] == len(a):
        raise ValueError("a matrix is not square")
    if not factorise(given, views.of(found), False):
        return None
    _invert(views.of(found))
    return found


def _invert(out: Array) -> None:
    """Replace a lower triangular matrix by its inverse."""
    size = out.shape[0]
    for i in range(size):
        if not views.entry(out, i, i) > 0.0:
            raise np.linalg.LinAlgError("a matrix is singular")
    if size > MOST_FACTORED:
        np.copyto(views.array(out), matrices.linalg().lapack.dtrtri(views.array(out), 1)[0])
        return
    for i in range(size):
        lower = views.row(out, i)
        lower[i] = 1.0 / lower[i]
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total += lower[k] * views.entry(out, k, j)
            lower[j] = -total * lower[i]
