"""Recognise a table's columns by the names that people and exports give them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from adamhe_ros.sensors.messages import paths_of
from adamhe_ros.sensors.quantities import QUANTITIES, Quantity

# Words that may come first, and say whose column it is. With others, as in `fan_speed`, it is
# something else.
SENSORS = (
    "odom odometry wheel wheels encoder encoders imu gyro compass gps gnss fix rtk uwb radio "
    "lidar laser slam amcl mocap vicon optitrack camera vo vio visual dvl baro robot vehicle"
)
_FILLER = ("field", "msg", "pose", "twist", "data", "raw", "measured", "body", "base")

_SPELLINGS = {"°": "deg", "²": "2", "µ": "u", "μ": "u"}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def _names(quantity: Quantity) -> Iterator[tuple[str, int]]:
    """Yield every name of a quantity's columns, as letters alone, with its axis."""
    for stems, wholes in (quantity.names, quantity.hints):
        for stem in stems.replace("_", "").split():
            for i, axis in enumerate(quantity.axes):
                yield from [(stem + axis, i), (axis + stem, i)][: 1 + (len(stem) > 1)]
        for i, names in enumerate(wholes):
            yield from ((name, i) for name in names.replace("_", "").split())


_NAMES = {name: (key, axis) for key, each in QUANTITIES.items() for name, axis in _names(each)}


class Column(NamedTuple):
    """What a column holds."""

    name: str
    owner: str  # the sensor that its name begins with, if any
    quantity: str
    axis: int
    scale: float  # to SI units


def recognise(column: str, table: str) -> Column | None:
    """Return what a column of the table with this name holds, or None if its name does not say."""
    bracket = _BRACKETED.search(column)
    name = column[: bracket.start()] if bracket else column
    is_export = name.lstrip().startswith("/")  # named by its topic, which may be anything
    name_words, table_words = words(name), [each for each in words(table) if not each.isdigit()]
    is_bare_axis = name_words in (["x"], ["y"], ["z"])  # as in gyroscope.csv
    if is_bare_axis and table_words and f"{table_words[-1]}x" in _NAMES:
        name_words = [table_words[-1], *name_words]
    # The longest name wins, so `gyro_x` is no position. A unit may follow it.
    for start in range(len(name_words)):
        owner = [word for word in name_words[:start] if word not in (*_FILLER, *table_words)]
        if not (is_export or all(word in SENSORS.split() or word.isdigit() for word in owner)):
            return None
        for end in range(len(name_words), start, -1):
            place = _NAMES.get("".join(name_words[start:end]))
            unit = _unit(" ".join(name_words[end:]) or (bracket[1] if bracket else ""))
            if place and (scale := QUANTITIES[place[0]].units.get(unit) if unit else 1.0):
                return Column(column, "_".join(owner), *place, scale)
    return None


def stated_scale(column: str) -> float:
    """Return the factor to SI units that a column's name states, for a robot's motion."""
    if known := recognise(column, ""):
        return (
            1.0 if known.quantity == "magnetic_field" else known.scale
        )  # only its direction counts
    bracket = _BRACKETED.search(column)
    unit = _unit(bracket[1]) if bracket and not re.search("lat|lon", column.casefold()) else ""
    kinds = (QUANTITIES[e].units for e in ("position", "heading", "velocity", "angular_velocity"))
    return next((units[unit] for units in kinds if unit in units), 1.0)


def spellings(quantity: str) -> list[Sequence[str]]:
    """Return the sets of names that a replay finds by itself. An axis's may be empty."""
    axes, (stems, wholes) = QUANTITIES[quantity].axes, QUANTITIES[quantity].names
    lists = [each.split() for each in (*wholes, *[""] * (len(axes) - len(wholes)))]
    with_letters = ([stem + axis for axis in axes] for stem in stems.split())
    return [*with_letters, *zip_longest(*lists, fillvalue="")]


def is_found_by_name(columns: Sequence[str], quantity: str) -> bool:
    """Tell whether a replay finds these columns of a quantity without being given them."""
    is_spelt = [name.casefold() for name in columns] in map(list, spellings(quantity))
    return is_spelt or any(ends_alike(columns, paths) for paths in paths_of(quantity))


def ends_alike(found: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether columns start with those names, each perhaps after a topic's."""
    return len(found) >= len(names) and all(
        letters(a).endswith(letters(b)) for a, b in zip(found, names, strict=False)
    )


def letters(name: str) -> str:
    """Return a name without what exports spell differently."""
    return re.sub(r"[\W_]", "", name.casefold())


def words(name: str) -> list[str]:
    """Split a topic's, a frame's or a column's name into words and numbers, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _unit(text: str) -> str:
    text = text.casefold().translate(str.maketrans(_SPELLINGS))
    text = re.sub(r"degrees?|radians?", lambda match: match[0][:3], text)
    text = re.sub(r"met(er|re)s?", "m", re.sub(r"sec(ond)?s?", "s", text))
    return re.sub(r"\bper\b|\^?-1|[\W_]", "", text)
