"""The frame of a sensor whose poses have an origin of their own, such as visual odometry."""

from __future__ import annotations

from collections.abc import Sequence

from adamhe_ros.robots.states import frame_state
from adamhe_ros.sensors.quantities import ANGLES, PLACES


class RelativeFrame:
    """Its states are the robot's position in it, and the angles that turn the world into it."""

    def __init__(self, sensor: str, states: Sequence[str]) -> None:
        names = [frame_state(sensor, each) for each in (*PLACES, *ANGLES)]
        self.states = [states.index(name) if name in states else -1 for name in names]
        self.place_axes = [i for i in range(3) if self.states[i] >= 0]
        self.angle_axes = [i for i in range(3) if self.states[3 + i] >= 0]
        self.places = [self.states[i] for i in self.place_axes]
        self.angles = [self.states[3 + i] for i in self.angle_axes]
