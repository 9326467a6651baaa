"""config/differential_drive.yaml, unedited, on a small robot with poor drivers."""

import numpy as np
import pytest
from ros_messages import Rig, imu, odometry, pose_error

from adamhe_ros import load_parameters

STEP = 0.01


def drive(config_dir, spiking, gyro_bias=0.0, imu_until=np.inf):
    """Stand for 3 s, then weave for 40 s. All covariances are zero."""
    rig = Rig(load_parameters(config_dir / "differential_drive.yaml"))
    rng, pose, worst = np.random.default_rng(0), np.zeros(3), np.zeros(2)
    for k in range(4300):
        time, moving = k * STEP, k > 300
        speed, rate = moving * 0.2, moving * (0.3 + 1.2 * np.sin(0.7 * (time - 3)) ** 3)
        heading = pose[2] + rate * STEP / 2
        pose += STEP * np.array([speed * np.cos(heading), speed * np.sin(heading), rate])
        spike = 120.0 * (k % 500 == 0)  # the very first message too
        if k % 5 == 0:
            wheels = 1.05 * rate + moving * rng.normal(0, 0.05) + spike * ("odom" in spiking)
            sent = odometry(time, speed + moving * rng.normal(0, 0.01), wheels)
            sent.pose.pose.position.x, sent.pose.pose.position.y = 7.0, -3.0
            rig.send("odom", sent, time + 0.002)
        if k % 2 == 0 and time < imu_until:
            gyro = rate + gyro_bias + rng.normal(0, 0.005) + spike * ("imu" in spiking)
            rig.send("imu", imu(time, gyro), time + 0.002)
        if k % 10 == 0:
            worst = np.maximum(worst, pose_error(rig.last.state, pose))
    return rig, worst


@pytest.mark.parametrize("spiking", [["odom"], ["imu"], ["odom", "imu"]], ids="+".join)
def test_spikes_zero_covariances_and_a_biased_gyro_do_not_move_it(config_dir, spiking):
    rig, (distance, angle) = drive(config_dir, spiking, gyro_bias=0.01)
    assert distance < 0.08
    assert angle < 0.06  # the bias alone would turn it by 0.43
    for name in spiking:
        assert rig.counts(name)["rejected"] == 9
    assert sum("covariance is zero" in note for note in rig.notes) == 1


def test_the_wheels_steer_it_when_the_gyro_falls_silent(config_dir):
    _, (_, angle) = drive(config_dir, ["odom"], imu_until=35.0)
    assert angle < 0.5  # it turns by over 2 in that time
