"""Open a bag and stream its messages."""

from __future__ import annotations

import heapq
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, NamedTuple

from adamhe_ros.core.optional import MissingLibraryError, needs
from adamhe_ros.offline.bags.files import bag_files, open_storage
from adamhe_ros.offline.bags.storage import Channel, RawMessage, Storage
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.sensors.reading import Unreadable


class BagMessage(NamedTuple):
    """A message, and when the recorder received it, in nanoseconds."""

    topic: str
    type: str
    receipt_time: int
    message: Any


class Bag:
    """An open bag; see `open_bag`.

    Damage surfaces from SQLite, the decompressors and rosbags as almost any exception, which is why
    the handlers here are broad.

    Attributes:
        path: The file or folder; of several bags, the first.
        topics: The type of each topic, as ``package/msg/Name``.
    """

    def __init__(self, excerpt: Excerpt, warn: Callable[[str], None]) -> None:
        self.path, self._excerpt, self._warn = excerpt.path, excerpt, warn
        self._bags: list[dict[Path, Storage]] = []  # the files of each
        with ExitStack() as stack:
            for path in excerpt.paths:
                self._bags.append(self._open(path, stack))
            self._resources = stack.pop_all()
        self.topics = dict(sorted((c.topic, c.type) for c in self._channels()))

    def _open(self, path: Path, stack: ExitStack) -> dict[Path, Storage]:
        try:
            files = bag_files(path, self._warn)
            scratch = stack.enter_context(TemporaryDirectory(prefix="adamhe_"))
        except OSError as error:
            raise RecordingError(f"{path}: cannot be read: {error.strerror}") from None
        parts, failures = {}, []
        for file in files:
            if any(file.samefile(other) for bag in self._bags for other in bag):
                raise RecordingError(f"{file}: is named twice")
            try:
                part = open_storage(file, Path(mkdtemp(dir=scratch)), partial(self._note, file))
            except MissingLibraryError:
                raise
            except Exception as error:
                failures.append(f"{file}: cannot be read as a bag: {_cause(error)}")
            else:
                stack.callback(part.close)
                parts[file] = part
        if not parts:
            raise RecordingError(failures[0])
        for failure in failures:
            self._warn(f"{failure}; reading the other files")
        return parts

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the files and remove any temporary copies."""
        self._resources.close()

    def find(self, topic: str) -> str:
        """Return the bag's name for ``topic``. A relative name may be in any one namespace."""
        # ROS 1 bags may store a name without its slash.
        for name in (topic, "/" + topic, topic.removeprefix("/")):
            if name in self.topics:
                return name
        found = [name for name in self.topics if name.endswith("/" + topic)]
        if len(found) == 1:
            return found[0]
        if found:
            raise RecordingError(
                f"{self.path}: the topic {topic!r} could be {' or '.join(found)}; name it in full"
            )
        listed = ", ".join(f"{name} ({kind})" for name, kind in self.topics.items())
        raise RecordingError(f"{self.path}: no topic {topic!r}; found {listed or 'no topics'}")

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The times of receipt at which the excerpt starts and ends."""
        firsts = []
        for part in () if self._excerpt.is_whole else self._parts():
            with suppress(Exception):  # whoever reads it reports damage
                firsts.append(next(part.messages(part.channels))[1])
        return self._excerpt.limits(min(firsts, default=0))

    def count(self, topics: Collection[str]) -> int | None:
        """Return the number of messages on ``topics``, or None if damage hides it."""
        names = {self.find(topic) for topic in topics}
        try:
            return sum(part.count(_ids(part, names)) for part in self._parts())
        except Exception:
            return None

    def messages(
        self, topics: Collection[str], unreadable: bool = False, latched: Collection[str] = ()
    ) -> Iterator[BagMessage]:
        """Return the excerpt's messages on ``topics`` in recorded order.

        One that does not fit its type is left out or, with ``unreadable``, is an `Unreadable`.
        Those of `tf_static`, and of the ``latched`` topics, come from before the start too.
        """
        with needs("rosbags", "reading a bag"):
            from adamhe_ros.offline.bags.decoding import decoder

        names = {self.find(topic) for topic in topics}
        try:
            decoders = {c: decoder(c) for c in self._channels() if c.topic in names}
        except RecordingError as error:
            raise RecordingError(f"{self.path}: {error}") from None
        latched = {*latched, *(e for e in names if e.rpartition("/")[2] == "tf_static")}
        return self._decode(self._within_limits(names, latched), decoders, unreadable)

    def _decode(
        self,
        messages: Iterator[RawMessage],
        decoders: dict[Channel, Callable[[bytes], object]],
        unreadable: bool,
    ) -> Iterator[BagMessage]:
        skipped: Counter[str] = Counter()
        decoded = set()
        for channel, time, data in messages:
            message = decoders[channel](data)
            if isinstance(message, Unreadable) and not unreadable:
                skipped[channel.topic] += 1
                continue
            decoded.add(channel.topic)
            yield BagMessage(channel.topic, channel.type, time, message)
        for topic, count in skipped.items():
            problem = f"messages on {topic} do not fit the type {self.topics[topic]}"
            if topic not in decoded:
                raise RecordingError(f"{self.path}: all {count} {problem}")
            self._note(self.path, f"{count} {problem}, and are left out")

    def _within_limits(self, names: set[str], latched: set[str]) -> Iterator[RawMessage]:
        start, end = self.limits
        bags = [self._raw_messages(parts, names) for parts in self._bags]
        for message in heapq.merge(*bags, key=itemgetter(1)):
            if message[1] > end:
                return
            if message[1] >= start or message[0].topic in latched:
                yield message

    def _raw_messages(self, parts: dict[Path, Storage], names: set[str]) -> Iterator[RawMessage]:
        count = 0
        failures = []
        for file, part in parts.items():
            try:
                for message in part.messages(ids) if (ids := _ids(part, names)) else ():
                    count += 1
                    yield message
            except MissingLibraryError:
                raise
            except Exception as error:
                failures.append(f"{file}: damaged after {count} messages: {_cause(error)}")
        if failures and not count:
            raise RecordingError(failures[0])
        for failure in failures:
            self._warn(f"{failure}; the rest of that file is left out")

    def _parts(self) -> list[Storage]:
        return [part for parts in self._bags for part in parts.values()]

    def _channels(self) -> Iterator[Channel]:
        for part in self._parts():
            yield from part.channels.values()

    def _note(self, path: Path, message: str) -> None:
        self._warn(f"{path}: {message}")


def open_bag(path: Excerpt | str | os.PathLike[str], warn: Callable[[str], None]) -> Bag:
    """Open one bag or several, for a ``with`` statement. Nothing is written beside them."""
    return Bag(Excerpt.of(path), warn)


def _ids(part: Storage, names: set[str]) -> set[int]:
    return {key for key, channel in part.channels.items() if channel.topic in names}


def _cause(error: Exception) -> str:
    return (str(error) or type(error).__name__)[:200].rstrip(".")
