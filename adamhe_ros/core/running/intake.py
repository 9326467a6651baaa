"""Checks on what arrives at run time."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import LARGEST_VALUE, Array
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimate import Innovation
from adamhe_ros.core.labels import in_order
from adamhe_ros.core.linalg import partial_whitener
from adamhe_ros.core.noise.sensor import Measurement, Sensor


class Unusable(Exception):  # noqa: N818 (it never leaves the estimator)
    """A sample cannot be used at all."""


class Sample(NamedTuple):
    """The arguments of one `add` or `update`. Only its time and its input have been checked."""

    sensor: Sensor
    time: float
    values: ArrayLike
    covariance: ArrayLike | None = None
    context: ArrayLike | None = None
    compare: bool = False
    judge: Callable[[Innovation], bool] | None = None
    adapt: bool = True
    u: Array | None = None  # that has acted since the sample before

    def kept(self) -> Sample:
        """Return it with its own values, since a caller may use its arrays again."""
        try:
            return Sample._make([*self[:2], *map(copy.copy, self[2:5]), *self[5:]])
        except TypeError:  # what cannot be copied is no list of numbers either
            return self


def is_time(time: float) -> bool:
    """Tell whether a stamp is a sane number."""
    try:
        return bool(abs(time) < LARGEST_VALUE)
    except (TypeError, ValueError):
        return False


def check_time(time: float) -> float:
    """Return a stamp that is a sane number."""
    if is_time(time):
        return float(time)
    raise Unusable(f"the time is {time!r}, expected a finite number of seconds")


def check_values(
    values: ArrayLike, size: int, what: str, names: Sequence[str] = ()
) -> tuple[Array, int]:
    """Return the values, with NaN for those that are no reading, and how many those are."""
    try:
        if names and hasattr(values, "keys"):
            values = in_order(f"the {what}", values, names)
        array = np.array(values, float).ravel()
    except ConfigurationError as error:
        raise Unusable(str(error)) from None
    except (TypeError, ValueError, OverflowError):
        raise Unusable(f"the {what} is not a list of numbers") from None
    if len(array) != size:
        raise Unusable(f"the {what} has {len(array)} values, expected {size}")
    if sum(map(abs, array.tolist())) < LARGEST_VALUE:
        return array, 0
    missing = ~(np.abs(array) < LARGEST_VALUE)
    array[missing] = np.nan
    return array, int(missing.sum())


def check_measurement(
    sensor: Sensor,
    time: float,
    values: ArrayLike,
    covariance: ArrayLike | None,
    context: ArrayLike | None,
    adapt: bool,
) -> Measurement:
    """Return a measurement that the window can hold."""
    y, missing = check_values(values, sensor.size, "measurement", sensor.observation.names)
    W, known = sensor.whitener, None
    if (covariance is not None or missing) and missing < sensor.size:
        W = _whitener(sensor, y, covariance)
    if size := sensor.observation.context_size:
        known, lacking = check_values([] if context is None else context, size, "anchor")
        if lacking:
            raise Unusable("the anchor is not finite")
        known = sensor.observation.complete_context(known)
    if not (adapt and sensor.learnt and missing < sensor.size):
        return Measurement(time, y, W, missing, known)
    R = np.ravel(sensor.covariance if covariance is None else np.asarray(covariance, float))
    stated = R[:: sensor.size + 1] if len(R) > sensor.size else R * np.ones(sensor.size)
    found = Measurement(time, y, W / np.sqrt(sensor.learnt.level), missing, known)
    found.stated = stated
    return found


def _whitener(sensor: Sensor, y: Array, covariance: ArrayLike | None) -> Array:
    try:
        R = sensor.covariance if covariance is None else np.asarray(covariance, float)
        return _padded_whitener(R.tobytes(), np.isnan(y).tobytes())
    except (TypeError, ValueError, np.linalg.LinAlgError):
        expected = "a positive definite matrix of the right size"
        raise Unusable(f"the covariance is not {expected}") from None


@functools.lru_cache(maxsize=64)  # most drivers send the same covariance every time
def _padded_whitener(covariance: bytes, missing: bytes) -> Array:
    R, present = np.frombuffer(covariance), ~np.frombuffer(missing, bool)
    size = len(present)
    R = np.diag(np.broadcast_to(R, size)) if len(R) in (1, size) else R.reshape(size, size)
    W = partial_whitener(R, present)
    if not (np.abs(W).max() < LARGEST_VALUE and W.diagonal()[present].all()):
        raise ValueError("a variance is nearly zero, or not finite")
    return W
