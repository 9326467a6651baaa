"""How far an input's stamps are from where its times of receipt would put it."""

from __future__ import annotations

from collections import deque

from adamhe_ros.sensors.reading import SECOND

SAME_CLOCK = SECOND // 50  # by which the stamps of one clock differ through transport alone
SMALLEST_OFFSET = SECOND // 200  # that receipts can measure
RECENT_INPUTS = 15  # whose median offset is taken, since receipts jitter and stamps do not


class InputClock:
    """An offset may be a wrong clock, a real delay or a command for later. It only measures it."""

    def __init__(self, jump_threshold: int) -> None:
        self._jump_threshold = jump_threshold
        self._offsets: deque[int] = deque(maxlen=RECENT_INPUTS)

    def offset(self, lead: int, sensors_lead: int, common_lead: int) -> int:
        """Take how far three times are ahead of their receipts. Return the input's offset, or 0.

        They are the input's stamp, the sensors' stamps, and the common clock.
        """
        is_sound = abs(lead) <= SAME_CLOCK or abs(lead - sensors_lead) <= SAME_CLOCK
        # A sensor may be behind because it is slow, but it is ahead only by its clock.
        offset = lead - (sensors_lead if is_sound else max(sensors_lead, common_lead))
        if self._offsets and abs(offset - self._offsets[-1]) > self._jump_threshold:
            self._offsets.clear()
        self._offsets.append(offset)
        offset = sorted(self._offsets)[(len(self._offsets) - 1) // 2]
        return offset if abs(offset) > SMALLEST_OFFSET else 0
