"""What every kind of bag file provides."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import BinaryIO, Protocol


@dataclass(frozen=True)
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
