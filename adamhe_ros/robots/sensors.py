"""A robot's sensors, as the parameters describe them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import as_numbers, as_positive, as_vector, one_of, refuse
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source, sensor_names, sensor_source
from adamhe_ros.robots.frame_names import is_relative
from adamhe_ros.robots.keys import JOINTS
from adamhe_ros.sensors.errors import Terms, checked_anchors, error_names
from adamhe_ros.sensors.quantities import ANCHORED, ANGLES, DIRECTIONS, MARKER
from adamhe_ros.sensors.source import Point, RobotSource, Wheels

STANDSTILL_SPEED = 1e-3  # by default: encoders at rest send zeros
OUT_OF_VIEW = 60.0  # seconds for which a camera may see no landmark, by default


def robot_source(parameters: Parameters, name: str) -> RobotSource:
    """Return one sensor. Only one of vx, or else of ax, can tell that the robot stands."""
    source = sensor_source(parameters, name, ())
    key = source.key
    is_ned = parameters[f"{key}.convention"] == "ned"
    setting = f"{key}.mounting.rotation"
    rotation = _rotation(setting, parameters[setting] or [math.pi * is_ned, 0.0, 0.0])
    setting = f"{key}.standstill"
    standstill = parameters.given.get(setting, STANDSTILL_SPEED * ("vx" in source.channels))
    if as_positive(setting, standstill, zero=True) and not {"vx", "ax"} & set(source.channels):
        raise refuse(setting, "a sensor without vx", "one that fuses vx")
    position = _point(f"{key}.mounting.position", parameters[f"{key}.mounting.position"] or [0, 0])
    listed = {
        e: parameters[f"sensors.{e}.calibrate"] or () for e in (*sensor_names(parameters), name)
    }
    errors = error_names(listed, name)
    options = {"position": position, "calibrate": tuple(errors.values()), "frame": name}
    options["rotation"] = rotation
    if source.timeout is None and not set(source.channels).isdisjoint(DIRECTIONS):
        source = replace(source, timeout=OUT_OF_VIEW)
    return RobotSource(
        **vars(replace(source, options=options)),
        position=position,
        rotation=rotation,
        is_mounted=bool(parameters.children(f"{key}.mounting")),
        is_ned=is_ned,
        coordinates=parameters[f"{key}.coordinates"],
        errors=errors,
        relative=is_relative(parameters, name),
        differential=parameters[f"{key}.differential"],
        drift=as_positive(f"{key}.drift", parameters[f"{key}.drift"], zero=True),
        loss=parameters[f"{key}.loss"],
        standstill=standstill,
        **_anchors(parameters, source),
        wheels=_wheels(parameters, source),
        origin=_origin(parameters, source),
    )


def gathered(parameters: Parameters, key: str, choices: tuple[str, ...]) -> set[str]:
    """Return all that the sensors list under `fuse` or `calibrate`."""
    found = set()
    for name in sensor_names(parameters):
        listed = parameters[f"sensors.{name}.{key}"] or []
        if key == "fuse" and not listed:
            raise refuse(f"sensors.{name}.fuse", "nothing", f"some of {', '.join(choices)}")
        found |= {one_of(f"sensors.{name}.{key}", each, choices) for each in listed}
    return found


def named_errors(
    parameters: Parameters, terms: Terms, sources: Iterable[RobotSource]
) -> dict[str, int]:
    """Return the names of all sensors' error terms, each with how many anchors it may serve."""
    gathered(parameters, "calibrate", tuple(terms))
    most = checked_anchors(parameters["model.anchors"])
    return {name: e.anchor_count(name, most) for e in sources for name in e.errors.values()}


