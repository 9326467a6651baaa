"""What a message or a table's row says, whatever its type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array

SECOND = 1_000_000_000  # stamps are whole nanoseconds
LAST_STAMP = 2**31 * SECOND - 1
SMALLEST_VARIANCE = 1e-12  # below it a driver means zero, that is, unknown


class Reading(NamedTuple):
    """Values in the order of the source's channels, with NaN for those that are not measured."""

    stamp: int | None
    values: Sequence[float]
    covariance: Array | None = None  # the message's own; a zero variance is unknown
    anchor: Sequence[float] | None = None
    message: Any = None  # for a kind that checks what is not fused, such as frames
    is_geodetic: bool = False  # whether its position came as a latitude and a longitude
    drift: Sequence[float] = ()  # of a rate from poses: the variance that those have gained so far
    weight: float = 1.0  # of its rates: their interval over the usual one


def nanoseconds(stamp: Any) -> int:
    """Return a `builtin_interfaces/Time`, of rclpy or of a bag, as one number."""
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


def split_stamp(time: int) -> tuple[int, int]:
    """Return nanoseconds as the two fields of a `builtin_interfaces/Time`."""
    return divmod(min(max(time, 0), LAST_STAMP), SECOND)


def corrected(reading: Reading, scale: Sequence[float], offset: Sequence[float]) -> Reading:
    """Apply a source's `scale` and `offset`."""
    values, R = zip(scale, reading.values, offset, strict=True), reading.covariance
    covariance = None if R is None else R * np.outer(scale, scale)
    return Reading(reading.stamp, [s * v + o for s, v, o in values], covariance, *reading[3:])


def stated_variances(readings: Sequence[Reading], size: int) -> Array:
    """Return the median of the variances that readings state, or zero where most state none."""
    stated = [each.covariance.diagonal() for each in readings if each.covariance is not None]
    usual = np.median(np.nan_to_num(stated), axis=0) if stated else np.zeros(size)
    return np.where(usual >= SMALLEST_VARIANCE, usual, 0.0)


class Unreadable(ValueError):  # noqa: N818
    """A message does not hold what its sensor is configured to measure."""
