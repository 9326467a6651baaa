"""One source inside the fusion: its decoder, its monitor, and its recent readings."""

from __future__ import annotations

from collections import OrderedDict

import numpy as np

from adamhe_ros.fusion.health import SourceMonitor
from adamhe_ros.fusion.jumps import TimedReading
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.decoding.decoder import Decoder
from adamhe_ros.sensors.reading import Reading

REMEMBERED_READINGS = 256  # among which a repeat is noticed


class SourceStream:
    """The state that the fusion keeps of one source."""

    def __init__(self, source: Source, decoder: Decoder, monitor: SourceMonitor) -> None:
        self.source, self.decode, self.monitor = source, decoder.readings, monitor
        self._recent: OrderedDict[tuple[float, ...], None] = OrderedDict()

    def restart(self) -> None:
        """Forget the readings so far."""
        self._recent.clear()

    def corrected(self, reading: Reading) -> Reading:
        """Apply the source's `scale` and `offset`."""
        if self.source.correction is None or len(reading.values) != len(self.source.channels):
            return reading
        (scale, offset), R = self.source.correction, reading.covariance
        return reading._replace(
            values=[s * v + o for s, v, o in zip(scale, reading.values, offset, strict=True)],
            covariance=None if R is None else R * np.outer(scale, scale),
        )

    def is_duplicate(self, timed: TimedReading) -> bool:
        """Tell whether a stamped reading is a recent one again."""
        if not timed.is_stamped:
            return False
        key = timed.time, *timed.reading.values, *(timed.reading.anchor or ())
        if key in self._recent:
            return True
        self._recent[key] = None
        if len(self._recent) > REMEMBERED_READINGS:
            self._recent.popitem(last=False)
        return False
