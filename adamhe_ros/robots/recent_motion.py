"""A robot's last few seconds: its poses, its acceleration, and a path that never jumps."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.fusion.reading import SECOND
from adamhe_ros.robots.frames import heading

KEPT = 3 * SECOND
LONGEST_STEP = 2.0  # seconds; a longer one is a clock that was set
ACCELERATION_SPAN = SECOND // 5


class Rigid(NamedTuple):
    """Where one frame is in another."""

    position: Array
    rotation: Rotation

    @classmethod
    def of(cls, pose: Pose) -> Rigid:
        """Return a pose without its covariance."""
        return cls(np.array(pose.position, float), Rotation.from_quat(pose.orientation))

    def as_pose(self) -> Pose:
        """Return it with a covariance of zero, which to ROS means unknown."""
        return Pose(self.position.tolist(), self.rotation.as_quat().tolist(), np.zeros((6, 6)))

    def without(self, last: Rigid) -> Rigid:
        """Return what, followed by `last`, gives this."""
        rotation = self.rotation * last.rotation.inv()
        return Rigid(self.position - rotation.apply(last.position), rotation)


class _Sample(NamedTuple):
    stamp: int
    pose: Pose
    twist: Twist


class RecentMotion:
    """The estimates as they were given out."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque()

    @property
    def stamp(self) -> int | None:
        """Of the newest."""
        return self._samples[-1].stamp if self._samples else None

    def add(self, stamp: int, pose: Pose, twist: Twist) -> None:
        """Take an estimate. It replaces those that are not older."""
        samples = self._samples
        while samples and samples[-1].stamp >= stamp:
            samples.pop()
        while len(samples) > 1 and samples[1].stamp < stamp - KEPT:
            samples.popleft()
        samples.append(_Sample(stamp, pose, twist))

    def pose_at(self, stamp: int) -> Rigid | None:
        """Return the pose between two estimates, or None outside those that are kept."""
        later = None
        for sample in reversed(self._samples):
            if sample.stamp == stamp:
                return Rigid.of(sample.pose)
            if sample.stamp < stamp:
                return later and _between(sample, later, stamp)
            later = sample
        return None

    def acceleration(self) -> Twist | None:
        """Return the mean of the last 0.2 s, in the robot's axes and without gravity."""
        now = self._samples[-1]
        end = now.stamp - ACCELERATION_SPAN
        then = next((each for each in reversed(self._samples) if each.stamp <= end), None)
        if then is None:
            return None
        (v, w, P), (v0, w0, P0), dt = now.twist, then.twist, (now.stamp - then.stamp) / SECOND
        linear = np.subtract(v, v0) / dt + np.cross(w, v)
        return Twist(linear.tolist(), (np.subtract(w, w0) / dt).tolist(), (P + P0) / dt**2)


def _between(first: _Sample, second: _Sample, stamp: int) -> Rigid:
    share = (stamp - first.stamp) / (second.stamp - first.stamp)
    (p, R), (q, S) = Rigid.of(first.pose), Rigid.of(second.pose)
    return Rigid(p + share * (q - p), R * Rotation.from_rotvec(share * (R.inv() * S).as_rotvec()))


class ContinuousPath:
    """Integrates the estimated twist, from zero. Only the tilt is taken from the estimated pose."""

    pose: Rigid

    def __init__(self) -> None:
        self._last: _Sample | None = None

    def add(self, stamp: int, pose: Pose, twist: Twist) -> None:
        """Move on to an estimate. The path starts anew if time has gone back, as in a bag."""
        last, estimated = self._last, Rotation.from_quat(pose.orientation)
        if last is None or stamp < last.stamp - SECOND:
            self.pose = Rigid(np.zeros(3), _about_z(-heading(pose.orientation)) * estimated)
            self._last = _Sample(stamp, pose, twist)
            return
        dt = min(max(stamp - last.stamp, 0) / SECOND, LONGEST_STEP)
        position, before = self.pose
        turned = before * Rotation.from_rotvec(np.add(last.twist.angular, twist.angular) * dt / 2)
        *_, z, w = (turned * estimated.inv()).as_quat().tolist()
        after = _about_z(2 * math.atan2(z, w)) * estimated
        way = (before.apply(last.twist.linear) + after.apply(twist.linear)) * dt / 2
        self.pose = Rigid(position + way, after)
        self._last = _Sample(max(stamp, last.stamp), pose, twist)


def _about_z(angle: float) -> Rotation:
    return Rotation.from_quat([0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2)])
