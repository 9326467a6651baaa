"""Find the true state that each estimate is of, when measurements carry no stamp."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

MAX_WAITING = 100_000  # samples, in case the other side has gone


class Sample(NamedTuple):
    """A state, stamped in nanoseconds."""

    stamp: int
    values: Sequence[float]


class Pairing:
    """Pairs by order while the estimator's counts show no gap, and otherwise by time.

    An estimate is stamped when its measurement arrived, which on a busy machine can be after the
    next true state was stamped. Order is exact, but only while no sample is skipped.
    """

    def __init__(self) -> None:
        self.estimates: deque[Sample] = deque(maxlen=MAX_WAITING)
        self.truths: deque[Sample] = deque(maxlen=MAX_WAITING)
        self.is_by_order = True
        self._confirmed: int | None = None
        self._used = 0

    def take_counts(self, estimates: int, skipped: int) -> None:
        """Take the estimator's counts so far: of its estimates, and of samples that got none."""
        has_joined_late = self._confirmed is None and estimates > 0
        self.is_by_order &= not (skipped or has_joined_late)
        self._confirmed = estimates

    def pairs(self, is_final: bool = False) -> Iterator[tuple[Sample, Sample]]:
        """Yield each estimate that can be settled now, with its truth."""
        estimates, truths = self.estimates, self.truths
        while estimates and truths:
            if self.is_by_order:
                if self._used >= (self._confirmed or 0) and not is_final:
                    return
            else:
                while len(truths) > 1 and truths[1].stamp <= estimates[0].stamp:
                    truths.popleft()
                if len(truths) == 1 and not is_final:
                    return  # a later truth may be on its way
            estimate = estimates.popleft()
            self._used += 1
            if truths[0].stamp <= estimate.stamp:  # or else its truth was never heard
                yield estimate, truths.popleft()
