"""Give each message a time, whatever its sensor's clock does."""

import math
from collections.abc import Callable

from adamhe_ros.sensors.reading import SECOND, Reading

STUCK_STAMP_TIME = SECOND // 4  # for which one stamp may repeat while messages keep arriving
LARGEST_SOUND_LEAD = SECOND // 20  # a lead on the receipts that a sound clock does not pass
OLD_STAMPS_ALLOWED = 2  # very old stamps in a row that count as late, before the clock is doubted
LONGEST_INTERVAL = 60 * SECOND  # that counts towards a sensor's usual one
LAST_TIME = 2**63 - 1  # that can be held
NEVER = -math.inf


class TimedReading:
    """A reading on its way through the fusion. Times are nanoseconds, and 0 if there is none."""

    def __init__(self, name: str, reading: Reading, receipt: int | None) -> None:
        self.name, self.reading, stamp = name, reading, reading.stamp
        self.has_stamp, self.has_receipt = stamp is not None, receipt is not None
        self.stamp, self.receipt = min(stamp or 0, LAST_TIME), min(receipt or 0, LAST_TIME)
        # Zero is a time in a table, but not in a message.
        self.is_stamped = self.stamp != 0 or (self.has_stamp and not self.has_receipt)
        self.time = self.stamp  # on the common clock
        self.is_confirmed = False  # whether its receipt vouches for it, so that it is no jump
        self.shift = 0  # by which the common clock has just been replaced with a better one
        self.jump = 0  # by how much time has jumped, back or forward
        self.is_stray = False  # its stamp is far ahead of everything after it
        self.is_newest = False  # no time before it was later


class TimeAxis:
    """Seconds since the first stamp. They keep rising where the stamps jump back."""

    def __init__(self) -> None:
        self.elapsed, self._total, self._is_started = 0.0, 0, False
        self.stamp = self.receipt = 0  # the last of each

    def advance(self, stamp: int) -> float:
        """Return the place of the next stamp."""
        if self._is_started and stamp > self.stamp:
            self._total += stamp - self.stamp
            self.elapsed = self._total / 1e9
        self.stamp, self._is_started = stamp, True
        return self.elapsed


class _Clock:
    def __init__(self, receipt: int) -> None:
        self.has_stamp, self.stamp, self.stamp_since = False, 0, 0
        self.heard, self.interval = receipt, 0.0  # its last receipt, and the usual step to it
        self.trusted = NEVER  # when its stamp was last used
        self.doubts = 0  # stamps in a row that were not
        self.allowed_lead = -NEVER  # how far ahead it may be, once that has made others late

    def hear(self, timed: TimedReading) -> None:
        self.interval += 0.2 * (min(timed.receipt - self.heard, LONGEST_INTERVAL) - self.interval)
        self.heard = timed.receipt
        if timed.stamp != self.stamp or timed.has_stamp != self.has_stamp:
            self.has_stamp, self.stamp, self.stamp_since = timed.has_stamp, timed.stamp, self.heard

    def trust(self) -> None:
        self.trusted, self.doubts = self.heard, 0