def _anchors(parameters: Parameters, source: Source) -> dict[str, Any]:
    """Return the fields of a sensor that say which anchor each of its readings is measured to."""
    key = source.key
    given = {f"anchors.{name}": at for name, at in parameters.section(f"{key}.anchors").items()}
    given |= {"anchor": at} if (at := parameters[f"{key}.anchor"]) is not None else {}
    ways = {e: tuple(parameters[f"{key}.{e}"] or ()) for e in ("anchor_fields", "anchor_columns")}
    seen = [name for name in source.channels if name in ANCHORED]
    if seen and not (given or any(ways.values())):
        expected = "anchor, anchors, anchor_fields or anchor_columns"
        raise refuse(key, f"a {seen[0]} without an anchor", expected)
    for way, names in ways.items():
        if len(names) not in (0, 2, 3):
            raise refuse(f"{key}.{way}", f"{len(names)} names", "those of x, y and optionally z")
    places, rotations = {}, {}
    for name, value in given.items():
        numbers = as_numbers(f"{key}.{name}", value).ravel()
        places[name] = _point(f"{key}.{name}", numbers[:3] if len(numbers) == 6 else numbers)
        if len(numbers) == 6:
            rotations[places[name]] = _rotation(f"{key}.{name}", numbers[3:])
    if set(seen) & set(MARKER) and set(source.channels) & set(ANGLES) and not rotations:
        expected = "anchors with x, y, z, roll, pitch and yaw"
        raise refuse(f"{key}.fuse", "the angles of markers whose own are not given", expected)
    return {
        "anchor": places.pop("anchor", None),
        "anchors": {name.removeprefix("anchors."): at for name, at in places.items()},
        "anchor_rotations": rotations,
        **{name: parameters[f"{key}.{name}"] or "" for name in ("anchor_id", "detections")},
        **ways,
    }


def _wheels(parameters: Parameters, source: Source) -> Wheels | None:
    key = source.key
    own = {e: parameters[f"{key}.{e}"] for e in ("wheelbase", "track", "wheel_radius")}
    left, right, steering = (tuple(parameters[f"{key}.joints.{e}"] or ()) for e in JOINTS)
    if all(each is None for each in own.values()) and not (left or right or steering):
        return None
    if sorted(source.channels) != ["vx", "yaw_rate"] or parameters[f"{key}.differential"]:
        raise refuse(f"{key}.fuse", list(source.channels), "vx and yaw_rate, for raw wheels")
    is_steered = own["wheelbase"] is not None or bool(steering)
    needed = ["wheelbase"] if is_steered else ["track", "wheel_radius"]
    if left or right or steering:
        needed += ["wheel_radius", "joints.left", "joints.right", *["joints.steering"] * is_steered]
    for name in (name for name in needed if parameters[f"{key}.{name}"] in (None, [])):
        raise refuse(f"{key}.{name}", "nothing", "it, to work out the speed and the yaw rate")
    length = as_positive(f"{key}.{needed[0]}", own[needed[0]])
    radius = parameters.given.get(f"{key}.wheel_radius", 1.0)
    radii, ratio = as_vector(f"{key}.wheel_radius", radius, 2), parameters[f"{key}.steering_ratio"]
    for name, size in ("wheel_radius", min(abs(radii))), ("steering_ratio", abs(ratio)):
        as_positive(f"{key}.{name}", size)
    wheelbase, track = (length, 0.0) if is_steered else (0.0, length)
    return Wheels(wheelbase, track, tuple(radii.tolist()), ratio, left, right, steering)


def _rotation(key: str, value: ArrayLike) -> Point:
    roll, pitch, yaw = as_vector(key, np.atleast_1d(value), 3).tolist()
    if max(abs(roll), abs(pitch), abs(yaw)) > math.tau + 0.01:
        raise refuse(key, [roll, pitch, yaw], "radians, not degrees")
    return roll, pitch, yaw


def _origin(parameters: Parameters, source: Source) -> tuple[Point, Point] | None:
    own, key = source.key, f"{source.key}.origin"
    given = {name: parameters[name] for name in (f"{key}.position", f"{key}.rotation")}
    if all(each is None for each in given.values()):
        return None
    is_ned = parameters[f"{own}.convention"] == "ned"
    if source.fields or is_ned or parameters[f"{own}.differential"]:
        raise refuse(key, "fields, differential or convention: ned too", "it only without those")
    position, rotation = (
        _point(name, as_vector(name, np.atleast_1d(values or [0.0] * 3), 3))
        for name, values in given.items()
    )
    return position, rotation


def _point(key: str, value: object) -> Point:
    values = as_numbers(key, value).ravel().tolist()
    if len(values) not in (2, 3):
        raise refuse(key, f"{len(values)} values", "x, y and optionally z")
    return values[0], values[1], values[2] if len(values) == 3 else 0.0
