"""Gather how one kind of row gives channels, from the quantities that are found in it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from adamhe_ros.sensors.decoding.conversions import Conversion, Conversions
from adamhe_ros.sensors.decoding.layouts import Layout
from adamhe_ros.sensors.decoding.recipe import Channel, Row, Term, Values
from adamhe_ros.sensors.gravity import VIBRATION, without_gravity
from adamhe_ros.sensors.messages import MessageRows, Part
from adamhe_ros.sensors.quantities import QUANTITIES


class Channels:
    """Starts from a row of so many numbers. The first quantity that gives a channel counts."""

    def __init__(self, conversions: Conversions, size: int) -> None:
        self._conversions, self.row = conversions, Row(size)
        self.found: dict[str, Channel] = {}
        self.quantities: dict[str, Mapping[int, int]] = {}  # each with its places, by axis

    def add_layout(self, layout: Layout, places: Sequence[int]) -> None:
        """Take some named numbers, at these places."""
        name, at = layout.quantity, dict(zip(layout.axes, places, strict=True))
        conversion = Conversion(layout.mixes) if layout.mixes else self._conversions.of(name)
        axes = range(len(QUANTITIES[name].axes))
        if conversion.function and len(at) < len(axes):
            lacking = self.row.derive(lambda _: [math.nan], [], 1)[0]
            at = {axis: at.get(axis, lacking) for axis in axes}
        self._add(name, conversion, at, [], Channel([]))

    def add_part(self, part: Part, rows: MessageRows, is_driving: bool, slope: Part | None) -> None:
        """Take a message's part. One that drives the model has no use for a stated noise.

        `slope` is the orientation by which an acceleration loses its gravity, if it has to.
        """
        conversion, places = self._conversions.of(part.quantity), rows.at(part.paths)
        blank, variances = Channel([]), list[int]()
        if part.is_valid:
            checked = _checked(part.is_valid, len(places))
            places = self.row.derive(checked, places + rows.at(part.conditions), len(places))
        if (stated := part.covariance) and any(conversion.mixes.values()):
            is_known = rows.places.get(stated.is_known)
            blank = Channel([], rows.places[stated.path], stated.size, is_known)
            variances = [] if is_driving else rows.variances(stated)
        if variances and conversion.variance:
            variances = self.row.derive(conversion.variance, places + variances, 1)
        if part.quantity == "acceleration" and slope and slope.covariance:
            tilt = rows.at([*slope.paths, slope.covariance.path])
            places = self.row.derive(without_gravity, places + tilt, 3)
            blank = blank._replace(least=VIBRATION)
        self._add(part.quantity, conversion, dict(enumerate(places)), variances, blank)

    def _add(
        self,
        quantity: str,
        conversion: Conversion,
        places: Mapping[int, int],
        variances: Sequence[int],
        blank: Channel,
    ) -> None:
        """`places` are by axis. `blank` has what all of the quantity's channels share."""
        self.quantities[quantity] = places
        mixes, function, _ = conversion
        if function:
            own = self.row.derive(function, [places[axis] for axis in sorted(places)], len(mixes))
        for i, (name, mix) in enumerate(mixes.items()):
            if function:
                noise = [Term(share, None, variances[axis]) for axis, share in mix if variances]
                terms = [Term(1.0, own[i]), *noise]
            elif all(axis in places for axis, _ in mix):
                terms = [Term(s, places[a], variances[a] if variances else None) for a, s in mix]
            else:
                continue
            self.found.setdefault(name, blank._replace(terms=terms))


def _checked(is_valid: Callable[..., Any], size: int) -> Callable[[Values], Values]:
    unknown = [math.nan] * size
    return lambda values: values[:size] if is_valid(*values[size:]) else unknown
