"""ROS 1 bag files, a chunk at a time.

rosbags' reader keeps an index entry in memory for every message, and refuses a bag whose recorder
did not live to write the index.
"""

from __future__ import annotations

import heapq
import io
import math
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from adamhe_ros.core.optional import MissingLibraryError
from adamhe_ros.offline.bags.compression import MAX_CHUNK_BYTES, decompress
from adamhe_ros.offline.bags.storage import Channel, RawMessage, written_length
from adamhe_ros.offline.errors import RecordingError

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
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
        # Chunks overlap in time if a script wrote the bag, so a message waits until no unread
        # chunk can hold an earlier one.
        chunks = [chunk for chunk in self._chunks if any(key in ids for key in chunk.counts)]
        chunks.sort(key=lambda chunk: chunk.start_time)
        waiting: list[tuple[int, int, int, int, bytes]] = []
        with self._path.open("rb") as file:
            for following, chunk in enumerate(chunks, 1):
                file.seek(chunk.position)
                found = 0
                for fields, data in _chunk_records(file, *_head(file), self._end):
                    if fields[b"op"] == _MESSAGE:
                        found += 1
                        if (key := _integer(fields[b"conn"])) in ids:
                            time = _time(fields[b"time"])
                            heapq.heappush(waiting, (time, chunk.position, found, key, data))
                if found < sum(chunk.counts.values()):
                    raise ValueError("a chunk has fewer messages than the index says")
                limit = chunks[following].start_time if following < len(chunks) else math.inf
                while waiting and waiting[0][0] <= limit:
                    time, _, _, key, data = heapq.heappop(waiting)
                    yield self.channels[key], time, data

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
                counts: Counter[int] = Counter()
                times = []
                for fields, data in _chunk_records(file, head, length, self._end):
                    if fields[b"op"] == _MESSAGE:
                        counts[_integer(fields[b"conn"])] += 1
                        times.append(_time(fields[b"time"]))
                    elif fields[b"op"] == _CONNECTION:
                        self._connect(fields, data)
                self._chunks.append(_Chunk(min(times, default=0), position, counts))
        except Exception as error:
            # The damage, in whatever form a decompressor reports it, is where the scan ends.
            if not self.channels or isinstance(error, MissingLibraryError):
                raise

    def _connect(self, fields: _Fields, data: bytes) -> None:
        details = _fields(data)
        self.channels[_integer(fields[b"conn"])] = Channel(
            topic=fields[b"topic"].decode(),
            type=details[b"type"].decode().replace("/", "/msg/", 1),
            encoding="ros1",
            definition=details[b"message_definition"].decode(errors="replace"),
        )


def _chunk_records(
    file: BinaryIO, head: _Fields, length: int, end: int
) -> Iterator[tuple[_Fields, bytes]]:
    # The recorder leaves both sizes at zero until it closes the chunk.
    packed = _read_up_to(file, min(length or end, max(0, end - file.tell())))
    size = _integer(head[b"size"]) or MAX_CHUNK_BYTES
    chunk = decompress(head[b"compression"].decode(), packed, size)
    # As `_record` would read them, but by offsets, since this runs for every message.
    stop = 0
    with suppress(struct.error):
        while head_length := _LENGTH.unpack_from(chunk, stop)[0]:
            head_start, start = stop + 4, stop + 8 + head_length
            stop = start + _LENGTH.unpack_from(chunk, start - 4)[0]
            if stop > len(chunk):
                return
            yield _fields(chunk[head_start : start - 4]), chunk[start:stop]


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
    return _integer(data[:4]) * 10**9 + _integer(data[4:])
