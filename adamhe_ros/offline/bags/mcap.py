"""Bag files in MCAP, through the mcap library: by their index, or else from the start."""

from __future__ import annotations

import io
import re
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import MAGIC_SIZE
from mcap.summary import Summary

from adamhe_ros.core.optional import MissingLibraryError
from adamhe_ros.offline.bags.compression import MAX_CHUNK_BYTES, decompress
from adamhe_ros.offline.bags.storage import Channel, RawMessage, Storage, written_length

_RECORD_HEAD = struct.Struct("<BQ")


def open_mcap(path: Path, warn: Callable[[str], None]) -> Storage:
    """Open an ``.mcap`` file by its summary. Every part of that is optional, or may be lost."""
    with suppress(Exception), path.open("rb") as file:
        summary = SeekingReader(file, record_size_limit=MAX_CHUNK_BYTES).get_summary()
        if summary and summary.chunk_indexes and summary.channels:
            return _IndexedMcap(path, summary)
    return _ScannedMcap(path, warn)


class _IndexedMcap:
    def __init__(self, path: Path, summary: Summary) -> None:
        self._path = path
        self._counts = summary.statistics.channel_message_counts if summary.statistics else {}
        self.channels = {
            key: _channel(each, summary.schemas) for key, each in summary.channels.items()
        }

    def count(self, ids: Collection[int]) -> int:
        if not self._counts:
            return sum(1 for _ in self.messages(ids))
        return sum(self._counts.get(key, 0) for key in ids)

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        topics = {self.channels[key].topic for key in ids}
        with self._path.open("rb") as file:
            for _, _, message in SeekingReader(file, validate_crcs=True).iter_messages(topics):
                yield self.channels[message.channel_id], message.log_time, message.data

    def close(self) -> None:
        pass


class _ScannedMcap:
    """The library's own scan drops a cut chunk whole, and takes a cut message for a sound one."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        self._counts: Counter[int] = Counter()
        self.channels: dict[int, Channel] = {}
        schemas: dict[int, records.Schema] = {}
        try:
            for kind, body in self._records():
                if kind == Opcode.MESSAGE:
                    self._counts[_message(body).channel_id] += 1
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

    def count(self, ids: Collection[int]) -> int:
        return sum(self._counts[key] for key in ids)

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        bodies = (body for kind, body in self._records() if kind == Opcode.MESSAGE)
        # Stopping at the count stops short of the damage, which has been reported.
        for message in map(_message, islice(bodies, self._counts.total())):
            if message.channel_id in ids:
                yield self.channels[message.channel_id], message.log_time, message.data

    def close(self) -> None:
        pass

    def _records(self) -> Iterator[tuple[int, bytes]]:
        with self._path.open("rb") as file:
            size = written_length(file)
            file.seek(MAGIC_SIZE)
            for kind, body, is_whole in _split(file, size):
                if kind == Opcode.DATA_END:
                    return
                if kind == Opcode.CHUNK:
                    yield from _chunk_records(records.Chunk.read(_stream(body)), is_whole)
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
    while len(head := file.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
        kind, length = _RECORD_HEAD.unpack(head)
        if kind == 0:
            raise ValueError("zeros in place of a record")
        body = file.read(min(length, max(0, size - file.tell()), MAX_CHUNK_BYTES))
        yield kind, body, len(body) == length


def _chunk_records(chunk: records.Chunk, is_whole: bool) -> Iterator[tuple[int, bytes]]:
    size, checksum = chunk.uncompressed_size, chunk.uncompressed_crc
    data = decompress(chunk.compression, chunk.data, size)
    if is_whole and (len(data) != size or checksum not in (0, zlib.crc32(data))):
        raise ValueError("a chunk is damaged")
    for kind, record, is_whole_record in _split(io.BytesIO(data), len(data)):
        if is_whole_record:
            yield kind, record


def _message(body: bytes) -> records.Message:
    return records.Message.read(_stream(body), len(body))


def _stream(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))
