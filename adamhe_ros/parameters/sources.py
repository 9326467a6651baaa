"""The sensors and the input that the parameters describe."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from adamhe_ros.core.arrays import as_numbers, as_positive, as_vector, refuse
from adamhe_ros.core.noise.sensor import DEFAULT_SENSOR
from adamhe_ros.parameters.checked import Parameters

INPUT = "input"
MAX_SENSORS, MAX_QUEUE_DEPTH = 64, 100_000
Point = tuple[float, float, float]


@dataclass(frozen=True)
class Source:
    """Where a sensor's or the input's values come from. The fields are `sensors.<name>.*`."""

    name: str
    key: str  # the section of its parameters
    channels: tuple[str, ...]  # the outputs that it measures, or the inputs
    topic: str
    type: str | None
    fields: tuple[str, ...]
    columns: tuple[str, ...]
    use_stamp: bool
    delay: float
    reliability: str
    depth: int
    timeout: float | None = None
    position: Point = (0.0, 0.0, 0.0)
    rotation: Point = (0.0, 0.0, 0.0)
    relative: bool = False
    standstill: float = 0.0
    anchor: Point | None = None
    anchors: Mapping[str, Point] = field(default_factory=dict)
    anchor_fields: tuple[str, ...] = ()
    anchor_columns: tuple[str, ...] = ()

    @property
    def is_input(self) -> bool:
        """Whether this is the model's input, and not a sensor."""
        return self.key == INPUT


def sensor_names(parameters: Parameters) -> list[str]:
    """Return the sensors' names. Without any, a model has the one sensor `measurement`."""
    names = parameters.children("sensors")
    if not names and parameters.model_kind == "planar":
        raise refuse("sensors", "none", "at least one, such as sensors.odom.fuse: [vx, yaw_rate]")
    if len(names) > MAX_SENSORS:
        raise refuse("sensors", len(names), f"at most {MAX_SENSORS}")
    if INPUT in names:
        raise refuse("sensors.input", "a sensor named input", "another name")
    return names or [DEFAULT_SENSOR]


def sensor_source(parameters: Parameters, name: str, outputs: tuple[str, ...]) -> Source:
    """Return one sensor of a model with these outputs."""
    key = f"sensors.{name}"
    is_planar = parameters.model_kind == "planar"
    channels = parameters.required(f"{key}.fuse") if is_planar else parameters[f"{key}.fuse"]
    source = _source(parameters, name, key, tuple(channels or outputs))
    timeout, anchor = parameters[f"{key}.timeout"], parameters[f"{key}.anchor"]
    anchors = parameters.section(f"{key}.anchors")
    ways = {
        way: tuple(parameters[f"{key}.{way}"] or ()) for way in ("anchor_fields", "anchor_columns")
    }
    if "range" in source.channels and is_planar and not (anchor or anchors or any(ways.values())):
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
    return replace(
        source,
        timeout=None if timeout is None else as_positive(f"{key}.timeout", timeout),
        position=_point(
            f"{key}.mounting.position", parameters[f"{key}.mounting.position"] or [0, 0]
        ),
        rotation=(roll, pitch, yaw),
        relative=parameters[f"{key}.relative"],
        standstill=standstill,
        anchor=None if anchor is None else _point(f"{key}.anchor", anchor),
        anchors={frame: _point(f"{key}.anchors.{frame}", at) for frame, at in anchors.items()},
        anchor_fields=ways["anchor_fields"],
        anchor_columns=ways["anchor_columns"],
    )


def input_source(parameters: Parameters, inputs: tuple[str, ...]) -> Source | None:
    """Return the input of a model with these inputs, if it has any."""
    if not inputs and parameters.children(INPUT):
        raise refuse(INPUT, "a model without inputs", "model.B, or a class that names its inputs")
    return _source(parameters, INPUT, INPUT, inputs) if inputs else None


def _source(parameters: Parameters, name: str, key: str, channels: tuple[str, ...]) -> Source:
    columns, depth = parameters[f"{key}.columns"] or channels, parameters[f"{key}.qos.depth"]
    if len(columns) != len(channels):
        raise refuse(
            f"{key}.columns", f"{len(columns)} names", f"one each for {', '.join(channels)}"
        )
    if not 1 <= depth <= MAX_QUEUE_DEPTH:
        raise refuse(f"{key}.qos.depth", depth, f"a number from 1 to {MAX_QUEUE_DEPTH}")
    if not abs(delay := parameters[f"{key}.delay"]) <= 3600:
        raise refuse(f"{key}.delay", delay, "seconds, within an hour")
    return Source(
        name,
        key,
        channels,
        topic=parameters[f"{key}.topic"] or name,
        type=_message_type(f"{key}.type", parameters[f"{key}.type"]),
        fields=tuple(parameters[f"{key}.fields"] or ()),
        columns=tuple(columns),
        use_stamp=parameters[f"{key}.stamp"] == "header",
        delay=delay,
        reliability=parameters[f"{key}.qos.reliability"],
        depth=depth,
    )


def _message_type(key: str, name: str | None) -> str | None:
    if name is None:
        return None
    parts = name.split("/")
    if len(parts) < 2 or parts[1:-1] not in ([], ["msg"]) or not all(map(str.isidentifier, parts)):
        raise refuse(key, repr(name), "a message type such as nav_msgs/msg/Odometry")
    return f"{parts[0]}/msg/{parts[-1]}"


def _point(key: str, value: object) -> Point:
    values = as_numbers(key, value).ravel().tolist()
    if len(values) not in (2, 3):
        raise refuse(key, f"{len(values)} values", "x, y and optionally z")
    return values[0], values[1], values[2] if len(values) == 3 else 0.0
