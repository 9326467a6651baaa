"""The frames of REP 105, and which of them each sensor's poses are in.

The odom frame is continuous, and drifts. The map frame does not drift, and jumps. So an estimate
is in the map frame if a sensor measures an absolute position, and otherwise in the odom frame.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import sensor_names
from adamhe_ros.robots.roles import ABSOLUTE, RELATIVE, WORLDS
from adamhe_ros.sensors.columns import words
from adamhe_ros.sensors.quantities import ANCHORED
from adamhe_ros.sensors.reading import Reading

if TYPE_CHECKING:
    from adamhe_ros.sensors.source import RobotSource

MAP = "map"
BAROMETERS = ("baro", "barometer", "pressure")
POSITIONS = frozenset(("x", "y", *ANCHORED))  # the channels that show where the robot is


def is_relative(parameters: Parameters, name: str) -> bool:
    """Return `relative`. By default it is set where a sensor's own zero would fight another's."""
    key, fused = f"sensors.{name}", _fused(parameters, name)
    if (given := parameters[f"{key}.relative"]) is not None:
        return bool(given)
    others = [_fused(parameters, each) for each in sensor_names(parameters) if each != name]
    topic = set(words(parameters[f"{key}.topic"] or name))
    if fused == {"z"}:  # the weather moves a barometer's zero by a hundred metres
        return (
            not topic.isdisjoint(BAROMETERS)
            and parameters.given.get(f"{key}.medium", "air") == "air"
            and f"{key}.offset" not in parameters.given
            and any({"x", "y", "z"} <= each for each in others)
        )
    return (
        {"x", "y"} <= fused
        and parameters["output.world_frame"] is None
        and not parameters.children(f"{key}.origin")
        and any(POSITIONS & each for each in others)
        and not topic.isdisjoint(RELATIVE)
        and topic.isdisjoint(ABSOLUTE)
    )


class Frames:
    """Goes by the topics' names, and by each pose's own frame once a message has shown it."""

    def __init__(self, parameters: Parameters, sources: Mapping[str, RobotSource]) -> None:
        self._given, self.odom, self.base = (
            (parameters[f"output.{name}_frame"] or "").lstrip("/")
            for name in ("world", "odom", "base")
        )
        self._poses = {
            name: each
            for name, each in sources.items()
            if not each.relative and {*POSITIONS, "yaw"} & set(each.channels)
        }
        self._heard: dict[str, tuple[str, bool]] = {}  # the frame, and whether it sends fixes
        self._decide()

    def hear(self, name: str, reading: Reading, findings: Findings) -> None:
        """Take a sensor's reading."""
        if name not in self._poses:
            return
        message, frame, source = reading.message, "", self._poses[name]
        has_frame = hasattr(message, "header") and not (source.origin or source.has_anchors)
        if has_frame and (hasattr(message, "pose") or hasattr(message, "point")):
            frame = message.header.frame_id.lstrip("/")
        heard = frame, reading.is_geodetic or hasattr(message, "latitude")
        if heard != self._heard.get(name):
            self._heard[name] = heard
            self._decide()
            self.report(findings)

    def report(self, findings: Findings) -> None:
        """Warn of what contradicts the world frame."""
        placing = {name for name, each in self._poses.items() if POSITIONS & set(each.channels)}
        for name, source in self._poses.items():
            frame = self._heard.get(name, ("",))[0]
            is_jumpy = name in placing - self.odometries and self.world == self.odom
            is_elsewhere = frame not in ("", self.world) and bool(self._given or placing - {name})
            jumps = (
                f"{name} gives absolute positions, which make the estimate jump, but the world "
                f"frame is {self.odom}, which must be continuous (REP 105). Set "
                "output.world_frame: map."
            )
            elsewhere = (
                f"{name}'s poses are in the frame {frame}, but are fused as if they were in "
                f"{self.world}. Set output.world_frame: {frame}, or {source.key}.relative: true if "
                "that frame has an origin of its own."
            )
            for subject, text in ("jumps", jumps * is_jumpy), ("frame", elsewhere * is_elsewhere):
                if text:
                    findings.begin((name, subject), Finding(text, True, (name,)))
                else:
                    findings.withdraw((name, subject))

    def is_level_with_base(self, frame: str) -> bool:
        """Tell whether a frame's name says that it moves as the robot's does, on a plane.

        Drivers often put the odom frame's name where the robot's belongs.
        """
        names = self.base, self.odom, "base_link", "base_footprint"
        return frame.rpartition("/")[2] in (name.rpartition("/")[2] for name in names)

    def _decide(self) -> None:
        self.odometries = {name for name in self._poses if self._is_odometry(name)}
        maps = [
            "" if each.is_ned else self._heard.get(name, ("",))[0]
            for name, each in self._poses.items()
            if POSITIONS & set(each.channels) and name not in self.odometries
        ]
        named = (each for each in maps if WORLDS & set(words(each)))
        self.world = self._given or (next(named, MAP) if maps else self.odom)

    def _is_odometry(self, name: str) -> bool:
        """Tell whether a sensor's poses are dead-reckoned."""
        source, (frame, is_fix) = self._poses[name], self._heard.get(name, ("", False))
        topic = set(words(source.topic))
        if is_fix or source.has_anchors or not topic.isdisjoint(ABSOLUTE):
            return False
        if frame == self.odom or "odom" in words(frame):
            return True
        if WORLDS & set(words(frame)) or (frame and frame == self._given):
            return False
        return not topic.isdisjoint(RELATIVE) or {"x", "vx"} <= set(source.channels)


def _fused(parameters: Parameters, name: str) -> set[str]:
    return set(parameters[f"sensors.{name}.fuse"] or ())
