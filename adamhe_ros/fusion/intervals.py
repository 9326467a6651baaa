"""Count each sample of a rate for its own interval, so that uneven stamps leave the integral right.

Many drivers divide a count by the time between their stamps. When those jitter, short intervals
have high rates, and a plain mean is too high by the square of the jitter. So a sample's weight is
its interval. A stage need not hold whole intervals, so the rate itself is also
spread over the usual interval, once the data show that it is such a quotient.
"""

import math
from collections.abc import Sequence

from adamhe_ros.fusion.clocks import TimedReading
from adamhe_ros.sensors.reading import Reading

EVEN = 0.02  # share by which an interval may differ from the usual one, and count the same
LONGEST = 4.0  # usual intervals, beyond which the sensor was silent
LIGHTEST = 1e-3  # weight
LOST = 1.6  # usual intervals, from which a message may have been lost in between
USUAL_MEMORY, EVIDENCE_MEMORY = 50, 200  # samples
FEWEST_PAIRS, SIGNIFICANCE = 4, 3.0  # of samples, for a verdict; and standard errors
DIVIDING_SLOPE = 0.4  # between a rate that ignores the stamps, at 0, and a quotient, at 0.6 to 1
ENDLESS = float("inf")
VALUES, WEIGHT = Reading._fields.index("values"), Reading._fields.index("weight")


class _Dependence:
    """How one channel's size follows its interval, from one sample to the next.

    Changes are relative: a difference over a sum. A quotient's is minus that of its interval.
    """

    def __init__(self, index: int) -> None:
        self.index = index
        self.is_known = self.is_quotient = self.ignores_stamps = False
        self._pairs = self._products = self._stretches = self._changes = 0.0
        self._step = self._smoothness = 0.0

    def learn(self, last: float, value: float, stretch: float) -> None:
        """Take two samples, and the relative change between their intervals."""
        if not 0 < abs(last * value) < ENDLESS:
            return
        change = (abs(value) - abs(last)) / (abs(value) + abs(last))
        kept, step = 1 - 1 / EVIDENCE_MEMORY, math.copysign(1.0, value - last)
        self._pairs = kept * self._pairs + 1
        self._products = kept * self._products - change * stretch
        self._stretches = kept * self._stretches + stretch * stretch
        self._changes = kept * self._changes + change * change
        self._smoothness, self._step = kept * self._smoothness + step * self._step, step
        if self._pairs > FEWEST_PAIRS:
            slope = self._products / self._stretches
            scatter = max(self._changes / self._stretches - slope * slope, 0.0)
            margin = SIGNIFICANCE * math.sqrt(scatter / (self._pairs - 1))
            self.is_known, self.is_quotient = True, slope - margin > DIVIDING_SLOPE
            # Uneven weights add to a mean's noise, but follow a smooth rate better.
            is_smooth = self._smoothness > self._pairs / 2
            self.ignores_stamps = slope + margin < DIVIDING_SLOPE and not is_smooth


class Intervals:
    """Follows one sensor's stamps."""

    def __init__(self, rates: Sequence[int]) -> None:
        """`rates` are the places of its channels of rates."""
        self._channels, self._size = [_Dependence(i) for i in rates], max(rates) + 1
        self._time = 0
        self._values: Sequence[float] = ()
        self._interval = self._usual = self._count = 0.0
        self._unbroken = 0.0  # the usual interval, leaving out those with a lost message
        self._stretch = self._alternation = 0.0  # the second is positive where stamps jitter

    def even_out(self, timed: TimedReading) -> None:
        """Give the reading its weight, or even its rates out."""
        last, values, interval = self._values, timed.reading.values, timed.time - self._time
        if len(last) and interval < 0:
            return
        self._time, self._values = timed.time, values
        if len(last) != len(values) or len(last) < self._size:
            return
        longest = LONGEST * self._usual if self._count > FEWEST_PAIRS else ENDLESS
        self._count = min(self._count + 1, USUAL_MEMORY)
        self._usual += (min(interval, longest or ENDLESS) - self._usual) / self._count
        before, self._interval = self._interval, interval
        if abs(interval - before) > EVEN * self._usual and self._count > 1:
            self._learn(last, values, (interval - before) / (interval + before))
        if not 0 < interval <= longest:
            return
        share = interval / self._usual
        if share < LOST:
            self._unbroken += (interval - self._unbroken) / self._count
            if self._alternation > 0:
                evened, is_evened = list(values), False
                for channel in self._channels:
                    if channel.is_quotient:
                        evened[channel.index] *= interval / self._unbroken
                        is_evened = True
                if is_evened:
                    timed.reading = _changed(timed.reading, VALUES, evened)
                    return
        if abs(share - 1) >= EVEN and self._needs_weights():
            timed.reading = _changed(timed.reading, WEIGHT, max(share, LIGHTEST))

    def _learn(self, last: Sequence[float], values: Sequence[float], stretch: float) -> None:
        self._alternation += (-stretch * self._stretch - self._alternation) / USUAL_MEMORY
        self._stretch = stretch
        for channel in self._channels:
            channel.learn(last[channel.index], values[channel.index], stretch)

    def _needs_weights(self) -> bool:
        is_known = ignores_stamps = False
        for channel in self._channels:
            if channel.is_quotient:
                return True
            is_known, ignores_stamps = (
                is_known or channel.is_known,
                ignores_stamps or channel.ignores_stamps,
            )
        return is_known and not ignores_stamps


def _changed(reading: Reading, field: int, value: object) -> Reading:
    """Return what `_replace` would, in a tenth of its time."""
    fields = list(reading)
    fields[field] = value
    return tuple.__new__(Reading, fields)
