"""Two sensors that list the same calibration each get their own."""

import numpy as np
import pytest
import ros_messages as ros
import yaml

from adamhe_ros import ConfigurationError, Estimator, PlanarModel, build_estimator, load_parameters
from adamhe_ros.cli.main import main

IMU = ["ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"]
ANCHORS = {"a": [9.0, 0.0], "b": [-8.0, 3.0], "c": [0.0, 14.0]}
WHEELS = {"fuse": ["vx"], "calibrate": ["wheel_scale"], "covariance": 1e-4}


def replayed(folder, model, scales, seed, command="replay", **more):
    """Drive a circle with a speed that varies, and return the outputs' folder."""
    rng, t = np.random.default_rng(seed), np.arange(0, 20, 0.1)
    speed, way = 1 + 0.3 * np.sin(t), t + 0.3 * (1 - np.cos(t))
    tables = {"fix": {"x": 5 * np.sin(way / 5), "y": 5 - 5 * np.cos(way / 5), "z": 0 * t}}
    tables |= {name: {"vx": scale * speed} for name, scale in scales.items()}
    felt = 0.3 * np.cos(t), speed**2 / 5, 0 * t + 9.80665, 0 * t, 0 * t, speed / 5
    tables["imu"] = dict(zip(IMU, felt, strict=True))
    (logs := folder / "logs").mkdir()
    for name, columns in tables.items():
        rows = np.column_stack([t, *(rng.normal(each, 0.01) for each in columns.values())])
        header = ",".join(["time", *columns])
        np.savetxt(logs / f"{name}.csv", rows, delimiter=",", header=header, comments="")
    sensors = {
        "fix": {"fuse": ["x", "y", "z"][: 2 if model == "planar" else 3], "covariance": 1e-4},
        "imu": {"fuse": ["yaw_rate"] if model == "planar" else IMU},
    } | {name: dict(WHEELS) for name in scales}
    settings = {"model.type": model, "initial.pose": [0.0] * 3, "sensors": sensors} | more
    (folder / "robot.yaml").write_text(yaml.safe_dump(settings).replace("- y\n", '- "y"\n'))
    out = folder / ("out" if command == "replay" else "tuned.yaml")
    assert main([command, str(folder / "robot.yaml"), str(logs), "--out", str(out)]) == 0
    return out


@pytest.mark.parametrize("model", ["planar", "inertial"])
@pytest.mark.parametrize(("seed", "front", "rear"), [(0, 1.04, 0.97), (1, 0.95, 1.0)])
def test_two_wheel_sensors_each_learn_their_own_scale(tmp_path, model, seed, front, rear):
    out = replayed(tmp_path, model, {"front": front, "rear": rear}, seed)
    last = np.genfromtxt(out / "estimates.csv", delimiter=",", names=True)[-1]
    found = last["front_wheel_scale"], last["rear_wheel_scale"]
    assert found == pytest.approx((front, rear), abs=0.008)


def test_a_tuning_writes_each_sensors_own_value(tmp_path, monkeypatch):
    monkeypatch.setitem(WHEELS, "covariance", 1.0)  # a file that is right is left as it is
    out = replayed(tmp_path, "planar", {"front": 1.06, "rear": 0.95}, 2, "tune")
    estimator = build_estimator(load_parameters(out))
    start = dict(zip(estimator.state_names, estimator.estimate().state, strict=True))
    found = start["front_wheel_scale"], start["rear_wheel_scale"]
    assert found == pytest.approx((1.06, 0.95), abs=0.008)


@pytest.mark.parametrize("biases", [(0.02, -0.015), (-0.06, 0.0)])
def test_two_gyros_each_learn_their_own_bias_at_rest(biases):
    gyro = {"fuse": ["yaw_rate"], "calibrate": ["gyro_bias"], "covariance": 1e-5}
    rig = ros.robot({"wheels": {"fuse": ["vx"]}, "a": gyro, "b": gyro})
    rng = np.random.default_rng(0)
    for time in np.arange(0, 12, 0.05):
        rig.send("wheels", ros.odometry(time), time)
        for name, bias in zip("ab", biases, strict=True):
            rig.send(name, ros.imu(time, rng.normal(bias, 0.003)), time)
    assert (rig.value("a_gyro_bias"), rig.value("b_gyro_bias")) == pytest.approx(biases, abs=0.002)


def test_two_radios_each_have_an_offset_for_every_anchor_that_they_hear():
    radio = {"fuse": ["range"], "calibrate": ["anchor_offsets"], "covariance": 1e-4}
    sensors = {"one": radio | {"anchors": ANCHORS}, "two": radio | {"anchors": ANCHORS}}
    sensors |= {"lone": radio | {"anchor": ANCHORS["a"]}, "wheels": {"fuse": ["vx", "yaw_rate"]}}
    rig = ros.robot(sensors, **{"model.anchors": 3})
    offsets = {"one": {"a": 0.05, "b": -0.03, "c": 0.0}, "two": {"c": 0.04, "a": -0.05}}
    offsets["lone"] = {"a": 0.02}
    for time in np.arange(0, 3, 0.1):
        rig.send("wheels", ros.odometry(time), time)
        for name, own in offsets.items():
            for frame, offset in own.items():
                rig.send(name, ros.ranged(time, np.hypot(*ANCHORS[frame]) + offset, frame), time)
    for name, own in offsets.items():
        found = [rig.value(f"{name}_anchor_offset_{i + 1}") for i in range(len(own))]
        assert found == pytest.approx(list(own.values()), abs=0.01)
    assert "lone_anchor_offset_2" not in rig.estimator.state_names


@pytest.mark.parametrize("model", ["planar", "inertial"])
def test_a_terms_own_name_serves_every_sensor_that_has_no_setting_of_its_own(model):
    sensors = {"front": WHEELS, "rear": WHEELS} | ({"imu.fuse": IMU} if model != "planar" else {})
    given = {"wheel_scale": 1.1, "rear_wheel_scale": 0.9}
    settings = {"model.type": model, "sensors": sensors, "initial.calibration": given}
    estimator = build_estimator(settings)
    assert estimator.state_names[-2:] == ("front_wheel_scale", "rear_wheel_scale")
    assert estimator.estimate().state[-2:] == pytest.approx([1.1, 0.9])
    with pytest.raises(ConfigurationError, match=r"initial\.calibration\.side_wheel_scale"):
        build_estimator(settings | {"initial.calibration": {"side_wheel_scale": 1.0}})


def test_the_point_that_a_robot_turns_about_is_one_for_all_sensors():
    wheels = {"fuse": ["vx"], "calibrate": ["pivot_offset"]}
    assert ros.robot({"a": wheels, "b": wheels}).estimator.state_names[5:] == ("pivot_offset",)


def test_the_library_gives_each_sensor_the_state_that_it_names():
    model = PlanarModel(calibrate=["a_range_offset", "b_range_offset"])
    estimator = Estimator(model, process_covariance=1e-9, initial_covariance=1e-9)
    for name, distance in ("a", 5.2), ("b", 4.9):
        estimator.set_sensor(name, ["range"], 1e-4, calibrate=[f"{name}_range_offset"])
        estimator.add(name, 0.0, [distance], context=[5, 0, 0])
    assert estimator.estimate().state[-2:] == pytest.approx([0.2, -0.1], abs=1e-3)
