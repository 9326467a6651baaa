"""The model against finite differences, and the IMU's sums against a known motion."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.inertial.flights import GRAVITY, Flight
from adamhe_ros.kinds import make_kind
from adamhe_ros.robots.inertial.imu import BLIND, ImuRecord
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.sensors.geometry import rotations

IMU = ["ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"]
POSE, ARM = ["x", "y", "z", "roll", "pitch", "yaw"], {"position": [0.3, -0.2, 0.5]}
LEVER = [f"lever_offset_{axis}" for axis in "xyz"]
SENSORS = {
    "imu": {
        "fuse": [*IMU, "roll", "pitch", "yaw"],
        "mounting": {"position": [-0.4, 0.1, 0.2]},
        "calibrate": [
            *("accelerometer_scale", "gyro_scale", "heading_offset"),
            *("mounting_pitch", "mounting_yaw", "pivot_offset"),
        ],
    },
    "gps": {"fuse": POSE[:3], "mounting": ARM, "wander": {"variance": 1.0, "time": 2.0}},
    "pose": {"fuse": POSE[::-1], "mounting": ARM, "calibrate": LEVER},
    "camera": {"fuse": POSE, "mounting": ARM, "relative": True, "calibrate": LEVER[1:]},
    "odom": {"fuse": ["x", "y", "yaw"], "mounting": ARM, "relative": True},
    "barometer": {"fuse": ["z"], "relative": True},
    "log": {
        "fuse": ["vx", "vy", "vz", *IMU[3:]],
        "mounting": ARM,
        "calibrate": ["wheel_scale", "yaw_rate_scale", "veer"],
    },
    "radio": {
        "fuse": ["range"],
        "anchor": [1.0, 2.0, 3.0],
        "mounting": ARM,
        "calibrate": ["range_scale", "range_offset", "anchor_offsets"],
        "wander": {"variance": 0.01, "time": 3.0},
    },
}
ATTITUDES = [(0.3, -0.4, 2.0), (1.0, np.pi / 2, -3.1), (3.1, -np.pi / 2 + 1e-7, 0.5)]


def record_of(flight, times):
    forces, rates = flight.forces(times), flight.rates(times)
    return ImuRecord([tuple(row) for row in np.column_stack([times, forces, rates]).tolist()])


def everything(attitude):
    kind = make_kind({"model": {"type": "inertial"}, "sensors": SENSORS})
    model = kind.model
    x = np.random.default_rng(0).normal(0.0, 0.1, len(model.states))
    x[:3], x[3:6], x[6:9] = (4.0, -2.0, 1.0), attitude, (3.0, -1.0, 0.5)
    x[15:] += model.constants.values
    return kind, model, x


def slopes(function, size, difference):
    steps = 1e-6 * np.eye(size)
    return np.array([difference(function(e), function(-e)) / 2e-6 for e in steps]).T


@pytest.mark.parametrize("attitude", ATTITUDES)
@pytest.mark.parametrize(("start", "end"), [(0.213, 0.421), (0.5, 0.37), (0.7, 1.4)])
def test_a_step_has_the_right_jacobians(attitude, start, end):
    _, model, x = everything(attitude)
    model.use_densities(np.full(6, 0.5))
    times = np.delete(np.arange(400) / 200, slice(170, 240))  # the last step spans a gap
    u = record_of(Flight("tumbling", 1), times).over(np.array([start]), np.array([end]))[0]
    w = np.random.default_rng(1).normal(0.0, 0.05, len(model.noises))
    _, A, G = model.step(x, u, w, end - start)
    by_state = slopes(
        lambda e: model.step(model.plus(x, e), u, w, end - start)[0], len(x), model.minus
    )
    by_noise = slopes(lambda e: model.step(x, u, w + e, end - start)[0], len(w), model.minus)
    np.testing.assert_allclose(A, by_state, atol=1e-6)
    np.testing.assert_allclose(G, by_noise, atol=1e-6)


@pytest.mark.parametrize("attitude", ATTITUDES)
@pytest.mark.parametrize("name", SENSORS)
def test_a_sensor_has_the_right_jacobian(name, attitude):
    kind, model, x = everything(attitude)
    source = kind.sources[name]
    observation = model.observation(source.channels, **source.options)
    known = [1.0, 2.0, 3.0, 0.4, -0.7, 0.9, attitude[0] + 0.1, attitude[1] - 0.1]
    context = np.array([known])

    def seen(change):
        return observation.linearize(model.plus(x, change)[None], np.zeros((1, 0)), context)

    expected = slopes(lambda e: seen(e)[0][0], len(x), np.subtract)
    np.testing.assert_allclose(seen(0 * x)[1][0], expected, atol=1e-6)


def test_rotations_agree_with_scipy_at_every_attitude():
    special = Rotation.from_euler("xyz", [*ATTITUDES, (np.pi, 0, 0), (0, 0, 0), (0, 0, np.pi)])
    true = np.vstack([Rotation.random(50, random_state=0).as_matrix(), special.as_matrix()])
    angles = rotations.angles_of(true)
    np.testing.assert_allclose(Rotation.from_euler("xyz", angles).as_matrix(), true, atol=1e-12)
    np.testing.assert_allclose(rotations.matrices_of(angles), true, atol=1e-12)
    np.testing.assert_allclose(
        Rotation.from_rotvec(rotations.log(true)).as_matrix(), true, atol=1e-9
    )
    np.testing.assert_allclose(rotations.exp(rotations.log(true)), true, atol=1e-9)
    quaternions = [rotations.quaternion_of(each) for each in angles.tolist()]
    np.testing.assert_allclose(Rotation.from_quat(quaternions).as_matrix(), true, atol=1e-12)


@pytest.mark.parametrize(("start", "end"), [(0.013, 0.2171), (0.9, 0.7123)])
def test_a_step_follows_a_known_motion_despite_biases(start, end):
    flight, times, biases = (
        Flight("tumbling", 2),
        np.arange(1000) / 1000,
        [0.2, -0.1, 0.3, 0.05, -0.07, 0.03],
    )
    record = record_of(flight, times)
    record.recent = [(t, *np.add(rest, biases)) for t, *rest in record.recent]
    model = InertialModel(gravity=GRAVITY)
    before, after = (np.append(each, biases) for each in flight.states(np.array([start, end])))
    u = record.over(np.array([start]), np.array([end]))[0]
    error = model.minus(model.step(before, u, np.zeros(12), end - start)[0], after)
    assert np.abs(error[:3]).max() < 1e-3
    assert np.abs(error[3:6]).max() < 2e-5
    assert np.abs(error[6:9]).max() < 1e-3


def test_steps_do_not_depend_on_the_order_of_samples_or_on_what_was_forgotten():
    whole = record_of(Flight("drone", 3), np.arange(6000) / 100)
    samples, piecemeal = list(whole.recent), ImuRecord()
    samples[5800], samples[5830] = samples[5830], samples[5800]
    for k, sample in enumerate(samples):
        assert piecemeal.add(sample)
        if k % 20 == 10:
            piecemeal.over(np.array([sample[0] - 0.1]), np.array([sample[0] + 0.02]))
            piecemeal.forget(sample[0] - 3)
    assert not piecemeal.add(samples[-5])
    steps = np.array([57.0, 57.91, 59.5]), np.array([57.2, 58.4, 59.3])
    np.testing.assert_allclose(piecemeal.over(*steps), whole.over(*steps), atol=1e-9)
    assert len(piecemeal.recent) < 1400


def test_a_gap_in_the_samples_widens_a_step():
    times = np.delete(np.arange(400) / 200, slice(200, 300))
    steps = record_of(Flight("drone", 3), times).over(np.array([0.2, 1.1]), np.array([0.4, 1.3]))
    np.testing.assert_allclose(steps[:, BLIND], [0.0, 0.2], atol=1e-9)


def test_each_anchor_has_a_wander_of_its_own():
    _, model, x = everything(ATTITUDES[0])
    observation = model.observation(["range"], frame="radio")
    anchors = np.pad(np.eye(3), ((0, 0), (0, 5)))
    ranges = observation.linearize(np.tile(x, (3, 1)), np.zeros((3, 0)), anchors)[0][:, 0]
    wanders = [x[model.states.index(f"radio_wander_range_{i}")] for i in (1, 2, 3)]
    np.testing.assert_allclose(ranges, np.linalg.norm(x[:3] - np.eye(3), axis=1) + wanders)
