"""The ways in which a table's columns, or a sensor's `fields`, may give a group of its channels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from adamhe_ros.sensors.columns import ends_alike, spellings
from adamhe_ros.sensors.decoding.recipe import Mix
from adamhe_ros.sensors.decoding.sensor_axes import turned_names
from adamhe_ros.sensors.geometry.geodesy import geodetic_order
from adamhe_ros.sensors.messages import paths_of
from adamhe_ros.sensors.quantities import (
    FIELD,
    OWN_QUANTITIES,
    PLACES,
    QUANTITIES,
    VECTORS,
)
from adamhe_ros.sensors.source import RobotSource


class Layout(NamedTuple):
    """Some names, and the axes of a quantity that they hold."""

    names: Sequence[str]
    quantity: str  # "" if a turned sensor needs more than these names
    axes: Sequence[int] = ()
    mixes: Mapping[str, Mix] | None = None  # of the names, in place of the quantity's own
    is_path: bool = False  # whether a table has them as an export names a message's fields

    def fits(self, columns: Sequence[str]) -> bool:
        """Tell whether these, of the columns that were found, start with its own."""
        if self.is_path:
            return ends_alike(columns, self.names)
        return list(columns[: len(self.names)]) == list(self.names)


class Group:
    """Those of a sensor's channels that one quantity gives, such as `vx` and `vy`."""

    def __init__(
        self, source: RobotSource, whole: tuple[str, ...], wanted: Sequence[str], is_planar: bool
    ) -> None:
        self._source, self._whole, self._is_planar = source, whole, is_planar
        self.channels = [name for name in whole if name in wanted]
        self._axes = [whole.index(name) for name in self.channels]
        if whole == PLACES and source.is_ned:
            self._axes = sorted((1, 0, 2)[axis] for axis in self._axes)

    def given(self, names: Sequence[str], is_path: bool = False) -> list[Layout]:
        """Return its layouts, best first, from a name for each of the sensor's channels."""
        own = [names[self._source.channels.index(name)] for name in self.channels]
        if order := geodetic_order(self.channels, own):
            found = [Layout(own, "geodetic", [*order, 2][: len(own)])]
        elif self.channels == ["z"] and "pressure" in own[0].casefold():
            found = [Layout(own, "pressure", [0])]
        else:
            found = list(self._along_own_axes(own))
        return [each._replace(is_path=is_path) for each in found]

    def usual(self, has_fields: bool) -> list[Layout]:
        """Return the layouts that need no `columns`, best first.

        A sensor with `fields` has only the plainest, since others may be those of another sensor.
        """
        source, found = self._source, []
        for prefix in (f"{source.name}_", ""):
            found += self._spelt(OWN_QUANTITIES[self._whole], [prefix + e for e in self._whole])
        quantities = [e for e in self._quantities() if e == "geodetic" or not has_fields]
        spelt = [
            e for name in quantities for own in spellings(name) for e in self._spelt(name, own)
        ]
        if not self._is_planar:  # a quaternion goes first, since a mounting applies to it in full
            found = [each for each in spelt if each.quantity == "orientation"] + found
        # A sensor may be named `depth`. Otherwise its own name says more than any other.
        found += [each for each in spelt if list(each.names) == [source.name]]
        if len(self.channels) == len(source.channels) == 1:
            found += self._along_own_axes([source.name])
        found += spelt
        for name in () if has_fields else quantities:
            paths = (each for own in paths_of(name) for each in self._spelt(name, own))
            found += [each._replace(is_path=True) for each in paths]
        return sorted(found, key=lambda each: not each.quantity)

    def _quantities(self) -> Iterator[str]:
        for name, each in QUANTITIES.items():
            is_compass = each.gives == FIELD and self.channels == ["yaw"] and not self._is_planar
            is_lacking = name == "geodetic" and self.channels[:2] != ["x", "y"]
            if is_compass or (set(self.channels) <= set(each.gives) and not is_lacking):
                yield name

    def _spelt(self, quantity: str, names: Sequence[str]) -> list[Layout]:
        """Return the layouts under a name for each of a quantity's axes, which may be empty."""
        choices: list[Sequence[int]] = [self._axes]
        if quantity not in (*OWN_QUANTITIES.values(), "geodetic"):
            choices = [range(len(names))]
        elif quantity == "angles" and any(self._source.rotation) and not self._is_planar:
            choices = [[0, 1, 2], *[[0, 1]] * (2 not in self._axes), self._axes]
        found: list[Layout] = []
        for axes in choices:
            if all(own := [names[axis] for axis in axes]):
                is_vector = self._whole in VECTORS
                found += self._along_own_axes(own) if is_vector else [Layout(own, quantity, axes)]
        return found

    def _along_own_axes(self, names: Sequence[str]) -> Iterator[Layout]:
        quantity, rotation = OWN_QUANTITIES[self._whole], self._source.rotation
        if self._whole not in VECTORS or not any(rotation):
            yield Layout(names, quantity, self._axes)
            return
        given = dict(zip(self.channels, names, strict=True))
        for own, mixes in turned_names(rotation, self._whole, given, self._is_planar):
            yield Layout(own, quantity, range(len(own)), mixes)
        yield Layout(names, "")
