"""Tell when another step of Gauss-Newton would change nothing that matters."""

from __future__ import annotations

import math

# Steps are in multiples of the solve's tolerance, a hundredth of a standard deviation.
NEGLIGIBLE_STEP = 5.0  # leaving it to the next solve adds 0.25% to the error's variance
USUAL_STEP = 200.0  # a longer one is a surprise, of which the past says nothing
RATIO_GROWTH = 1.1  # by which the ratio grows whenever it is relied on
MEMORY = 0.5  # share of the ratio that outlasts a better one
LONGEST_REUSE = 20  # solves


class Convergence:
    """Remembers the ratio of a solve's second step to its first, as solvers of stiff equations do.

    Where it says that the second would be negligible, the first is enough. The next solve
    linearises again, so little adds up.
    """

    def __init__(self) -> None:
        self._ratio, self._reuses_left = 0.0, 0

    def is_enough(self, steps: list[float], is_routine: bool) -> bool:
        """Take this solve's steps so far. It is routine in a full window with no active bound."""
        step = steps[-1]
        if len(steps) == 2:
            ratio = step / steps[0] if steps[0] else math.inf
            self._ratio = max(min(ratio, 1.0), MEMORY * self._ratio)
            self._reuses_left = LONGEST_REUSE
        if not is_routine or step > USUAL_STEP:
            self._reuses_left = 0
            return False
        if len(steps) > 1:
            return step * max(step, self._ratio * steps[-2]) < NEGLIGIBLE_STEP * steps[-2] / 2
        if not self._reuses_left or step * self._ratio > NEGLIGIBLE_STEP:
            return False
        self._ratio, self._reuses_left = self._ratio * RATIO_GROWTH, self._reuses_left - 1
        return True
