"""The quantities that sensors report, the channels that they give, and their names in tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

PLACES, ANGLES = ("x", "y", "z"), ("roll", "pitch", "yaw")  # along the world's axes
SPEEDS, FORCES = ("vx", "vy", "vz"), ("ax", "ay", "az")  # these and the next, along the robot's
RATES, FIELD = ("roll_rate", "pitch_rate", "yaw_rate"), ("mx", "my", "mz")
MARKER = ("marker_x", "marker_y", "marker_z")  # the way from the sensor to an anchor, likewise
DIRECTIONS = ("bearing", *MARKER)
WRAPPED = ("yaw", "bearing")  # whose differences are taken within half a turn

_XYZ = ("x", "y", "z")
_DEGREE = math.pi / 180
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}


Function = Callable[..., tuple[float, Sequence[Sequence[float]]]]


class Names(NamedTuple):
    """What a quantity's columns may be called. Each text is a list of words."""

    stems: str = ""  # that stand before an axis's letter, as in `gyro_x`
    wholes: tuple[str, ...] = ()  # for each axis in turn, names that need no letter


class Fused(NamedTuple):
    """Of a quantity that a model predicts, by the function of its name in `kernel/body.py`.

    Or else by a `function` in plain Python. That takes a vector for each quantity that it is `of`,
    and returns its value and its slope by each of those.
    """

    unit: str
    variance: float  # of a sensor that is given none
    is_vector: bool = False  # whether a mounting turns it from the sensor's axes to the robot's
    function: Function | None = None
    of: tuple[str, ...] = ()


@dataclass(frozen=True)
class Quantity:
    """Some numbers that belong together. Units are SI, but for latitudes and longitudes."""

    axes: tuple[str, ...]
    gives: tuple[str, ...] = ()  # channels
    units: Mapping[str, float] = field(default_factory=dict)  # that a column's name may state
    names: Names = field(default_factory=Names)  # that leave no doubt, so a replay finds them
    hints: Names = field(default_factory=Names)  # that `init` takes too, since it checks the values
    fused: Fused | None = None


def derived(name: str, unit: str, variance: float, function: Function, *of: str) -> Quantity:
    """Return a number that follows from some vectors: any that is `fused`, but for the angles."""
    return Quantity((name,), (name,), fused=Fused(unit, variance, False, function, of))


