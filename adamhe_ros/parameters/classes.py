"""Make an object of a user's class that a parameter names."""

from __future__ import annotations

import importlib
from typing import TypeVar

from adamhe_ros.core.arrays import refuse
from adamhe_ros.core.errors import ConfigurationError, described

T = TypeVar("T")


def instantiate(key: str, path: str, base: type[T]) -> T:
    """Import `package.module:Class`, and call it only if it derives from `base`."""
    module, _, name = path.partition(":")
    try:
        kind = getattr(importlib.import_module(module), name)
        if isinstance(kind, type) and issubclass(kind, base):
            return kind()
    except Exception as error:  # anything can happen in a user's module
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            raise ConfigurationError(
                f"{key}: cannot import {module}, for {path}. Add its folder to PYTHONPATH"
            ) from error
        found = f"{path}, which raised {described(error)}"
        raise ConfigurationError(
            f"{key}: found {found}; expected package.module:Class, importable from PYTHONPATH"
        ) from error
    raise refuse(key, path, f"a class derived from adamhe_ros.{base.__name__}")
