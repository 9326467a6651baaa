"""What a recording holds, whatever its format, and how that reaches a `Fusion`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.sensors.reading import Reading, Unreadable


class Record(NamedTuple):
    """One message of one source."""

    source: str  # a key of `Fusion.sources`
    receipt: int | None  # when it arrived, in nanoseconds, if that was recorded
    content: Any  # a table's `Reading`, or a bag's message


def feed(fusion: Fusion, record: Record) -> list[Output]:
    """Give a record to a fusion, as the node would. After the last one, call `Fusion.flush`."""
    source, receipt, content = record
    return fusion.receive(source, content, receipt)


def between(
    arrivals: Iterator[tuple[int, Record]], start: float, end: float, fusion: Fusion
) -> Iterator[Record]:
    """Keep the records that arrive from a start to an end. An earlier input still holds then."""
    inputs = {name: fusion.kind.decoder(name) for name, e in fusion.sources.items() if e.is_input}
    held: dict[str, list[float]] = {}
    for arrival, record in arrivals:
        name, receipt, content = record
        if arrival >= start:
            for name, values in held.items() if arrival <= end else ():
                yield Record(name, receipt, Reading(arrival if receipt is None else None, values))
            arrivals = chain([(arrival, record)], arrivals)
            break
        if name in inputs:
            with suppress(Unreadable):
                new = (
                    content if isinstance(content, Reading) else inputs[name].read(content)
                ).values
                old = chain(held.get(name, ()), new)
                held[name] = [b if math.isnan(a) else a for a, b in zip(new, old, strict=False)]
    for arrival, record in arrivals:
        if arrival > end:
            return
        yield record


def inputs_first(fusion: Fusion, records: Iterable[Record]) -> Iterator[Record]:
    """Put a table's input before the measurements of its own time, if they depend on it."""
    inputs = {name for name, source in fusion.sources.items() if source.is_input}
    sensors = fusion.sources.keys() - inputs
    if not any(fusion.estimator.observation(name).sees_inputs for name in sensors):
        return iter(records)
    return _reordered(records, inputs, len(sensors))


def _reordered(records: Iterable[Record], inputs: set[str], sensors: int) -> Iterator[Record]:
    held: list[Record] = []
    for record in records:
        stamp = record.content.stamp if isinstance(record.content, Reading) else None
        if held and (stamp != held[0].content.stamp or len(held) > sensors):
            yield from held
            held = []
        if stamp is None or record.source in inputs:
            yield from (record, *held)
            held = []
        else:
            held.append(record)
    yield from held
