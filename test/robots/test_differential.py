import numpy as np
import pytest
import ros_messages as ros

from adamhe_ros import ConfigurationError

STEPS = {"fuse": ["vx", "yaw_rate"], "differential": True}
ELSEWHERE = (40.0, -7.0, 2.5)


def drive(rig, pose_at, seconds=6.0):
    for time in np.arange(0, seconds + 0.01, 0.05):
        rig.send("vo", ros.located(time, *pose_at(time)), time)
    return ros.pose_error(rig.last.state, ros.circle(seconds))


def test_only_the_steps_count_and_a_restart_of_the_sensor_is_passed_over():
    def pose_at(time):
        return ros.circle(time, ELSEWHERE) if time < 3 else ros.circle(time - 3)

    distance, angle = drive(ros.robot({"vo": STEPS}), pose_at)
    assert distance < 0.1
    assert angle < 0.02


def test_noisy_poses_are_all_used():
    rig, random = ros.robot({"vo": STEPS | {"gate": 0.9999}}), np.random.default_rng(0)
    distance, _ = drive(
        rig, lambda t: ros.circle(t, ELSEWHERE) + random.normal(0, [0.02, 0.02, 0.005])
    )
    assert rig.counts("vo")["used"] >= 119
    assert distance < 0.4


def test_a_sensor_that_looks_sideways_from_ahead_of_the_axle():
    def pose_at(time):
        x, y, yaw = ros.circle(time, ELSEWHERE)
        return x + 0.5 * np.cos(yaw), y + 0.5 * np.sin(yaw), yaw + np.pi / 2

    mounting = {"position": [0.5, 0.0], "rotation": [0.0, 0.0, np.pi / 2]}
    assert drive(ros.robot({"vo": STEPS | {"mounting": mounting}}), pose_at)[0] < 0.06


def test_an_imus_orientations_give_a_yaw_rate_through_the_wrap():
    rig = ros.robot({"imu": {"fuse": ["yaw_rate"], "differential": True}})
    for time in np.arange(0, 2, 0.05):
        rig.send("imu", ros.imu(time, orientation=ros.quaternion(3.0 + 0.3 * time)), time)
    assert rig.value("yaw_rate") == pytest.approx(0.3, abs=1e-3)


def test_it_is_refused_with_a_pose_to_fuse():
    with pytest.raises(ConfigurationError, match=r"vo\.differential.*velocities alone"):
        ros.robot({"vo": STEPS | {"fuse": ["x"]}})
