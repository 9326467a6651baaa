"""Poses from a sensor that has an origin of its own."""

from __future__ import annotations

import cmath
import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.reading import Reading
from adamhe_ros.robots.planar.sensors import PlanarSource


class RelativeFrame:
    """The rigid motion that takes a sensor's first pose onto the estimate at that time."""

    def __init__(self, source: PlanarSource, first: Reading, pose: Array) -> None:
        channels = source.channels
        seen = dict(zip(channels, first.values, strict=True))
        turn = pose[2] - seen["yaw"] if "yaw" in seen else 0.0
        here = complex(*pose[:2]) + complex(*source.position[:2]) * cmath.exp(1j * pose[2])
        self._rotation = np.eye(len(channels))
        if "x" in seen and "y" in seen:
            block = np.ix_(*[[channels.index("x"), channels.index("y")]] * 2)
            self._rotation[block] = [
                [math.cos(turn), -math.sin(turn)],
                [math.sin(turn), math.cos(turn)],
            ]
        wanted = seen | {"x": here.real, "y": here.imag, "yaw": pose[2]}
        self._shift = np.nan_to_num([wanted[name] for name in channels] - self._turned(first))

    @staticmethod
    def can_start(source: PlanarSource, reading: Reading) -> bool:
        """Tell whether a reading has all of its pose."""
        if len(reading.values) != len(source.channels):
            return False
        pairs = zip(source.channels, reading.values, strict=True)
        return all(math.isfinite(value) for name, value in pairs if name in ("x", "y", "yaw"))

    def __call__(self, reading: Reading) -> Reading:
        """Return a reading in the estimate's frame."""
        if len(reading.values) != len(self._shift):
            return reading
        R, covariance = self._rotation, reading.covariance
        return reading._replace(
            values=(self._turned(reading) + self._shift).tolist(),
            covariance=None if covariance is None else R @ np.nan_to_num(covariance) @ R.T,
        )

    def _turned(self, reading: Reading) -> Array:
        """Rotate the position, and keep a missing channel out of those that do not involve it."""
        with np.errstate(all="ignore"):
            return np.where(self._rotation != 0, self._rotation * reading.values, 0.0).sum(axis=1)
