"""Messages with the fields of the standard ROS 2 types, made without ROS.

Each function takes a header and one row of a `Stream`'s columns, by their names. A planar `pose`
is x, y and yaw. A `twist` is the linear and then the angular velocity, with three axes each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import SimpleNamespace as Part

import numpy as np
from geographiclib.geodesic import Geodesic

from adamhe_ros.core.arrays import Array

DATUM = (48.0, 11.0)  # the latitude and the longitude of the map's origin
Row = Sequence[float]


class Odometry(Part):
    """nav_msgs/msg/Odometry."""


class Imu(Part):
    """sensor_msgs/msg/Imu."""


class NavSatFix(Part):
    """sensor_msgs/msg/NavSatFix."""


class Range(Part):
    """sensor_msgs/msg/Range."""


class PoseStamped(Part):
    """geometry_msgs/msg/PoseStamped."""


class PoseWithCovarianceStamped(Part):
    """geometry_msgs/msg/PoseWithCovarianceStamped."""


class QuaternionStamped(Part):
    """geometry_msgs/msg/QuaternionStamped."""


class Float64MultiArray(Part):
    """std_msgs/msg/Float64MultiArray."""


def header(stamp: int, frame: str) -> Part:
    """Return a header, stamped in nanoseconds."""
    sec, nanosec = divmod(stamp, 10**9)
    return Part(stamp=Part(sec=sec, nanosec=nanosec), frame_id=frame)


def odometry(header: Part, child_frame: str, pose: Row, twist: Row, variance: float) -> Odometry:
    """Return a pose and a twist, with one variance for all of their axes."""
    velocity = Part(linear=_vector(*twist[:3]), angular=_vector(*twist[3:]))
    return Odometry(
        header=header,
        child_frame_id=child_frame,
        pose=Part(pose=_pose(*pose), covariance=_diagonal(variance, 6)),
        twist=Part(twist=velocity, covariance=_diagonal(variance, 6)),
    )


def imu(header: Part, orientation: Row, rate: Row, acceleration: Row, variances: Row) -> Imu:
    """Return an IMU's sample. A first variance of -1 says that it has no orientation."""
    has_orientation = variances[0] >= 0
    x, y, z, w = orientation if has_orientation else (0.0, 0.0, 0.0, 1.0)
    return Imu(
        header=header,
        orientation=Part(x=x, y=y, z=z, w=w),
        orientation_covariance=_diagonal(variances[0], 3),
        angular_velocity=_vector(*rate),
        angular_velocity_covariance=_diagonal(variances[1], 3),
        linear_acceleration=_vector(*acceleration),
        linear_acceleration_covariance=_diagonal(variances[2], 3),
    )


def fix(header: Part, position: Row, variance: float) -> NavSatFix:
    """Return the fix that lies so far east and north of the datum."""
    east, north = position
    azimuth = math.degrees(math.atan2(east, north))
    line = Geodesic.WGS84.Direct(*DATUM, azimuth, math.hypot(east, north))
    return NavSatFix(
        header=header,
        status=Part(status=0, service=1),
        latitude=line["lat2"],
        longitude=line["lon2"],
        altitude=500.0,
        position_covariance=_diagonal(variance, 3),
        position_covariance_type=2,
    )


def pose_stamped(header: Part, position: Row) -> PoseStamped:
    """Return a position, as a pose whose orientation is left as it was made."""
    return PoseStamped(header=header, pose=_pose(position[0], position[1], 0.0))


def pose_with_covariance(header: Part, pose: Row, variance: float) -> PoseWithCovarianceStamped:
    """Return a pose, with one variance for all of its axes."""
    return PoseWithCovarianceStamped(
        header=header, pose=Part(pose=_pose(*pose), covariance=_diagonal(variance, 6))
    )


def quaternion_stamped(header: Part, yaw: float) -> QuaternionStamped:
    """Return a heading."""
    return QuaternionStamped(header=header, quaternion=_pose(0.0, 0.0, yaw).orientation)


def beacon_range(header: Part, distance: float, variance: float) -> Range:
    """Return the distance to the anchor that the header's frame names."""
    return Range(
        header=header,
        radiation_type=0,
        field_of_view=math.tau,
        min_range=0.0,
        max_range=200.0,
        range=distance,
        variance=variance,
    )


def numbers(_: Part, data: Row) -> Float64MultiArray:
    """Return plain numbers, which have no header."""
    return Float64MultiArray(layout=Part(dim=[], data_offset=0), data=data)


def _vector(x: float, y: float, z: float) -> Part:
    return Part(x=x, y=y, z=z)


def _pose(x: float, y: float, yaw: float) -> Part:
    turn = Part(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Part(position=_vector(x, y, 0.0), orientation=turn)


def _diagonal(variance: float, size: int) -> Array:
    covariance = np.zeros(size * size)
    covariance[:: size + 1] = variance
    return covariance
