"""What a stream's name and frames say of it, for drafting any kind of robot."""

from __future__ import annotations

from collections.abc import Collection

from adamhe_ros.fusion.draft import Draft
from adamhe_ros.fusion.survey import Stream, Survey
from adamhe_ros.sensors.columns import words

RECEIVERS = ("gps", "gnss", "fix", "navsat", "ublox", "rtk")
LASERS = ("lidar", "laser", "scan", "scans", "lio", "icp", "rf")
NOT_WHEELS = ("vo", "vio", "visual", "camera", "zed", "slam", *LASERS)
WORLDS = frozenset(("map", "world", "utm", "earth", "enu"))
ABSOLUTE = (*RECEIVERS, *WORLDS, "amcl", "mocap", "vicon", "optitrack", "uwb", "beacon", "global")
RELATIVE = ("odom", "odometry", "vo", "vio", "visual", "wheel", "wheels")
# Sensors whose poses owe nothing to another sensor of the position.
INDEPENDENT = (*NOT_WHEELS, "amcl", "mocap", "vicon", "optitrack", "uwb", "wheel", "wheels")


def is_wheels(stream: Stream) -> bool:
    """Tell whether it has a velocity, and no name that says that this is not from wheels."""
    return "velocity" in stream.series and not stream.is_called(*NOT_WHEELS, *RECEIVERS)


def are_poses_of_wheels(name: str, topic: str, fused: Collection[str]) -> bool:
    """An odometry that does not say otherwise is taken for wheels, which stray the most."""
    return "z" not in fused and set(NOT_WHEELS).isdisjoint(words(f"{name} {topic}"))


def is_receiver(stream: Stream) -> bool:
    """A receiver's velocity and course are over the ground, and not along the robot."""
    return stream.is_called(*RECEIVERS) or bool(set(words(stream.frame)) & set(RECEIVERS))


def has_own_origin(stream: Stream) -> bool | None:
    """Tell whether its poses are relative, or None if its names do not say."""
    frame = set(words(stream.frame))
    if frame & {*WORLDS, "odom"}:
        return "odom" in frame
    if stream.is_called(*ABSOLUTE):
        return False
    return True if stream.is_called(*RELATIVE) else None


def write_frames(survey: Survey, world: Stream | None, draft: Draft) -> None:
    """Set the frames of the output. `world` is the stream whose frame is the world's, if any."""
    odom = survey.odom_frame or "odom"
    if world:
        is_fix = "geodetic" in world.series
        named = world.frame if "position" in world.series and not is_fix else ""
        why = f"since {world.name} is absolute"
        if is_fix:
            why += "; x is east and y north of datum, or of the first fix"
        draft.set("output.world_frame", named if named not in ("", odom) else "map", why)
    elif odom != "odom":
        draft.set("output.world_frame", odom)
    if odom != "odom":
        draft.set("output.odom_frame", odom)
    if survey.base_frame not in ("", "base_link"):
        draft.set("output.base_frame", survey.base_frame)
