"""A speed and a yaw rate, from the turning of wheels and from a steering angle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from adamhe_ros.sensors.decoding.decoder import ColumnChoices, Decoder, Fields, RowDecoder
from adamhe_ros.sensors.reading import SECOND, Reading, Unreadable
from adamhe_ros.sensors.source import RobotSource, Wheels

STEERED_COLUMNS = [(a, b) for a in ("speed", "vx") for b in ("steering_angle", "steering")]
WHEEL_COLUMNS = [("left", "right"), ("left_wheel", "right_wheel")]
LONGEST_STEP = 5.0  # seconds, across which the positions of joints give no rate


class WheelDecoder(Decoder):
    """Reads a pair: the speed and the steering angle, or the rates of the left and right wheels."""

    def __init__(self, source: RobotSource, wheels: Wheels) -> None:
        super().__init__(source)
        self._source, self._wheels = source, wheels
        self._fields = Fields(f"{source.key}.fields", source.fields or STEERED_COLUMNS[0])
        self._last: dict[str, tuple[int, float]] = {}  # each joint's stamp and position

    def __call__(self, message: Any) -> Reading:
        stamp, wheels = self._stamp(message), self._wheels
        if not wheels.left:
            if not (self._source.fields or wheels.wheelbase):
                raise Unreadable(f"name the wheels in {self._source.key}.joints or its `fields`")
            pair = self._fields(
                message if self._source.fields else getattr(message, "drive", message)
            )
            if len(pair) != 2:
                raise Unreadable(f"{self._source.key}.fields give {len(pair)} values, and not two")
            return self._reading(stamp, pair)
        left, right = (
            fmean(self._rate(message, name, stamp) for name in side)
            for side in (wheels.left, wheels.right)
        )
        if not wheels.wheelbase:
            return self._reading(stamp, (left, right))
        angle = fmean(_entry(message, "position", name) for name in wheels.steering)
        return self._reading(stamp, ((left * wheels.radii[0] + right * wheels.radii[1]) / 2, angle))

    def readings(self, message: Any) -> Sequence[Reading]:
        """Other joints, such as an arm's, may be sent on the same topic."""
        names, own = getattr(message, "name", ()), self._wheels.left
        if self._last and not set(own).intersection(names) and not isinstance(message, Unreadable):
            return []
        return [self.read(message)]

    def column_choices(self) -> list[ColumnChoices]:
        source = self._source
        usual = STEERED_COLUMNS if self._wheels.wheelbase else WHEEL_COLUMNS
        names: Sequence[Sequence[str]] = [source.columns] if source.columns else usual
        paths = [source.fields] if source.fields else []
        return [ColumnChoices(f"{source.key}.columns", names[0], names, paths, True)]

    def channel_columns(self, columns: Sequence[str]) -> Sequence[str]:
        return ()

    def row_decoder(self, columns: Sequence[str]) -> RowDecoder:
        return self._reading

    def _reading(self, stamp: int | None, pair: Sequence[float]) -> Reading:
        wheels = self._wheels
        if wheels.wheelbase:
            speed, angle = pair[0], pair[1] / wheels.steering_ratio
            rate = (
                speed * math.tan(angle) / wheels.wheelbase if abs(angle) < math.pi / 2 else math.nan
            )
        else:
            left, right = pair[0] * wheels.radii[0], pair[1] * wheels.radii[1]
            speed, rate = (left + right) / 2, (right - left) / wheels.track
        return Reading(stamp, [speed if name == "vx" else rate for name in self._source.channels])

    def _rate(self, message: Any, joint: str, stamp: int | None) -> float:
        """Many drivers leave the velocity out, or at zero. The positions then give it."""
        rate, position = (_entry(message, field, joint) for field in ("velocity", "position"))
        then, before = self._last.get(joint, (0, math.nan))
        self._last[joint] = stamp or 0, position
        dt, turn = ((stamp or 0) - then) / SECOND, position - before
        if abs(rate) > 0 or math.isnan(turn) or not 0 < dt < LONGEST_STEP:
            return rate
        is_wrapped = max(abs(position), abs(before)) <= math.tau
        return (math.remainder(turn, math.tau) if is_wrapped else turn) / dt


def _entry(message: Any, field: str, joint: str) -> float:
    """Return one joint's number from a `JointState`, or NaN if that array is empty."""
    names = list(getattr(message, "name", ()))
    if joint not in names:
        raise Unreadable(f"it has no joint {joint}: its joints are {', '.join(names) or 'none'}")
    values, at = getattr(message, field), names.index(joint)
    return float(values[at]) if at < len(values) else math.nan
