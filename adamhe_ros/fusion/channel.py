"""One source inside the fusion: its decoder, its monitor, and its recent readings."""

from __future__ import annotations

from collections import OrderedDict

from adamhe_ros.fusion.decoder import Decoder
from adamhe_ros.fusion.health import SourceMonitor
from adamhe_ros.fusion.jumps import Arrival
from adamhe_ros.parameters.sources import Source

REMEMBERED_READINGS = 256  # among which a repeat is noticed


class Channel:
    """The state that the fusion keeps of one source."""

    def __init__(self, source: Source, decoder: Decoder) -> None:
        self.source, self.decode, self.monitor = source, decoder, SourceMonitor(source)
        self._recent: OrderedDict[tuple[float, ...], None] = OrderedDict()

    def restart(self) -> None:
        """Forget the readings so far."""
        self._recent.clear()

    def is_duplicate(self, arrival: Arrival) -> bool:
        """Tell whether a stamped reading is a recent one again."""
        if not arrival.is_stamped:
            return False
        key = arrival.time, *arrival.reading.values, *(arrival.reading.anchor or ())
        if key in self._recent:
            return True
        self._recent[key] = None
        if len(self._recent) > REMEMBERED_READINGS:
            self._recent.popitem(last=False)
        return False
