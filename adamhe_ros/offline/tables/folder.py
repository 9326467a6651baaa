"""Find a topic's table in a folder."""

from __future__ import annotations

import os
import re
from pathlib import Path

from adamhe_ros.offline.errors import RecordingError

_ENDING = re.compile(r"\.((csv|tsv|txt|dat|log)(\.(gz|bz2|xz|zip))?|xls[xm]|parquet|pq)$", re.I)


def list_tables(folder: Path, levels: int = 2) -> list[Path]:
    """Return the tables in a folder and just below it, relative to it."""
    return sorted(
        path.relative_to(folder)
        for depth in range(levels)
        for path in folder.glob("*/" * depth + "[!.]*")
        if _ENDING.search(path.name) and path.is_file()
    )


def find_table(folder: str | os.PathLike[str], topic: str) -> Path:
    """Return the table named after ``topic``: ``imu_data.csv`` or ``imu/data.csv``."""
    folder = Path(folder)
    if not folder.is_dir():
        raise RecordingError(f"{folder}: not a folder")
    tables = list_tables(folder, max(2, topic.strip("/").count("/") + 1))
    found = [path for path in tables if _key(table_name(path)) == _key(topic)]
    if len(found) == 1:
        return folder / found[0]
    listed = ", ".join(map(str, (found or tables)[:50])) or "no tables"
    if found:
        raise RecordingError(f"{folder}: several tables fit the topic {topic!r}: {listed}")
    raise RecordingError(
        f"{folder}: no table for the topic {topic!r}, such as {_key(topic)}.csv; found {listed}"
    )


def _key(name: str) -> str:
    return re.sub(r"[\s/\\_-]+", "_", name.casefold()).strip("_")


def table_name(path: Path) -> str:
    """Return a table's path without its ending, which may be a double one such as `.csv.gz`."""
    if _ENDING.search(path.name):
        return _ENDING.sub("", path.as_posix())
    return path.with_suffix("").as_posix()
