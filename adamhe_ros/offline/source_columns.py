"""Which columns of a table hold a source's values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.tables import Table
from adamhe_ros.offline.tables.names import listed
from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.columns import letters, stated_scale
from adamhe_ros.sensors.decoding.decoder import ColumnChoices, Decoder


def source_columns(
    table: Table, source: Source, sharing: Sequence[Source], decoders: Mapping[str, Decoder]
) -> list[str]:
    """Return the configured columns or, if none are, the first obvious ones that the table has.

    `sharing` are all the sources that are read from this table.
    """
    # Beside other topics that lack names, a bare `data[0]` could be anyone's.
    is_sole = all(
        other.topic == source.topic or _named(table, decoders[other.name].column_choices()[0])
        for other in sharing
    )
    return [
        column
        for choices in decoders[source.name].column_choices()
        for column in _find(table, source.topic, choices, is_sole)
    ]


def ceded_columns(
    table: Table,
    parts: Sequence[tuple[Source, list[str]]],
    decoders: Mapping[str, Decoder],
    warn: Callable[[str], None],
) -> dict[str, set[str]]:
    """Return the headers that each source leaves to another, so that no value counts twice.

    A column is that of the source that names it, or else of the one with fewer columns. They may
    share one that both name, an anchor's position, or a vector from which they take different axes.
    """
    values = []
    for source, columns in parts:
        key = f"{source.key}.anchor_columns"
        anchors = [e for e in decoders[source.name].column_choices() if e.key == key]
        shareable = len(_find(table, source.topic, anchors[0], True)) if anchors else 0
        values.append((source, [table.header(e) for e in columns[: len(columns) - shareable]]))
    values.sort(key=lambda each: (not each[0].columns, len(each[1])))
    ceded: dict[str, set[str]] = {source.name: set() for source, _ in parts}
    for (one, own), (other, theirs) in combinations(values, 2):
        shared = [name for name in own if name in theirs and name not in ceded[one.name]]
        same = [name for name in one.channels if name in other.channels]
        if not shared or other.columns or not (same or own == theirs):
            continue
        ceded[other.name].update(shared)
        both = f"{table.path}: {one.name} and {other.name} would both read {listed(shared)}"
        advice = f"give each its own in {one.key}.columns and {other.key}.columns"
        is_alike = all(_conversion(one, e) == _conversion(other, e) for e in same)
        if ceded[other.name] == set(theirs) or not is_alike:
            raise RecordingError(
                f"{both}, and count each value twice; {advice}, or fuse it from one sensor alone"
            )
        warn(f"{both}, so it is taken as {one.name}'s alone; {advice}")
    return ceded


def _conversion(source: Source, channel: str) -> tuple[float, float, Sequence[float]]:
    """Return the scale, the offset and the rotation that a source applies to a quantity."""
    at, rotation = source.channels.index(channel), getattr(source, "rotation", ())
    scale, offset = (each[at] for each in source.correction) if source.correction else (1.0, 0.0)
    return scale, offset, rotation


def refuse_other_units(
    table: Table, source: Source, columns: Sequence[str], decoder: Decoder
) -> None:
    """Refuse a robot's columns whose names state a unit that is not SI."""
    headers = [table.header(name) for name in columns]
    if others := [name for name in headers if stated_scale(name) != 1]:
        own = map(table.header, decoder.channel_columns(columns))
        factors = ",".join(f"{stated_scale(name):.9g}" for name in own)
        scale = f", or use --set {source.key}.scale=[{factors}], which `adamhe init` writes"
        raise RecordingError(
            f"{table.path}: a robot's values must be in SI units, unlike {listed(others)}; convert "
            f"them{scale * bool(factors)}"
        )


def _find(table: Table, topic: str, choices: ColumnChoices, is_sole: bool) -> Sequence[str]:
    if names := _named(table, choices):
        return names
    for fields in choices.fields:
        if found := _exported(table, topic, fields, is_sole or choices.are_fields_given):
            return found
    raise _missing(table, choices.usual, choices.key)


def _named(table: Table, choices: ColumnChoices) -> Sequence[str]:
    return next((names for names in choices.names if all(map(table.has, names))), [])


def _exported(table: Table, topic: str, fields: Sequence[str], allow_bare: bool) -> list[str]:
    """Find fields as exports name them: `a.b[0]`, `a_b_0`, `field.a.b0` or `/topic/a/b.0`."""
    columns = {letters(column): column for column in table.columns}
    for prefix in (topic, "", "field", "msg") if allow_bare else (topic,):
        wanted = [letters(prefix + field) for field in fields]
        if all(name in columns for name in wanted):
            return [columns[name] for name in wanted]
    return []


def _missing(table: Table, names: Sequence[str], key: str) -> RecordingError:
    absent = listed([name for name in names if not table.has(name)])
    return RecordingError(
        f"{table.path}: no column {absent}; found {listed(table.columns)}; "
        f"choose with --set {key}=[...]{table.encoding_hint(absent)}"
    )
