"""What every kind of bag file provides."""

from __future__ import annotations

import io
import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from operator import itemgetter
from typing import BinaryIO, Protocol


@dataclass(frozen=True, eq=False)  # so that it is quick to hash
class Channel:
    """A topic in one file. ``encoding`` is ``cdr`` or ``ros1``; ``definition`` may be empty."""

    topic: str
    type: str
    encoding: str
    definition: str


#: A message's channel, its receipt time in nanoseconds, and its bytes.
RawMessage = tuple[Channel, int, bytes]


class Storage(Protocol):
    """One open file. On damage a method may raise anything, as the libraries below it do."""

    channels: dict[int, Channel]

    def count(self, ids: Collection[int]) -> int:
        """Return the number of messages on these channels."""

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        """Yield the messages on these channels."""

    def close(self) -> None:
        """Release the file."""


def in_time_order(
    chunks: Sequence[tuple[int, int]], read: Callable[[int], list[RawMessage]]
) -> Iterator[RawMessage]:
    """Yield the messages of a file's chunks, given each one's first time and position.

    Chunks may overlap in time, so a message waits until no unread chunk can hold an earlier one.
    The next chunk is read meanwhile: a decompressor lets other threads run.
    """
    ordered, time = sorted(chunks), itemgetter(1)
    waiting: list[RawMessage] = []
    with ThreadPoolExecutor(1) as reader:
        ahead = [reader.submit(read, position) for _, position in ordered[:1]]
        for following in [*ordered[1:], None] if ordered else ():
            waiting = sorted(waiting + ahead.pop().result(), key=time)
            if following:
                ahead.append(reader.submit(read, following[1]))
            due = bisect_right(waiting, following[0] if following else math.inf, key=time)
            yield from waiting[:due]
            del waiting[:due]


def written_length(file: BinaryIO) -> int:
    """Return a file's length without the zeros that a power cut leaves in place of its end."""
    position = file.tell()
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(0, end - 65536))
        end = start + len(file.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    file.seek(position)
    return end
