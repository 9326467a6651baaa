"""Gather the markers that a bag's topic reports, on `/tf` or in an array of detections."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from adamhe_ros.fusion.survey import Series, Stream
from adamhe_ros.offline.bags import BagMessage
from adamhe_ros.offline.survey.streams import RawStream, with_ids
from adamhe_ros.robots.static_transforms import StaticTransforms
from adamhe_ros.sensors.columns import words
from adamhe_ros.sensors.decoding.anchors import (
    array_of,
    detections_in,
    frame_of,
)
from adamhe_ros.sensors.geometry.frames import xyz
from adamhe_ros.sensors.reading import nanoseconds

# On /tf, a marker has one of these in its name, or its parent is a camera's optical frame.
MARKER_WORDS = frozenset(("tag", "marker", "aruco", "apriltag", "fiducial", "landmark"))


class MarkerTopic:
    """Each detection is a row. Of several cameras on one topic, the busiest counts."""

    child = frame = ""  # it names no frame of the robot's own

    def __init__(self, name: str, message_type: str) -> None:
        self.name, self.type = name, message_type
        self._rows: list[tuple[str, str, int, int, Any]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, item: BagMessage) -> None:
        """Take a message."""
        message, is_tf = item.message, self.type.endswith("TFMessage")
        if is_tf and not any(_is_marker(e.child_frame_id, frame_of(e)) for e in message.transforms):
            return
        for each in detections_in(message, array_of(message)):
            is_marker = not is_tf or _is_marker(each.anchor_id, frame_of(each))
            if is_marker and each.anchor_id and hasattr(each.marker, "position"):
                stamp = nanoseconds(each.header.stamp) if hasattr(each, "header") else 0
                place = xyz(each.marker.position)
                self._rows.append((frame_of(each), each.anchor_id, stamp, item.receipt_time, place))

    def raw_stream(self, transforms: StaticTransforms, base: str) -> RawStream | str:
        """Return what was gathered, or why that is of no use."""
        if not self._rows:
            return "it has no poses of markers"
        frame = Counter(row[0] for row in self._rows).most_common(1)[0][0]
        _, ids, stamps, receipts, places = zip(
            *(e for e in self._rows if e[0] == frame), strict=True
        )
        stream = Stream(
            "markers" if self.name.rpartition("/")[2] == "tf" else self.name,
            self.name,
            self.type,
            np.zeros(0),
            {"marker": Series(np.array(places))},
            frame=frame,
            sensor_frame=frame,
            mounting=transforms.mounting(frame, base) if frame != base else None,
        )
        return RawStream(with_ids(stream, ids), np.array(stamps), np.array(receipts))


@lru_cache(maxsize=4096)
def _is_marker(child: str, parent: str) -> bool:
    return not MARKER_WORDS.isdisjoint(words(child)) or "optical" in words(parent)
