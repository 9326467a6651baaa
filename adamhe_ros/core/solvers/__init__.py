"""Quadratic programming solvers, one file each. Only the one in use is imported."""

from __future__ import annotations

import importlib

from adamhe_ros.core.arrays import one_of, refuse
from adamhe_ros.core.solvers.base import Solver

# Fastest first, as measured by `adamhe benchmark --speed`: `auto` takes the first one installed.
SOLVERS = {"daqp": "DaqpSolver", "osqp": "OsqpSolver"}


def make_solver(name: str) -> Solver:
    """Return a new solver by its name, or the fastest that is installed for `auto`."""
    one_of("solver", name, ("auto", *SOLVERS))
    candidates = list(SOLVERS) if name == "auto" else [name]
    for candidate in candidates:
        try:
            module = importlib.import_module(f"{__name__}.{candidate}_solver")
        except ImportError:
            continue
        solver: Solver = getattr(module, SOLVERS[candidate])()
        return solver
    missing = " or ".join(candidates)
    raise refuse("solver", f"no {missing}", f"it to be installed: pip install {candidates[0]}")
