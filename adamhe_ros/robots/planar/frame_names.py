"""The names of a robot's frames, against which the frames of messages are checked."""

from __future__ import annotations

from typing import NamedTuple

from adamhe_ros.parameters.checked import Parameters


class Frames(NamedTuple):
    """The names of the frames of REP 105."""

    world: str
    odom: str
    base: str

    @classmethod
    def of(cls, parameters: Parameters) -> Frames:
        """Return those of `output.*`."""
        return cls(*(parameters[f"output.{name}_frame"].lstrip("/") for name in cls._fields))

    def is_level_with_base(self, frame: str) -> bool:
        """Tell whether a frame's name says that it moves as the robot's does, on a plane.

        Drivers often put the odom frame's name where the robot's belongs.
        """
        names = self.base, self.odom, "base_link", "base_footprint"
        return frame.rpartition("/")[2] in (name.rpartition("/")[2] for name in names)
