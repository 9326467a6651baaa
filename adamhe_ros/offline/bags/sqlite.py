"""ROS 2 bag files in SQLite.

rosbags' reader ignores the write-ahead log, where a crash leaves the newest messages, and refuses a
file that was cut off. The schema is three small tables, so they are queried here.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

from adamhe_ros.offline.bags.storage import Channel, RawMessage, written_length


class SqliteFile:
    """A ``.db3`` file. One that needs repair is first copied to ``scratch``."""

    def __init__(self, path: Path, scratch: Path, warn: Callable[[str], None]) -> None:
        with path.open("rb") as file:
            header = file.read(32)
            written = written_length(file)
        page = int.from_bytes(header[16:18], "big")
        page = 65536 if page == 1 else page
        size = path.stat().st_size
        logs = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
        logs = [log for log in logs if log.is_file() and log.stat().st_size]
        stated = page * int.from_bytes(header[28:32], "big")
        self._is_cut = not logs and (size < stated or written <= stated - page)
        if self._is_cut:
            size = written
        if logs or size % page or self._is_cut:
            # Replaying a log writes to the database.
            copy = scratch / "repaired.db3"
            shutil.copyfile(path, copy)
            for log in logs:
                shutil.copyfile(log, f"{copy}{log.name.removeprefix(path.name)}")
            # SQLite would fill half a page with zeros, and they would pass for data.
            os.truncate(copy, size - size % page)
            self._database = sqlite3.connect(copy)
        else:
            uri = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
            self._database = sqlite3.connect(uri, uri=True)
        try:
            if self._is_cut:
                # This lets SQLite open a file that is shorter than its header says.
                self._database.execute("PRAGMA writable_schema = ON")
            self.channels = self._read_channels()
        except BaseException:
            self.close()
            raise
        if self._is_cut:
            warn("the file is cut off; reading the part that is there")

    def count(self, ids: Collection[int]) -> int:
        query = f"SELECT count(*) FROM messages WHERE {_among(ids)}"
        return int(self._database.execute(query).fetchone()[0])

    def messages(self, ids: Collection[int]) -> Iterator[RawMessage]:
        # A cut file has lost parts of its index of times.
        order = "id" if self._is_cut else "timestamp, id"
        for channel, time, data in self._database.execute(
            f"SELECT topic_id, timestamp, data FROM messages WHERE {_among(ids)} ORDER BY {order}"
        ):
            yield self.channels[channel], int(time), bytes(data)

    def close(self) -> None:
        self._database.close()

    def _read_channels(self) -> dict[int, Channel]:
        definitions: dict[str, str] = {}
        # Bags from before Iron have no such table.
        with suppress(sqlite3.DatabaseError):
            definitions.update(
                self._database.execute(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions"
                )
            )
        topics = self._database.execute("SELECT id, name, type, serialization_format FROM topics")
        return {
            key: Channel(str(topic), str(kind), str(encoding), str(definitions.get(kind) or ""))
            for key, topic, kind, encoding in topics
        }


def _among(ids: Collection[int]) -> str:
    return f"topic_id IN ({', '.join(str(int(key)) for key in ids)})"
