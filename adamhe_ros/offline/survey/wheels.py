"""Gather raw wheels from a bag. They are read with a nominal geometry, which `init` then fits."""

from __future__ import annotations

from typing import Any

import numpy as np

from adamhe_ros.fusion.survey import Series, Stream
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.bags import BagMessage
from adamhe_ros.offline.survey.streams import RawStream
from adamhe_ros.robots.static_transforms import StaticTransforms
from adamhe_ros.sensors.columns import words

TYPES = ("JointState", "AckermannDrive")  # by how their names start
RADIUS, TRACK, WHEELBASE = 0.1, 0.5, 1.0  # metres
SIDES = {"left": {"left", "l", "fl", "rl", "lf", "lr"}, "right": {"right", "r", "fr", "rr", "rf"}}
NO_WHEELS = "no joints are named as a left and a right wheel are"


class WheelTopic:
    """A topic of joints, or of a speed with a steering angle."""

    child = frame = ""  # it names no frame of the robot's own

    def __init__(self, name: str, message_type: str) -> None:
        self.name, self.type = name, message_type
        self._messages: list[tuple[int, Any]] = []

    def __len__(self) -> int:
        return len(self._messages)

    def add(self, item: BagMessage) -> None:
        """Take a message. Which joints are wheels is only decided at the end."""
        self._messages.append((item.receipt_time, item.message))

    def raw_stream(self, transforms: StaticTransforms, base: str) -> RawStream | str:
        """Return the speeds and the yaw rates, or why there are none."""
        if "JointState" not in self.type:
            return self._read({"wheelbase": WHEELBASE})
        joints = _joints(sorted({name for _, each in self._messages for name in each.name}))
        if not (joints["joints.left"] and joints["joints.right"]):
            return NO_WHEELS
        length = {"wheelbase": WHEELBASE} if joints["joints.steering"] else {"track": TRACK}
        settings: dict[str, Any] = {key: e for key, e in joints.items() if e} | length
        # A wheel's joint may count backwards, and a robot mostly drives forward.
        ways = [[RADIUS * left, RADIUS * right] for left in (1, -1) for right in (1, -1)]
        found = [self._read(settings | {"wheel_radius": radii}) for radii in ways]
        return max(found, key=lambda e: np.nansum(e.stream.series["velocity"].values[:, 0]))

    def _read(self, settings: dict[str, Any]) -> RawStream:
        own = {"fuse": ["vx", "yaw_rate"], **settings}
        decoder = make_kind({"model.type": "planar", "sensors.wheels": own}).decoder("wheels")
        wheels = {name for key in settings if key.startswith("joints") for name in settings[key]}
        messages = [e for e in self._messages if wheels <= set(getattr(e[1], "name", ()))]
        readings = [decoder(message) for _, message in messages]
        values = np.full((2, len(readings), 3), np.nan)
        values[0, :, 0], values[1, :, 2] = np.reshape([e.values for e in readings], (-1, 2)).T
        series = {"velocity": Series(values[0]), "angular_velocity": Series(values[1])}
        stream = Stream(self.name, self.name, self.type, np.zeros(0), series, geometry=settings)
        stamps = np.array([each.stamp or 0 for each in readings], np.int64)
        return RawStream(stream, stamps, np.array([receipt for receipt, _ in messages], np.int64))


def _joints(names: list[str]) -> dict[str, list[str]]:
    """Sort joints by their names. A steered vehicle's speed is that of its rear wheels."""
    steering = [e for e in names if any(word.startswith("steer") for word in words(e))]
    steering = [e for e in steering if words(e)[:2] != ["steering", "wheel"]]
    wheels = [
        e
        for e in names
        if "wheel" in e.casefold() and not ("steer" in e.casefold() or "caster" in e.casefold())
    ]
    rear = [e for e in wheels if {"rear", "back", "rl", "rr", "lr"} & set(words(e))]
    wheels = rear if steering and rear else wheels
    sides = {side: [e for e in wheels if own & set(words(e))] for side, own in SIDES.items()}
    return {f"joints.{key}": each for key, each in {**sides, "steering": steering}.items()}
