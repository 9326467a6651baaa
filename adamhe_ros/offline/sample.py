"""The part of a recording that a tuning or a verdict holds in memory."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from pathlib import Path

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.recording import open_recording
from adamhe_ros.offline.records import Record, inputs_first
from adamhe_ros.sensors.reading import Reading, Unreadable

MOST_MEASUREMENTS = 1_000_000
MAX_INPUTS = 50  # for each measurement that is asked for


def read_sample(
    path: Excerpt | Path, fusion: Fusion, measurements: int, warn: Callable[[str], None]
) -> list[Record]:
    """Return the records of the first measurements, decoded once for all runs."""
    decoders = {name: fusion.kind.decoder(name).readings for name in fusion.sources}
    records, count, unreadable = list[Record](), 0, set()
    with open_recording(path, fusion, warn) as recording:
        ordered = inputs_first(fusion, recording)
        for source, receipt, content in islice(ordered, measurements * MAX_INPUTS):
            try:
                readings = [content] if isinstance(content, Reading) else decoders[source](content)
            except Unreadable as error:
                if source not in unreadable:
                    warn(f"{source}: a message was not used: {error}")
                unreadable.add(source)
                continue
            count += 0 if fusion.sources[source].is_input else len(readings)
            if count > measurements:
                warn(f"using the first {measurements} measurements; --measurements changes that")
                break
            records += (Record(source, receipt, e._replace(message=None)) for e in readings)
        return records
