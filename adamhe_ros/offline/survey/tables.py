"""Read every table of a folder that may be a robot's sensor."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.survey import SIGHTINGS, Series, Stream
from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.excerpt import Excerpt
from adamhe_ros.offline.survey.roles import why_left_out
from adamhe_ros.offline.survey.streams import MOST_MESSAGES, Contents, RawStream, with_ids
from adamhe_ros.offline.table_recording import rows_within
from adamhe_ros.offline.tables import Row, Table, TableOptions, find_table, open_table
from adamhe_ros.offline.tables.folder import list_tables, table_name
from adamhe_ros.offline.tables.names import RECEIPT_TIME, listed, matching_columns, time_columns
from adamhe_ros.offline.tables.spans import refuse_wrong_units
from adamhe_ros.sensors.columns import Column, recognise, words
from adamhe_ros.sensors.decoding.anchors import IDS, id_text
from adamhe_ros.sensors.quantities import QUANTITIES

ID = "id"  # stands for the quantity of a column that says which anchor a row is of
INERTIAL = (("accelerometer", "acceleration"), ("gyro", "rotation"), ("gyroscope", "rotation"))
NOT_ITS_OWN = ("home", "origin", "base", "ref", "station", "anchor")  # places
_NEEDED_AXES = {"position": 2, "geodetic": 2, "anchor": 2, "orientation": 4}


def read_tables(excerpt: Excerpt, options: TableOptions, warn: Callable[[str], None]) -> Contents:
    """Return the contents of a table or a folder."""
    contents, failures = Contents(), []
    path, spans, found, streams = excerpt.path, [], [], []
    folder = path if path.is_dir() else path.parent
    files = list_tables(path) if path.is_dir() else [Path(path.name)]
    if not files:
        raise RecordingError(f"{path}: holds neither a bag nor a table")
    for file in files:
        topic = table_name(file)
        if why := why_left_out(topic, "imu" in topic.casefold()):
            contents.left_out[topic] = why
            continue
        try:
            table = open_table(folder / file, warn, options)
        except RecordingError as error:  # perhaps only notes that lie beside the tables
            failures.append(error)
            contents.left_out[topic] = str(error).removeprefix(f"{folder / file}: ")
            continue
        if groups := _groups(table, topic, options, contents.left_out):
            if path.is_dir():
                find_table(path, topic)  # refuses two tables of one name, as a replay will
            names = [each.name for columns in groups.values() for each in columns]
            found.append((table, topic, groups))
            streams.append(table.rows(names))
            spans.append(partial(table.span, names))
    for (table, topic, groups), rows in zip(found, rows_within(excerpt, streams), strict=True):
        contents.raw_streams += _read(table, rows, topic, groups, warn)
    if failures and not contents.raw_streams:
        raise failures[0]
    refuse_wrong_units(spans, None, is_robot=True)
    for failure in failures:
        warn(f"{failure}; it is left out")
    return contents


def _groups(
    table: Table, topic: str, options: TableOptions, left_out: dict[str, str]
) -> dict[str, list[Column]]:
    """Return the columns of each sensor in a table, and note the others."""
    names = table.columns
    clocks = {*time_columns(names, options.time_column), *matching_columns(names, RECEIPT_TIME)}
    names = tuple(name for i, name in enumerate(names) if name and i not in clocks)
    groups: defaultdict[str, list[Column]] = defaultdict(list)
    for name in names:
        if not why_left_out(name) and (column := _loosely(name, names) or recognise(name, topic)):
            groups[column.owner].append(column)
    if len(groups) == 2 and "" in groups:  # as with wheel_speed beside yaw_rate
        both = [column for each in groups.values() for column in each]
        if len({(each.quantity, each.axis) for each in both}) == len(both):
            groups = defaultdict(list, {"": both})
    usable = {owner: found for owner, each in groups.items() if (found := _complete(each))}
    ids = [names[i] for name in IDS for i in matching_columns(names, name)]
    for owner, columns in usable.items():
        quantities = {each.quantity for each in columns}
        if ids and quantities & set(SIGHTINGS) and "anchor" not in quantities:
            columns.append(Column(ids[0], owner, ID, 0, 1.0))
    used = {column.name for each in usable.values() for column in each}
    if others := [name for name in names if name not in used]:
        key = f"{topic}: {listed(others[:8])}{', ...' * (len(others) > 8)}"
        left_out[key] = "not named as a robot's measurements are"
    return usable


def _loosely(name: str, names: Sequence[str]) -> Column | None:
    """Recognise an export's longer name, as `gyroRotationX` or `locationLatitude`.

    The first is an IMU's sensor with an axis. The second is of whatever has a latitude.
    """
    first, *others = words(name) or [""]
    if len(others) == 2 and (first, others[0]) in INERTIAL:
        found = recognise(f"{first} {others[-1]}", "")
        return found and found._replace(name=name)
    if any(words(each) in ([first, "latitude"], [first, "lat"]) for each in names):
        found = recognise(" ".join(others), "")
        if (
            found
            and not recognise(name, "")
            and found.quantity in ("geodetic", "altitude")
            and first not in NOT_ITS_OWN
        ):
            return found._replace(name=name, owner=first)
    return None


def _complete(columns: Sequence[Column]) -> list[Column]:
    """Keep the first column of each axis, and only quantities that have the axes they need."""
    if any(each.quantity == "geodetic" for each in columns):
        columns = [
            each._replace(quantity="geodetic", axis=2) if each.quantity == "altitude" else each
            for each in columns
        ]
    if [each.axis for each in columns if each.quantity == "position"] == [2]:  # a lone height
        columns = [
            each._replace(quantity="altitude", axis=0) if each.quantity == "position" else each
            for each in columns
        ]
    first = {(each.quantity, each.axis): each for each in reversed(columns)}
    return [
        each
        for each in first.values()
        if all((each.quantity, axis) in first for axis in range(_NEEDED_AXES.get(each.quantity, 0)))
    ]


def _read(
    table: Table,
    within: Iterator[Row],
    topic: str,
    groups: dict[str, list[Column]],
    warn: Callable[[str], None],
) -> list[RawStream]:
    names = [column.name for each in groups.values() for column in each]
    rows = list(islice(within, MOST_MESSAGES))
    if len(rows) == MOST_MESSAGES:
        warn(f"only the first {MOST_MESSAGES:,} rows of {table.path} are looked at")
    values = np.array([row.values for row in rows]).reshape(len(rows), len(names))
    cells = dict(zip(names, values.T, strict=True))
    stamps, receipts = np.array([row.time for row in rows], np.int64), None
    if any(row.receipt_time is not None for row in rows):
        receipts = np.array([row.receipt_time or row.time for row in rows], np.int64)
    found = []
    for owner, columns in groups.items():
        stream = Stream(f"{topic}/{owner}", topic, "", np.zeros(0), _series(columns, cells))
        if (last := columns[-1]).quantity == ID:
            ids = [id_text(each) if math.isfinite(each) else "" for each in cells[last.name]]
            stream = with_ids(stream, ids, last.name)
        found.append(RawStream(stream, stamps, receipts))
    return found


def _series(columns: Sequence[Column], cells: dict[str, Array]) -> dict[str, Series]:
    series = {}
    for quantity in (name for name in QUANTITIES if any(each.quantity == name for each in columns)):
        size = len(QUANTITIES[quantity].axes)
        values = np.full((len(cells[columns[0].name]), size), np.nan)
        names, scales = [""] * size, [1.0] * size
        for each in (each for each in columns if each.quantity == quantity):
            names[each.axis] = each.name
            scales[each.axis] = -each.scale if "down" in words(each.name) else each.scale
            values[:, each.axis] = cells[each.name] * scales[each.axis]
        if quantity == "geodetic":
            values[~values[:, :2].any(axis=1)] = np.nan  # no fix yet
        series[quantity] = Series(values, None, tuple(names), tuple(scales))
    return series
