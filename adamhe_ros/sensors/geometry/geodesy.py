"""Latitude and longitude as metres east and north of a datum."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array, as_numbers, refuse
from adamhe_ros.sensors.columns import words
from adamhe_ros.sensors.geometry.frames import rotation_matrix

RADIUS, SQUASHED = 6378137.0, (1 - 1 / 298.257223563) ** 2  # of WGS 84: a, and (b / a)²
HIGHEST = 1e6  # metres, beyond which an altitude is no measurement
FORMS = ("degrees", "nmea", "integers")  # in which receivers give a latitude and a longitude
LATITUDE_WORDS, LONGITUDE_WORDS = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}


class LocalFrame:
    """A world frame about a datum on WGS 84. If none is given, the first fix is the datum."""

    def __init__(
        self, datum: Sequence[float] | None, is_spatial: bool = False, heading: float = 0.0
    ) -> None:
        if not math.isfinite(heading):
            raise refuse("datum_heading", heading, "an angle in radians")
        self._heading = heading  # of the x axis, anticlockwise from east
        self.is_spatial = is_spatial  # whether the world is that of `locate_in_space`
        self.from_globe = rotation_matrix(0.0, 0.0, -heading)  # from east, north and up
        self.datum: tuple[float, float] | None = None
        self.altitude: float | None = None
        if datum is not None:
            values = as_numbers("datum", datum).ravel().tolist()
            if len(values) not in (2, 3) or not _is_on_earth(values[0], values[1]):
                raise refuse("datum", datum, "a latitude and a longitude, in degrees")
            self.datum = values[0], values[1]
            self.altitude = values[2] if len(values) == 3 else None

    def place(self, latitude: float, longitude: float, altitude: float) -> Sequence[float]:
        """Return x, y and z of a fix. The first one sets the datum, if there is none."""
        if self.is_spatial:
            return self.locate_in_space(latitude, longitude, altitude)
        return *self.locate(latitude, longitude), 0.0

    def locate(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Return x and y, or NaN for no fix. They keep the distance and direction from the datum.

        The distance is that of the arc which touches the datum, and passes through the fix.
        """
        if not _is_fix(latitude, longitude):
            return math.nan, math.nan
        level, up = self._from_datum(latitude, longitude, 0.0, 0.0)
        half = math.atan2(-up, abs(level))  # of the angle that the arc turns through
        arc = math.hypot(abs(level), up) * (half / math.sin(half) if half else 1.0)
        place = cmath.rect(arc, cmath.phase(level))
        return place.real, place.imag

    def to_world(self, latitude: float, longitude: float, altitude: float) -> Sequence[float]:
        """Return x, y and z, or NaN without a datum."""
        if self.datum is None:
            return [math.nan] * 3
        if self.is_spatial and self.altitude is not None:
            return self.locate_in_space(latitude, longitude, altitude)
        return *self.locate(latitude, longitude), 0.0

    def to_globe(self, position: Sequence[float]) -> tuple[float, float, float]:
        """Return latitude, longitude and altitude, or NaN without a datum."""
        latitude, longitude, altitude = self.places_of(np.array([position], float))[0].tolist()
        return latitude, longitude, altitude

    def places_of(self, positions: Array) -> Array:
        """Do the same for rows of positions."""
        if self.datum is None or not np.isfinite(positions).all():
            return np.full_like(positions, np.nan)
        (east, north, z), height = positions.dot(self.from_globe).T, self.altitude or 0.0
        sine, cosine = math.sin(math.radians(self.datum[0])), math.cos(math.radians(self.datum[0]))
        is_curved, up = not self.is_spatial or self.altitude is None, z
        out, along = _from_axis(self.datum[0], 0.0 if is_curved else height)
        if is_curved:  # follow each arc of `locate` to its end
            arc, widest = np.hypot(east, north), RADIUS / math.sqrt(1 - (1 - SQUASHED) * sine**2)
            northward, half = np.cos(np.arctan2(east, north)), arc / (2 * widest)
            for _ in range(2):
                chord = np.cos(half) * northward * cosine - np.sin(half) * sine  # along the axis
                half = arc * (1 + (1 / SQUASHED - 1) * chord**2) / (2 * widest)
            share = np.sinc(2 * half / math.pi)
            east, north, up = (
                east * share,
                north * share,
                -arc * np.sinc(half / math.pi) * np.sin(half),
            )
        out, along = out + cosine * up - sine * north, along + sine * up + cosine * north
        latitudes, altitudes = _geodetic(np.hypot(out, east), along)
        longitudes = (self.datum[1] + np.degrees(np.arctan2(east, out)) + 180) % 360 - 180
        return np.column_stack([latitudes, longitudes, height + z if is_curved else altitudes])

    def locate_in_space(self, latitude: float, longitude: float, altitude: float) -> list[float]:
        """Return x, y and z from the plane that touches the datum, or NaN for each."""
        if not _is_fix(latitude, longitude):
            return [math.nan] * 3
        has_altitude = abs(altitude) < HIGHEST
        if self.altitude is None and has_altitude:
            self.altitude = altitude
        height = self.altitude or 0.0
        level, up = self._from_datum(
            latitude, longitude, altitude if has_altitude else height, height
        )
        return [level.real, level.imag, up if has_altitude else math.nan]

    def _from_datum(
        self, latitude: float, longitude: float, altitude: float, height: float
    ) -> tuple[complex, float]:
        """Return x + iy and z, from the plane that touches the datum at a height."""
        self.datum = self.datum or (latitude, longitude)
        out, north = _from_axis(latitude, altitude)
        datum_out, datum_north = _from_axis(self.datum[0], height)
        turn = math.radians(longitude - self.datum[1])
        east, out = out * math.sin(turn), out * math.cos(turn) - datum_out
        north -= datum_north
        sine, cosine = math.sin(math.radians(self.datum[0])), math.cos(math.radians(self.datum[0]))
        level = complex(east, cosine * north - sine * out) * cmath.rect(1, -self._heading)
        return level, cosine * out + sine * north


