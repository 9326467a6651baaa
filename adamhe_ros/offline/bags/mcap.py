"""Bag files in MCAP: by their index, or else from the start.

The mcap library reads all records but the messages. Its own scan drops a cut chunk whole, takes a
cut message for a sound one, and is several times slower.
"""

from __future__ import annotations

import io
import re
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import MAGIC_SIZE

from adamhe_ros.core.optional import MissingLibraryError
from adamhe_ros.offline.bags.compression import MAX_CHUNK_BYTES, decompress
from adamhe_ros.offline.bags.storage import Channel, RawMessage, in_time_order, written_length

_RECORD_HEAD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # its channel and its time of receipt
_Record = tuple[int, bytes]  # its kind and its body


class McapFile:
    """An ``.mcap`` file. Every part of its summary is optional, or may be lost."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        self._counts: Counter[int] = Counter()
        self._chunks: list[records.ChunkIndex] = []
        self.channels: dict[int, Channel] = {}
        with suppress(Exception), path.open("rb") as file:
            summary = SeekingReader(file, record_size_limit=MAX_CHUNK_BYTES).get_summary()
            if summary and summary.chunk_indexes and summary.channels:
                self.channels = {
                    k: _channel(e, summary.schemas) for k, e in summary.channels.items()
                }
                self._chunks = summary.chunk_indexes
                if summary.statistics:
                    self._counts.update(summary.statistics.channel_message_counts)
        if not self._chunks:
            self._scan(warn)

    def count(self, ids: Collection[int]) -> int:
        if not self._counts:
            return sum(1 for _ in self.messages(ids))
        return sum(self._counts[key] for key in ids)

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        def read(position: int) -> list[RawMessage]:
            file.seek(position)
            _, body, is_whole = next(_split(file, size))
            return list(self._messages(_chunk_records(body, is_whole), ids))

        if not self._chunks:
            # Stopping at the count stops short of the damage, which has been reported.
            yield from islice(
                self._messages(self._records(), ids), sum(self._counts[e] for e in ids)
            )
            return
        wanted = [
            (each.message_start_time, each.chunk_start_offset)
            for each in self._chunks
            if not each.message_index_offsets
            or any(key in ids for key in each.message_index_offsets)
        ]
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            yield from in_time_order(wanted, read)

    def close(self) -> None:
        pass

    def _messages(self, found: Iterable[_Record], ids: Collection[int]) -> Iterator[RawMessage]:
        message, start = int(Opcode.MESSAGE), _MESSAGE_HEAD.size
        for kind, body in found:
            if kind == message:
                key, time = _MESSAGE_HEAD.unpack_from(body)
                if key in ids:
                    yield self.channels[key], time, body[start:]

    def _scan(self, warn: Callable[[str], None]) -> None:
        schemas: dict[int, records.Schema] = {}
        try:
            for kind, body in self._records():
                if kind == Opcode.MESSAGE:
                    self._counts[_MESSAGE_HEAD.unpack_from(body)[0]] += 1
                elif kind == Opcode.SCHEMA:
                    schema = records.Schema.read(_stream(body))
                    schemas[schema.id] = schema
                elif kind == Opcode.CHANNEL:
                    channel = records.Channel.read(_stream(body))
                    self.channels[channel.id] = _channel(channel, schemas)
        except Exception as error:
            if not self.channels or isinstance(error, MissingLibraryError):
                raise
            warn(f"the file is cut off or damaged; {self._counts.total()} messages are readable")

    def _records(self) -> Iterator[_Record]:
        with self._path.open("rb") as file:
            size = written_length(file)
            file.seek(MAGIC_SIZE)
            for kind, body, is_whole in _split(file, size):
                if kind == Opcode.DATA_END:
                    return
                if kind == Opcode.CHUNK:
                    yield from _chunk_records(body, is_whole)
                elif is_whole:
                    yield kind, body
        raise EOFError("it ends before its first message")


def _channel(channel: records.Channel, schemas: Mapping[int, records.Schema]) -> Channel:
    if not channel.schema_id:
        return Channel(channel.topic, "", channel.message_encoding, "")
    schema = schemas[channel.schema_id]
    name = re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", schema.name)  # as ROS 1 names a type
    definition = schema.data.decode(errors="replace")
    return Channel(channel.topic, name, channel.message_encoding, definition)


def _split(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes, bool]]:
    """Yield each record's kind and body, and whether all of the body is there."""
    left = size - file.tell()
    while len(head := file.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
        kind, length = _RECORD_HEAD.unpack(head)
        if kind == 0:
            raise ValueError("zeros in place of a record")
        left -= len(head) + length
        is_whole = left >= 0 and length <= MAX_CHUNK_BYTES
        size = length if is_whole else min(max(length + left, 0), MAX_CHUNK_BYTES)
        yield kind, file.read(size), is_whole


def _chunk_records(body: bytes, is_whole: bool) -> Iterator[_Record]:
    chunk = records.Chunk.read(_stream(body))
    size, checksum = chunk.uncompressed_size, chunk.uncompressed_crc
    data = decompress(chunk.compression, chunk.data, size)
    if is_whole and (len(data) != size or checksum not in (0, zlib.crc32(data))):
        raise ValueError("a chunk is damaged")
    return (each[:2] for each in _split(io.BytesIO(data), len(data)) if each[2])


def _stream(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))
