"""ROS 1 bag files, a chunk at a time.

rosbags' reader keeps an index entry in memory for every message, and refuses a bag whose recorder
did not live to write the index.
"""

from __future__ import annotations

import io
import re
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from adamhe_ros.core.optional import MissingLibraryError
from adamhe_ros.offline.bags.compression import MAX_CHUNK_BYTES, decompress
from adamhe_ros.offline.bags.storage import Channel, RawMessage, in_time_order, written_length
from adamhe_ros.offline.errors import RecordingError

MAGIC = b"#ROSBAG V2.0\n"

_CHUNK, _CHUNK_INFO, _CONNECTION = b"\x05", b"\x06", b"\x07"
# A message's header has these three fields, in any order.
_MESSAGE = re.compile(rb"(?:\x04\0{3}op=\x02|\t\0{3}conn=(.{4})|\r\0{3}time=(.{8})){3}", re.DOTALL)
_TIME = struct.Struct("<II")
_LENGTH = struct.Struct("<I")
_Fields = dict[bytes, bytes]


class _Chunk(NamedTuple):
    start_time: int
    position: int
    counts: dict[int, int]


class Ros1File:
    """A ``.bag`` file of format 2.0."""

    def __init__(self, path: Path, scratch: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        self._chunks: list[_Chunk] = []
        self.channels: dict[int, Channel] = {}
        with path.open("rb") as file:
            file.seek(len(MAGIC))
            header, _ = _record(file)
            if header.get(b"encryptor"):
                raise RecordingError("it is encrypted")
            start = file.tell()
            self._end = written_length(file)
            try:
                self._read_index(file, header)
            except (EOFError, KeyError, ValueError, OSError, OverflowError, struct.error):
                file.seek(start)
                self._scan(file)
                count = self.count(self.channels)
                warn(f"the file is cut off or has no index; {count} messages are readable")

    def count(self, ids: Collection[int]) -> int:
        return sum(chunk.counts.get(key, 0) for chunk in self._chunks for key in ids)

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        def read(position: int) -> list[RawMessage]:
            file.seek(position)
            found = self._chunk(file, *_head(file))
            if len(found) < sum(chunks[position].counts.values()):
                raise ValueError("a chunk has fewer messages than the index says")
            return [(self.channels[key], time, data) for key, time, data in found if key in ids]

        chunks = {e.position: e for e in self._chunks if any(key in ids for key in e.counts)}
        with self._path.open("rb") as file:
            yield from in_time_order([each[:2] for each in chunks.values()], read)

    def close(self) -> None:
        pass

    def _read_index(self, file: BinaryIO, header: _Fields) -> None:
        if not (position := _integer(header[b"index_pos"])):
            raise EOFError
        file.seek(position)
        chunks = []
        for _ in range(_integer(header[b"conn_count"]) + _integer(header[b"chunk_count"])):
            fields, data = _record(file)
            if fields[b"op"] == _CHUNK_INFO:
                counts = dict(struct.iter_unpack("<II", data))
                position = _integer(fields[b"chunk_pos"])
                chunks.append(_Chunk(_time(fields[b"start_time"]), position, counts))
            else:
                self._connect(fields, data)
        self._chunks = chunks

    def _scan(self, file: BinaryIO) -> None:
        try:
            while True:
                position = file.tell()
                head, length = _head(file)
                if head[b"op"] != _CHUNK:
                    file.seek(length, io.SEEK_CUR)
                    continue
                found = self._chunk(file, head, length)
                start = min((time for _, time, _ in found), default=0)
                self._chunks.append(_Chunk(start, position, Counter(key for key, _, _ in found)))
        except Exception as error:
            # The damage, in whatever form a decompressor reports it, is where the scan ends.
            if not self.channels or isinstance(error, MissingLibraryError):
                raise

    def _connect(self, fields: _Fields, data: bytes) -> None:
        details = _fields(data)
        channel = Channel(
            topic=fields[b"topic"].decode(),
            type=details[b"type"].decode().replace("/", "/msg/", 1),
            encoding="ros1",
            definition=details[b"message_definition"].decode(errors="replace"),
        )
        self.channels.setdefault(_integer(fields[b"conn"]), channel)

    def _chunk(self, file: BinaryIO, head: _Fields, length: int) -> list[tuple[int, int, bytes]]:
        """Return each message's connection, time and bytes, and note any new connection."""
        # The recorder leaves both sizes at zero until it closes the chunk.
        packed = _read_up_to(file, min(length or self._end, max(0, self._end - file.tell())))
        size = _integer(head[b"size"]) or MAX_CHUNK_BYTES
        chunk, found, stop = decompress(head[b"compression"].decode(), packed, size), [], 0
        with suppress(struct.error):
            while head_length := _LENGTH.unpack_from(chunk, stop)[0]:
                head_start, start = stop + 4, stop + 8 + head_length
                stop = start + _LENGTH.unpack_from(chunk, start - 4)[0]
                if stop > len(chunk):
                    break
                if message := _MESSAGE.match(chunk, head_start):
                    found.append(
                        (_LENGTH.unpack(message[1])[0], _time(message[2]), chunk[start:stop])
                    )
                elif (fields := _fields(chunk[head_start : start - 4]))[b"op"] == _CONNECTION:
                    self._connect(fields, chunk[start:stop])
        return found


def _record(file: BinaryIO) -> tuple[_Fields, bytes]:
    fields, length = _head(file)
    return fields, _read(file, length)


def _head(file: BinaryIO) -> tuple[_Fields, int]:
    """Read a record's fields and the length of its data."""
    length = _integer(_read(file, 4))
    if not length:
        raise EOFError("zeros in place of a record")
    return _fields(_read(file, length)), _integer(_read(file, 4))


def _fields(data: bytes) -> _Fields:
    fields = {}
    end = 0
    while end < len(data):
        start = end + 4
        end = start + int.from_bytes(data[end:start], "little")
        name, _, value = data[start:end].partition(b"=")
        fields[name] = value
    return fields


def _read(file: BinaryIO, length: int) -> bytes:
    data = _read_up_to(file, length)
    if len(data) < length:
        raise EOFError("it ends before its first message")
    return data


def _read_up_to(file: BinaryIO, length: int) -> bytes:
    # `read` reserves all that it is asked for, and a damaged length can be gigabytes.
    if length > 1 << 20:
        position = file.tell()
        length = min(length, MAX_CHUNK_BYTES, max(0, file.seek(0, io.SEEK_END) - position))
        file.seek(position)
    return file.read(length)


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time(data: bytes) -> int:
    seconds, nanoseconds = _TIME.unpack(data)
    return int(seconds * 10**9 + nanoseconds)
