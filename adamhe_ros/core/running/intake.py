"""Checks on what arrives at run time."""

import copy
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core import arrays
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimate import Innovation
from adamhe_ros.core.kernel import decompositions, matrices, views
from adamhe_ros.core.labels import in_order
from adamhe_ros.core.noise.sensor import Measurement, Sensor

LARGEST_VALUE = arrays.LARGEST_VALUE


class Unusable(Exception):  # noqa: N818 (it never leaves the estimator)
    """A sample cannot be used at all."""


class Sample:
    """The arguments of one `add` or `update`. Only its time and its input have been checked."""

    def __init__(self, sensor: Sensor, time: float, values: ArrayLike) -> None:
        self.sensor, self.time, self.values = sensor, time, values
        self.covariance: ArrayLike | None = None
        self.context: ArrayLike | None = None
        self.compare, self.adapt = False, True
        self.judge: Callable[[Innovation], bool] | None = None
        self.u: Array | None = None  # that has acted since the sample before

    def kept(self) -> "Sample":
        """Return a copy with its own values, since a caller may use its arrays again."""
        found = Sample(self.sensor, self.time, self.values)
        found.compare, found.adapt, found.judge, found.u = (
            self.compare,
            self.adapt,
            self.judge,
            self.u,
        )
        given: Any = self.values, self.covariance, self.context
        found.values, found.covariance, found.context = given
        with suppress(TypeError):  # what cannot be copied is no list of numbers either
            found.values, found.covariance, found.context = map(copy.copy, given)
        return found

    def measurement(self, time: float) -> Measurement:
        """Return it as one that the window can hold at a time."""
        sensor, known, m = self.sensor, None, self.sensor.size
        y = check_values(self.values, m, "measurement", sensor.observation.names)
        W, missing = sensor.whitener, _count_missing(y)
        if (self.covariance is not None or missing) and missing < m:
            W = _whitener(sensor.covariance if self.covariance is None else self.covariance, y)
        if sensor.context_size:
            known = check_values(
                () if self.context is None else self.context, sensor.context_size, "anchor", ()
            )
            if _count_missing(known):
                raise Unusable("the anchor is not finite")
        found = Measurement(time, y, W, missing, known)
        if self.adapt and sensor.learnt is not None and missing < m:
            stated = sensor.covariance if self.covariance is None else self.covariance
            _apply_level(found, np.asarray(stated, float).ravel(), sensor.learnt.level)
        return found


def is_time(time: float) -> bool:
    """Tell whether a stamp is a sane number."""
    try:
        return math.fabs(time) < LARGEST_VALUE
    except (TypeError, ValueError, OverflowError):
        return False


def check_time(time: float) -> float:
    """Return a stamp that is a sane number."""
    if is_time(time):
        return float(time)
    raise Unusable(why_no_time(time))


def why_no_time(time: object) -> str:
    """Return what to say of a stamp that is no sane number."""
    return f"the time is {time!r}, expected a finite number of seconds"


def check_values(values: ArrayLike, size: int, what: str, names: Sequence[str]) -> Array:
    """Return the values, with NaN for those that are no reading."""
    try:
        if not isinstance(values, (list, np.ndarray)) and names and hasattr(values, "keys"):
            values = in_order(f"the {what}", values, names)
        array = _as_floats(values)
    except ConfigurationError as error:
        raise Unusable(str(error)) from None
    except (TypeError, ValueError, OverflowError):
        raise Unusable(f"the {what} is not a list of numbers") from None
    vector = views.of(array)
    if vector.shape[1] != size:
        raise Unusable(f"the {what} has {len(array)} values, expected {size}")
    for i in range(size):
        if not abs(views.entry(vector, 0, i)) < LARGEST_VALUE:
            views.put(vector, 0, i, matrices.NAN)
    return array


def _as_floats(values: Any) -> Array:
    """Return a new vector. NumPy takes long to find out that a short list is one."""
    if type(values) is list and values and type(values[0]) is float:
        array = np.empty(len(values))
        vector = views.of(array)
        for i, value in enumerate(values):
            if type(value) is not float:
                break
            views.put(vector, 0, i, value)
        else:
            return array
    array = np.array(values, float)
    if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray):
        array[np.ma.getmaskarray(values)] = np.nan
    return array if array.ndim == 1 else array.ravel()


def _apply_level(measurement: Measurement, covariance: Array, level: Array) -> None:
    """Scale a measurement's noise by a learnt level, and note its variances without that."""
    measurement.whitener, measurement.stated = measurement.whitener.copy(), np.empty(len(level))
    W, R, levels = views.of(measurement.whitener), views.of(covariance), views.of(level)
    m, size, stated = W.shape[0], R.shape[1], views.of(measurement.stated)
    for i in range(m):
        views.put(stated, 0, i, views.entry(R, 0, i * (m + 1) if size > m else i % size))
        matrices.scale(views.part(W, 0, i, m, 1), 1 / math.sqrt(views.entry(levels, 0, i)))


def _count_missing(values: Array) -> int:
    vector, count = views.of(values), 0
    for i in range(vector.shape[1]):
        count += math.isnan(views.entry(vector, 0, i)) != 0
    return count


def _whitener(covariance: ArrayLike, y: Array) -> Array:
    """Return that of a matrix, a diagonal or one variance, with zeros for missing channels."""
    values = views.of(y)
    m = values.shape[1]
    square, found = np.empty((m, m)), np.empty((m, m))
    R, W = views.of(square), views.of(found)
    try:
        flat = np.asarray(covariance, float).ravel()
        given = views.of(flat)
        size = given.shape[1]
        views.require(size == 1 or size == m or size == m * m)
        matrices.set_identity(R)
        for i in range(m):
            for j in range(0 if size > m else i, i + 1):
                if not math.isnan(views.entry(values, 0, i) + views.entry(values, 0, j)):
                    views.put(R, i, j, views.entry(given, 0, i * m + j if size > m else i % size))
        decompositions.whiten(R, W)
        for i in range(m):
            views.require(0.0 < views.entry(W, i, i) < LARGEST_VALUE)
            if math.isnan(views.entry(values, 0, i)):
                views.put(W, i, i, 0.0)
    except (TypeError, ValueError, np.linalg.LinAlgError):
        expected = "a positive definite matrix of the right size"
        raise Unusable(f"the covariance is not {expected}") from None
    return found