# fmt: off
QUANTITIES = {
    "position": Quantity(
        _XYZ, PLACES, _LENGTHS,
        hints=Names(
            "p pos position point translation t",
            ("x east easting", "y north northing", "z up down"),
        ),
        fused=Fused("m", 0.25),
    ),
    "geodetic": Quantity(
        ("latitude", "longitude", "altitude"), PLACES, {"deg": 1.0},
        Names(wholes=("latitude lat", "longitude lon", "altitude alt")),
        Names(wholes=("", "lng long")),
    ),
    "orientation": Quantity(  # a quaternion, whose variances are those of the three angles
        (*_XYZ, "w"), ANGLES,
        names=Names("q q_ quat_"), hints=Names("quaternion orientation rotation"),
    ),
    "angles": Quantity(
        ANGLES, ANGLES, {"rad": 1.0, "deg": _DEGREE},
        hints=Names(wholes=("roll eulerx", "pitch eulery")), fused=Fused("rad", 2.5e-3),
    ),
    "heading": Quantity(  # the last of the angles
        ("yaw",), units={"rad": 1.0, "deg": _DEGREE},
        hints=Names(wholes=("yaw heading theta psi yawangle eulerz",)),
    ),
    "velocity": Quantity(
        _XYZ, SPEEDS,
        {f"{unit}s": size for unit, size in _LENGTHS.items()}
        | {"mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704},
        Names(wholes=("speed",)),
        Names(
            "v vel velocity speed linear linearvel linearvelocity linvel",
            (
                ("v vel velocity linear linearvel linearvelocity linearspeed linvel forwardspeed "
                 "forwardvelocity"),
                "lateralspeed lateralvelocity",
            ),
        ),
        Fused("m/s", 2.5e-3, is_vector=True),
    ),
    "acceleration": Quantity(  # with gravity
        _XYZ, FORCES, {"ms2": 1.0, "mss": 1.0, "mps2": 1.0, "g": 9.80665},
        Names("acc_ accel_"),
        Names("a acceleration accelerometer linearaccel linearacceleration linacc"),
        Fused("m/s²", 0.25, is_vector=True),
    ),
    "angular_velocity": Quantity(
        _XYZ, RATES, {"rads": 1.0, "radps": 1.0, "degs": _DEGREE, "dps": _DEGREE},
        Names("w g gyro_"),
        Names(
            "gyr gyroscope omega rate angular angularvel angularvelocity angularrate angvel",
            (
                "rollrate",
                "pitchrate",
                ("w omega gyro yawrate turnrate headingrate yawvelocity yawspeed vyaw vtheta "
                 "angular angularvel angularvelocity angularrate angularspeed angvel"),
            ),
        ),
        Fused("rad/s", 2.5e-3, is_vector=True),
    ),
    "magnetic_field": Quantity(
        _XYZ, FIELD, {"t": 1.0, "ut": 1e-6, "nt": 1e-9, "gauss": 1e-4, "g": 1e-4, "mg": 1e-7},
        Names("m mag_"), Names("b magnetometer magneticfield"),
    ),
    "range": Quantity(
        ("range",), ("range",), _LENGTHS, hints=Names(wholes=("range distance dist",)),
        fused=Fused("m", 0.25),
    ),
    "bearing": Quantity(  # anticlockwise from the sensor's x axis
        ("bearing",), ("bearing",), {"rad": 1.0, "deg": _DEGREE},
        hints=Names(wholes=("bearing azimuth",)), fused=Fused("rad", 2.5e-3),
    ),
    "marker": Quantity(  # its place in the sensor's frame
        _XYZ, MARKER, _LENGTHS, Names("marker_"), fused=Fused("m", 0.01, is_vector=True)
    ),
    "anchor": Quantity(  # where a range, a bearing or a marker was measured to
        _XYZ, units=_LENGTHS, hints=Names("anchor beacon landmark anchorpos anchorposition")
    ),
    "pressure": Quantity(
        ("pressure",), ("z",), {"pa": 1.0, "hpa": 100.0, "mbar": 100.0, "kpa": 1e3, "bar": 1e5},
        Names(wholes=("pressure fluid_pressure",)), Names(wholes=("baro",)),
    ),
    "altitude": Quantity(
        ("altitude",), ("z",), _LENGTHS, Names(wholes=("height altitude",)), Names(wholes=("alt",))
    ),
    "depth": Quantity(("depth",), ("z",), _LENGTHS, Names(wholes=("depth",))),
}
# fmt: on
# The quantity that a column holds if it is named as a channel is.
OWN_QUANTITIES = {each.gives: name for name, each in QUANTITIES.items() if each.fused}
_FUSED = {name: each.fused for each in QUANTITIES.values() if each.fused for name in each.gives}
CHANNELS, CHANNEL_UNITS = tuple(_FUSED), {name: each.unit for name, each in _FUSED.items()}
SENSOR_VARIANCES = {name: each.variance for name, each in _FUSED.items()} | {"yaw": 0.01}
VECTORS = [names for names in OWN_QUANTITIES if _FUSED[names[0]].is_vector]
DERIVED = {name: each for name, each in _FUSED.items() if each.function}
# These are measured to an anchor: a beacon or a landmark.
ANCHORED = ("range", *DIRECTIONS, *(name for name, e in DERIVED.items() if "marker" in e.of))
PLANAR_CHANNELS = (
    *("x", "y", "yaw", "vx", "vy", "yaw_rate", "range", *DIRECTIONS[:-1], "ax", "ay"),
    *DERIVED,
)
