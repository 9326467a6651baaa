"""The usual step between stamps, against which one that leaps ahead is noticed."""

LEAP_STEPS = 10  # usual steps, from which a step forward may be a wrong stamp
REGULAR_LEAP_STEPS = 2.5  # the same among regular stamps, where a wrong one leaves a hole
REGULAR_RUN, REGULAR_JITTER = 3, 0.25  # steps in a row, and the share by which they may differ
LONGEST_DELAY = 10.0  # seconds by which a sensor with a sound clock may be behind another
STAMPS_FOR_JUMP = 5  # in a row, that are needed to go back in time against a longer run


class Cadence:
    """Follows steps forward in time, in any unit. One long step does not make the next usual."""

    def __init__(self) -> None:
        self.usual = self._last = 0.0
        self._alike = 0

    @property
    def period(self) -> float:
        """The step of stamps that have lately been regular, or else zero."""
        return self._last if self._alike >= REGULAR_RUN else 0.0

    def follow(self, step: float) -> None:
        """Take a positive step."""
        usual = self.usual
        if 0 < usual < step:
            self.usual = step if step < 2 * usual else 2 * usual
        else:
            self.usual = step if step > 0.9 * usual else 0.9 * usual
        if abs(step - self._last) < REGULAR_JITTER * step:
            self._alike += 1
            self._last += 0.2 * (step - self._last)
        else:
            self._alike, self._last = 0, step

    def is_leap(self, step: float, at_first: float) -> bool:
        """Tell whether a step needs later stamps to confirm it. `at_first` is the limit then."""
        return step > (LEAP_STEPS * self.usual if self.usual else at_first)

    def skips(self, step: float) -> bool:
        """Tell whether a step leaves out several of a regular stream's stamps."""
        return step > REGULAR_LEAP_STEPS * self._last and self._alike >= REGULAR_RUN

    def leaves_hole(self, step: float, count: int) -> bool:
        """Tell whether a step leaves room for just so many of a regular stream's stamps."""
        return abs(step - (count + 1) * self.period) < 2 * REGULAR_JITTER * self.period


def refutes(time: float, before: float, after: float) -> bool:
    """Tell whether a stamp goes on from before a leap, and not from after it."""
    return time - before < after - time
