"""Sums and products of small matrices, written into views that the caller owns.

The loops skip the zeros of the left operand, of which a model's Jacobians are full. Only that
operand may be turned, and no operand of a product may have gaps within its rows. Larger matrices go
to BLAS, and so do all if this file is not compiled. That is SciPy's, which takes 25 MB
and is imported only then.
"""

import functools
import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import views

IS_COMPILED = not __file__.endswith(".py")
MOST_LOOPED = 50_000 if IS_COMPILED else 0  # multiplications, beyond which BLAS is worth importing
BAND = 72  # rows of a large symmetric product that are found at once
DGEMM = 0  # its address, once it has been needed
PI, NAN, INFINITY = np.pi, np.nan, np.inf
NEW, SET = object.__new__, object.__setattr__


class Buffer:
    """A matrix of zeros to work in. Compiled code has its `view`, and NumPy its `array`."""

    def __init__(self, rows: int, columns: int) -> None:
        self.__setstate__(np.zeros((rows, columns)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffer, (0, 0), self.array

    def __setstate__(self, array: Array) -> None:
        self.array, self.view = array, views.of(array)

    def reserve(self, rows: int, columns: int) -> None:
        """Have at least this size, and keep the entries. Earlier views are then void."""
        height, width = self.view.shape[0], self.view.shape[1]
        if rows > height or columns > width:
            grown = np.zeros((max(rows + rows // 4, height), max(columns, width)))
            grown[:height, :width] = self.array
            self.__setstate__(grown)


def held(array: Array) -> Buffer:
    """Return a buffer of NumPy's matrix or vector: that very one, if its rows have no gaps."""
    found = Buffer(0, 0)
    found.__setstate__(np.ascontiguousarray(array, float))
    return found


def frozen(kind: Any, fields: dict[str, Any]) -> Any:
    """Return a frozen dataclass without its slow constructor. A plain default may be left out."""
    found = NEW(kind)
    SET(found, "__dict__", fields)
    return found


def copied(a: Array) -> Array:
    """Return a view's entries as a new matrix of NumPy's."""
    found = np.empty((a.shape[0], a.shape[1]))
    copy(a, views.of(found))
    return found


def copied_vector(v: Array) -> Array:
    """Return a vector's entries as a new one of NumPy's."""
    found = np.empty(v.shape[1])
    copy(v, views.of(found))
    return found


def take(array: Array, out: Array) -> None:
    """Set a view to NumPy's matrix or vector of the same shape."""
    given = views.of(array)
    views.require(given.shape[0] == out.shape[0] and given.shape[1] == out.shape[1])
    copy(given, out)


def clear(out: Array) -> None:
    """Set a matrix to zero."""
    if not views.IS_COMPILED:
        views.array(out).fill(0.0)
        return
    for i in range(out.shape[0]):
        target = views.row(out, i)
        for j in range(out.shape[1]):
            target[j] = 0.0


def copy(a: Array, out: Array) -> None:
    """Set out = a."""
    if not views.IS_COMPILED:
        np.copyto(views.array(out), views.array(a))
        return
    for i in range(out.shape[0]):
        target = views.row(out, i)
        for j in range(out.shape[1]):
            target[j] = views.entry(a, i, j)


def replace(a: Array, out: Array) -> bool:
    """Set out = a, and tell whether that changes it."""
    is_changed = False
    if not views.IS_COMPILED:
        is_changed = not np.array_equal(views.array(a), views.array(out))
        copy(a, out)
        return is_changed
    for i in range(out.shape[0]):
        target = views.row(out, i)
        for j in range(out.shape[1]):
            if target[j] != views.entry(a, i, j):
                target[j], is_changed = views.entry(a, i, j), True
    return is_changed


def set_identity(out: Array) -> None:
    """Set a square matrix to the identity."""
    clear(out)
    for i in range(out.shape[0]):
        views.put(out, i, i, 1.0)


def symmetrise(out: Array) -> None:
    """Set a square matrix to its symmetric part."""
    for i in range(out.shape[0]):
        for j in range(i):
            mean = (views.entry(out, i, j) + views.entry(out, j, i)) / 2
            views.put(out, i, j, mean)
            views.put(out, j, i, mean)


def is_finite(a: Array) -> bool:
    """Tell whether no entry is NaN or infinite, or would overflow if squared."""
    total = 0.0
    for i in range(a.shape[0]):
        line = views.span(a, i, 0, a.shape[1])
        total += dot(line, line)
    return math.isfinite(total)


def require_finite(a: Array) -> None:
    """Raise `FloatingPointError` unless it `is_finite`."""
    if not is_finite(a):
        raise FloatingPointError("a result is not finite")


def exchange(kept: Array, used: Array, is_stored: bool) -> None:
    """Copy from one matrix to the other, or with `is_stored` back."""
    if is_stored:
        copy(used, kept)
    else:
        copy(kept, used)


def scale(out: Array, factor: float) -> None:
    """Multiply every entry."""
    for i in range(out.shape[0]):
        target = views.row(out, i)
        for j in range(out.shape[1]):
            target[j] *= factor


def add_to_diagonal(out: Array, value: float) -> None:
    """Add a multiple of the identity."""
    for i in range(out.shape[0]):
        views.put(out, i, i, views.entry(out, i, i) + value)


def clip(v: Array, box: Array) -> None:
    """Move a vector into a box, whose rows are its lower and its upper sides. NaN stays."""
    for i in range(v.shape[1]):
        if views.entry(v, 0, i) < views.entry(box, 0, i):
            views.put(v, 0, i, views.entry(box, 0, i))
        elif views.entry(v, 0, i) > views.entry(box, 1, i):
            views.put(v, 0, i, views.entry(box, 1, i))


def wrap(v: Array, angles: tuple[int, ...]) -> None:
    """Have these entries of a vector `wrapped`."""
    for i in angles:
        views.require(0 <= i < v.shape[1])
        views.put(v, 0, i, wrapped(views.entry(v, 0, i)))


def wrapped(angle: float) -> float:
    """Return an angle within [-π, π)."""
    if -PI <= angle < PI:
        return angle
    return angle - 2 * PI * math.floor(angle / (2 * PI) + 0.5) if math.isfinite(angle) else NAN


def add(a: Array, out: Array, scale: float) -> None:
    """Add scale a."""
    for i in range(out.shape[0]):
        target = views.row(out, i)
        for j in range(out.shape[1]):
            target[j] += scale * views.entry(a, i, j)


def dot(a: Array, b: Array) -> float:
    """Return the scalar product of two vectors, over the length of the first."""
    total = 0.0
    for j in range(a.shape[1]):
        total += views.entry(a, 0, j) * views.entry(b, 0, j)
    return total


def add_applied(a: Array, v: Array, out: Array, scale: float) -> None:
    """Add scale a v to a vector. Both vectors may be longer than `a` needs."""
    rows, columns = a.shape[0], a.shape[1]
    if not views.IS_COMPILED:
        views.array(out)[0, :rows] += scale * views.array(a).dot(views.array(v)[0, :columns])
        return
    if rows > 8 and a.strides[0] < a.strides[1]:  # it is turned, so its columns have no gaps
        _add_looped(views.corner(v, 1, columns), views.turned(a), views.corner(out, 1, rows), scale)
        return
    target = views.row(out, 0)
    for i in range(rows):
        total = 0.0
        for j in range(columns):
            total += views.entry(a, i, j) * views.entry(v, 0, j)
        target[i] += scale * total


def add_outer(v: Array, out: Array, scale: float) -> None:
    """Add scale vᵀ v, for as many entries of the vector v as `out` has rows."""
    used, count = views.corner(v, 1, out.shape[0]), 0
    for j in range(used.shape[1]):
        count += views.entry(used, 0, j) != 0.0
    if count * out.shape[0] > MOST_LOOPED and 4 * count > out.shape[0]:
        _by_blas(views.turned(used), used, out, scale, 1.0)
    else:
        _add_looped(views.turned(used), used, out, scale)


def add_product(a: Array, b: Array, out: Array, scale: float) -> None:
    """Add scale a b."""
    if a.shape[0] * a.shape[1] * out.shape[1] > MOST_LOOPED:
        _by_blas(a, b, out, scale, 1.0)
    else:
        _add_looped(a, b, out, scale)


def multiply(a: Array, b: Array, out: Array) -> None:
    """Set out = a b. A single row is mostly a bound's, which has one entry."""
    if a.shape[0] * a.shape[1] * out.shape[1] > MOST_LOOPED and a.shape[0] > 1:
        _by_blas(a, b, out, 1.0, 0.0)
    else:
        clear(out)
        _add_looped(a, b, out, 1.0)


def add_sandwich(a: Array, middle: Array, out: Array, work: Array) -> None:
    """Add a S aᵀ for a symmetric S. `work` has room for `a`, and beside it for its transpose."""
    rows, inner = a.shape[0], a.shape[1]
    product, transpose = views.corner(work, rows, inner), views.part(work, 0, inner, inner, rows)
    multiply(a, middle, product)
    copy(views.turned(product), transpose)
    add_symmetric(a, transpose, out)


def add_symmetric(a: Array, b: Array, out: Array) -> None:
    """Add a b to a symmetric matrix. The product is so too, and half of a large one is copied."""
    size, inner, top = out.shape[0], a.shape[1], 0
    if size <= BAND:
        add_product(a, b, out, 1.0)
        return
    while top < size:
        rows = BAND if size - top > 3 * BAND // 2 else size - top
        band = views.part(out, top, 0, rows, top + rows)
        add_product(
            views.part(a, top, 0, rows, inner), views.corner(b, inner, top + rows), band, 1.0
        )
        copy(views.turned(views.corner(band, rows, top)), views.part(out, 0, top, top, rows))
        top += rows


def transform(T: Array, out: Array, work: Array) -> None:
    """Set a symmetric S to T S Tᵀ. `work` has room for two of it side by side."""
    n = out.shape[0]
    product, transpose = views.corner(work, n, n), views.part(work, 0, n, n, n)
    multiply(T, out, product)
    copy(views.turned(product), transpose)
    multiply(T, transpose, out)


def _add_looped(a: Array, b: Array, out: Array, scale: float) -> None:
    inner, columns = a.shape[1], out.shape[1]
    for i in range(a.shape[0]):
        target, k = views.row(out, i), 0
        while k < inner:
            f0 = scale * views.entry(a, i, k)
            if f0 != 0.0 and k + 2 < inner and views.entry(a, i, k + 1) != 0.0:
                # Three rows at once are twice as fast, since each sum is stored less often.
                f1, f2 = scale * views.entry(a, i, k + 1), scale * views.entry(a, i, k + 2)
                b0, b1, b2 = views.row(b, k), views.row(b, k + 1), views.row(b, k + 2)
                for j in range(columns):
                    target[j] += f0 * b0[j] + f1 * b1[j] + f2 * b2[j]
                k += 2
            elif f0 != 0.0:
                b0 = views.row(b, k)
                for j in range(columns):
                    target[j] += f0 * b0[j]
            k += 1


def _by_blas(a: Array, b: Array, out: Array, scale: float, kept: float) -> None:
    global DGEMM  # noqa: PLW0603 (in C, where a cached function would cost more than the product)
    if IS_COMPILED and not DGEMM:
        DGEMM = views.address(linalg().cython_blas.__pyx_capi__["dgemm"])
    views.product(DGEMM, a, b, out, scale, kept)


@functools.cache
def linalg() -> Any:
    """Return SciPy's, with its BLAS."""
    import scipy.linalg.cython_blas

    return scipy.linalg
