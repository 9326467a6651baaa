"""Serialise the messages that are sent often, for the node and for the output bag.

rclpy and rosbags take ten times as long. The format is CDR: each number lies at a multiple of its
size, counted from the end of `HEADER`.
"""

from __future__ import annotations

import functools
import struct
import sys
from collections.abc import Iterable, Sequence

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.robots.recent_motion import Rigid
from adamhe_ros.sensors.reading import split_stamp

HEADER = bytes([0, sys.byteorder == "little", 0, 0])
STAMP, COUNT, POSE, TWIST = map(struct.Struct, ("=iI", "=I", "=7d", "=6d"))
Link = tuple[int, str, str, Rigid]  # a stamp, a parent frame, a child, and where that is


def odometry(stamp: int, pose: Pose, twist: Twist, world: str, base: str) -> bytes:
    """Return a nav_msgs/Odometry, with the pose in the frame `world` and the twist in `base`."""
    return b"".join(
        (
            HEADER,
            STAMP.pack(*split_stamp(stamp)),
            _frames(STAMP.size, world, base),
            POSE.pack(*pose.position, *pose.orientation),
            pose.covariance.tobytes(),
            TWIST.pack(*twist.linear, *twist.angular),
            twist.covariance.tobytes(),
        )
    )


def acceleration(stamp: int, change: Twist, base: str) -> bytes:
    """Return a geometry_msgs/AccelWithCovarianceStamped: the rate of change of a twist."""
    start = HEADER + STAMP.pack(*split_stamp(stamp)) + _frames(STAMP.size, base)
    return start + TWIST.pack(*change.linear, *change.angular) + change.covariance.tobytes()


def transforms(links: Sequence[Link]) -> bytes:
    """Return a tf2_msgs/TFMessage."""
    data = COUNT.pack(len(links))
    for stamp, parent, child, (position, orientation) in links:
        data += STAMP.pack(*split_stamp(stamp))
        data += _frames(len(data) % 8, parent, child) + POSE.pack(*position, *orientation)
    return HEADER + data


def joint_state(stamp: int, frame: str, names: tuple[str, ...], positions: Array) -> bytes:
    """Return a sensor_msgs/JointState without velocities or efforts."""
    start = HEADER + STAMP.pack(*split_stamp(stamp)) + _joint_names(frame, names)
    return start + positions.tobytes() + bytes(2 * COUNT.size)


def matrix(values: Array) -> bytes:
    """Return a std_msgs/Float64MultiArray of a square matrix."""
    return _square(len(values)) + values.tobytes()


@functools.lru_cache(maxsize=4)
def _square(n: int) -> bytes:
    """Return the two dimensions, an offset of zero, and the number of entries."""
    data = COUNT.pack(2) + _texts(["row"]) + struct.pack("=2I", n, n * n)
    data += _texts(["column"]) + struct.pack("=4I", n, n, 0, n * n)
    return HEADER + data + bytes(-len(data) % 8)


@functools.lru_cache(maxsize=32)
def _frames(start: int, *frames: str) -> bytes:
    """Return the texts that begin at a place, up to the number that follows them."""
    data = _texts(frames)
    return data + bytes(-(start + len(data)) % 8)


@functools.lru_cache(maxsize=4)
def _joint_names(frame: str, names: tuple[str, ...]) -> bytes:
    data = _texts([frame]) + COUNT.pack(len(names)) + _texts(names) + COUNT.pack(len(names))
    return data + bytes(-len(data) % 8)


def _texts(texts: Iterable[str]) -> bytes:
    ended = (each.encode() + b"\0" for each in texts)
    return b"".join(COUNT.pack(len(each)) + each + bytes(-len(each) % 4) for each in ended)
