"""The slow part of a sensor's error, such as a GPS's, which no averaging takes away.

Where `wander.variance` gives its size, it is estimated, as first-order Gauss-Markov states.
Where it does not, a satellite receiver's is judged from its fixes, and only widens the covariance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array, as_positive, as_vector, refuse
from adamhe_ros.core.estimate import Estimate, with_covariance
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.schema import SENSOR, Key
from adamhe_ros.sensors.errors import SlowState
from adamhe_ros.sensors.quantities import ANCHORED

SHORTEST_TIME = 0.5  # seconds; a faster error is plain noise
SCATTER_SHARE = 1.3  # of the variance that an axis's scatter shows, as a margin

# fmt: off
WANDER_KEYS = (
    Key(f"{SENSOR}.wander.variance", "numbers", 0.0, "Variance of the slow part of its error, "
        "such as a GPS has, in the order of `fuse`. It is estimated with the rest."),
    Key(f"{SENSOR}.wander.time", "number", 60.0, "Seconds over which that part changes."),
)
# fmt: on


class Wander(NamedTuple):
    """A first-order Gauss-Markov process."""

    variance: float
    time: float

    @property
    def drift(self) -> float:
        """The variance that it gains a second, and loses again by fading."""
        return 2 * self.variance / self.time

    @property
    def state(self) -> SlowState:
        """The same, as a state of a model."""
        return SlowState(0.0, self.variance, self.drift, self.time)


def wander_state(sensor: str, channel: str) -> str:
    """Return the name of the state that is added to a sensor's channel."""
    return f"{sensor}_wander_{channel}"


def wander_states(sensor: str, channel: str, anchors: int) -> tuple[str, ...]:
    """Return all states of a channel. One of `ANCHORED` has one for each of `anchors`."""
    name = wander_state(sensor, channel)
    if channel in ANCHORED:
        return tuple(f"{name}_{i + 1}" for i in range(anchors))
    return (name,)


def wanders_of(parameters: Parameters, sensor: str, channels: Sequence[str]) -> dict[str, Wander]:
    """Return a sensor's wanders, by the names of their states."""
    key = f"sensors.{sensor}.wander"
    variances = as_vector(f"{key}.variance", parameters[f"{key}.variance"], len(channels))
    if (time := as_positive(f"{key}.time", parameters[f"{key}.time"])) < SHORTEST_TIME:
        raise refuse(f"{key}.time", time, f"at least {SHORTEST_TIME} seconds")
    return {
        state: Wander(as_positive(f"{key}.variance", variance), time)
        for channel, variance in zip(channels, variances.tolist(), strict=True)
        if variance
        for state in wander_states(sensor, channel, parameters["model.anchors"])
    }


class UnstatedWander:
    """The part of a fix's stated variance that does not show as scatter is a slow error.

    The estimator takes fixes as independent, so it follows that error and believes that it has
    averaged it away. Each measurement passes on its own slow error by the share that it counts.
    """

    def __init__(self) -> None:
        self._deviation = 0.0

    def hear(self, variance: float, scatter: float | None, prior_variance: float) -> None:
        """Take a position that was used. `scatter` is None if its wander is estimated, or nil."""
        slow = 0.0 if scatter is None else max(variance - SCATTER_SHARE * scatter**2, 0.0)
        gain = prior_variance / (prior_variance + variance)
        self._deviation += (math.sqrt(slow) - self._deviation) * gain

    def least_variances(self, others: Array | None, size: int) -> Array | None:
        """Return the least variances of the states, raised to what that error allows."""
        if not self._deviation:
            return others
        least = np.zeros(size) if others is None else others.copy()
        for i in (0, 1):
            least[i] = least.item(i) + self._deviation**2
        return least

    def widened(self, estimate: Estimate) -> Estimate:
        """Return an estimate that is no surer of its position than that error allows."""
        if not self._deviation:
            return estimate
        covariance, least = estimate.covariance.copy(), self._deviation**2
        for i in (0, 1):
            covariance[i, i] = max(covariance.item(i, i), least)
        return with_covariance(estimate, covariance)
