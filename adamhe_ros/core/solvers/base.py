"""The one problem that a solver is asked to solve."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from adamhe_ros.core.arrays import Array


@dataclass(frozen=True)
class Result:
    """A point and its multipliers (positive at an upper bound), or why there is none."""

    point: Array | None
    multipliers: Array | None = None
    infeasible: bool = False
    reason: str = ""


class Solver(ABC):
    """Minimises |x|² subject to lower <= A x <= upper.

    Every window is brought into this form, with rows of unit length, so tolerances are in
    standard deviations whatever the user's units. A solver keeps its workspace while the
    shape of A stays the same, prints nothing, and returns failure instead of raising it.
    """

    name: str

    def __reduce__(self) -> tuple[type[Solver], tuple[()]]:
        """A copy starts afresh, since a workspace in C cannot be copied."""
        return type(self), ()

    @abstractmethod
    def solve(self, A: Array, lower: Array, upper: Array, guess: Array) -> Result:
        """Solve, starting from `guess`, the multipliers that these rows had last time."""
