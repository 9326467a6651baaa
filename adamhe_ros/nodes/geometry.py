"""Between a robot's estimate and ROS's messages, by REP 103 and REP 105. Needs no tf2."""

from __future__ import annotations

from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.body import Body, Pose
from adamhe_ros.fusion.fusion import Output
from adamhe_ros.nodes.clock import set_stamp
from adamhe_ros.robots.frames import is_rotation, xyz, xyzw


def odometry_message(output: Output, body: Body, world: str, base: str) -> Odometry:
    """Return the pose in the frame `world`, and the twist in the frame `base`."""
    message, (pose, twist) = Odometry(child_frame_id=base), body.motion(output.estimate)
    message.header.frame_id = world
    set_stamp(message.header.stamp, output.stamp)
    p, q = message.pose.pose.position, message.pose.pose.orientation
    v, w = message.twist.twist.linear, message.twist.twist.angular
    (p.x, p.y, p.z), (q.x, q.y, q.z, q.w) = pose.position, pose.orientation
    (v.x, v.y, v.z), (w.x, w.y, w.z) = twist.linear, twist.angular
    message.pose.covariance = pose.covariance.ravel()
    message.twist.covariance = twist.covariance.ravel()
    return message


def world_to_base(odometry: Odometry) -> TransformStamped:
    """Return the odometry's pose as a transform."""
    message = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    t = message.transform.translation
    t.x, t.y, t.z = xyz(odometry.pose.pose.position)
    message.transform.rotation = odometry.pose.pose.orientation
    return message


def world_to_odom(to_base: TransformStamped, odom_to_base: TransformStamped) -> TransformStamped:
    """Return the transform that, followed by `odom_to_base`, gives `to_base`."""
    (position, rotation), (travelled, turned) = _split(to_base), _split(odom_to_base)
    rotation = rotation * turned.inv()
    message = TransformStamped(header=to_base.header, child_frame_id=odom_to_base.header.frame_id)
    t, q = message.transform.translation, message.transform.rotation
    t.x, t.y, t.z = (position - rotation.apply(travelled)).tolist()
    q.x, q.y, q.z, q.w = rotation.as_quat().tolist()
    return message


def pose_of(message: Any, to_frame: TransformStamped | None = None) -> Pose:
    """Return a PoseWithCovarianceStamped. `to_frame` leads from the wanted frame to its own."""
    position, orientation = xyz(message.pose.pose.position), xyzw(message.pose.pose.orientation)
    covariance = np.reshape(message.pose.covariance, (6, 6))
    if to_frame is None or not is_rotation(orientation):
        return Pose(position, orientation, covariance)
    shift, rotation = _split(to_frame)
    R, turned = np.kron(np.eye(2), rotation.as_matrix()), rotation * Rotation.from_quat(orientation)
    return Pose(
        (rotation.apply(position) + shift).tolist(), turned.as_quat().tolist(), R @ covariance @ R.T
    )


def _split(message: TransformStamped) -> tuple[Array, Rotation]:
    transform = message.transform
    return np.array(xyz(transform.translation)), Rotation.from_quat(xyzw(transform.rotation))
