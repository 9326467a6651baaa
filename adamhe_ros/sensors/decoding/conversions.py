"""From each quantity, along a sensor's own axes, to channels along the robot's and the world's."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.sensors.decoding.recipe import SIGNIFICANT_SHARE, Mix, Values
from adamhe_ros.sensors.geometry.frames import heading, is_rotation, roll_pitch_yaw, rotation_matrix
from adamhe_ros.sensors.geometry.geodesy import LocalFrame, in_degrees
from adamhe_ros.sensors.geometry.rotations import (
    angles_of_entries,
    entries_of,
    entries_of_quaternion,
)
from adamhe_ros.sensors.pressure import height_of
from adamhe_ros.sensors.quantities import ANGLES, FIELD, PLACES, QUANTITIES, VECTORS
from adamhe_ros.sensors.source import RobotSource

UNKNOWN = (math.nan,) * 3
FROM_NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])


class Conversion(NamedTuple):
    """Each channel is a mix of a quantity's axes, unless a function gives them all.

    A stated covariance goes by the mixes in any case, unless a function gives the one variance.
    """

    mixes: Mapping[str, Mix]
    function: Callable[[Values], Values] | None = None  # takes NaN for an axis that is lacking
    variance: Callable[[Values], Values] | None = None  # takes the value, and its stated variance


def mixes_of(channels: Sequence[str], matrix: Array) -> dict[str, Mix]:
    """Return the mixes that a matrix has in its rows."""
    return {
        name: [(axis, share) for axis, share in enumerate(row) if abs(share) > 1e-9]
        for name, row in zip(channels, matrix.tolist(), strict=True)
    }


class Conversions:
    """Those of one sensor. What is no plain number or vector has a method of its name."""

    def __init__(self, source: RobotSource, frame: LocalFrame) -> None:
        self._source, self._frame = source, frame
        self._mounting = rotation_matrix(*source.rotation).round(15)
        self._world = FROM_NED if source.is_ned else np.eye(3)  # from the frame of its poses
        if source.origin:
            self._world = rotation_matrix(*source.origin[1])
        self._is_turned = bool(any(source.rotation) or source.is_ned or source.origin)
        self._sees_tilt = source.sees("roll", "pitch") or source.gravity_removed

    def of(self, quantity: str) -> Conversion:
        """Return a quantity's."""
        if own := getattr(self, f"_{quantity}", None):
            return own()  # type: ignore[no-any-return]
        names = QUANTITIES[quantity].gives
        return Conversion(
            mixes_of(names, self._mounting if names in VECTORS else np.eye(len(names)))
        )

    def _position(self) -> Conversion:
        mixes, origin = mixes_of(PLACES, self._world), self._source.origin
        if origin is None:
            return Conversion(mixes)
        return Conversion(mixes, lambda p: (self._world.dot(p) + origin[0]).tolist())

    def _geodetic(self) -> Conversion:
        mixes = mixes_of(PLACES, self._frame.from_globe @ np.abs(FROM_NED))
        return Conversion(
            mixes, lambda e: self._frame.place(*in_degrees(e, self._source.coordinates))
        )

    def _orientation(self) -> Conversion:
        """A yaw's variance is about the vertical, however the sensor is mounted."""
        turn = np.diag([1.0, -1.0, -1.0]) if self._source.is_ned else self._world
        mixes, forward = mixes_of(ANGLES, turn), self._mounting[0].tolist()
        if self._sees_tilt or self._source.origin:
            return Conversion(
                mixes,
                lambda q: self._attitude(entries_of_quaternion(q)) if is_rotation(q) else UNKNOWN,
            )
        if self._source.is_ned:
            return Conversion({"yaw": mixes["yaw"]}, lambda q: [math.pi / 2 - heading(q, forward)])
        return Conversion({"yaw": mixes["yaw"]}, lambda q: [heading(q, forward)])

    def _angles(self) -> Conversion:
        """An angle that is lacking is that of a level robot. They may be in the unit of `scale`."""
        source, mixes = self._source, mixes_of(ANGLES, np.eye(3))
        if not self._is_turned:
            return Conversion(mixes)
        fused = [name for name in ANGLES if name in source.channels] or ["yaw"]
        units = [source.unit(name if name in fused else fused[0]) for name in ANGLES]
        level, sign = roll_pitch_yaw(self._world @ self._mounting), -1 if source.is_ned else 1

        def turned(values: Values) -> Values:
            known = [math.isfinite(each) for each in values]
            if not (known[0] or known[1]):
                return math.nan, math.nan, sign * (values[2] - level[2] / units[2])
            whole = np.where(known, np.multiply(values, units), level).tolist()
            if known[0] != known[1] and abs(self._mounting[0, 1]) > SIGNIFICANT_SHARE:
                known[:2] = False, False  # its roll is partly the robot's pitch
            angles = np.divide(self._attitude(entries_of(whole)), units)
            return list(np.where(known, angles, math.nan).tolist())

        return Conversion(mixes, turned)

    def _magnetic_field(self) -> Conversion:
        """Leave out the robot's own."""
        rows, (p, q, r) = self._mounting.tolist(), self._source.hard_iron
        return Conversion(
            {name: [] for name in FIELD},
            lambda m: [a * (m[0] - p) + b * (m[1] - q) + c * (m[2] - r) for a, b, c in rows],
        )

    def _pressure(self) -> Conversion:
        medium = self._source.medium

        def variance(stated: Values) -> Values:
            slope = height_of(stated[0] + 1, medium) - height_of(stated[0], medium)
            return [stated[1] * slope * slope]

        return Conversion({"z": [(0, 1.0)]}, lambda p: [height_of(p[0], medium)], variance)

    def _depth(self) -> Conversion:
        return Conversion({"z": [(0, -1.0)]})

    def _attitude(self, entries: Values) -> Values:
        if self._is_turned:
            R = np.array(entries).reshape(3, 3)
            entries = self._world.dot(R).dot(self._mounting.T).ravel().tolist()
        return angles_of_entries(entries)
