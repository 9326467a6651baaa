"""Read a topic's bytes as a bag's are, in a small part of the time that rclpy takes."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.serialization import deserialize_message

from adamhe_ros.sensors.decoding.message_types import (
    INTEGERS,
    SEQUENCE,
    TEXT,
    Field,
    MessageType,
    undecodable,
)
from adamhe_ros.sensors.decoding.unpacking import Unpacker

CODES = {"boolean": "?", "octet": "B", "float": "f", "double": "d", "string": TEXT, **INTEGERS}
# As in `double[9]`, `string<10>` or `sequence<geometry_msgs/Pose, 5>`.
_FIELD = re.compile(r"(sequence<)?(?:(\w+)/)?([\w ]+)(?:<\d+>)?(?:\[(\d+)\])?")


def unpacker_of(kind: Any) -> Callable[[bytes], Any]:
    """Return what makes a message, or an `Unreadable`, from the bytes of a message class."""
    try:
        return Unpacker(_described(kind), may_be_longer=True)
    except KeyError:  # it has a wide text or a long double
        return partial(deserialize, kind)


def deserialize(kind: Any, data: bytes) -> Any:
    """Return rclpy's message, or in its place an `Unreadable` that says why there is none."""
    try:
        return deserialize_message(data, kind)
    except Exception:  # which one depends on the middleware, and on the damage
        return undecodable(_type_name(kind))


def _type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def _described(kind: Any) -> MessageType:
    fields = []
    for name, text in kind.get_fields_and_field_types().items():
        is_sequence, package, element, length = _FIELD.findall(text)[0]
        nested = package and _described(getattr(import_module(f"{package}.msg"), element))
        count = SEQUENCE if is_sequence else int(length) if length else None
        fields.append(Field(name, nested or CODES[element], count))
    return MessageType(_type_name(kind), tuple(fields))
