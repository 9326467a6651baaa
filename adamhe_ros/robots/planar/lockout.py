"""Judge a sensor of the pose in the gate's place, and notice when it is being shut out."""

from __future__ import annotations

import math

from adamhe_ros.core.estimate import Innovation, Outcome

JUMP, JUMP_RATIO = 100.0, 20.0  # squared deviations, and times the usual: rejected with no gate too
USUAL_MEMORY = 10  # readings
IGNORED_WEIGHT = 0.1  # of a robust loss
FEWEST, LONGEST = 3, 2.0  # readings in a row and their seconds, that are as bad as `relock_after`


class Lockout:
    """Follows one sensor. Whether it or the estimate is wrong is for the diagnosis to say."""

    def __init__(self) -> None:
        self._usual, self._agreeing = 1.0, 0
        self.disagreed = 0.0  # as `_lately`, but never forgotten
        self.has_agreed = False  # for so long that the estimate no longer rests on its start alone
        self.forget()

    def forget(self) -> None:
        """Start again, since the estimate and the sensor have been brought together."""
        self.in_a_row, self.first_distance = 0, 0.0
        self._lately, self._since = 0.0, math.inf

    def __call__(self, found: Innovation) -> bool:
        """Tell whether to use a reading."""
        distance = found.squared_distance
        is_used = found.outcome == Outcome.USED and distance < max(JUMP, JUMP_RATIO * self._usual)
        if is_used:
            self._usual += (distance - self._usual) / USUAL_MEMORY
        agrees = is_used and found.weight >= IGNORED_WEIGHT
        self._agreeing = self._agreeing + 1 if agrees else 0
        self.has_agreed = self.has_agreed or self._agreeing >= USUAL_MEMORY
        self.disagreed = max(self.disagreed + (-0.5 if agrees else 1.0), 0.0)
        if agrees:
            self.in_a_row, self._since = 0, math.inf
            self._lately = max(self._lately - 0.5, 0.0)
        else:
            self.first_distance = self.first_distance if self.in_a_row else distance
            self.in_a_row, self._lately = self.in_a_row + 1, self._lately + 1
        return is_used

    def is_shut_out(self, time: float, relock_after: int) -> bool:
        """Tell whether too many of its readings have been rejected or ignored."""
        if not (self.in_a_row and relock_after):
            return False
        self._since = min(self._since, time)
        is_long = self.in_a_row >= FEWEST and time - self._since >= LONGEST
        return is_long or self._lately >= relock_after
