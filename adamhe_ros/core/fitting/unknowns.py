"""What a fit may change, and the values that it is trying."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.sensor import Sensor


@dataclass(frozen=True)
class Unknown:
    """One number to fit: the logarithm of a factor on all that it names, or an added delay."""

    noises: tuple[str, ...] = ()  # the variances of these process noises
    priors: tuple[str, ...] = ()  # those of these states at the start
    channels: tuple[tuple[str, str], ...] = ()  # those of these sensors' channels
    fading: tuple[str, ...] = ()  # the time in which these states fade, at a steady variance
    delayed: str = ""  # the sensor whose delay it adds to, in seconds


class EffectMatrices:
    """Matrices with a row an unknown, which map their values to the changes of the model."""

    def __init__(self, model: Dynamics, unknowns: Sequence[Unknown]) -> None:
        self._unknowns = unknowns
        self.priors = _indicators([each.priors for each in unknowns], model.states)
        self.fading = _indicators([each.fading for each in unknowns], model.states)
        self.noises = _indicators([each.noises for each in unknowns], model.noises)
        self.noises -= _indicators([each.fading for each in unknowns], model.noises)

    def channels(self, sensor: Sensor) -> Array:
        """Return the matrix for a sensor's channels."""
        names = [(sensor.name, name) for name in sensor.observation.names]
        return _indicators([each.channels for each in self._unknowns], names)

    def delay(self, sensor: Sensor) -> Array:
        """Return the vector for a sensor's delay."""
        return np.array([float(each.delayed == sensor.name) for each in self._unknowns])


@dataclass
class Guess:
    """The unknowns' values, and the degrees of freedom of the sensors that have Student's t."""

    values: Array
    freedoms: dict[str, float] = field(default_factory=dict)
    lowest: Array | float = -np.inf  # that the values may take
    highest: Array | float = np.inf


def _indicators(chosen: Sequence[Sequence[object]], names: Sequence[object]) -> Array:
    marks = [[float(name in each) for name in names] for each in chosen]
    return np.array(marks).reshape(len(chosen), len(names))