def in_degrees(fix: Sequence[float], form: str) -> Sequence[float]:
    """Return a latitude, a longitude and an altitude in metres, from one of `FORMS`."""
    if form == "nmea":  # degrees times a hundred, plus minutes
        minutes = [math.fmod(each, 100) if math.isfinite(each) else math.nan for each in fix[:2]]
        return *((each - m) / 100 + m / 60 for each, m in zip(fix, minutes, strict=False)), fix[2]
    return (fix[0] / 1e7, fix[1] / 1e7, fix[2] / 1e3) if form == "integers" else fix


def geodetic_order(channels: Sequence[str], names: Sequence[str]) -> tuple[int, int] | None:
    """Return where the latitude and the longitude stand, if the names of x and y say they are."""
    if len(names) < len(channels) or not {"x", "y"} <= set(channels):
        return None
    at = channels.index("x"), channels.index("y")
    own = [set(words(names[i])) for i in at]
    for first, second in ((0, 1), (1, 0)):
        if own[first] & LATITUDE_WORDS and own[second] & LONGITUDE_WORDS:
            return at[first], at[second]
    return None


def _from_axis(latitude: float, altitude: float) -> tuple[float, float]:
    """Return the distances from the earth's axis and from the equator's plane."""
    sine = math.sin(math.radians(latitude))
    radius = RADIUS / math.sqrt(1 - (1 - SQUASHED) * sine**2)
    from_axis = (radius + altitude) * math.cos(math.radians(latitude))
    return from_axis, (radius * SQUASHED + altitude) * sine


def _geodetic(out: Array, along: Array) -> tuple[Array, Array]:
    """Return latitudes and altitudes from those two distances, by Bowring's formula."""
    ratio, focus = math.sqrt(SQUASHED), (1 - SQUASHED) * RADIUS
    reduced = np.arctan2(along, out * ratio)
    angle = np.arctan2(
        along + focus / ratio * np.sin(reduced) ** 3, out - focus * np.cos(reduced) ** 3
    )
    sine = np.sin(angle)
    surface = RADIUS * np.sqrt(1 - (1 - SQUASHED) * sine**2)
    return np.degrees(angle), out * np.cos(angle) + along * sine - surface


def _is_fix(latitude: float, longitude: float) -> bool:
    """Drivers report 0, 0 until they have a fix, and not all of them say so in the status."""
    return _is_on_earth(latitude, longitude) and bool(latitude or longitude)


def _is_on_earth(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90 and abs(longitude) <= 360
