"""Write results aside and move them into place, so that a failed run changes nothing."""

from __future__ import annotations

import fcntl
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from adamhe_ros.core.errors import ConfigurationError

_PREFIX = ".adamhe_"


@contextmanager
def staged(
    folder: Path, files: Collection[str], inputs: Iterable[Path], folders: Collection[str] = ()
) -> Iterator[Path]:
    """Yield a place to write `files` and `folders`, which on success replace those in `folder`."""
    if folder.exists() and not folder.is_dir():
        raise ConfigurationError(f"--out: {folder} is a file, expected a folder")
    for source in inputs:
        for target in (folder / name for name in (*files, *folders)):
            if source.resolve().is_relative_to(target.resolve()):
                raise ConfigurationError(
                    f"--out: writing {target} would replace the input {source}"
                )
    for name in files:
        if (folder / name).exists() and not (folder / name).is_file():
            raise ConfigurationError(f"--out: {folder / name} exists, and is not a regular file")
    created = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(folder)
        # Inside the folder, since only within one file system is a move all or nothing.
        with TemporaryDirectory(prefix=_PREFIX, dir=folder) as scratch, _claim(Path(scratch)):
            Path(scratch, ".claimed").touch()
            yield Path(scratch)
            for name in folders:
                with suppress(FileNotFoundError):
                    (folder / name).replace(Path(scratch, f"{name}.old"))
            for name in (*folders, *files):
                Path(scratch, name).replace(folder / name)
    except BaseException:
        for each in created:
            with suppress(OSError):
                each.rmdir()
        raise


@contextmanager
def _claim(scratch: Path) -> Iterator[bool]:
    """Lock a folder, and yield whether that worked. A process that dies loses its locks."""
    descriptor = os.open(scratch, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    is_ours = False
    try:
        with suppress(OSError):  # another run has it, or the file system has no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = True
        yield is_ours
    finally:
        os.close(descriptor)


def _remove_abandoned(folder: Path) -> None:
    """Remove what runs left that were killed outright. One that is starting has no mark yet."""
    for mark in list(folder.glob(f"{_PREFIX}*/.claimed")):
        with suppress(OSError), _claim(mark.parent) as is_ours:
            if is_ours:
                shutil.rmtree(mark.parent)
