"""A robot's sensor: its source, its quantities, its mounting and its error terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from adamhe_ros.parameters.sources import Source
from adamhe_ros.sensors.errors import ANCHOR_OFFSETS
from adamhe_ros.sensors.quantities import ANCHORED

Point = tuple[float, float, float]


@dataclass(frozen=True)
class Wheels:
    """The geometry of a vehicle whose raw wheels are read. It is steered if it has a wheelbase."""

    wheelbase: float
    track: float
    radii: tuple[float, float]  # left and right
    steering_ratio: float
    left: tuple[str, ...]  # these three are the names of joints
    right: tuple[str, ...]
    steering: tuple[str, ...]


@dataclass(frozen=True)
class RobotSource(Source):
    """A sensor, with its place on the robot. The fields are `sensors.<name>.*`."""

    position: Point = (0.0, 0.0, 0.0)
    rotation: Point = (0.0, 0.0, 0.0)
    is_mounted: bool = False  # whether a mounting is given at all
    is_ned: bool = False
    coordinates: str = "degrees"
    errors: Mapping[str, str] = field(default_factory=dict)  # the name of each term in `calibrate`
    relative: bool = False
    differential: bool = False
    drift: float = 0.0
    loss: str = "none"  # at the start: it tells which outliers the user expects
    standstill: float = 0.0
    anchor: Point | None = None
    anchors: Mapping[str, Point] = field(default_factory=dict)
    anchor_rotations: Mapping[tuple[float, ...], Point] = field(default_factory=dict)  # by place
    anchor_id: str = ""
    detections: str = ""
    anchor_fields: tuple[str, ...] = ()
    anchor_columns: tuple[str, ...] = ()
    origin: tuple[Point, Point] | None = None  # the position and the rotation of its poses' frame
    wheels: Wheels | None = None
    gravity_removed: bool = False
    hard_iron: tuple[float, ...] = (0.0, 0.0, 0.0)
    medium: str = "air"

    def sees(self, *channels: str) -> bool:
        """Tell whether it fuses any of these."""
        return not self._fused.isdisjoint(channels)

    @cached_property
    def _fused(self) -> frozenset[str]:
        return frozenset(self.channels)

    @cached_property
    def has_anchors(self) -> bool:
        """Whether each of its readings is measured to an anchor."""
        return self.sees(*ANCHORED)

    def anchor_count(self, name: str, most: int) -> int:
        """Return how many anchors get a state under one of its error terms' names."""
        is_fixed = self.anchor and not (self.anchors or self.anchor_fields or self.anchor_columns)
        return 1 if is_fixed and name != ANCHOR_OFFSETS else most

    def wanders(self, channel: str) -> bool:
        return channel in ("x", "y", "z")

    def unit(self, channel: str) -> float:
        """Return the `scale` of a quantity. An angle in degrees needs it before it is mounted."""
        if self.correction is None or channel not in self.channels:
            return 1.0
        return float(self.correction[0][self.channels.index(channel)]) or 1.0
