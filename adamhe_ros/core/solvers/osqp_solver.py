"""OSQP, a first-order solver, through the calls that its versions 0.6 and 1 share."""

from __future__ import annotations

import signal
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.solvers.base import Result, Solver

# The default tolerances break bounds by 1e-3. Polishing stays off: it prints, even when not
# verbose. Rows come scaled already. Without a fixed interval, OSQP 0.6 adapts rho by the wall
# clock, and two replays would differ.
SETTINGS = {
    "verbose": False,
    "eps_abs": 1e-9,
    "eps_rel": 1e-9,
    "max_iter": 20000,
    "scaling": 0,
    "check_termination": 10,
    "adaptive_rho_interval": 50,
}
SOLVE_OPTIONS = {} if osqp.__version__.startswith("0.") else {"raise_error": False}


class OsqpSolver(Solver):
    """Warm started with the last multipliers, and the point that they imply."""

    name = "osqp"

    def __init__(self) -> None:
        self._shape: tuple[int, ...] = ()
        self._solver: Any = None

    def solve(self, A: Array, lower: Array, upper: Array, guess: Array) -> Result:
        values = A.ravel(order="F")
        if A.shape == self._shape:
            self._solver.update(Ax=values, l=lower, u=upper)
        else:
            rows, size = self._shape = A.shape
            # Zeros are stored too, so that later values fit the same pattern.
            pattern = np.tile(np.arange(rows), size), np.arange(size + 1) * rows
            dense = sparse.csc_matrix((values, *pattern), shape=A.shape)
            identity = sparse.identity(size, format="csc")
            self._solver = osqp.OSQP()
            self._solver.setup(identity, np.zeros(size), dense, lower, upper, **SETTINGS)
        self._solver.warm_start(x=-A.T.dot(guess), y=np.ascontiguousarray(guess))
        answer = self._solver.solve(**SOLVE_OPTIONS)
        status = answer.info.status
        if status.startswith("solved"):
            return Result(np.array(answer.x), np.where(np.abs(answer.y) > 1e-9, answer.y, 0.0))
        if status == "interrupted":  # OSQP takes Ctrl-C for itself while it runs
            signal.raise_signal(signal.SIGINT)
        self._shape = ()
        return Result(None, infeasible="primal infeasible" in status, reason=f"OSQP: {status}")
