import numpy as np
import pytest
from support.ros_messages import message, quaternion, vector

from adamhe_ros.robots.static_transforms import StaticTransforms


def link(parent, child, x=0.0, y=0.0, yaw=0.0):
    return message(
        "geometry_msgs/TransformStamped",
        header__frame_id=parent,
        child_frame_id=child,
        transform__translation=vector(x, y),
        transform__rotation=quaternion(yaw),
    )


def tree(*links):
    transforms = StaticTransforms()
    transforms.add(message("tf2_msgs/TFMessage", transforms=links))
    return transforms


def test_a_chain_may_go_up_one_branch_and_down_another():
    transforms = tree(link("body", "base", 1.0, yaw=np.pi / 2), link("/body", "lidar", 3.0, 1.0))
    position, rotation = transforms.mounting("lidar", "/base")
    assert position == pytest.approx((1.0, -2.0, 0.0))
    assert rotation == pytest.approx((0.0, 0.0, -np.pi / 2))


def test_a_later_parent_replaces_the_earlier():
    transforms = tree(link("base", "imu", 1.0), link("trailer", "imu", 2.0))
    assert transforms.mounting("imu", "base") is None
    assert transforms.mounting("imu", "trailer").position == (2.0, 0.0, 0.0)


def test_loops_and_values_that_are_no_numbers_are_ignored():
    transforms = tree(link("a", "b", 1.0), link("b", "a"), link("a", "a"), link("a", "b", np.nan))
    assert transforms.root("b") == "a"
    assert transforms.mounting("b", "a").position == (1.0, 0.0, 0.0)
