"""Read a planar robot's quantities by field paths, with the mounting and the datum applied."""

from __future__ import annotations

from typing import Any

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.decoder import Fields
from adamhe_ros.fusion.reading import Unreadable
from adamhe_ros.robots.geodesy import LocalFrame, geodetic_order, located
from adamhe_ros.robots.planar.sensors import PlanarSource

ROBOT_AXES = {"vx": 0, "vy": 1, "yaw_rate": 2, "ax": 0, "ay": 1}
LEAST_SHARE = 0.5  # of a quantity that lies along the one axis that is read


class PlanarFields:
    """A velocity's path names the sensor's own axis, such as `angular_velocity.z`."""

    def __init__(self, source: PlanarSource, mounting: Array, frame: LocalFrame) -> None:
        self._source, self._mounting, self._frame = source, mounting, frame
        self._read = Fields(f"{source.key}.fields", source.fields)
        self._order = geodetic_order(source.channels, source.fields)
        self.is_geodetic = self._order is not None
        paths = (
            source.fields
            if len(source.fields) == len(source.channels)
            else [""] * len(source.channels)
        )
        self._vectors: dict[int, Fields] = {}
        self._axes: dict[int, int] = {}
        for i, (name, path) in enumerate(zip(source.channels, paths, strict=True)):
            if name in ROBOT_AXES and any(source.rotation):
                vector, _, last = path.strip().rpartition(".")
                self._axes[i] = axis = (
                    "xyz".index(last) if last in ("x", "y", "z") else ROBOT_AXES[name]
                )
                if vector and last in ("x", "y", "z") and axis == ROBOT_AXES[name]:
                    self._vectors[i] = Fields(
                        f"{source.key}.fields", [f"{vector}.{e}" for e in "xyz"]
                    )

    def __call__(self, message: Any) -> list[float]:
        """Return the values in the robot's frame."""
        source, values = self._source, self._read(message)
        if len(values) != len(source.channels):
            return values
        for i, axis in self._axes.items():
            row = self._mounting[ROBOT_AXES[source.channels[i]]]
            if i in self._vectors and abs(row[axis]) < 1 - 1e-9:
                values[i] = float(row.dot(self._vectors[i](message)))
            elif abs(row[axis]) >= LEAST_SHARE:
                values[i] /= float(row[axis])
            else:
                raise Unreadable(
                    f"with its mounting.rotation, the axis that {source.key}.fields reads does not "
                    f"measure {source.channels[i]}: read another, or remove the rotation"
                )
        if "yaw" in source.channels and any(source.rotation):
            # A turned sensor's heading is the robot's plus its own yaw, which `ned` counts
            # clockwise.
            values[source.channels.index("yaw")] += source.rotation[2] * (
                1 if source.is_ned else -1
            )
        if self._order:
            has_fix = getattr(getattr(message, "status", None), "status", 0) != -1
            values[self._order[0]] = values[self._order[0]] if has_fix else float("nan")
            values = located(values, source.channels, self._order, self._frame)
        return values
