"""Run the compiled files only if all were built from the sources as they are now.

A file is compiled if it has a `.pxd` beside it, with its C types. Those files call each other's C
functions, so a mixture of old and new could crash.
"""

import json
import logging
import sys
from importlib.machinery import EXTENSION_SUFFIXES, FileFinder, SourceFileLoader
from importlib.util import source_hash
from pathlib import Path

RECORD = f"core/kernel/built{EXTENSION_SUFFIXES[0]}.json"  # which `setup.py` writes


def use_current_build(package: Path) -> None:
    """Have the sources imported in place of a build that is missing or stale, and say so."""
    if _is_built(package):
        return
    for folder in {path.parent for path in package.rglob("*.pxd")}:
        # Python would prefer a library from an earlier build to the source beside it.
        sys.path_importer_cache[str(folder)] = FileFinder(str(folder), (SourceFileLoader, [".py"]))
    logging.getLogger("adamhe_ros").warning(
        "adamhe_ros is many times slower, since it is not compiled or has changed since. Install "
        "a C compiler, Python's headers and Cython (apt install gcc python3-dev cython3), and "
        "build or install adamhe_ros again."
    )


def _is_built(package: Path) -> bool:
    try:
        record = json.loads((package / RECORD).read_bytes())
        return all(
            (package / name).with_suffix(EXTENSION_SUFFIXES[0]).exists()
            for name in record["libraries"]
        ) and all(
            source_hash((package / name).read_bytes()).hex() == digest
            for name, digest in record["sources"].items()
        )
    except (OSError, ValueError, KeyError):
        return False
