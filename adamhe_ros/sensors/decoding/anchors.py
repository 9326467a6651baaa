"""Which anchor a reading is measured to, in a message or in a table. A message may see several."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from adamhe_ros.sensors.decoding.decoder import ColumnChoices, Fields
from adamhe_ros.sensors.quantities import MARKER
from adamhe_ros.sensors.reading import Unreadable
from adamhe_ros.sensors.source import RobotSource

# The names that the common detectors of markers, and tf, give these fields.
TRANSFORMS = "transforms"
ARRAYS = ("detections", "markers", TRANSFORMS, "poses")
IDS = ("anchor_id", "marker_id", "marker_ids", "tag_id", "fiducial_id", "child_frame_id", "id")
AROUND_POSE = ("pose", "transform", "bbox", "center")
UNKNOWN = (math.nan,) * 3


class Detection:
    """One anchor that a message sees. It has an element's fields, and any pose as `marker`."""

    def __init__(self, message: Any, element: Any, anchor_id: str) -> None:
        self._element, self.anchor_id = element, anchor_id
        own = getattr(element, "header", None)
        if header := own if own and own.stamp.sec else getattr(message, "header", own):
            self.header = header
        while name := _first_field(element, AROUND_POSE):
            element = getattr(element, name)
        if _first_field(element, ["translation"]):
            element = SimpleNamespace(position=element.translation, orientation=element.rotation)
        self.marker = element

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "child_frame_id":  # which would be the sensor's frame
            raise AttributeError(name)
        return getattr(self._element, name)


class Anchors:
    """Finds the anchor of each reading of one sensor."""

    def __init__(self, source: RobotSource) -> None:
        self._source = source
        self._fields = Fields(f"{source.key}.anchor_fields", source.anchor_fields)
        self._is_marker = source.sees(*MARKER) and not source.fields
        self._cameras: set[str] = set()  # the frames in which a known marker has been seen

    def split(self, message: Any) -> Sequence[Any]:
        """Return a message itself, or its detections of the anchors that are known."""
        source = self._source
        if not (source.detections or self._is_marker):
            return [message]
        if not (array := source.detections or array_of(message)):
            return [Detection(message, message, _id(message, message, 0, source.anchor_id))]
        try:
            found = detections_in(message, array, source.anchor_id)
        except (AttributeError, TypeError):
            raise Unreadable(f"it has no array {array}: check {source.key}.detections") from None
        if source.anchor_fields or not source.anchors:
            return found
        if not all(each.anchor_id for each in found):
            raise Unreadable(f"its {array} have no id: name it in {source.key}.anchor_id")
        if array == TRANSFORMS:  # which also has the robot's own joints, in other frames
            self._cameras |= {frame_of(each) for each in found if each.anchor_id in source.anchors}
            found = [each for each in found if frame_of(each) in self._cameras]
        return [each for each in found if source.anchors.get(each.anchor_id)]

    def __call__(self, message: Any) -> Sequence[float]:
        """Return the anchor of a message or a detection, or raise `Unreadable`."""
        source = self._source
        if source.anchor_fields:
            return self._fields(message)
        frame = frame_of(message)
        if isinstance(message, Detection):
            name = message.anchor_id or frame
        else:
            name = (
                frame
                if frame in source.anchors
                else _id(message, message, 0, source.anchor_id) or frame
            )
        if (anchor := source.anchors.get(name, source.anchor)) is None:
            what = "frame" if name == frame else "id"
            raise Unreadable(f"no anchor for the {what} {name!r}: set {source.key}.anchors")
        return anchor

    def column_choices(self) -> list[ColumnChoices]:
        """Return where a table may hold them or their ids, if it has to."""
        source, key = self._source, f"{self._source.key}.anchor_columns"
        if source.anchor_columns:
            return [ColumnChoices(key, source.anchor_columns, [source.anchor_columns], [])]
        if source.anchor_id:
            own = [source.anchor_id]
            return [ColumnChoices(key, own, [own], [own], True)]
        if not source.anchor and (source.anchors or source.anchor_fields):
            usual = ["anchor_x", "anchor_y"]
            names = [[*usual, "anchor_z"], usual, *([e] for e in IDS if source.anchors)]
            return [ColumnChoices(key, usual, names, [source.anchor_fields], True)]
        return []

    def of_cells(self, cells: Sequence[float]) -> Sequence[float] | None:
        """Return the anchor from the cells under those columns, or `UNKNOWN` for another id."""
        if len(cells) == 1:
            return self._source.anchors.get(id_text(cells[0]), self._source.anchor or UNKNOWN)
        return cells or None


def array_of(message: Any) -> str:
    """Return the name of a message's array of detections, if it has a usual one."""
    return _first_field(message, ARRAYS)


def detections_in(message: Any, array: str, id_path: str = "") -> list[Detection]:
    """Return the elements of a message's array, each with its id."""
    elements = enumerate(attrgetter(array)(message))
    return [Detection(message, each, _id(message, each, i, id_path)) for i, each in elements]


def _id(message: Any, element: Any, index: int, given: str) -> str:
    """An id is a field of the element, or stands in an array beside the elements."""
    for path in [given] if given else IDS:
        for owner, at in (element, 0), (message, index):
            try:
                value = attrgetter(path)(owner)
                return id_text(value if isinstance(value, str | int | float) else value[at])
            except (AttributeError, LookupError, TypeError):
                continue
    return ""


def frame_of(message: Any) -> str:
    """Return the frame in a header, if there is one."""
    return str(getattr(getattr(message, "header", None), "frame_id", "")).lstrip("/")


def _first_field(message: Any, names: Sequence[str]) -> str:
    return next((name for name in names if hasattr(message, name)), "")


def id_text(name: Any) -> str:
    """Return a name or a number as a key of `anchors`."""
    return name.lstrip("/") if isinstance(name, str) else f"{name:.15g}"
