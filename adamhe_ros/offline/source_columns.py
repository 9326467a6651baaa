"""Which columns of a table hold a source's values."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import Table
from adamhe_ros.offline.tables.names import listed
from adamhe_ros.parameters.sources import Source

# Where the standard messages keep a planar robot's quantities.
_PLANAR_FIELDS = (
    *(
        {"vx": f"{twist}linear.x", "vy": f"{twist}linear.y", "yaw_rate": f"{twist}angular.z"}
        for twist in ("twist.twist.", "twist.", "")
    ),
    *({"x": f"{at}.x", "y": f"{at}.y"} for at in ("pose.pose.position", "pose.position", "point")),
    {"yaw_rate": "angular_velocity.z"},
    {"range": "range"},
)


def value_columns(
    table: Table, source: Source, fusion: Fusion, sharing: Sequence[Source]
) -> list[str]:
    """Return the configured columns or, if none are, the first obvious ones that the table has.

    `sharing` are all the sources that are read from this table.
    """
    key = f"{source.key}.columns"
    is_configured = key in fusion.parameters.given
    for names in [source.columns] if is_configured else _plain_names(source, fusion):
        if all(map(table.has, names)):
            return list(names)
    if not is_configured:
        is_sole = all(
            other.topic == source.topic or _is_named(table, other, fusion) for other in sharing
        )
        for fields in _field_paths(source, fusion.is_planar):
            # Beside other topics that lack names, a bare `data[0]` could be anyone's.
            if found := _exported(table, source.topic, fields, is_sole or bool(source.fields)):
                return found
    raise _missing(table, source.columns, key)


def is_geodetic(source: Source, columns: Sequence[str]) -> bool:
    """Tell whether a position's columns are a latitude and a longitude."""
    words = [set(re.split(r"[\W_]+", name.casefold())) for name in columns]
    wanted = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}
    return source.channels == ("x", "y") and all(map(set.intersection, words, wanted))


def anchor_columns(table: Table, source: Source) -> list[str]:
    """Return the columns of a range's anchor; none if it is fixed, or if this is no range."""
    key = f"{source.key}.anchor_columns"
    if source.anchor_columns:
        if not all(map(table.has, source.anchor_columns)):
            raise _missing(table, source.anchor_columns, key)
        return list(source.anchor_columns)
    if source.anchor or not (source.anchors or source.anchor_fields):
        return []
    usual = ["anchor_x", "anchor_y", *filter(table.has, ["anchor_z"])]
    if all(map(table.has, usual)):
        return usual
    if found := _exported(table, source.topic, source.anchor_fields, True):
        return found
    raise _missing(table, usual, key)


def _is_named(table: Table, source: Source, fusion: Fusion) -> bool:
    return any(
        all(map(table.has, each)) for each in (source.columns, *_plain_names(source, fusion))
    )


def _plain_names(source: Source, fusion: Fusion) -> Iterator[list[str]]:
    yield [f"{source.name}_{name}" for name in source.channels]
    yield list(source.channels)
    if fusion.is_planar and source.channels == ("x", "y"):
        yield from (["latitude", "longitude"], ["lat", "lon"])
    if not fusion.is_planar:  # where y is a position
        model = fusion.estimator.model
        letter, every = ("u", model.inputs) if source.is_input else ("y", model.outputs)
        if len(every) == 1:
            yield [letter]
        yield [f"{letter}{every.index(name) + 1}" for name in source.channels]
    if len(source.channels) == 1:
        yield [source.name]


def _field_paths(source: Source, is_planar: bool) -> Iterator[Sequence[str]]:
    size = len(source.channels)
    if len(source.fields) == size:
        yield source.fields
    if len(source.fields) == 1 or not (source.fields or is_planar):
        array = source.fields[0] if source.fields else "data"
        yield [f"{array}[{i}]" for i in range(size)]
        if size == 1:
            yield [array]
    # A table's values are taken as they are, so a turned sensor's raw axes will not do.
    if is_planar and not source.fields and not any(source.rotation):
        for fields in _PLANAR_FIELDS:
            if all(name in fields for name in source.channels):
                yield [fields[name] for name in source.channels]


def _exported(table: Table, topic: str, fields: Sequence[str], allow_bare: bool) -> list[str]:
    """Find fields as exports name them: `a.b[0]`, `a_b_0`, `field.a.b0` or `/topic/a/b.0`."""
    columns = {_letters(column): column for column in table.columns}
    for prefix in (topic, "", "field", "msg") if allow_bare else (topic,):
        wanted = [_letters(prefix + field) for field in fields]
        if all(name in columns for name in wanted):
            return [columns[name] for name in wanted]
    return []


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _missing(table: Table, names: Sequence[str], key: str) -> RecordingError:
    absent = listed([name for name in names if not table.has(name)])
    return RecordingError(
        f"{table.path}: no column {absent}; found {listed(table.columns)}; "
        f"choose with --set {key}=[...]{table.encoding_hint(absent)}"
    )
