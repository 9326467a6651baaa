"""What a recording holds, told without regard to any kind of model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.sensors.columns import words

SIGHTINGS = ("range", "bearing", "marker")  # the quantities that are measured to an anchor


class Mounting(NamedTuple):
    """Where one frame is in another, as `sensors.<name>.mounting` has it."""

    position: tuple[float, float, float]
    rotation: tuple[float, float, float]  # roll, pitch and yaw


@dataclass(frozen=True)
class Series:
    """One quantity: a row a message, and a column an axis. What is not measured is NaN."""

    values: Array
    variances: Array | None = None  # as the messages state them, where 0 is unknown
    columns: tuple[str, ...] = ()  # or a message's odd fields, with "" for an axis that it lacks
    scales: tuple[float, ...] = ()  # by which those columns were multiplied, to be in SI units
    form: str = "degrees"  # that a latitude and a longitude came in

    def is_filled(self, axis: int) -> bool:
        """Tell whether an axis is ever measured as anything but zero."""
        return bool(np.nan_to_num(self.values[:, axis]).any())


@dataclass(frozen=True)
class Stream:
    """One topic or table. A quantity that it never measures is not among its `series`."""

    name: str  # short, unique, and fit to be a sensor's
    topic: str
    type: str  # of the messages, or "" for a table
    times: Array  # in order, in seconds from the recording's start
    series: Mapping[str, Series]  # by the names of `QUANTITIES`
    lateness: float = 0.0  # seconds from stamp to receipt, which 99% of the messages keep within
    stamp_problem: str = ""  # why `times` are those of receipt, though there are stamps
    frame: str = ""  # the header's
    sensor_frame: str = ""  # the frame that moves with the sensor, where the messages name it
    mounting: Mounting | None = None  # of that in the base frame, by the static transforms
    anchors: Mapping[str, Sequence[float]] = field(default_factory=dict)  # by frame, likewise
    # The ids of anchors that have no places. The x of the series `anchor` then counts through them.
    ids: Sequence[str] = ()
    geometry: Mapping[str, Any] = field(default_factory=dict)  # the settings that read raw wheels

    @property
    def rate(self) -> float:
        """Messages a second."""
        span = self.times[-1] - self.times[0]
        return float((len(self.times) - 1) / span) if span else 0.0

    def is_called(self, *choices: str) -> bool:
        """Tell whether one of these words is in its topic or its name."""
        return not {*words(self.topic), *words(self.name)}.isdisjoint(choices)


@dataclass(frozen=True)
class Survey:
    """The streams that may be sensors. No truth, command, filter's output or copy is among them."""

    streams: Sequence[Stream]
    left_out: Mapping[str, str] = field(default_factory=dict)  # why, by topic
    base_frame: str = ""  # these two are "" where the recording does not name them
    odom_frame: str = ""

    def without(self, names: Sequence[str]) -> Survey:
        """Return it with the streams of these names left out."""
        gone = {each.topic: "as asked" for each in self.streams if each.name in names}
        kept = [each for each in self.streams if each.name not in names]
        return replace(self, streams=kept, left_out={**self.left_out, **gone})

    def having(self, *quantities: str) -> list[Stream]:
        """Return the streams that hold all of these."""
        return [each for each in self.streams if set(quantities) <= each.series.keys()]
