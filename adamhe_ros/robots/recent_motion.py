"""A robot's last few seconds: its poses, its acceleration, and a path that never jumps."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.robots.path_error import INTERVAL, POSE_SIZE, WHEELS, PathError
from adamhe_ros.sensors.geometry.frames import heading
from adamhe_ros.sensors.geometry.quaternions import conjugate, product, quaternion_of_turn, rotated
from adamhe_ros.sensors.reading import SECOND

KEPT = 3 * SECOND
LONGEST_STEP = SECOND  # over a longer stall, the step of the estimated pose is the better guess
ACCELERATION_SPAN = SECOND // 5
LEAST_VARIANCE = 1e-6  # since to ROS a zero means unknown
NOWHERE = 0.0, 0.0, 0.0, 0.0
PLACES_AND_YAW = [0, 1, 2, 5]  # of a pose's six axes


class Rigid(NamedTuple):
    """Where one frame is in another. Plain floats take a tenth of the time of arrays this small."""

    position: Sequence[float]
    orientation: Sequence[float]  # a unit quaternion: x, y, z, w

    @classmethod
    def of(cls, pose: Pose) -> Rigid:
        """Return a pose without its covariance."""
        return cls(pose.position, pose.orientation)

    def then(self, last: Rigid) -> Rigid:
        """Return this, followed by `last`."""
        way = rotated(self.orientation, last.position)
        return Rigid(_sum(self.position, way), product(self.orientation, last.orientation))

    def inverse(self) -> Rigid:
        """Return where the other frame is in the one."""
        back = conjugate(self.orientation)
        return Rigid([-each for each in rotated(back, self.position)], back)

    def without(self, last: Rigid) -> Rigid:
        """Return what, followed by `last`, gives this."""
        return self.then(last.inverse())


class _Sample(NamedTuple):
    stamp: int
    pose: Pose
    twist: Twist


class RecentMotion:
    """The estimates of the last few seconds, as they were published."""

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
    (p, a, _), (q, b, _) = first.pose, second.pose
    side = math.copysign(share, sum(map(mul, a, b)))  # b and -b are the same rotation
    return Rigid(_sum(p, _sum(q, p, -1), share), _unit(_sum(_sum(a, a, -share), b, side)))


class ContinuousPath:
    """Integrates the estimated twist, from a `start`. Only the tilt is the estimated pose's."""

    pose: Rigid

    def __init__(self, is_spatial: bool = False, start: Sequence[float] | None = None) -> None:
        """`start` is an earlier path's `place`."""
        self._start = start or NOWHERE
        self._last: _Sample | None = None
        self._straying = WHEELS._replace(climb=WHEELS.climb * is_spatial, creep=0, height_walk=0)
        self._variances, self._ages = [0.0] * POSE_SIZE, [0.0] * POSE_SIZE  # of the twist's errors
        self._error = PathError()

    def place(self) -> list[float] | None:
        """Return x, y, z and the yaw, once it has begun."""
        return [*self.pose.position, heading(self.pose.orientation)] if self._last else None

    def with_covariance(self) -> Pose:
        """Return the pose. Its error since the start is the twist's, and that of usual wheels."""
        assert self._last
        estimated, P = self._last.pose.covariance, np.zeros((6, 6))
        own = self._error.covariance[:POSE_SIZE, :POSE_SIZE] + LEAST_VARIANCE * np.eye(POSE_SIZE)
        P[np.ix_(PLACES_AND_YAW, PLACES_AND_YAW)] = (own + own.T) / 2
        P[3, 3] = P[4, 4] = max(estimated[3, 3], estimated[4, 4])  # its axes are turned from these
        return Pose(*self.pose, P)

    def add(self, stamp: int, pose: Pose, twist: Twist) -> None:
        """Move on to an estimate. The path starts anew if time has gone back, as in a bag."""
        last, estimated = self._last, pose.orientation
        if last is None or stamp < last.stamp - SECOND:
            x, y, z, yaw = NOWHERE if last else self._start
            turn = quaternion_of_turn((0.0, 0.0, yaw - heading(estimated)))
            self.pose = Rigid((x, y, z), product(turn, estimated))
            self._error = PathError()
        elif stamp > last.stamp + LONGEST_STEP:
            self.pose = self.pose.then(Rigid.of(last.pose).inverse().then(Rigid.of(pose)))
        else:
            stamp, (position, before) = max(stamp, last.stamp), self.pose
            half = (stamp - last.stamp) / SECOND / 2
            angles = [half * each for each in _sum(last.twist.angular, twist.angular)]
            *_, z, w = product(product(before, quaternion_of_turn(angles)), conjugate(estimated))
            after = product(quaternion_of_turn((0.0, 0.0, 2 * math.atan2(z, w))), estimated)
            both = _sum(rotated(before, last.twist.linear), rotated(after, twist.linear))
            self.pose = Rigid(_sum(position, both, half), after)
        self._last = _Sample(stamp, pose, twist)
        if last and stamp > last.stamp:
            self._add_noise((stamp - last.stamp) / SECOND, twist)
        if stamp / SECOND >= self._error.time + INTERVAL:
            self._error.step(stamp / SECOND, np.array(self.place()), self._straying)

    def _add_noise(self, dt: float, twist: Twist) -> None:
        """An error of the twist lasts until a measurement stops its variance from growing."""
        vx, vy, vz, *_, yaw_rate = twist.covariance.diagonal().tolist()
        variances = [max(vx, vy)] * 2 + [vz * bool(self._straying.climb), yaw_rate]
        pairs = zip(self._ages, variances, self._variances, strict=True)
        self._ages = [dt + age * (now > before) for age, now, before in pairs]
        self._variances = variances
        self._error.noise += np.multiply(variances, self._ages) * (2 * dt)


def _sum(a: Sequence[float], b: Sequence[float], factor: float = 1.0) -> list[float]:
    return [x + factor * y for x, y in zip(a, b, strict=True)]


def _unit(vector: Sequence[float]) -> list[float]:
    length = math.hypot(*vector)
    return [each / length for each in vector]
