"""Open any recording for a fusion's sources.

with open_recording(path, fusion, warn) as recording:
    for record in recording:
        outputs = feed(fusion, record)
outputs = fusion.flush()
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.bags import Bag, is_bag, open_bag
from adamhe_ros.offline.bags.files import files_of_bag
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.records import Record, between
from adamhe_ros.offline.table_recording import TableRecording
from adamhe_ros.offline.tables.folder import list_tables

DEEPEST_TOPIC = 6  # parts of a name, each of which may be a folder


class Recording(Protocol):
    """Records in the order of their arrival. Each iteration streams them from the start."""

    paths: list[Path]  # what it reads

    def __iter__(self) -> Iterator[Record]: ...

    def progress(self) -> float:
        """Return the share that the current iteration has read, from 0 to 1."""


@contextmanager
def open_recording(
    path: Excerpt | str | os.PathLike[str], fusion: Fusion, warn: Callable[[str], None]
) -> Iterator[Recording]:
    """Open a bag, a table or a folder of tables. The fusion only says what to look for."""
    excerpt = Excerpt.of(path)
    if are_bags(excerpt):
        with open_bag(excerpt, warn) as bag:
            yield _BagRecording(bag, excerpt, fusion, warn)
    else:
        yield TableRecording(excerpt, fusion, warn)


def are_bags(excerpt: Excerpt) -> bool:
    """Tell bags from tables, or raise if the paths are no recording."""
    excerpt.require_files()
    tables = [path for path in excerpt.paths if not is_bag(path)]
    if tables and len(excerpt.paths) > 1:
        raise RecordingError(
            f"{tables[0]}: only bags can be read together; put tables into one folder, each named "
            "after its topic"
        )
    return not tables


def recording_files(recording: Excerpt | Path) -> list[Path]:
    """Return every file of a recording, whether or not a source reads it."""
    files = []
    for path in Excerpt.of(recording).paths:
        files += [path / e for e in list_tables(path, DEEPEST_TOPIC)] if path.is_dir() else [path]
        files += files_of_bag(path) if is_bag(path) else []
    return files


class _BagRecording:
    def __init__(
        self, bag: Bag, excerpt: Excerpt, fusion: Fusion, warn: Callable[[str], None]
    ) -> None:
        self.paths = [file for path in excerpt.paths for file in files_of_bag(path)]
        self._bag, self._fusion = bag, fusion
        self._listeners: defaultdict[str, list[str]] = defaultdict(list)
        for source in fusion.sources.values():
            try:
                topic = bag.find(source.topic)
            except RecordingError as error:
                raise RecordingError(f"{error}; choose with --set {source.key}.topic=") from None
            if source.type not in (None, bag.topics[topic]):
                warn(f"{topic} is a {bag.topics[topic]}, though {source.key}.type is {source.type}")
            self._listeners[topic].append(source.name)
        self._read = 0
        self._total: int | None = None

    def __iter__(self) -> Iterator[Record]:
        return between(self._arrivals(), *self._bag.limits, self._fusion)

    def _arrivals(self) -> Iterator[tuple[int, Record]]:
        self._read, sources = 0, self._fusion.sources.values()
        inputs = [self._bag.find(each.topic) for each in sources if each.is_input]
        for topic, _, receipt, message in self._bag.messages(self._listeners, True, inputs):
            self._read += 1
            for name in self._listeners[topic]:
                yield receipt, Record(name, receipt, message)

    def progress(self) -> float:
        if self._total is None:
            self._total = self._bag.count(self._listeners) or 0
        return min(self._read / self._total, 1.0) if self._total else 0.0
