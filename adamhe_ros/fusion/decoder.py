"""From a source's messages, of whatever type, to readings."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.field_paths import FieldError, FieldPath, parse_field_path
from adamhe_ros.fusion.geodesy import LocalFrame
from adamhe_ros.fusion.planar_messages import PlanarExtractor, rotation_matrix
from adamhe_ros.fusion.reading import SECOND, Reading, Unreadable
from adamhe_ros.parameters.sources import Source


class Decoder:
    """Reads by the source's field paths, or in a planar model by the quantities that it fuses."""

    def __init__(self, source: Source, is_planar: bool, frame: LocalFrame) -> None:
        self._source, self._frame = source, frame
        self._fields = _parse(
            f"{source.key}.fields", source.fields or (() if is_planar else ["data"])
        )
        self._anchor_fields = _parse(f"{source.key}.anchor_fields", source.anchor_fields)
        self._needs_anchor = is_planar and "range" in source.channels
        self._mounting = rotation_matrix(*source.rotation)
        self._extractors: dict[type, PlanarExtractor] = {}

    def __call__(self, message: Any) -> Reading:
        """Return the reading, with a stamp of 0 if the message has one that was never set."""
        header, stamp, covariance = getattr(message, "header", None), None, None
        if self._source.use_stamp and (time := getattr(header, "stamp", None)) is not None:
            stamp = int(time.sec) * SECOND + int(time.nanosec)
        if self._fields:
            values = _read(self._fields, _as_configured(message, self._fields[0].text))
        else:
            extractor = self._extractors.get(type(message))
            if extractor is None:
                extractor = PlanarExtractor(
                    message, self._source.channels, self._mounting, self._frame
                )
                self._extractors[type(message)] = extractor
            values, covariance = extractor(message)
        anchor = self._anchor(message, header) if self._needs_anchor else None
        return Reading(stamp, values, covariance, anchor)

    def _anchor(self, message: Any, header: Any) -> Sequence[float]:
        if self._anchor_fields:
            return _read(self._anchor_fields, message)
        frame = getattr(header, "frame_id", "")
        anchor = self._source.anchors.get(frame.lstrip("/"), self._source.anchor)
        if anchor is None:
            raise Unreadable(f"no anchor for the frame {frame!r}: set {self._source.key}.anchors")
        return anchor


def _parse(key: str, texts: Sequence[str]) -> list[FieldPath]:
    try:
        return [parse_field_path(text) for text in texts]
    except ConfigurationError as error:
        raise ConfigurationError(f"{key}: {error}") from None


def _as_configured(message: Any, path: str) -> Any:
    """Let paths that were written for a Twist serve a TwistStamped, and the other way round."""
    if path.startswith(("linear.", "angular.")):
        return getattr(message, "twist", message)
    if path.startswith("twist.") and hasattr(message, "angular"):
        return SimpleNamespace(twist=message)
    return message


def _read(paths: list[FieldPath], message: Any) -> list[float]:
    try:
        if len(paths) == 1:
            return paths[0].read(message)
        return [value for path in paths for value in path.read(message)]
    except FieldError as error:
        raise Unreadable(str(error)) from None
