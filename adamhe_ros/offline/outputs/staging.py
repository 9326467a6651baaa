"""Write results aside and move them into place, so that a failed run changes nothing."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from adamhe_ros.core.errors import ConfigurationError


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
        # Inside the folder, since only within one file system is a move all or nothing.
        with TemporaryDirectory(prefix=".adamhe_", dir=folder) as scratch:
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
