"""A channel's bytes to messages. rosbags reads the definition of their type."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from adamhe_ros.core.optional import MissingLibraryError
from adamhe_ros.offline.bags.compression import ZSTD_MAGIC, decompress
from adamhe_ros.offline.bags.storage import Channel
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.sensors.decoding.message_types import (
    INTEGERS,
    SEQUENCE,
    TEXT,
    Field,
    MessageType,
    undecodable,
)
from adamhe_ros.sensors.decoding.unpacking import Unpacker

_CODES = {"bool": "?", "byte": "b", "char": "B", "float32": "f", "float64": "d", "string": TEXT}
_CODES |= INTEGERS
_NO_FIELD = "structure_needs_at_least_one_member"  # what rosbags gives an empty type
_IDL_HEADING = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)
# rosbags cannot parse these lines, and the files that they name follow in the definition anyway.
_IDL_INCLUDE = re.compile(r"^[ \t]*#[ \t]*include\b.*", re.MULTILINE)


def decoder(channel: Channel) -> Callable[[bytes], object]:
    """Return what makes a message, or an `Unreadable`, from the bytes of ``channel``."""
    if channel.encoding not in ("cdr", "ros1"):
        raise RecordingError(
            f"{channel.topic} is stored as {channel.encoding!r}, expected ROS's own cdr or ros1"
        )
    name = channel.type
    try:
        kind = _described(name, _typestore(name, channel.definition))
    except Exception as error:
        cause = "does not hold"
        if channel.definition:
            cause = f"holds in a form that cannot be used ({str(error)[:100]!r})"
        raise RecordingError(
            f"{channel.topic} has the type {name}, whose definition the bag {cause}; convert the "
            "bag to MCAP with `ros2 bag convert` where that type is installed"
        ) from None
    unpack = Unpacker(kind, channel.encoding == "cdr")
    if channel.encoding == "ros1":
        return unpack

    def decode(data: bytes) -> object:
        # CDR starts with a zero, so a compressed message shows itself even without metadata.
        try:
            return unpack(decompress("zstd", data) if data.startswith(ZSTD_MAGIC) else data)
        except MissingLibraryError:
            raise
        except Exception:  # the decompressor's own
            return undecodable(name)

    return decode


def _described(name: str, store: Typestore) -> MessageType:
    def field(name: str, node: Nodetype, details: Any) -> Field:
        if node == Nodetype.BASE:
            return Field(name, _CODES[details[0]])
        if node == Nodetype.NAME:
            return Field(name, _described(details, store))
        element, length = details
        return field(name, *element)._replace(length=length if node == Nodetype.ARRAY else SEQUENCE)

    fields = (field(own, *kind) for own, kind in store.fielddefs[name][1] if own != _NO_FIELD)
    return MessageType(name, tuple(fields))


@lru_cache(maxsize=64)
def _typestore(name: str, definition: str) -> Typestore:
    """A store for each type, so that one bad definition spoils no other topic."""
    if not definition.strip():
        # Recorders since Iron store definitions, so a bag with none is most likely from Humble.
        store = get_typestore(Stores.ROS2_HUMBLE)
        return store if name in store.types else get_typestore(Stores.LATEST)
    store = get_typestore(Stores.EMPTY)
    if re.search(r"^\s*module\s+\w+\s*\{", definition, re.MULTILINE):
        for part in filter(str.strip, _IDL_HEADING.split(definition)):
            store.register(get_types_from_idl(_IDL_INCLUDE.sub("", part)))
    else:
        store.register(get_types_from_msg(definition, name))
    return store
