"""What robots' bodies have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.parameters.sources import Source
from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource


class RobotBody:
    """The part of `Body` that is the same for all whose states start with x and y."""

    heading: int

    def is_located_by(self, source: Source) -> bool:
        return bool(POSITIONS.intersection(source.channels))

    def fix(self, source: Source, reading: Reading) -> Sequence[float] | None:
        if "x" not in source.channels or cast("RobotSource", source).relative:
            return None
        values = dict(zip(source.channels, reading.values, strict=False))
        return (values["x"], values["y"]) if {"x", "y"} <= values.keys() else None

    def anchor(self, source: Source, reading: Reading) -> Sequence[float] | None:
        sensor = cast("RobotSource", source)
        anchor = reading.anchor or sensor.anchor
        return anchor[:2] if anchor and sensor.has_anchors else None

    def moved(self, states: Array, angle: float, shift: complex) -> Array:
        moved, at = states.copy(), (states[:, 0] + 1j * states[:, 1]) * np.exp(1j * angle) + shift
        moved[:, 0], moved[:, 1] = at.real, at.imag
        moved[:, self.heading] += angle
        return wrap(moved, (self.heading,))
