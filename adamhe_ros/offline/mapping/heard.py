"""A recording's readings of anchors by their ids, also of those that a file does not know."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import Record
from adamhe_ros.sensors.source import Point, RobotSource

Places = dict[str, Point]  # by id


class _Numbered(dict[str, Point]):
    """Stands in for a sensor's `anchors`. Each id's x is its number, and a new id gets one too."""

    def __init__(self, ids: list[str], given: Mapping[str, Point]) -> None:
        self._ids = ids
        super().__init__({name: self.get(name) for name in given})

    def get(self, name: str, default: Any = None) -> Point:
        if name not in self._ids:
            self._ids.append(name)
        return float(self._ids.index(name)), 0.0, 0.0


def given_anchors(source: RobotSource) -> Places:
    """Return a sensor's places in the file. A lone `anchor` goes by the sensor's name."""
    if not source.has_anchors or source.anchor_fields or source.anchor_columns:
        return {}
    return dict(source.anchors) or ({source.name: source.anchor} if source.anchor else {})


class Heard:
    """The records, and the id that each has, or ""."""

    def __init__(
        self, parameters: Mapping[str, Any], read: Callable[[Fusion], Sequence[Record]]
    ) -> None:
        kind, names = make_kind(parameters), list[str]()
        self.sources = {
            name: each
            for name, each in kind.sources.items()
            if isinstance(each, RobotSource) and given_anchors(each)
        }
        listening = {}
        for name, source in (each for each in self.sources.items() if each[1].anchors):
            anchors, turns = _Numbered(names, source.anchors), source.anchor_rotations
            rotations: dict[tuple[float, ...], Point] = {
                anchors[e]: turns[at] for e, at in source.anchors.items() if at in turns
            }
            listening[name] = replace(source, anchors=anchors, anchor_rotations=rotations)
        kind.sources = {**kind.sources, **listening}
        self.records = read(Fusion(kind)) if self.sources else []
        self.ids = [
            names[int(reading.anchor[0])]
            if name in listening and reading.anchor
            else name * (name in self.sources and name not in listening)
            for name, _, reading in self.records
        ]

    def with_places(self, places: Places) -> list[Record]:
        """Return the records as a file with just these anchors would have them."""
        return [
            placed(record, places[name]) if name else record
            for record, name in zip(self.records, self.ids, strict=True)
            if name in places or record.source not in self.sources
        ]


def placed(record: Record, place: Point) -> Record:
    """Return a reading as one of an anchor at this place."""
    return record._replace(content=record.content._replace(anchor=place))
