import math
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import (
    AccelWithCovarianceStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
)
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from adamhe_ros.fusion.body import Twist
from adamhe_ros.nodes import geometry
from adamhe_ros.robots import packing
from adamhe_ros.robots.planar.body import PlanarBody, flattened
from adamhe_ros.robots.recent_motion import Rigid

BODY = PlanarBody(("x", "y", "yaw", "vx", "yaw_rate", "gyro_bias"))
STAMP = 7_000_000_008
P = np.arange(1.0, 37.0).reshape(6, 6)


def odometry(x, y, yaw, frames=("odom", "base_link")):
    estimate = SimpleNamespace(state=np.array([x, y, yaw, 4.0, 5.0, 6.0]), covariance=P)
    return deserialize_message(packing.odometry(STAMP, *BODY.motion(estimate), *frames), Odometry)


def transform(x, y, yaw):
    message, pose = TransformStamped(), odometry(x, y, yaw).pose.pose
    shift, message.transform.rotation = message.transform.translation, pose.orientation
    shift.x, shift.y = pose.position.x, pose.position.y
    return message


def test_covariances_go_to_the_axes_of_rep_103():
    message = odometry(1.0, 2.0, 3.0)
    pose, twist = np.eye(6) * 1e-6, np.eye(6) * 1e-6
    pose[0, [0, 1, 5]], pose[1, [0, 1, 5]], pose[5, [0, 1, 5]] = (1, 2, 3), (7, 8, 9), (13, 14, 15)
    twist[0, [0, 5]], twist[5, [0, 5]] = (22, 23), (28, 29)
    assert message.pose.covariance.tolist() == pose.ravel().tolist()
    assert message.twist.covariance.tolist() == twist.ravel().tolist()
    assert (message.twist.twist.linear.x, message.twist.twist.angular.z) == (4, 5)


@pytest.mark.parametrize("frames", [("m" * i, "é" * j) for i in range(9) for j in (0, 1, 2)])
def test_rclpy_reads_what_is_packed_whatever_the_names(frames):
    message = odometry(1.0, 2.0, 3.0, frames)
    assert (message.header.frame_id, message.child_frame_id) == frames
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (7, 8)
    assert flattened(geometry.pose_of(message))[0] == pytest.approx([1, 2, 3])

    data = packing.joint_state(STAMP, frames[0], frames, P[::3, 0])
    joints = deserialize_message(data, JointState)
    assert (joints.header, joints.name) == (message.header, list(frames))
    assert [*joints.position, *joints.velocity, *joints.effort] == [1, 19]

    data = packing.acceleration(STAMP, Twist((1, 2, 3), (4, 5, 6), P), frames[0])
    change = deserialize_message(data, AccelWithCovarianceStamped)
    assert (change.header, change.accel.accel.angular.y) == (message.header, 5)
    assert change.accel.covariance.tolist() == P.ravel().tolist()


@pytest.mark.parametrize("length", range(9))
def test_rclpy_reads_packed_transforms(length):
    kind = pytest.importorskip("tf2_msgs.msg").TFMessage
    links = [(STAMP, "m" * length, f"link{i}", Rigid((i, 2, 3), [0, 0, 1, 0])) for i in range(3)]
    found = deserialize_message(packing.transforms(links), kind).transforms
    assert [(e.header.frame_id, e.child_frame_id, geometry.rigid_of(e)) for e in found] == [
        link[1:] for link in links
    ]


def test_a_pose_from_another_frame_is_turned_with_its_covariance():
    message = PoseWithCovarianceStamped(pose=odometry(2.0, 1.0, 0.3).pose)
    message.pose.covariance = np.diag([1.0, 4.0, 0.0, 0.0, 0.0, 9.0]).ravel()
    to_frame = transform(10.0, 0.0, math.pi / 2)
    pose, covariance = flattened(geometry.pose_of(message, to_frame))
    np.testing.assert_allclose(pose, [9, 2, math.pi / 2 + 0.3])
    np.testing.assert_allclose(covariance, np.diag([4, 1, 9]), atol=1e-12)
