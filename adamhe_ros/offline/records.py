"""What a recording holds, whatever its format, and how that reaches a `Fusion`."""

from __future__ import annotations

from typing import Any, NamedTuple

from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.fusion.reading import Reading


class Record(NamedTuple):
    """One message of one source."""

    source: str  # a key of `Fusion.sources`
    receipt: int | None  # when it arrived, in nanoseconds, if that was recorded
    content: Any  # a table's `Reading`, or a bag's message


def feed(fusion: Fusion, record: Record) -> list[Output]:
    """Give a record to a fusion, as the node would. After the last one, call `Fusion.flush`."""
    source, receipt, content = record
    if isinstance(content, Reading):
        return fusion.receive_reading(source, content, receipt)
    return fusion.receive(source, content, receipt)
