"""Read a planar robot's sensor, from standard messages, field paths or a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from adamhe_ros.fusion.decoder import ColumnChoices, Decoder, RowDecoder, value_choices
from adamhe_ros.fusion.reading import Reading
from adamhe_ros.robots.anchors import Anchors
from adamhe_ros.robots.frames import rotation_matrix
from adamhe_ros.robots.geodesy import LocalFrame, geodetic_order, located
from adamhe_ros.robots.planar.fields import PlanarFields
from adamhe_ros.robots.planar.messages import PlanarExtractor
from adamhe_ros.robots.sensors import RobotSource

# Where the standard messages keep a planar robot's quantities.
STANDARD_FIELDS = (
    *(
        {"vx": f"{twist}linear.x", "vy": f"{twist}linear.y", "yaw_rate": f"{twist}angular.z"}
        for twist in ("twist.twist.", "twist.", "")
    ),
    *({"x": f"{at}.x", "y": f"{at}.y"} for at in ("pose.pose.position", "pose.position", "point")),
    {"yaw_rate": "angular_velocity.z", **{f"a{e}": f"linear_acceleration.{e}" for e in "xy"}},
    {"range": "range"},
)


class PlanarDecoder(Decoder):
    """Reads by the source's field paths, or else by the quantities that it fuses."""

    def __init__(self, source: RobotSource, frame: LocalFrame) -> None:
        super().__init__(source)
        self._source, self._frame = source, frame
        self._anchor = Anchors(source)
        self._mounting = rotation_matrix(*source.rotation)
        self._fields = PlanarFields(source, self._mounting, frame)
        self._extractors: dict[type, PlanarExtractor] = {}

    def __call__(self, message: Any) -> Reading:
        source, covariance = self._source, None
        if source.fields:
            values = self._fields(message)
        else:
            extractor = self._extractors.get(type(message))
            if extractor is None:
                extractor = PlanarExtractor(message, source.channels, self._mounting, self._frame)
                self._extractors[type(message)] = extractor
            values, covariance = extractor(message)
        anchor = self._anchor(message) if "range" in source.channels else None
        is_fix = self._fields.is_geodetic or hasattr(message, "latitude")
        reading = Reading(self._stamp(message), values, covariance, anchor, message, is_fix)
        return _from_ned(reading, source.channels) if source.is_ned else reading

    def column_choices(self) -> list[ColumnChoices]:
        source = self._source
        names = [["latitude", "longitude"], ["lat", "lon"]] if source.channels == ("x", "y") else []
        # A table's values are taken as they are, so a turned sensor's raw axes will not do.
        fields = [
            [paths[name] for name in source.channels]
            for paths in STANDARD_FIELDS
            if set(source.channels) <= set(paths) and not any(source.rotation)
        ]
        return [value_choices(source, names, fields), *self._anchor.column_choices()]

    def row_decoder(self, columns: Sequence[str]) -> RowDecoder:
        source = self._source
        size, order = len(source.channels), geodetic_order(source.channels, columns)

        def decode(stamp: int | None, cells: list[float]) -> Reading:
            values = cells[:size]
            if order:
                values = located(values, source.channels, order, self._frame)
            if source.is_ned:  # no mounting is applied to a table, so its axes are turned here
                pairs = zip(source.channels, values, strict=True)
                values = [
                    -value if name in ("vy", "ay", "yaw_rate") else value for name, value in pairs
                ]
            reading = Reading(stamp, values, None, cells[size:] or None, None, bool(order))
            return _from_ned(reading, source.channels) if source.is_ned else reading

        return decode


def _from_ned(reading: Reading, channels: Sequence[str]) -> Reading:
    """Turn a pose from north, east and down to east, north and up. A fix is so already."""
    if len(reading.values) != len(channels):
        return reading
    is_swapped = {"x", "y"} <= set(channels) and not reading.is_geodetic
    swapped = {"x": "y", "y": "x"} if is_swapped else {}
    order = [channels.index(swapped.get(name, name)) for name in channels]
    signs = np.array([-1.0 if name == "yaw" else 1.0 for name in channels])
    values = np.take(reading.values, order) * signs + (signs < 0) * math.pi / 2
    R = reading.covariance
    return reading._replace(
        values=values.tolist(),
        covariance=None if R is None else R[np.ix_(order, order)] * np.outer(signs, signs),
    )
