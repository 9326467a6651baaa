"""The samples of a discrete model, to which stamps are rounded."""

from collections.abc import Iterable, Iterator

from adamhe_ros.core.models.base import Dynamics

# In sample times: the spacing of inputs that come once a sample, and the jitter of any other.
ONCE_A_SAMPLE, JITTER = (0.6, 1.5), 0.25
NEVER = float("-inf")


class Grid:
    """The first measurement's stamp is a sample. Other models keep their stamps as they are."""

    def __init__(self, model: Dynamics) -> None:
        self._step = 0.0 if model.is_continuous else model.sample_time or 0.0
        self._origin, self.has_started = 0.0, False  # the second: there has been a first stamp
        self._last_input = NEVER, NEVER  # its stamp and its time

    def start(self, time: float) -> bool:
        """Put a sample at this time. Tell whether any stamp is rounded from now on."""
        self._origin, self.has_started = time, True
        return bool(self._step)

    def snap(self, time: float) -> float:
        """Return the nearest sample."""
        step, origin = self._step, self._origin
        if not step or not self.has_started or time == NEVER:
            return time
        return origin + round((time - origin) / step) * step

    def input_time(self, stamp: float) -> float:
        """Return from when the next input acts."""
        if not self._step:
            return stamp
        self._last_input = stamp, self._after(stamp, *self._last_input)
        return self._last_input[1]

    def input_times(self, stamps: Iterable[float]) -> Iterator[float]:
        """Yield from when each of some inputs acts, which are in order."""
        last = NEVER, NEVER
        for stamp in stamps:
            last = stamp, self._after(stamp, *last)
            yield last[1]

    def _after(self, stamp: float, last_stamp: float, last_time: float) -> float:
        """An input for each sample acts from that sample. Others act for their part of a step."""
        if not self._step or stamp == last_stamp:
            return last_time if self._step else stamp
        sample, spacing = self.snap(stamp), abs(stamp - last_stamp) / self._step
        off = abs(stamp - sample) / self._step
        is_rounded = off < 1e-6 or (
            spacing >= ONCE_A_SAMPLE[0] and (spacing <= ONCE_A_SAMPLE[1] or off <= JITTER)
        )
        time = sample if is_rounded else stamp
        return max(time, last_time) if stamp > last_stamp else time
