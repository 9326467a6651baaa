"""Latitude and longitude as metres east and north of a datum."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from geographiclib.geodesic import Geodesic

from adamhe_ros.core.arrays import as_numbers, refuse

HIGHEST = 1e6  # metres


class LocalFrame:
    """The azimuthal equidistant projection on WGS 84. Without a datum, the first fix is it."""

    def __init__(self, datum: Sequence[float] | None) -> None:
        self.datum: tuple[float, float] | None = None
        self.altitude: float | None = None
        if datum is not None:
            values = as_numbers("datum", datum).ravel().tolist()
            if len(values) not in (2, 3) or not _is_on_earth(values[0], values[1]):
                raise refuse("datum", datum, "a latitude and a longitude, in degrees")
            self.datum, self.altitude = (values[0], values[1]), (*values, None)[2]

    def height(self, altitude: float) -> float:
        """Return how far an altitude is above the datum's, which may be the first one."""
        if not abs(altitude) < HIGHEST:
            return math.nan
        self.altitude = altitude if self.altitude is None else self.altitude
        return altitude - self.altitude

    def locate(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Return east and north, or NaN for what is no fix."""
        # Drivers report 0, 0 until they have a fix, and not all of them say so in the status.
        if not (_is_on_earth(latitude, longitude) and (latitude or longitude)):
            return math.nan, math.nan
        self.datum = self.datum or (latitude, longitude)
        line = Geodesic.WGS84.Inverse(*self.datum, latitude, longitude)
        azimuth = math.radians(line["azi1"])
        return line["s12"] * math.sin(azimuth), line["s12"] * math.cos(azimuth)


def geodetic_order(channels: Sequence[str], names: Sequence[str]) -> tuple[int, int] | None:
    """Return where the latitude and the longitude stand, if the names of x and y say they are."""
    if len(names) < len(channels) or not {"x", "y"} <= set(channels):
        return None
    at = channels.index("x"), channels.index("y")
    words = [set(re.split(r"[\W_]+", names[i].casefold())) for i in at]
    for first, second in ((0, 1), (1, 0)):
        if words[first] & {"lat", "latitude"} and words[second] & {
            "lon",
            "lng",
            "long",
            "longitude",
        }:
            return at[first], at[second]
    return None


def located(
    values: list[float], channels: Sequence[str], order: tuple[int, int], frame: LocalFrame
) -> list[float]:
    """Return values whose latitude and longitude have become x and y."""
    values = list(values)
    east, north = frame.locate(values[order[0]], values[order[1]])
    values[channels.index("x")], values[channels.index("y")] = east, north
    return values


def _is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 360
