"""ROS 2 bag files in MCAP: through rosbags when whole, else record by record from the start."""

from __future__ import annotations

import io
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from adamhe_ros.offline.bags.compression import MAX_CHUNK_BYTES, decompress
from adamhe_ros.offline.bags.storage import Channel, RawMessage, Storage, written_length

MAGIC = b"\x89MCAP0\r\n"

_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_RECORD_HEAD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<HIQQ")


def open_mcap(path: Path, scratch: Path, warn: Callable[[str], None]) -> Storage:
    """Open an ``.mcap`` file by its summary, or failing that by scanning it."""
    try:
        return _IndexedMcap(path)
    except Exception:
        return _ScannedMcap(path, warn)


class _IndexedMcap:
    def __init__(self, path: Path) -> None:
        # It takes a good part of a short replay's time to import.
        from rosbags.rosbag2.storage_mcap import McapReader

        self._reader = McapReader(path)
        self._reader.open()
        encodings = {key: item.message_encoding for key, item in self._reader.channels.items()}
        self.channels = {
            item.id: Channel(item.topic, item.msgtype, encodings[item.id], item.msgdef.data)
            for item in self._reader.connections
        }

    def count(self, ids: Collection[int]) -> int:
        return sum(item.msgcount for item in self._reader.connections if item.id in ids)

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        connections = [item for item in self._reader.connections if item.id in ids]
        for connection, time, data in self._reader.messages(connections):
            yield self.channels[connection.id], time, data

    def close(self) -> None:
        self._reader.close()


class _ScannedMcap:
    """The recorder writes the summary last, so a crash leaves a file that rosbags refuses."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        self._counts: Counter[int] = Counter()
        self.channels: dict[int, Channel] = {}
        schemas: dict[int, tuple[str, str]] = {}
        try:
            for kind, body in self._records():
                key = int.from_bytes(body[:2], "little")
                if kind == _MESSAGE:
                    self._counts[key] += 1
                elif kind == _SCHEMA:
                    name, _, definition = _strings(body, 2, 3)
                    schemas[key] = name, definition
                elif kind == _CHANNEL:
                    topic, encoding = _strings(body, 4, 2)
                    name, definition = schemas.get(int.from_bytes(body[2:4], "little"), ("", ""))
                    self.channels[key] = Channel(topic, name, encoding, definition)
        except Exception:
            if not self.channels:
                raise
            warn(f"the file is cut off or damaged; {self._counts.total()} messages are readable")

    def count(self, ids: Collection[int]) -> int:
        return sum(self._counts[key] for key in ids)

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        bodies = (body for kind, body in self._records() if kind == _MESSAGE)
        # Stopping at the count stops short of the damage, which has been reported.
        for _, body in zip(range(self._counts.total()), bodies, strict=False):
            key, _, time, _ = _MESSAGE_HEAD.unpack_from(body)
            if key in ids:
                yield self.channels[key], time, body[_MESSAGE_HEAD.size :]

    def close(self) -> None:
        pass

    def _records(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open("rb") as file:
            size = written_length(file)
            file.seek(len(MAGIC))
            for kind, body, is_whole in _split(file, size):
                if kind == _DATA_END:
                    return
                if kind == _CHUNK:
                    yield from _chunk_records(body, is_whole)
                elif is_whole:
                    yield kind, body
        raise EOFError("it ends before its first message")


def _split(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes, bool]]:
    """Yield each record's kind and body, and whether all of the body is there."""
    while len(head := file.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
        kind, length = _RECORD_HEAD.unpack(head)
        if kind == 0:
            raise ValueError("zeros in place of a record")
        body = file.read(min(length, max(0, size - file.tell()), MAX_CHUNK_BYTES))
        yield kind, body, len(body) == length


def _chunk_records(body: bytes, is_whole: bool) -> Iterator[tuple[int, bytes]]:
    size, checksum, length = struct.unpack_from("<QII", body, 16)
    (method,) = _strings(body, 28, 1)
    data = decompress(method, body[40 + length :], size)
    if is_whole and (len(data) != size or checksum not in (0, zlib.crc32(data))):
        raise ValueError("a chunk is damaged")
    for kind, record, is_whole_record in _split(io.BytesIO(data), len(data)):
        if is_whole_record:
            yield kind, record


def _strings(body: bytes, offset: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, offset)
        offset += 4 + length
        strings.append(body[offset - length : offset].decode(errors="replace"))
    return strings
