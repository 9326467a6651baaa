"""Latitude and longitude as metres east and north of a datum."""

from __future__ import annotations

import math
from collections.abc import Sequence

from geographiclib.geodesic import Geodesic

from adamhe_ros.core.arrays import as_numbers, refuse


class LocalFrame:
    """The azimuthal equidistant projection on WGS 84. Without a datum, the first fix is it."""

    def __init__(self, datum: Sequence[float] | None) -> None:
        self.datum: tuple[float, float] | None = None
        if datum is not None:
            values = as_numbers("datum", datum).ravel().tolist()
            if len(values) not in (2, 3) or not _is_on_earth(values[0], values[1]):
                raise refuse("datum", datum, "a latitude and a longitude, in degrees")
            self.datum = values[0], values[1]

    def locate(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Return east and north, or NaN for what is no fix."""
        # Drivers report 0, 0 until they have a fix, and not all of them say so in the status.
        if not (_is_on_earth(latitude, longitude) and (latitude or longitude)):
            return math.nan, math.nan
        self.datum = self.datum or (latitude, longitude)
        line = Geodesic.WGS84.Inverse(*self.datum, latitude, longitude)
        azimuth = math.radians(line["azi1"])
        return line["s12"] * math.sin(azimuth), line["s12"] * math.cos(azimuth)


def _is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 360
