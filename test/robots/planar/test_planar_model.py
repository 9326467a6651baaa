"""The planar model's calibrations: their Jacobians, their bias, and what they may move."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ros_messages import imu, located, odometry, robot

from adamhe_ros import PlanarModel
from adamhe_ros.robots.wander import Wander

CALIBRATIONS = ["wheel_scale", "yaw_rate_scale", "gyro_bias", "pivot_offset", "heading_offset"]


def differences(function, at):
    steps = 1e-6 * np.eye(len(at))
    return np.array([(function(at + h) - function(at - h)) / 2e-6 for h in steps]).T


@pytest.mark.parametrize("holonomic", [False, True])
@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_jacobians_equal_finite_differences(holonomic, noise):
    model = PlanarModel(
        holonomic=holonomic,
        calibrate=CALIBRATIONS,
        frames={"vo": ["x", "yaw"]},
        wanders={"vo_wander_x": Wander(2.0, 5.0)},
        slip_at_rest=False,
        accelerations=["ax", "ay"],
    )
    rng, u = np.random.default_rng(0), np.zeros(0)
    x, w = rng.uniform(0.5, 1.5, len(model.states)), noise * rng.normal(size=len(model.noises))
    _, A, G = model.step(x, u, w, 0.1)
    assert_allclose(A, differences(lambda x: model.step(x, u, w, 0.1)[0], x), atol=1e-8)
    assert_allclose(G, differences(lambda w: model.step(x, u, w, 0.1)[0], w), atol=1e-8)
    fused = ["x", "yaw", "vx", "ax", "ay"]
    sensor = model.observation(
        fused, position=(0.3, 0.1, 0), calibrate=CALIBRATIONS[::4], frame="vo"
    )

    def observe(x):
        return [each[0] for each in sensor.linearize(x[None], u[None], u[None])]

    assert_allclose(observe(x)[1], differences(lambda x: observe(x)[0], x), atol=1e-8)


@pytest.mark.parametrize("scale", [0.95, 1.0])
def test_a_scale_is_not_learnt_from_its_own_sensors_noise(scale):
    sensors = {
        "wheels": {"fuse": ["vx", "yaw_rate"], "calibrate": ["wheel_scale"]},
        "fix": {"fuse": ["x", "y"], "covariance": 4.0},
    }
    rig, rng = robot(sensors), np.random.default_rng(1)
    for k in range(800):
        rig.send("wheels", odometry(k / 20, scale + rng.normal(0, 0.2)), k / 20)
        if k % 20 == 0:
            rig.send("fix", located(k / 20, k / 20), k / 20)
    assert rig.value("wheel_scale") == pytest.approx(scale, abs=0.03)


def test_a_bias_that_is_learnt_late_leaves_the_pose_alone_but_not_its_covariance():
    sensors = {
        "wheels": {"fuse": ["vx"]},
        "imu": {"fuse": ["yaw_rate"], "calibrate": ["gyro_bias"], "covariance": 1e-4},
    }
    rig, rng, bias, seconds = robot(sensors), np.random.default_rng(2), 0.008, 40
    for k in range(10 * (seconds + 8)):
        rig.send("wheels", odometry(k / 10, float(k <= 10 * seconds)), k / 10)
        rig.send("imu", imu(k / 10, rng.normal(bias, 0.002)), k / 10)
        if k == 10 * seconds + 1:
            stopped = rig.last
    assert rig.value("gyro_bias") == pytest.approx(bias, abs=0.001)
    assert_allclose(rig.last.state[:3], stopped.state[:3], atol=0.01)
    # The prior of the bias is 0.01 rad/s, and the robot drove straight on at 1 m/s.
    assert rig.variance("yaw") ** 0.5 == pytest.approx(0.01 * seconds, rel=0.1)
    assert rig.variance("y") ** 0.5 == pytest.approx(0.01 * seconds**2 / 2, rel=0.1)


@pytest.mark.parametrize(("speed", "share"), [(0.0, 0.01), (0.3, 1.0)])
def test_slip_can_be_kept_to_a_robot_that_moves(speed, share):
    x, w, u = np.array([0, 0, 0, speed, 0.0]), np.zeros(5), np.zeros(0)
    always, moving = (PlanarModel(slip_at_rest=each) for each in (True, False))
    expected = always.step(x, u, w, 0.1)[2][:, :3] * share**0.5
    assert_allclose(moving.step(x, u, w, 0.1)[2][:, :3], expected)
    assert_allclose(
        moving.transition(x[None], u[None], w[None], np.full(1, 0.1))[2][0, :, :3], expected
    )


def test_fixes_that_wander_together_do_not_average_out():
    fix = {"fuse": ["x", "y"], "covariance": 0.01, "wander": {"variance": 4.0, "time": 1000.0}}
    rig = robot(
        {"wheels": {"fuse": ["vx", "yaw_rate"]}, "fix": fix},
        initial={"pose": [0, 0, 0], "variance": {"x": 16.0}},
    )
    for k in range(100):
        rig.send("wheels", odometry(k / 10, 0.0), k / 10)
        rig.send("fix", located(k / 10, 1.0), k / 10)
    assert rig.variance("x") == pytest.approx(1 / (1 / 16 + 1 / 4), rel=0.05)