class Clocks:
    """The common clock is that of the stamps, which need not be that of the receipts.

    `offset` is the one less the other. A sensor whose stamps disagree with it gets the receipt
    time plus that offset. Where sensors disagree, those that agree with the receipts are right.
    """

    def __init__(self, max_lead: int, max_delay: int, window: Callable[[], int]) -> None:
        """`window` tells how far behind the newest time a message can still be used."""
        self._max_lead, self._max_delay, self._window = max_lead, max_delay, window
        self._sound_lead = min(LARGEST_SOUND_LEAD, max_lead)
        self._clocks: dict[str, _Clock] = {}
        self.offset, self._has_offset = 0, False
        self._runs_on_receipts = False  # for want of any stamp so far
        self._counts_from_zero = False  # whether the receipts do

    def assign(self, timed: TimedReading, newest: int) -> str:
        """Give a reading that has a receipt its time. Return why its stamp was not used, if so.

        In a run that counts from zero, a source's first stamp may well be zero, however late.
        """
        clock = self._clocks.get(timed.name)
        if clock is None:
            if not self._clocks:
                self._counts_from_zero = 0 <= timed.receipt <= self._max_lead
            clock = self._clocks[timed.name] = _Clock(timed.receipt)
        starts_at_zero = timed.has_stamp and not clock.has_stamp and self._counts_from_zero
        clock.hear(timed)
        timed.is_confirmed = True
        if not (timed.stamp or starts_at_zero):
            self._runs_on_receipts = not self._has_offset
            return self._restamp(timed, "its stamps are zero" if timed.has_stamp else "")
        if timed.receipt - clock.stamp_since > STUCK_STAMP_TIME:
            return self._restamp(timed, "its stamp does not change")
        return self._judge(clock, timed, newest)

    def follow(self, offset: int) -> None:
        """Take the lead on its receipt of a stamp that has moved the common clock on."""
        self.offset, self._has_offset = offset, True

    def is_plausible(self, lead: int) -> bool:
        """Tell whether a time this far ahead of another can be on the same clock."""
        return -self._max_delay <= lead <= self._max_lead

    def _restamp(self, timed: TimedReading, problem: str) -> str:
        timed.time = timed.receipt + self.offset
        return problem

    def _adopt(self, clock: _Clock, timed: TimedReading) -> str:
        """Make a sensor's clock the common one."""
        timed.shift = timed.stamp - timed.receipt - self.offset
        self.follow(timed.stamp - timed.receipt)
        clock.trust()
        return ""

    def _judge(self, clock: _Clock, timed: TimedReading, newest: int) -> str:
        """Use a stamp, make its clock the common one, or replace it by the receipt."""
        lead = timed.stamp - timed.receipt
        if not self._has_offset and self._runs_on_receipts and not self.is_plausible(lead):
            return self._adopt(clock, timed)
        offset = self.offset if self._has_offset else lead
        fits_receipts, common_fits_receipts = self.is_plausible(lead), self.is_plausible(offset)
        is_on_receipts = fits_receipts and common_fits_receipts
        if is_on_receipts and max(lead, offset) <= self._sound_lead < clock.allowed_lead:
            clock.trust()
            return ""
        others, window = self._alive_beside(clock), self._window()
        # The common clock runs so far ahead that this sensor, which is on time, would be too late.
        is_overtaken = (
            -window < lead < LARGEST_SOUND_LEAD < min(offset / 2.0, offset - lead - window)
        )
        is_apart = abs(lead - offset) > self._max_lead
        if others and (is_overtaken or (fits_receipts and not common_fits_receipts and is_apart)):
            for other in others:
                other.trusted, other.doubts = NEVER, OLD_STAMPS_ALLOWED + 1
                other.allowed_lead = offset / 2.0 if is_overtaken else other.allowed_lead
            return self._adopt(clock, timed)
        now = timed.receipt + offset
        is_in_window = (
            bool(others) and min(now - self._max_lead, newest) - window <= timed.stamp <= now
        )
        is_barred = bool(others) and lead > clock.allowed_lead
        if (is_on_receipts or is_in_window or self.is_plausible(lead - offset)) and not is_barred:
            clock.trust()
            timed.is_confirmed = is_on_receipts or not is_apart
            return ""
        clock.doubts += 1
        timed.is_confirmed = False
        for other in others:  # unless one outvotes it, the stamps may all have jumped
            is_sure = other.trusted > NEVER and not other.doubts
            timed.is_confirmed |= is_sure or other.trusted > clock.trusted + self._max_delay
        is_late = lead < offset and clock.doubts <= OLD_STAMPS_ALLOWED and clock.trusted > NEVER
        if is_late or not timed.is_confirmed:
            return ""
        timed.time = now
        problem = f"its stamps are {(lead - offset) / SECOND:+.4g} s off the others'"
        if lead < offset:
            problem += " (if it really is that late, raise horizon and time.max_delay)"
        return problem

    def _alive_beside(self, clock: _Clock) -> list[_Clock]:
        others = []
        for other in self._clocks.values():
            if other is not clock and clock.heard - other.heard < max(1e9, 3 * other.interval):
                others.append(other)
        return others
