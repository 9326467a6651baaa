"""How a type of message is laid out, whether rclpy or a bag has described it."""

from __future__ import annotations

from typing import NamedTuple

from adamhe_ros.sensors.reading import Unreadable

TEXT, SEQUENCE = "s", -1
INTEGERS = {f"int{8 << i}": code for i, code in enumerate("bhiq")}
INTEGERS |= {f"u{name}": code.upper() for name, code in INTEGERS.items()}


class Field(NamedTuple):
    """One field of a type of message."""

    name: str
    kind: str | MessageType  # a code of `struct`, `TEXT`, or a nested type
    length: int | None = None  # of an array, or `SEQUENCE`


class MessageType(NamedTuple):
    """A type, such as `sensor_msgs/msg/Imu`."""

    name: str
    fields: tuple[Field, ...]


# What a type has gained at its end since Humble, in which zero is "unknown".
ADDED_FIELDS = {"sensor_msgs/msg/Range": Field("variance", "f")}


def undecodable(type_name: str) -> Unreadable:
    """Return what stands in for a message whose bytes could not be decoded."""
    return Unreadable(
        f"its bytes do not fit the type {type_name}. Its publisher may have another version of it"
    )
