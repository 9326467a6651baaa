"""The inner loops. They are ordinary Python, which Cython compiles when the package is installed.

`chain.py` holds a linearised window, `posterior.py` sweeps along it, and `active_set.py` keeps it
within bounds. `levels.py` learns the levels of noises, and `kalman.py` has the steps between
solves. `planar.py` and `inertial.py` move the two kinds of robot.

The C types of each file are in the `.pxd` beside it. Compiled code checks no index, so each method
that Python calls checks the shapes of its arguments.

A file reaches another's functions through the module, as in `matrices.multiply`, and the same
goes for `math`. Only that form becomes a direct call in Cython 0.29 as well as in Cython 3.
"""

import json
import logging
import sys
from importlib.machinery import EXTENSION_SUFFIXES, FileFinder, SourceFileLoader
from importlib.util import source_hash
from pathlib import Path


def _is_built(folder: Path) -> bool:
    """Say whether `setup.py` has compiled the whole kernel, from the sources as they are now."""
    try:
        record = json.loads((folder / f"built{EXTENSION_SUFFIXES[0]}.json").read_bytes())
        return all(
            source_hash((folder / name).read_bytes()).hex() == digest
            for name, digest in record.items()
        )
    except (OSError, ValueError):
        return False


if not _is_built(Path(__path__[0])):
    # Python would prefer a library from an earlier build to the source beside it.
    sys.path_importer_cache[__path__[0]] = FileFinder(__path__[0], (SourceFileLoader, [".py"]))

from adamhe_ros.core.kernel.matrices import IS_COMPILED  # noqa: E402

if not IS_COMPILED:
    logging.getLogger("adamhe_ros").warning(
        "adamhe_ros is many times slower, since it is not compiled or has changed since. Install "
        "a C compiler, Python's headers and Cython (apt install gcc python3-dev cython3), and "
        "build or install adamhe_ros again."
    )
