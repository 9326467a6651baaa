"""DAQP, a dual active-set solver: exact, and the faster on every window that we measured."""

from __future__ import annotations

import daqp
import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.solvers.base import Result, Solver

INFINITY = 1e30  # what DAQP takes for no bound
ACTIVE, AT_LOWER = 1, 2  # bits of a row's `sense`
INFEASIBLE = -1, -6  # the second: equalities that contradict each other


class DaqpSolver(Solver):
    """Warm started with the rows that were active last time."""

    name = "daqp"

    def __init__(self) -> None:
        self._shape: tuple[int, ...] = ()
        self._model = daqp.Model()

    def solve(self, A: Array, lower: Array, upper: Array, guess: Array) -> Result:
        A = np.ascontiguousarray(A)
        lower, upper = np.maximum(lower, -INFINITY), np.minimum(upper, INFINITY)
        sense = np.array([ACTIVE, 0, ACTIVE + AT_LOWER], np.intc)[1 - np.sign(guess).astype(int)]
        result = self._attempt(A, lower, upper, sense)
        if result.point is None and guess.any():  # old active rows can be dependent by now
            result = self._attempt(A, lower, upper, np.zeros(len(A), np.intc))
        return result

    def _attempt(self, A: Array, lower: Array, upper: Array, sense: object) -> Result:
        if A.shape == self._shape:
            flag = self._model.update(A=A, bupper=upper, blower=lower, sense=sense)
        else:
            self._model, self._shape = daqp.Model(), A.shape
            size = A.shape[1]
            flag = self._model.setup(np.eye(size), np.zeros(size), A, upper, lower, sense)[0]
            self._model.settings = {"primal_tol": 1e-9}
        if flag >= 0:
            point, _, flag, info = self._model.solve()
            if flag > 0:
                return Result(np.array(point), np.array(info["lam"]))
        self._shape = ()
        return Result(None, infeasible=flag in INFEASIBLE, reason=f"DAQP exit flag {flag}")
