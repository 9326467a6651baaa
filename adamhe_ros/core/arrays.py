"""Turn what a user typed into checked arrays, or say by name what is wrong with it."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.errors import ConfigurationError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Past this size a double cannot hold a value to one unit, so it is no reading of anything.
LARGEST_VALUE = 1e15


def refuse(name: str, found: object, expected: str) -> ConfigurationError:
    """Return the error for a setting that is not what was expected."""
    text = str(found)
    shown = text if len(text) <= 120 else text[:117] + "..."
    return ConfigurationError(f"{name}: found {shown}, expected {expected}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return " (did you mean ...?)" for the choice nearest to `word`, if one is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f" (did you mean '{by_lower_case[nearest[0]]}'?)" if nearest else ""


def one_of(name: str, value: str, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`."""
    choices = list(choices)
    if value not in choices:
        raise refuse(name, repr(value), f"one of {', '.join(choices)}{suggestion(value, choices)}")
    return value


def as_positive(name: str, value: float, *, zero: bool = False) -> float:
    """Return a finite number above zero, or at zero if that is allowed."""
    if not (
        isinstance(value, Real) and math.isfinite(value) and (value > 0 or (zero and value == 0))
    ):
        raise refuse(name, value, "zero or a positive number" if zero else "a positive number")
    return float(value)


def as_count(name: str, value: object, least: int, most: int) -> int:
    """Return a whole number within limits."""
    if type(value) is bool or not (isinstance(value, Integral) and least <= int(value) <= most):
        raise refuse(name, repr(value), f"a whole number from {least} to {most}")
    return int(value)


def as_numbers(name: str, value: Any, *, infinite: bool = False) -> Array:
    """Return an array of any shape, without NaN and, unless allowed, without infinities."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise refuse(name, repr(value), "numbers, in rows of equal length") from None
    if np.isnan(array).any() or (not infinite and np.isinf(array).any()):
        raise refuse(name, repr(value), "numbers" if infinite else "finite numbers")
    return array


def as_vector(name: str, value: Any, size: int, *, infinite: bool = False) -> Array:
    """Return `size` numbers. One number outside a list stands for all of them."""
    array = as_numbers(name, value, infinite=infinite)
    if not infinite and (np.abs(array) >= LARGEST_VALUE).any():
        raise refuse(name, repr(value), f"numbers smaller than {LARGEST_VALUE:g}")
    if array.ndim == 0:
        return np.full(size, float(array))
    if array.size != size:
        raise refuse(name, f"{array.size} values", str(size))
    return array.reshape(size)


def as_matrix(name: str, value: Any, rows: int | None = None, columns: int | None = None) -> Array:
    """Return a matrix, given nested or flat and row-major, of which one dimension is known."""
    array = as_numbers(name, value)
    known, word = (rows, "rows") if rows else (columns, "columns")
    assert known
    shape = (rows or array.size // known, columns or array.size // known)
    if array.ndim >= 2 and array.shape != shape:
        found = " x ".join(map(str, array.shape))
        raise refuse(name, f"a {found} matrix", f"a matrix with {known} {word}")
    if array.size == 0 or array.size != shape[0] * shape[1]:
        raise refuse(
            name, f"{array.size} values", f"a matrix with {known} {word}: a multiple of {known}"
        )
    return array.reshape(shape)


def as_covariance(name: str, value: Any, size: int) -> Array:
    """Return a positive definite matrix from a scalar, a diagonal or a full matrix."""
    array = as_numbers(name, value)
    if array.size in (1, size):
        matrix = np.eye(size) * array.reshape(-1)
    elif array.size == size * size:
        matrix = array.reshape(size, size)
    else:
        expected = f"1 (scalar), {size} (diagonal) or {size * size} (full matrix)"
        raise refuse(name, f"{array.size} values", expected if size > 1 else "1")
    variances = np.diag(matrix)
    if variances.min() <= 0:
        raise refuse(name, f"a variance of {variances.min():g}", "a positive definite covariance")
    if not 1e-50 <= variances.min() <= variances.max() <= 1e50:
        raise refuse(name, f"the variances {variances.tolist()}", "ones from 1e-50 to 1e50")
    deviations = np.sqrt(variances)
    correlation = matrix / np.outer(deviations, deviations)
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise refuse(name, "a matrix that is not symmetric", "a symmetric covariance")
    if np.linalg.eigvalsh(correlation)[0] <= 1e-14:
        smallest = np.linalg.eigvalsh(matrix)[0]
        raise refuse(name, f"an eigenvalue of {smallest:.3g}", "a positive definite covariance")
    symmetric: Array = matrix / 2 + matrix.T / 2
    return symmetric


def as_names(name: str, value: Iterable[str] | None, size: int, prefix: str) -> tuple[str, ...]:
    """Return `size` distinct names, by default `x1`, `x2`, ... for the prefix `x`."""
    if value is None:
        return tuple(f"{prefix}{i + 1}" for i in range(size))
    names = (value,) if isinstance(value, str) else tuple(value)
    if len(names) != size:
        raise refuse(name, f"{len(names)} names", str(size))
    if len(set(names)) != size or not all(isinstance(each, str) and each for each in names):
        raise refuse(name, list(names), "distinct names")
    return names
