"""What every kind of bag file provides."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol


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
