"""A planar robot's sensors, as the parameters describe them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from adamhe_ros.core.arrays import as_numbers, as_positive, as_vector, refuse
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import Source, sensor_source

Point = tuple[float, float, float]


@dataclass(frozen=True)
class PlanarSource(Source):
    """A sensor, with its place on the robot. The fields are `sensors.<name>.*`."""

    position: Point = (0.0, 0.0, 0.0)
    rotation: Point = (0.0, 0.0, 0.0)
    relative: bool = False
    standstill: float = 0.0
    anchor: Point | None = None
    anchors: Mapping[str, Point] = field(default_factory=dict)
    anchor_fields: tuple[str, ...] = ()
    anchor_columns: tuple[str, ...] = ()


def planar_source(parameters: Parameters, name: str) -> PlanarSource:
    """Return one sensor."""
    source = sensor_source(parameters, name, ())
    key = source.key
    anchor, anchors = parameters[f"{key}.anchor"], parameters.section(f"{key}.anchors")
    ways = {
        way: tuple(parameters[f"{key}.{way}"] or ()) for way in ("anchor_fields", "anchor_columns")
    }
    if "range" in source.channels and not (anchor or anchors or any(ways.values())):
        raise refuse(
            key, "a range without an anchor", "anchor, anchors, anchor_fields or anchor_columns"
        )
    for way, names in ways.items():
        if len(names) not in (0, 2, 3):
            raise refuse(f"{key}.{way}", f"{len(names)} names", "those of x, y and optionally z")
    rotation = np.atleast_1d(parameters[f"{key}.mounting.rotation"] or [0.0, 0.0, 0.0])
    roll, pitch, yaw = as_vector(f"{key}.mounting.rotation", rotation, 3).tolist()
    if max(abs(roll), abs(pitch), abs(yaw)) > math.tau + 0.01:
        raise refuse(f"{key}.mounting.rotation", [roll, pitch, yaw], "radians, not degrees")
    name = f"{key}.standstill"
    if (
        standstill := as_positive(name, parameters[name], zero=True)
    ) and "vx" not in source.channels:
        raise refuse(name, "a sensor without vx", "one that fuses vx")
    position = _point(f"{key}.mounting.position", parameters[f"{key}.mounting.position"] or [0, 0])
    options = {"position": position, "calibrate": tuple(parameters[f"{key}.calibrate"] or ())}
    return PlanarSource(
        **vars(replace(source, options=options)),
        position=position,
        rotation=(roll, pitch, yaw),
        relative=parameters[f"{key}.relative"],
        standstill=standstill,
        anchor=None if anchor is None else _point(f"{key}.anchor", anchor),
        anchors={frame: _point(f"{key}.anchors.{frame}", at) for frame, at in anchors.items()},
        anchor_fields=ways["anchor_fields"],
        anchor_columns=ways["anchor_columns"],
    )


def _point(key: str, value: object) -> Point:
    values = as_numbers(key, value).ravel().tolist()
    if len(values) not in (2, 3):
        raise refuse(key, f"{len(values)} values", "x, y and optionally z")
    return values[0], values[1], values[2] if len(values) == 3 else 0.0
