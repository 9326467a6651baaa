"""A planar robot's accelerations, from an IMU that is off centre, tilted and noisy."""

import numpy as np
import pytest
import ros_messages as ros
from scipy.spatial.transform import Rotation

from adamhe_ros import ConfigurationError
from adamhe_ros.fusion.fusion import Wanted

LEVER, TILT, STEP = 0.4 + 0.3j, Rotation.from_euler("y", 0.04), 0.01
TIMES = np.arange(0, 8, STEP)
SPEEDS, RATES = 1 - np.cos(1.5 * TIMES), 0.8 * np.sin(TIMES)


def forces():
    """Differentiate the IMU's path twice, which shares no formula with the model."""
    facing = np.exp(0.8j * (1 - np.cos(TIMES)))
    path = (np.cumsum(SPEEDS * facing) - SPEEDS * facing / 2) * STEP + LEVER * facing
    felt = np.gradient(np.gradient(path, STEP), STEP) / facing
    return TILT.apply(np.column_stack([felt.real, felt.imag, np.full(len(felt), 9.81)]))


def acceleration(sent):
    return ros.robot({"imu": {"fuse": ["ax", "ay"]}}).kind.decoder("imu")(sent).values


def drive(fuse, every):
    """Return the robot, and the largest error of its speed while the wheels are silent."""
    imu = {"fuse": fuse, "mounting.position": [LEVER.real, LEVER.imag, 0.0]}
    rig, rng, worst = ros.robot({"odom": {"fuse": ["vx"]}, "imu": imu}), np.random.default_rng(0), 0
    for k, (time, force) in enumerate(zip(TIMES[:-2], forces(), strict=False)):
        now, felt = ros.nanoseconds(time), ros.vector(*rng.normal(force, 0.2))
        if k % every == 0:
            sent = ros.imu(time, RATES[k], linear_acceleration=felt)
            rig.outputs += rig.receive("imu", sent, now, Wanted.STAGES)
        if 5 < time < 6.2:
            worst = max(worst, abs(rig.predict(now).estimate.state[3] - SPEEDS[k]))
        elif k % 5 == 0:
            rig.outputs += rig.receive("odom", ros.odometry(time, SPEEDS[k]), now, Wanted.STAGES)
    return rig, worst


@pytest.mark.parametrize("every", [1, 5], ids=["100 Hz", "20 Hz"])
def test_accelerations_bridge_silent_wheels_and_the_tilt_is_learnt(every):
    rig, worst = drive(["yaw_rate", "ax", "ay"], every)
    assert worst < np.ptp(SPEEDS[500:620]) / 3  # all of that change is missed without them
    biases = [rig.value(f"accelerometer_bias_{axis}") for axis in "xy"]
    assert biases == pytest.approx([9.81 * 0.04, 0.0], abs=0.15)
    assert not rig.warnings


@pytest.mark.parametrize("gravity", [9.80665, 0.0, -9.80665], ids=["up", "removed", "z down"])
def test_gravity_is_taken_out_by_the_imus_own_orientation(gravity):
    turn = Rotation.from_euler("xyz", [0.2, -0.3, 1.0])
    felt = ros.vector(*turn.inv().apply([0, 0, gravity]) + np.array([1.0, 0.5, 0.0]))
    sent = ros.imu(0, linear_acceleration=felt, orientation=ros.quaternion(turn))
    assert acceleration(sent) == pytest.approx([1.0, 0.5])


def test_an_imu_that_leaves_its_accelerations_empty_does_not_hold_the_speed():
    assert np.isnan(acceleration(ros.imu(0))).all()


def test_two_accelerometers_are_refused_since_they_would_share_one_bias():
    with pytest.raises(ConfigurationError, match=r"sensors\.b\.fuse.*only in a"):
        ros.robot({"a": {"fuse": ["ax"]}, "b": {"fuse": ["ay"]}})
