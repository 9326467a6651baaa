"""Which error terms a robot's other sensors, and its motion, could show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.traces import turns_enough
from adamhe_ros.sensors.errors import CAMERA_ERRORS, PIVOT_OFFSET
from adamhe_ros.sensors.quantities import DIRECTIONS, MARKER, PLACES, RATES, SPEEDS
from adamhe_ros.sensors.reading import SECOND, Reading
from adamhe_ros.sensors.source import RobotSource


def sensors_of(sources: Mapping[str, RobotSource], *channels: str) -> list[str]:
    """Return the names of the sensors that fuse any of these."""
    return [name for name, each in sources.items() if each.sees(*channels)]


def shown_terms(kind: RobotKind, readings: Mapping[str, Sequence[Reading]]) -> dict[str, list[str]]:
    """Return the sensors on which to try each term. A model skips those that it does not have."""
    sources, imu = kind.sources, [kind.driver] if kind.driver else []
    seeing = partial(sensors_of, sources)
    speeds, turns = seeing("vx"), [name for name in seeing("yaw_rate") if name not in imu]
    gyros, wheels = ([e for e in turns if (e in speeds) == has] for has in (False, True))
    # Beside an IMU, poses with an origin of their own drift too freely to show anything.
    places = [name for name in seeing(*POSITIONS) if not (imu and sources[name].relative)]
    is_placed, sees_turns = bool(places), bool(places or seeing("yaw"))
    has_gyro = bool(gyros or imu)
    compasses = [e for e in seeing("yaw") if not (sources[e].relative or sources[e].sees("x", "y"))]
    shown = {
        "gyro_bias": (gyros or wheels[:1]) * (has_gyro or sees_turns),
        "wheel_scale": speeds * is_placed,
        "yaw_rate_scale": (wheels or gyros)[:1] * (sees_turns or bool(wheels and has_gyro)),
        "veer": [name for name in wheels if sources[name].wheels and (sees_turns or has_gyro)],
        PIVOT_OFFSET: speeds[:1] * (is_placed and not seeing("vy")),
        "heading_offset": compasses[:1] * (is_placed and bool(speeds or imu)),
        **dict.fromkeys(["range_scale", "range_offset"], seeing("range")),
        **{term: [e for e in seeing("range") if e in seeing("bearing")] for term in CAMERA_ERRORS},
        "marker_scale": seeing(*MARKER),
        "aim_offset_z": seeing(*DIRECTIONS) * bool(speeds or imu),
        **dict.fromkeys(["aim_offset_x", "aim_offset_y"], seeing(*MARKER)),
    }
    if "z" in kind.channels:
        x, y, z = (_turns(sources, (imu or seeing(rate))[:1], rate, readings) for rate in RATES)
        is_held = is_placed and (
            kind.parameters.given.get("model.nonholonomic") or bool(seeing(*SPEEDS[1:]))
        )
        antenna = [name for name in places if sources[name].sees("x")][:1]
        shown |= dict.fromkeys(["accelerometer_scale", "gyro_scale"], imu * is_placed)
        shown |= dict.fromkeys(["mounting_yaw", PIVOT_OFFSET], imu * (is_held and z))
        shown["mounting_pitch"] = imu * is_held
        for axis, is_swung in zip(PLACES, (y or z, x or z, x or y), strict=True):
            shown[f"lever_offset_{axis}"] = antenna * is_swung
    return shown


def _turns(
    sources: Mapping[str, RobotSource],
    names: Sequence[str],
    rate: str,
    readings: Mapping[str, Sequence[Reading]],
) -> bool:
    """Tell whether the first of some sensors of a rate shows that the robot turns enough."""
    for source in (sources[name] for name in names):
        rows = [each for each in readings[source.name] if len(each.values) == len(source.channels)]
        times = np.array([(each.stamp or 0) / SECOND for each in rows])
        values = np.array([each.values[source.channels.index(rate)] for each in rows])
        return turns_enough(times, values * source.unit(rate))
    return False
