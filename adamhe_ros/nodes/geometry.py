"""Between a planar estimate and ROS's 3-D messages, by REP 103 and REP 105. Needs no tf2."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.axes import POSE_AXES, TWIST_AXES, six_by_six
from adamhe_ros.fusion.fusion import Output
from adamhe_ros.fusion.planar_messages import heading
from adamhe_ros.nodes.clock import set_stamp


def odometry_message(output: Output, states: Sequence[str], world: str, base: str) -> Odometry:
    """Return the pose in the frame `world`, and the twist in the frame `base`."""
    message, P = Odometry(child_frame_id=base), output.estimate.covariance
    value = dict(zip(states, output.estimate.state.tolist(), strict=True))
    message.header.frame_id = world
    set_stamp(message.header.stamp, output.stamp)
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y = value["x"], value["y"]
    pose.orientation.z, pose.orientation.w = math.sin(value["yaw"] / 2), math.cos(value["yaw"] / 2)
    twist.linear.x, twist.linear.y = value["vx"], value.get("vy", 0.0)
    twist.angular.z = value["yaw_rate"]
    message.pose.covariance = six_by_six(P, states, POSE_AXES)
    message.twist.covariance = six_by_six(P, states, TWIST_AXES)
    return message


def world_to_base(odometry: Odometry) -> TransformStamped:
    """Return the odometry's pose as a transform."""
    message = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    position, translation = odometry.pose.pose.position, message.transform.translation
    translation.x, translation.y = position.x, position.y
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


def planar_pose(message: Any, to_frame: TransformStamped | None = None) -> tuple[Array, Array]:
    """Return x, y and yaw of a PoseWithCovarianceStamped, and their covariance.

    `to_frame` leads from the frame that they are wanted in to the message's.
    """
    pose, axes = message.pose.pose, list(POSE_AXES.values())
    values = np.array([pose.position.x, pose.position.y, heading(pose.orientation)])
    covariance = np.reshape(message.pose.covariance, (6, 6))[np.ix_(axes, axes)]
    if to_frame is None:
        return values, covariance
    shift, yaw = to_frame.transform.translation, heading(to_frame.transform.rotation)
    R = Rotation.from_euler("z", yaw).as_matrix()
    return R @ values + [shift.x, shift.y, yaw], R @ covariance @ R.T


def _split(message: TransformStamped) -> tuple[Array, Rotation]:
    t, q = message.transform.translation, message.transform.rotation
    return np.array([t.x, t.y, t.z]), Rotation.from_quat([q.x, q.y, q.z, q.w])
