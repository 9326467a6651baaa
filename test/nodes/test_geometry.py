import math
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped

from adamhe_ros.nodes import geometry
from adamhe_ros.robots.planar.body import PlanarBody, flattened

BODY = PlanarBody(("x", "y", "yaw", "vx", "yaw_rate", "gyro_bias"))
P = np.arange(1.0, 37.0).reshape(6, 6)


def odometry(x, y, yaw):
    estimate = SimpleNamespace(state=np.array([x, y, yaw, 4.0, 5.0, 6.0]), covariance=P)
    return geometry.odometry_message(7_000_000_008, *BODY.motion(estimate), "odom", "base_link")


def transform(x, y, yaw):
    pose = geometry.pose_of(odometry(x, y, yaw))
    return geometry.transform_message(7_000_000_008, pose, "odom", "base_link")


def pose_of(message):
    return flattened(geometry.rigid_of(message).as_pose())[0]


def test_covariances_go_to_the_axes_of_rep_103():
    message = odometry(1.0, 2.0, 3.0)
    pose, twist = np.eye(6) * 1e-6, np.eye(6) * 1e-6
    pose[0, [0, 1, 5]], pose[1, [0, 1, 5]], pose[5, [0, 1, 5]] = (1, 2, 3), (7, 8, 9), (13, 14, 15)
    twist[0, [0, 5]], twist[5, [0, 5]] = (22, 23), (28, 29)
    assert message.pose.covariance.tolist() == pose.ravel().tolist()
    assert message.twist.covariance.tolist() == twist.ravel().tolist()
    assert (message.twist.twist.linear.x, message.twist.twist.angular.z) == (4, 5)


def test_the_transform_to_the_base_is_the_pose():
    message = transform(1.0, 2.0, 3.0)
    assert (message.header.frame_id, message.child_frame_id) == ("odom", "base_link")
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (7, 8)
    assert pose_of(message) == pytest.approx([1, 2, 3])


def test_a_pose_from_another_frame_is_turned_with_its_covariance():
    message = PoseWithCovarianceStamped(pose=odometry(2.0, 1.0, 0.3).pose)
    message.pose.covariance = np.diag([1.0, 4.0, 0.0, 0.0, 0.0, 9.0]).ravel()
    to_frame = transform(10.0, 0.0, math.pi / 2)
    pose, covariance = flattened(geometry.pose_of(message, to_frame))
    np.testing.assert_allclose(pose, [9, 2, math.pi / 2 + 0.3])
    np.testing.assert_allclose(covariance, np.diag([4, 1, 9]), atol=1e-12)
