"""The slow part of a sensor's error, such as a GPS's, as states that fade and are stirred."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from adamhe_ros.core.arrays import as_positive, as_vector, refuse
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.schema import SENSOR, Key

SHORTEST_TIME = 0.5  # seconds; a faster error is plain noise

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


def wander_state(sensor: str, channel: str) -> str:
    """Return the name of the state that is added to a sensor's channel."""
    return f"{sensor}_wander_{channel}"


def wanders_of(parameters: Parameters, sensor: str, channels: Sequence[str]) -> dict[str, Wander]:
    """Return a sensor's wanders, by the names of their states."""
    key = f"sensors.{sensor}.wander"
    variances = as_vector(f"{key}.variance", parameters[f"{key}.variance"], len(channels))
    if (time := as_positive(f"{key}.time", parameters[f"{key}.time"])) < SHORTEST_TIME:
        raise refuse(f"{key}.time", time, f"at least {SHORTEST_TIME} seconds")
    return {
        wander_state(sensor, channel): Wander(as_positive(f"{key}.variance", variance), time)
        for channel, variance in zip(channels, variances.tolist(), strict=True)
        if variance
    }
