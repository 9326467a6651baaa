"""Quadratic programming solvers, one file each. Only the one in use is imported."""

from __future__ import annotations

import importlib
from contextlib import suppress

from adamhe_ros.core.arrays import one_of
from adamhe_ros.core.optional import MissingLibraryError, needs
from adamhe_ros.core.solvers.base import Solver

# `auto` takes the first one that is installed. SciPy always is.
SOLVERS = {"daqp": "DaqpSolver", "osqp": "OsqpSolver", "scipy": "ScipySolver"}


def make_solver(name: str) -> Solver:
    """Return a new solver by its name, or the first that is installed for `auto`."""
    one_of("solver", name, ("auto", *SOLVERS))
    *preferred, last = SOLVERS if name == "auto" else [name]
    for candidate in preferred:
        with suppress(MissingLibraryError):
            return _load(candidate)
    return _load(last)


def _load(name: str) -> Solver:
    with needs(name, "solver: this choice"):
        module = importlib.import_module(f"{__name__}.{name}_solver")
    solver: Solver = getattr(module, SOLVERS[name])()
    return solver
