"""differential_drive.yaml with a pose that comes 2 s late, as from a scan matcher."""

import numpy as np
import pytest
from ros_messages import Rig, imu, located, odometry, placed, pose_error

from adamhe_ros import load_parameters

STEP, LATE = 0.05, 40  # seconds, and steps
POSE = {"fuse": ["x", "y", "yaw"], "covariance": 1e-3, "gate": 0.999}


def drive(config_dir, start, steps, sensor=POSE, restart_at=None, first=0):
    """Weave and stop, with wheels that read 3% high. Return the rig, and the errors on the way."""
    shipped = load_parameters(config_dir / "differential_drive.yaml")
    rig = Rig(shipped | {"output.world_frame": "map", "sensors.slam": sensor})
    poses, errors = [np.array(start, float)], []
    for k in range(steps):
        time = k * STEP
        speed, rate = max(np.cos(0.5 * time), 0.0) * np.array([1.0, np.cos(1.5 * time)])
        heading = poses[-1][2] + rate * STEP / 2
        step = STEP * np.array([speed * np.cos(heading), speed * np.sin(heading), rate])
        poses.append(poses[-1] + step * bool(k))  # a velocity is that of the time before its stamp
        if k < first:
            continue
        rig.send("odom", odometry(time, 1.03 * speed, rate), time)
        rig.send("imu", imu(time, rate), time)
        if k == restart_at:
            rig.set_pose(placed(*poses[-1] + [0.5, 0.0, 0.0], np.eye(3)))
        if k >= LATE and k % 5 == 0:
            rig.send("slam", located(time - LATE * STEP, *poses[k + 1 - LATE]), time)
        errors.append(pose_error(rig.last.state, poses[-1]))
    return rig, np.array(errors)


@pytest.mark.parametrize("start", [(3.0, -2.0, 2.5), (5e5, 5e6, -1.0)], ids=["near", "UTM"])
def test_all_are_used_from_the_first_on_and_raise_no_problem(config_dir, start):
    rig, errors = drive(config_dir, start, 300)
    assert rig.counts("slam") == {"used": 52}
    assert (errors[LATE:].max(axis=0) < [0.15, 0.05]).all()
    assert not rig.warnings


def test_one_from_before_the_first_odometry_is_used(config_dir):
    rig, errors = drive(config_dir, (3.0, -2.0, 2.5), 160, first=LATE)
    assert rig.counts("slam") == {"used": 24}
    assert (errors[LATE + 20 :].max(axis=0) < [0.15, 0.05]).all()
    assert not rig.warnings


def test_one_from_before_a_restart_is_carried_forward(config_dir):
    rig, errors = drive(config_dir, (3.0, -2.0, 2.5), 70, restart_at=52)
    assert rig.counts("slam") == {"used": 6}
    assert errors[54, 0] > 0.4
    assert errors[55:, 0].max() < 0.15


def test_a_relative_one_is_anchored_where_the_robot_was_at_its_stamp(config_dir):
    rig, errors = drive(config_dir, (0.0, 0.0, 0.0), 200, POSE | {"relative": True})
    assert rig.counts("slam") == {"used": 32}
    assert errors[:, 0].max() < 0.15
    assert not rig.warnings


@pytest.mark.parametrize("lag", [2, 6, 20])
def test_no_late_rate_is_lost_while_the_start_is_being_found(config_dir, lag):
    shipped = load_parameters(config_dir / "differential_drive.yaml")
    fixes = {"fuse": ["x", "y"], "covariance": 0.01}
    rig = Rig(shipped | {"output.world_frame": "map", "sensors.fix": fixes})
    for k in range(120):
        time = k * STEP
        rig.send("imu", imu(time, 0.0), time)
        if k >= lag:
            rig.send("odom", odometry(time - lag * STEP, 1.0, 0.0), time)
        if k % 4 == 0:
            rig.send("fix", located(time, 5.0, -time, 0.0), time)
    assert rig.counts("odom") == {"used": 120 - lag}
    assert rig.last.state[:3] == pytest.approx([5.0, -time, -np.pi / 2], abs=0.1)
