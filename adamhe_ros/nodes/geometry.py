"""Read ROS's poses and transforms. Needs no tf2."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped

from adamhe_ros.fusion.body import Pose
from adamhe_ros.robots.recent_motion import Rigid
from adamhe_ros.sensors.geometry.frames import is_rotation, xyz, xyzw
from adamhe_ros.sensors.geometry.rotations import entries_of_quaternion


def pose_of(message: Any, to_frame: TransformStamped | None = None) -> Pose:
    """Return a PoseWithCovarianceStamped. `to_frame` leads from the wanted frame to its own."""
    position, orientation = xyz(message.pose.pose.position), xyzw(message.pose.pose.orientation)
    covariance = np.reshape(message.pose.covariance, (6, 6))
    if to_frame is None or not is_rotation(orientation):
        return Pose(position, orientation, covariance)
    frame = rigid_of(to_frame)
    moved = frame.then(Rigid(position, [each / math.hypot(*orientation) for each in orientation]))
    R = np.kron(np.eye(2), np.reshape(entries_of_quaternion(frame.orientation), (3, 3)))
    return Pose(moved.position, moved.orientation, R @ covariance @ R.T)


def rigid_of(message: TransformStamped) -> Rigid:
    """Return where a transform puts its child frame."""
    shift, turn = xyz(message.transform.translation), xyzw(message.transform.rotation)
    return Rigid(shift, (np.array(turn) / math.hypot(*turn)).tolist())
