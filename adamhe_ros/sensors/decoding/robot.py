"""Read any robot's sensor, from standard messages, field paths or a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from adamhe_ros.core.arrays import Array, refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.sensors.decoding.anchors import UNKNOWN, Anchors
from adamhe_ros.sensors.decoding.channels import Channels
from adamhe_ros.sensors.decoding.conversions import Conversions
from adamhe_ros.sensors.decoding.decoder import ColumnChoices, Decoder, Fields, RowDecoder, elements
from adamhe_ros.sensors.decoding.layouts import Group, Layout
from adamhe_ros.sensors.decoding.recipe import Recipe
from adamhe_ros.sensors.decoding.sensor_axes import lacking_axes
from adamhe_ros.sensors.geometry.geodesy import LocalFrame
from adamhe_ros.sensors.gravity import RemovedGravity
from adamhe_ros.sensors.markers import camera_orientation
from adamhe_ros.sensors.messages import DETECTION, STATUS_NO_FIX, MessageRows, parts_of
from adamhe_ros.sensors.quantities import (
    CHANNELS,
    FIELD,
    FORCES,
    MARKER,
    OWN_QUANTITIES,
    PLANAR_CHANNELS,
    QUANTITIES,
)
from adamhe_ros.sensors.reading import Reading, Unreadable
from adamhe_ros.sensors.source import RobotSource

# Takes a stamp, a row, any anchor and the message.
Finisher = Callable[[int | None, list[float], Sequence[float] | None, Any], Reading]


class RobotDecoder(Decoder):
    """A magnetometer's reading is a yaw of zero, with the field as its `anchor`.

    The heading that the field shows depends on the tilt, so it is added to that yaw later.
    """

    def __init__(self, source: RobotSource, frame: LocalFrame, gravity: float) -> None:
        super().__init__(source)
        self._source, self._gravity, self._is_planar = source, gravity, not frame.is_spatial
        self._conversions, self._anchors = Conversions(source, frame), Anchors(source)
        self._fields = Fields(f"{source.key}.fields", source.fields)
        self._has_anchor = source.has_anchors
        tilt = [e for e in ("roll", "pitch") if source.gravity_removed and not source.sees(e)]
        if source.gravity_removed and (
            not source.sees("ax") or (tilt and (source.fields or source.columns))
        ):
            key = f"{source.key}.gravity_removed"
            raise refuse(key, "true", "it only on an IMU whose roll and pitch are known too")
        self._wanted = (*source.channels, *tilt)
        groups = (Group(source, each, self._wanted, self._is_planar) for each in OWN_QUANTITIES)
        self._groups = [each for each in groups if each.channels]
        self._readers: dict[type, tuple[Callable[[Any], list[float]], Finisher]] = {}

    def __call__(self, message: Any) -> Reading:
        kind, stamp = type(message), self._stamp(message)
        if self._source.fields:
            row = self._fields(message)
            if len(row) != len(self._wanted):
                return Reading(stamp, row, message=message)
            if kind not in self._readers:
                self._readers[kind] = self._by_fields(message)
            read, finish = self._readers[kind]
            row += read(message)
            if getattr(getattr(message, "status", None), "status", 0) == STATUS_NO_FIX:
                row = [math.nan] * len(row)
        else:
            if kind not in self._readers:
                self._readers[kind] = self._by_parts(message)
            read, finish = self._readers[kind]
            row = read(message)
        return finish(stamp, row, self._anchors(message) if self._has_anchor else None, message)

    def readings(self, message: Any) -> Sequence[Reading]:
        if isinstance(message, Unreadable):
            raise message
        if not self._has_anchor:
            return [self(message)]
        return [self(each) for each in self._anchors.split(message)]

    def column_choices(self) -> list[ColumnChoices]:
        source, key, choices = self._source, self._source.key, []
        if source.origin:
            expected = "a bag. From a table, fuse the pose with relative: true"
            raise refuse(f"{key}.origin", "a table", expected)
        for group in self._groups:
            ways = self._layouts(group)
            names, paths = ([e.names for e in ways if e.is_path == b] for b in (False, True))
            usual = ways[-1].names if source.columns else group.channels
            choices.append(
                ColumnChoices(f"{key}.columns", usual, names, paths, bool(source.fields))
            )
        return [*choices, *self._anchors.column_choices()]

    def channel_columns(self, columns: Sequence[str]) -> Sequence[str]:
        found: dict[str, int] = {}
        for group, _, places in self._found(columns):
            own = places if len(places) == len(group.channels) else places[:1] * 3
            found |= dict(zip(group.channels, own, strict=False))
        return [columns[found[name]] for name in self._source.channels]

    def row_decoder(self, columns: Sequence[str]) -> RowDecoder:
        channels, size = Channels(self._conversions, len(columns)), 0
        for _, layout, places in self._found(columns):
            if not layout.quantity:
                raise ConfigurationError(lacking_axes(self._source, layout.names))
            channels.add_layout(layout, places)
            size += len(places)
        finish = self._finisher(channels)

        def decode(stamp: int | None, cells: list[float]) -> Reading:
            anchor = self._anchors.of_cells(cells[size:])
            return finish(
                stamp, [math.nan] * len(cells) if anchor is UNKNOWN else cells, anchor, None
            )

        return decode

    def _layouts(self, group: Group) -> list[Layout]:
        source, size = self._source, len(self._source.channels)
        if source.columns:
            return group.given(source.columns)
        fields = [source.fields] * (len(source.fields) == size)
        of_array = elements(source.fields[0], size) if len(source.fields) == 1 else []
        given = [each for names in (*fields, *of_array) for each in group.given(names, True)]
        return group.usual(bool(source.fields)) + given

    def _found(self, columns: Sequence[str]) -> Iterator[tuple[Group, Layout, list[int]]]:
        """Yield each group's layout among the columns that were found, with its places."""
        end = 0
        for group in self._groups:
            layout = next(each for each in self._layouts(group) if each.fits(columns[end:]))
            yield group, layout, list(range(end, end := end + len(layout.names)))

    def _by_fields(self, example: Any) -> tuple[Callable[[Any], list[float]], Finisher]:
        """Return the reader of the further axes that a turned sensor needs, and the finisher."""
        source, key = self._source, f"{self._source.key}.fields"
        # The elements of an array have no names to tell their axes by, so they go by number.
        are_named = len(source.fields) == len(source.channels)
        given = source.fields if are_named else [str(i) for i in range(len(source.channels))]
        more: list[str] = []
        chosen = []
        for group in self._groups:
            for layout in group.given(given):
                if not layout.quantity:
                    raise Unreadable(lacking_axes(source, source.fields))
                others = [name for name in layout.names if name not in given]
                with suppress(Unreadable):
                    if not others or len(Fields(key, others)(example)) == len(others):
                        break
            chosen.append(layout)
            more += others
        names = [*given, *more]
        channels = Channels(self._conversions, len(names))
        for layout in chosen:
            channels.add_layout(layout, [names.index(name) for name in layout.names])
        return Fields(key, more) if more else lambda _: [], self._finisher(channels)

    def _by_parts(self, example: Any) -> tuple[Callable[[Any], list[float]], Finisher]:
        source = self._source
        parts = parts_of(example, DETECTION if source.sees(*MARKER) else None)
        if source.origin and "position" not in parts:
            raise Unreadable(f"{source.key}.origin needs a pose, and the message has none")
        offered: dict[str, str] = {}  # the quantity that gives each channel
        for name in reversed(parts):
            offered |= dict.fromkeys(QUANTITIES[name].gives, name)
        if "magnetic_field" in parts and source.channels == ("yaw",) and not self._is_planar:
            offered.setdefault("yaw", "magnetic_field")
        self._refuse_lacking(example, offered)
        used = dict.fromkeys(offered[name] for name in self._wanted)
        # On a plane, an IMU's own orientation shows how much of its acceleration is a slope.
        slope = parts.get("orientation") if self._is_planar and "acceleration" in used else None
        rows = MessageRows([*(parts[name] for name in used), *filter(None, [slope])])
        channels = Channels(self._conversions, rows.size)
        for name in used:
            is_driving = any(map(source.drives, QUANTITIES[name].gives))
            channels.add_part(parts[name], rows, is_driving, slope)
        return rows, self._finisher(channels)

    def _refuse_lacking(self, example: Any, offered: Mapping[str, str]) -> None:
        if lacking := [name for name in self._wanted if name not in offered]:
            kind = type(example).__name__.rpartition("__")[2]
            known = [e for e in (PLANAR_CHANNELS if self._is_planar else CHANNELS) if e in offered]
            hint = f"it has {', '.join(known)}" if known else "name its values in `fields`"
            raise Unreadable(f"{kind} has no {' or '.join(lacking)} to fuse: {hint}")

    def _finisher(self, channels: Channels) -> Finisher:
        is_fix, is_field = "geodetic" in channels.quantities, FIELD[0] in channels.found
        names = [e for e in self._wanted if not (is_field and e == "yaw")] + [*FIELD] * is_field
        recipe = Recipe(channels.row, [channels.found[name] for name in names])
        read: Callable[[list[float]], tuple[list[float], Array | None]] = recipe.__call__
        if self._source.gravity_removed:
            read = self._with_gravity(recipe, names)
        yaw = self._wanted.index("yaw") if is_field else 0
        turn = self._marker_quaternion(channels)

        def finish(stamp: int | None, row: list[float], anchor: Any, message: Any) -> Reading:
            if turn:
                marker = self._source.anchor_rotations.get(
                    tuple(anchor or self._source.anchor or ())
                )
                row = [
                    *row[: turn.start],
                    *camera_orientation(row[turn], marker),
                    *row[turn.stop :],
                ]
            values, covariance = read(row)
            if is_field:
                values, anchor = values[:-3], tuple(values[-3:])
                values.insert(yaw, 0.0 if 0 < math.hypot(*anchor) < math.inf else math.nan)
            return tuple.__new__(
                Reading, (stamp, values, covariance, anchor, message, is_fix, (), 1.0)
            )

        return finish

    def _marker_quaternion(self, channels: Channels) -> slice | None:
        """Return where a row has a marker's orientation, if that is fused."""
        if not self._source.sees(*MARKER):
            return None
        if "angles" in channels.quantities:
            expected = "a marker's orientation as a quaternion, in the columns qx, qy, qz and qw"
            raise refuse(f"{self._source.key}.fuse", "angles by name beside a marker", expected)
        places = channels.quantities.get("orientation")
        return slice(places[0], places[0] + 4) if places else None

    def _with_gravity(
        self, recipe: Recipe, names: Sequence[str]
    ) -> Callable[[list[float]], tuple[list[float], Array | None]]:
        restore, size = RemovedGravity(self._gravity), len(self._source.channels)
        x, y, z, roll, pitch = map(names.index, (*FORCES, "roll", "pitch"))
        others = slice(size, len(self._wanted))  # the angles that are read, and not fused

        def read(row: list[float]) -> tuple[list[float], Array | None]:
            v, covariance = recipe(row)
            v[x], v[y], v[z] = restore([v[x], v[y], v[z]], v[roll], v[pitch])
            del v[others]
            return v, None if covariance is None else covariance[:size, :size]

        return read
