"""Which files make up a bag, and which reader each needs."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath

import yaml

from adamhe_ros.core.optional import needs
from adamhe_ros.offline.bags import ros1
from adamhe_ros.offline.bags.compression import ZSTD_MAGIC, unpack_file
from adamhe_ros.offline.bags.sqlite import SqliteFile
from adamhe_ros.offline.bags.storage import Storage
from adamhe_ros.offline.errors import RecordingError

METADATA = "metadata.yaml"
_SUFFIX = re.compile(r"\.(db3|mcap|bag|bag\.active)(\.zstd)?$", re.IGNORECASE)
# What the recorders add to the name of each part of a split bag.
_PART = re.compile(r"(_?[0-9]{4}(-[0-9]{2}){5})?_[0-9]+$")


def _open_mcap(path: Path, scratch: Path, warn: Callable[[str], None]) -> Storage:
    with needs("mcap", "reading an MCAP file"):
        from adamhe_ros.offline.bags.mcap import McapFile
    return McapFile(path, warn)


def _open_ulog(path: Path, scratch: Path, warn: Callable[[str], None]) -> Storage:
    with needs("pyulog", "reading a PX4 log"):
        from adamhe_ros.offline.bags.ulog import UlogFile
    return UlogFile(path, warn)


_READERS: dict[bytes, Callable[[Path, Path, Callable[[str], None]], Storage]] = {
    b"SQLite format 3\0": SqliteFile,
    b"\x89MCAP0\r\n": _open_mcap,
    b"ULog\x01\x125": _open_ulog,
    ros1.MAGIC: ros1.Ros1File,
}


def is_bag(path: str | os.PathLike[str]) -> bool:
    """Whether ``path`` is meant as a bag, by its name or its content. It may still be damaged."""
    path = Path(path)
    try:
        if path.is_dir():
            return bool(_stored_in(path)) or _has_metadata(path)
        if _SUFFIX.search(path.name) or path.name == METADATA:
            return True
        return path.is_file() and _start(path).startswith(tuple(_READERS))
    except OSError:
        return False


def files_of_bag(path: Path) -> list[Path]:
    """Return all that may belong to the bag at ``path``, with its metadata."""
    folder = path if path.is_dir() else path.parent
    return [path, *_stored_in(folder), folder / METADATA]


def bag_files(path: Path, warn: Callable[[str], None]) -> list[Path]:
    """Return the files of the bag at ``path``, in the order in which they were recorded."""
    if not path.exists():
        raise RecordingError(f"{path}: no such file or folder")
    if path.name == METADATA:
        path = path.parent
    if not path.is_dir():
        return [path]
    # A file beside its own compressed copy counts once.
    files: dict[str, Path] = {}
    for file in _stored_in(path):
        files.setdefault(file.name.removesuffix(".zstd"), file)
    if not files:
        raise RecordingError(f"{path}: the folder holds no .db3, .mcap or .bag file")
    listed = _listed_files(path)
    if any(name in files for name in listed):
        if missing := [name for name in listed if name not in files]:
            warn(f"{path}: reading the bag without its missing files {', '.join(missing)}")
        if extra := [name for name in files if name not in listed]:
            warn(f"{path}: leaving out {', '.join(extra)}, which {METADATA} does not list")
        return [files[name] for name in listed if name in files]
    if len({_PART.sub("", _SUFFIX.sub("", name)) for name in files}) > 1:
        raise RecordingError(f"{path}: holds several bags; choose one of {', '.join(files)}")
    if not any(".bag" in name.lower() for name in files):
        warn(f"{path}: no usable {METADATA}; reading the bag's files in the order of their names")
    return list(files.values())


def open_storage(path: Path, scratch: Path, warn: Callable[[str], None]) -> Storage:
    """Open one file by its content. Whatever must be written goes to the folder ``scratch``."""
    if not path.is_file():
        raise RecordingError("it is not a regular file")
    if _start(path).startswith(ZSTD_MAGIC):
        if not unpack_file(path, scratch / "unpacked"):
            warn("the compressed file is cut off or damaged")
        path = scratch / "unpacked"
    start = _start(path)
    for magic, reader in _READERS.items():
        if start.startswith(magic):
            return reader(path, scratch, warn)
    raise RecordingError("it is not MCAP, SQLite or a ROS 1 bag 2.0" if start else "it is empty")


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _stored_in(folder: Path) -> list[Path]:
    def natural_order(path: Path) -> str:
        return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), path.name)

    files = (file for file in folder.iterdir() if not file.name.startswith("."))
    return sorted((f for f in files if _SUFFIX.search(f.name) and f.is_file()), key=natural_order)


def _has_metadata(folder: Path) -> bool:
    return (folder / METADATA).is_file() and _start(folder / METADATA).startswith(b"rosbag2")


def _listed_files(folder: Path) -> list[str]:
    """The files hold all else that the metadata says, so this is all that is taken from it."""
    try:
        metadata = yaml.safe_load((folder / METADATA).read_bytes())
        paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        # This kind of path splits at either slash.
        return list(dict.fromkeys(PureWindowsPath(p).name.removesuffix(".zstd") for p in paths))
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return []
