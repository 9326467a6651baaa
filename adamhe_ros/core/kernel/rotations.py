"""Rotations as matrices, as vectors along their axes, and as roll, pitch and yaw in URDF's order.

The first functions write into views. The last take arrays with a row or a matrix each.
"""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import views


def set_row(out: Array, i: int, x: float, y: float, z: float) -> None:
    """Set a row of three."""
    row = views.row(out, i)
    row[0], row[1], row[2] = x, y, z


def set_product(a: Array, b: Array, scale: float, out: Array) -> None:
    """Set out = scale a b, for three by three. Either may be turned."""
    for i in range(3):
        for j in range(3):
            views.put(out, i, j, scale * _row_times(a, i, views.turned(b), j))


def add_turned(R: Array, v: Array, out: Array, scale: float) -> None:
    """Add scale R v to a vector of three."""
    for i in range(3):
        views.row(out, 0)[i] += scale * _row_times(R, i, v, 0)


def set_skew(v: Array, scale: float, out: Array) -> None:
    """Set the matrix that takes the cross product with scale v."""
    x, y, z = views.entry(v, 0, 0), views.entry(v, 0, 1), views.entry(v, 0, 2)
    _set_series(x, y, z, 0.0, scale, 0.0, out)


def set_exp(v: Array, out: Array) -> None:
    """Set the rotation about v by its length."""
    x, y, z = views.entry(v, 0, 0), views.entry(v, 0, 1), views.entry(v, 0, 2)
    angle = _length(x, y, z)
    _set_series(x, y, z, 1.0, _sinc(angle), _versed(angle), out)


def set_exp_slope(v: Array, out: Array) -> None:
    """Set the J with which exp(v + δ) is exp(J δ) exp(v)."""
    x, y, z = views.entry(v, 0, 0), views.entry(v, 0, 1), views.entry(v, 0, 2)
    angle = _length(x, y, z)
    _set_series(x, y, z, 1.0, _versed(angle), (1 - _sinc(angle)) / (angle * angle), out)


def set_log(R: Array, out: Array) -> None:
    """Set the vector of which R is the `exp`."""
    x, y = views.entry(R, 2, 1) - views.entry(R, 1, 2), views.entry(R, 0, 2) - views.entry(R, 2, 0)
    z = views.entry(R, 1, 0) - views.entry(R, 0, 1)
    cosine = views.entry(R, 0, 0) + views.entry(R, 1, 1) + views.entry(R, 2, 2) - 1  # both doubled
    angle = math.atan2(_length(x, y, z), cosine)
    if cosine < -1.99:  # that axis is lost in rounding, but the symmetric part's rows lie along it
        i, axis = 0, views.row(out, 0)
        for j in range(3):
            i = j if views.entry(R, j, j) > views.entry(R, i, i) else i
        for j in range(3):
            axis[j] = views.entry(R, i, j) + views.entry(R, j, i) - (cosine if i == j else 0.0)
        angle = math.copysign(angle, axis[0] * x + axis[1] * y + axis[2] * z)
        x, y, z = axis[0], axis[1], axis[2]
    scale = angle / _length(x, y, z)
    set_row(out, 0, x * scale, y * scale, z * scale)


def set_matrix(angles: Array, out: Array) -> None:
    """Set the rotation that has this roll, pitch and yaw."""
    roll, pitch = _finite(views.entry(angles, 0, 0)), _finite(views.entry(angles, 0, 1))
    yaw = _finite(views.entry(angles, 0, 2))
    sr, sp, sy = math.sin(roll), math.sin(pitch), math.sin(yaw)
    cr, cp, cy = math.cos(roll), math.cos(pitch), math.cos(yaw)
    set_row(out, 0, cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr)
    set_row(out, 1, sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr)
    set_row(out, 2, -sp, cp * sr, cp * cr)


def set_angles(R: Array, out: Array) -> None:
    """Set roll, pitch and yaw. At a pitch of 90° the roll makes up for whatever the yaw is."""
    yaw = math.atan2(views.entry(R, 1, 0), views.entry(R, 0, 0))
    s, c = math.sin(yaw), math.cos(yaw)
    rolled = s * views.entry(R, 0, 2) - c * views.entry(R, 1, 2)
    roll = math.atan2(rolled, c * views.entry(R, 1, 1) - s * views.entry(R, 0, 1))
    pitch = math.atan2(-views.entry(R, 2, 0), c * views.entry(R, 0, 0) + s * views.entry(R, 1, 0))
    set_row(out, 0, roll, pitch, yaw)


def set_angle_axes(angles: Array, R: Array, out: Array) -> None:
    """Set the axes that roll, pitch and yaw turn about, as columns. R is their rotation."""
    yaw = _finite(views.entry(angles, 0, 2))
    set_row(out, 0, views.entry(R, 0, 0), -math.sin(yaw), 0.0)
    set_row(out, 1, views.entry(R, 1, 0), math.cos(yaw), 0.0)
    set_row(out, 2, views.entry(R, 2, 0), 0.0, 1.0)


def exp(vectors: Array) -> Array:
    """Return the rotations about each vector by its length."""
    return _each(set_exp, vectors, 1, 3)


def log(matrices: Array) -> Array:
    """Return the vectors of which these are the `exp`."""
    return _each(set_log, matrices, 3, 1)


def matrices_of(angles: Array) -> Array:
    """Return the rotations with these rolls, pitches and yaws."""
    return _each(set_matrix, angles, 1, 3)


def angles_of(matrices: Array) -> Array:
    """Return the roll, pitch and yaw of each rotation."""
    return _each(set_angles, matrices, 3, 1)


def _each(convert: Any, stack: Array, rows: int, rows_out: int) -> Array:
    """Convert each vector or matrix of a stack, which has so many rows of three."""
    count = len(stack)
    given = np.ascontiguousarray(stack, float).reshape(count * rows, 3)
    found = np.empty((count * rows_out, 3))
    old, new = views.of(given), views.of(found)
    for k in range(count):
        convert(
            views.part(old, k * rows, 0, rows, 3), views.part(new, k * rows_out, 0, rows_out, 3)
        )
    return found.reshape(count, 3, 3) if rows_out == 3 else found


def _row_times(a: Array, i: int, b: Array, j: int) -> float:
    return (
        views.entry(a, i, 0) * views.entry(b, j, 0)
        + views.entry(a, i, 1) * views.entry(b, j, 1)
        + views.entry(a, i, 2) * views.entry(b, j, 2)
    )


def _set_series(x: float, y: float, z: float, a: float, b: float, c: float, out: Array) -> None:
    """Set a I + b K + c K², where K takes the cross product with (x, y, z)."""
    set_row(out, 0, a - c * (y * y + z * z), c * x * y - b * z, c * x * z + b * y)
    set_row(out, 1, c * x * y + b * z, a - c * (x * x + z * z), c * y * z - b * x)
    set_row(out, 2, c * x * z - b * y, c * y * z + b * x, a - c * (x * x + y * y))


def _length(x: float, y: float, z: float) -> float:
    return _finite(math.sqrt(x * x + y * y + z * z + 1e-30))


def _finite(angle: float) -> float:
    """Return NaN for infinity, of which Python, unlike C, refuses to take a sine."""
    return angle + (angle - angle)


def _sinc(angle: float) -> float:
    return math.sin(angle) / angle


def _versed(angle: float) -> float:
    """Return (1 - cos a) / a², in a form that keeps its digits for small angles."""
    return _sinc(angle / 2) * _sinc(angle / 2) / 2
