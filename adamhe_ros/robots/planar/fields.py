"""Read a planar robot's quantities by field paths, with the mounting and the datum applied."""

from __future__ import annotations

import math
from typing import Any

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.decoder import Fields
from adamhe_ros.fusion.reading import Unreadable
from adamhe_ros.robots.geodesy import LocalFrame, geodetic_order, located
from adamhe_ros.robots.messages import STATUS_NO_FIX
from adamhe_ros.robots.sensors import RobotSource

ROBOT_AXES = {"vx": 0, "vy": 1, "yaw_rate": 2, "ax": 0, "ay": 1}
LEAST_SHARE = 0.5  # of a quantity that lies along the one axis that is read


class PlanarFields:
    """A velocity's path names the sensor's own axis, such as `angular_velocity.z`."""

    def __init__(self, source: RobotSource, mounting: Array, frame: LocalFrame) -> None:
        self._source, self._mounting, self._frame = source, mounting, frame
        self._read = Fields(f"{source.key}.fields", source.fields)
        self._order = geodetic_order(source.channels, source.fields)
        self.is_geodetic = self._order is not None
        # By channel, if the sensor is turned: the axis that is read, and the vector that it is of.
        self._axes: dict[int, int] = {}
        self._vectors: dict[int, Fields] = {}
        has_path_each = len(source.fields) == len(source.channels)
        for i, name in enumerate(source.channels):
            if name not in ROBOT_AXES or not any(source.rotation):
                continue
            vector, _, last = (source.fields[i] if has_path_each else "").strip().rpartition(".")
            names_axis = last in ("x", "y", "z")
            self._axes[i] = "xyz".index(last) if names_axis else ROBOT_AXES[name]
            if vector and names_axis and self._axes[i] == ROBOT_AXES[name]:
                self._vectors[i] = Fields(f"{source.key}.fields", [f"{vector}.{e}" for e in "xyz"])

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
            own_yaw = -source.rotation[2] if source.is_ned else source.rotation[2]
            values[source.channels.index("yaw")] -= own_yaw
        if self._order:
            if getattr(getattr(message, "status", None), "status", 0) == STATUS_NO_FIX:
                values[self._order[0]] = math.nan
            values = located(values, source.channels, self._order, self._frame)
        return values
