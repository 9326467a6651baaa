"""The yaw rate that wheels send but `fuse` does not list. It is evidence for the diagnosis."""

from __future__ import annotations

from typing import Any

from adamhe_ros.sensors.geometry.frames import rotation_matrix
from adamhe_ros.sensors.source import RobotSource


def turns_feed(name: str) -> str:
    """Return the name under which a sensor's unfused yaw rate comes."""
    return f"{name} turns"


class UnfusedTurns:
    """Reads one sensor's messages."""

    def __init__(self, source: RobotSource) -> None:
        self.feed, self._last = turns_feed(source.name), 0.0
        self._upright = float(rotation_matrix(*source.rotation)[2, 2])

    def read(self, message: Any) -> float | None:
        """Return the yaw rate. A zero or a repeat is none, since nobody has said it is measured."""
        while hasattr(message, "twist"):
            message = message.twist
        rate = self._upright * message.angular.z if hasattr(message, "angular") else 0.0
        if not rate or rate == self._last:
            return None
        self._last = rate
        return rate
