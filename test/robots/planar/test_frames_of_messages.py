import pytest
from ros_messages import located, odometry, robot

POSES = {"fuse": ["x", "y", "yaw"]}
IN_MAP = {"output.world_frame": "map"}


def warnings_on_a_pose(frame, sensor, parameters):
    rig, sent = robot({"slam": sensor}, **parameters), located(0.0)
    sent.header.frame_id = frame
    rig.send("slam", sent, 0.0)
    return " ".join(rig.warnings)


def test_a_pose_in_another_frame_is_named_unless_it_is_relative():
    assert "in the frame odom, but are fused as" in warnings_on_a_pose("odom", POSES, IN_MAP)
    assert not warnings_on_a_pose("/map", POSES, IN_MAP)
    assert not warnings_on_a_pose("odom", POSES | {"relative": True}, IN_MAP)


def test_absolute_positions_in_the_odom_frame_are_named_at_the_start():
    in_odom = robot({"slam": POSES}, **{"output.world_frame": "odom"})
    assert "output.world_frame: map" in " ".join(in_odom.warnings)
    assert not robot({"slam": POSES}, **IN_MAP).warnings


@pytest.mark.parametrize(
    ("child", "mounting", "is_named"),
    [
        ("camera_link", {}, True),
        ("camera_link", {"mounting.position": [0.1, 0.0]}, False),
        ("robot1/base_footprint", {}, False),
    ],
)
def test_odometry_of_another_frame_needs_a_mounting(child, mounting, is_named):
    rig = robot({"vo": {"fuse": ["vx", "yaw_rate"]} | mounting})
    rig.send("vo", odometry(0.0, child_frame_id=child), 0.0)
    assert any("sensors.vo.mounting.rotation" in each for each in rig.warnings) == is_named
