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
    """The logarithm of a factor on all that it names; or else seconds added to a sensor's delay."""

    noises: tuple[str, ...] = ()  # the variances of these process noises
    priors: tuple[str, ...] = ()  # those of these states at the start
    channels: tuple[tuple[str, str], ...] = ()  # those of these sensors' channels
    fading: tuple[str, ...] = ()  # the time in which these states fade, at a steady variance
    delayed: str = ""


class Effects:
    """Matrices with a row an unknown, that turn their values into what each part is changed by."""

    def __init__(self, model: Dynamics, unknowns: Sequence[Unknown]) -> None:
        self._unknowns = unknowns
        self.priors = _marks([each.priors for each in unknowns], model.states)
        self.fading = _marks([each.fading for each in unknowns], model.states)
        self.noises = _marks([each.noises for each in unknowns], model.noises)
        self.noises -= _marks([each.fading for each in unknowns], model.noises)

    def channels(self, sensor: Sensor) -> Array:
        """Return the matrix for a sensor's channels."""
        names = [(sensor.name, name) for name in sensor.observation.names]
        return _marks([each.channels for each in self._unknowns], names)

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


def _marks(chosen: Sequence[Sequence[object]], names: Sequence[object]) -> Array:
    marks = [[float(name in each) for name in names] for each in chosen]
    return np.array(marks).reshape(len(chosen), len(names))
