"""differential_drive.yaml while the robot stands, and while its sensors are silent."""

import numpy as np
import pytest
from ros_messages import Rig, imu, nanoseconds, odometry

from adamhe_ros import load_parameters


@pytest.fixture
def rig(config_dir):
    return Rig(load_parameters(config_dir / "differential_drive.yaml"))


def drive(rig, start, end, speed, gyro=0.0):
    """Go straight. With a speed of None the wheels are silent."""
    rng = np.random.default_rng(0)
    for time in np.arange(start, end, 0.05):
        if speed is not None:
            rig.send("odom", odometry(time, speed and rng.normal(speed, 0.002)), time)
        rig.send("imu", imu(time, rng.normal(gyro, 0.002)), time)


def test_a_parked_robot_learns_its_gyros_bias_and_stays_where_it_is(rig):
    drive(rig, 0, 15, 1.0, gyro=0.01)
    stopped = rig.last.state[:3]
    drive(rig, 15, 25, 0.0, gyro=0.01)
    assert rig.value("gyro_bias") == pytest.approx(0.01, abs=0.001)
    np.testing.assert_allclose(rig.last.state[:3], stopped, atol=0.02)


def test_a_prediction_coasts_for_two_seconds_and_keeps_growing_less_sure(rig):
    drive(rig, 0, 3.01, 1.0)
    soon, later, last = (rig.predict(nanoseconds(time)).estimate for time in (4, 10, 60))
    assert [each.state[0] for each in (soon, later, last)] == pytest.approx([4, 5, 5], abs=0.05)
    assert last.covariance[0, 0] > 10 * later.covariance[0, 0]


@pytest.mark.parametrize("gap", [8.0, 600.0])
def test_the_first_speed_after_a_silence_does_not_move_the_robot(rig, gap):
    drive(rig, 0, 3.01, 1.0)
    drive(rig, 3 + gap, 4.01 + gap, 1.0)
    np.testing.assert_allclose(rig.last.state[:2], [6.0, 0.0], atol=0.15)


@pytest.mark.parametrize("speed", [0.0, 1.0])
def test_silent_wheels_are_a_problem_only_if_the_robot_moves(rig, speed):
    drive(rig, 0, 3, speed)
    drive(rig, 3, 9, None)
    drive(rig, 9, 10, speed)
    assert rig.value("x") == pytest.approx(6.1 * speed, abs=0.25)
    assert any("no other sensor shows its speed" in each for each in rig.warnings) == bool(speed)
