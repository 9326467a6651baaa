"""Catch a value that is far beyond anything plausible, such as a logger's -999, with no gate set.

A value is wild only if it is far both from its prediction and from the values before it. The
second test needs no model, so noises that are set too low do not make sound values wild. It is
also cheap, and spares most measurements the first.
"""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.noise.sensor import Measurement, Sensor

# Standard deviations from the prediction. A rate needs fewer: it has no one-sided noise.
WILD_DISTANCE, WILD_RATE_DISTANCE = 30.0, 10.0
STEP_MARGIN = 3.0  # times the largest recent step, or the noise, that is still no leap
STEP_MEMORY = 0.99  # share of the largest step that is remembered a sample later
WARM_UP_SAMPLES = 5  # until the usual steps are known
WIDE_MARGIN = 10.0  # times the wild distance, where only the grossest values are to be caught
SHORTEST_HOLD = 3  # values at the wild distance, before they count as a real step
LONGEST_HOLD = 100
LAST, STEP, NOISE = range(3)  # of each channel: its last value, its usual step, its deviation


class WildValues:
    """Follows one sensor. It holds wild values back, in case later ones confirm them."""

    def __init__(self, sensor: Sensor) -> None:
        is_rate = sensor.observation.is_rate
        self._distance = WILD_RATE_DISTANCE if is_rate else WILD_DISTANCE
        if sensor.region.count or sensor.loss:  # the user has said what to do with lesser outliers
            self._distance *= WIDE_MARGIN
        # A rate starts near zero. Of any other first value nothing is known.
        last, noise = np.full(sensor.size, 0.0 if is_rate else np.nan), sensor.covariance.diagonal()
        self._channels = matrices.held(np.array([last, np.zeros(sensor.size), np.sqrt(noise)]))
        self._warm_up = 0 if is_rate else WARM_UP_SAMPLES
        self.held: list[Measurement] = []
        self._held_residual: Array = np.zeros(sensor.size)

    def rests_on_first(self) -> bool:
        """Tell whether only the first value has been used, which nothing could show to be wild."""
        return self._warm_up == WARM_UP_SAMPLES - 1

    def needs_screening(self, measurement: Measurement) -> bool:
        """Tell whether a value must be compared with its prediction."""
        return bool(self.held) or self._is_leap(measurement)

    def is_calm(self, measurement: Measurement) -> bool:
        """Tell whether the usual steps are known, and this is one of them."""
        return self._warm_up <= 0 and not self.needs_screening(measurement)

    def excess(self, measurement: Measurement, squared_distance: float) -> float:
        """Return a value's distance from its prediction, in wild distances: above 1 it is wild."""
        limit = self._distance * (WIDE_MARGIN if self._warm_up > 0 else 1.0)
        excess = math.sqrt(squared_distance) / limit
        return excess if excess > 1 and self._is_leap(measurement) else 0.0

    def hold(self, measurement: Measurement, residual: Array, excess: float) -> bool:
        """Hold a wild value back, unless enough have come for a step of this size to be real."""
        if len(self.held) >= SHORTEST_HOLD * excess:
            return False
        self.held = [*self.held[-LONGEST_HOLD:], measurement]
        self._held_residual = measurement.whitener.dot(np.nan_to_num(residual))
        return True

    def release(self, measurement: Measurement, residual: Array) -> list[Measurement]:
        """End a run of held values. Return them if this one lies nearer to them than to before."""
        held, self.held = self.held, []
        now, then = measurement.whitener.dot(np.nan_to_num(residual)), self._held_residual
        return held if now.dot(then) > then.dot(then) / 2 else []

    def accept(self, measurement: Measurement) -> None:
        """Take a value that was used."""
        self._warm_up -= 1
        values, channels = views.of(measurement.values), self._channels.view
        for i in range(channels.shape[1]):
            value = views.entry(values, 0, i)
            if value == value:  # not NaN
                remembered = views.entry(channels, STEP, i) * STEP_MEMORY
                step = abs(value - views.entry(channels, LAST, i))
                views.put(channels, STEP, i, step if step > remembered else remembered)
                views.put(channels, LAST, i, value)

    def _is_leap(self, measurement: Measurement) -> bool:
        values, channels = views.of(measurement.values), self._channels.view
        for i in range(channels.shape[1]):
            usual = views.entry(channels, STEP, i) + views.entry(channels, NOISE, i)
            if (
                abs(views.entry(values, 0, i) - views.entry(channels, LAST, i))
                > STEP_MARGIN * usual
            ):
                return True
        return False
