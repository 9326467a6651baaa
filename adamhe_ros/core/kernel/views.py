"""Views of matrices. This file is never compiled: `views.pxd` gives the same names to C.

There a view is a pointer with a shape, since taking a slice of one of Cython's own arrays costs
more than multiplying two small matrices. A vector is a matrix of one row.
"""

from adamhe_ros.core.arrays import Array, Indices

IS_COMPILED = False  # a constant in C, which then drops what is only for NumPy


def require(holds: bool) -> None:
    """Refuse arrays that do not fit together."""
    if not holds:
        raise ValueError("the arrays of a window do not fit together")


def of(array: Array) -> Array:
    """Return a view of NumPy's matrix or vector of floats, for as long as that lives."""
    require(array.dtype == float and 0 < array.ndim < 3)
    return array[None] if array.ndim == 1 else array


def stack(array: Array) -> Array:
    """Return a view of NumPy's stack of matrices, for `at`."""
    return array


def indices(array: Indices) -> Indices:
    """Return the numbers of NumPy's vector of indices, to read or write."""
    return array


def whole(matrix: Array) -> Array:
    """Return a view of one of Cython's matrices."""
    return matrix


def at(stack: Array, k: int) -> Array:
    """Return one matrix of a stack."""
    return stack[k]


def line(matrix: Array, k: int) -> Array:
    """Return one row of a matrix, as a vector."""
    return matrix[k : k + 1]


def part(a: Array, top: int, left: int, rows: int, columns: int) -> Array:
    """Return a block of a view."""
    return a[top : top + rows, left : left + columns]


def corner(a: Array, rows: int, columns: int) -> Array:
    """Return the block at the top left."""
    return a[:rows, :columns]


def span(a: Array, i: int, left: int, columns: int) -> Array:
    """Return a part of one row of a view, as a vector."""
    return a[i : i + 1, left : left + columns]


def folded(a: Array, i: int, left: int, rows: int, columns: int) -> Array:
    """Return the matrix whose rows stand one after another in one row of a view."""
    return a[i, left : left + rows * columns].reshape(rows, columns)


def turned(a: Array) -> Array:
    """Return the transpose."""
    return a.T


def entry(a: Array, i: int, j: int) -> float:
    """Return one number."""
    return a[i, j]


def put(a: Array, i: int, j: int, value: float) -> None:
    """Set one number."""
    a[i, j] = value


def row(a: Array, i: int) -> Array:
    """Return the numbers of one row, to read or write. They must lie side by side."""
    return a[i]


def array(a: Array) -> Array:
    """Return a view as NumPy's, for LAPACK. Its strides must not be negative."""
    return a


def address(capsule: object) -> int:
    """Return where one of SciPy's routines is, for C to call it without Python in between."""
    return id(capsule)


def product(dgemm: int, a: Array, b: Array, out: Array, scale: float, kept: float) -> None:
    """Set out = scale a b + kept out by BLAS, whose routine is at an `address`."""
    out[...] = scale * a.dot(b) + kept * out if kept else scale * a.dot(b)
