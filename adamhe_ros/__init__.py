"""Moving horizon estimation with an adaptive arrival cost."""

import importlib
from pathlib import Path as _Path
from typing import TYPE_CHECKING

from adamhe_ros.compiled import use_current_build as _use_current_build

if TYPE_CHECKING:
    from adamhe_ros.api import *  # noqa: F403

_use_current_build(_Path(__file__).parent)


def __getattr__(name: str) -> object:
    """Import NumPy and SciPy at first use, so that a node can catch Ctrl-C before they load."""
    if name == "__all__" or not (name.startswith("_") or name == "api"):
        api = importlib.import_module("adamhe_ros.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(importlib.import_module("adamhe_ros.api").__all__)
