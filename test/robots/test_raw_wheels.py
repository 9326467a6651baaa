"""Wheel joints and steering angles, of a vehicle whose geometry is only roughly known."""

from types import SimpleNamespace

import numpy as np
import pytest
from ros_messages import located, message, robot

from adamhe_ros import ConfigurationError
from adamhe_ros.cli.main import main

RADII, TRACK, WHEELBASE, OFF_CENTRE = np.array([0.104, 0.102]), 0.53, 1.26, 0.02  # the true ones
JOINTS = {"wheel_radius": 0.1, "joints": {"left": ["l"], "right": ["r"]}}
TIMES = np.arange(600) / 20
SPEEDS, RATES = 1.5 + 0.7 * np.sin(0.5 * TIMES), 0.4 * np.sin(0.7 * TIMES)
YAWS = np.cumsum(RATES) / 20
PLACES = np.cumsum(SPEEDS * np.exp(1j * (YAWS - RATES / 40))) / 20
WHEELS = (SPEEDS[:, None] + RATES[:, None] * [-TRACK / 2, TRACK / 2]) / RADII
STEERING = np.arctan(WHEELBASE * RATES / SPEEDS) + OFF_CENTRE


def joints(k, **arrays):
    arrays = {name: np.array(values, float) for name, values in arrays.items()}
    return message("sensor_msgs/JointState", TIMES[k], name=["l", "r", "s"], **arrays)


def turned(k):
    return (WHEELS[: k + 1].sum(axis=0) / 20 + np.pi) % (2 * np.pi) - np.pi


def ackermann(k):
    drive = SimpleNamespace(speed=SPEEDS[k], steering_angle=np.degrees(-STEERING[k]))
    return SimpleNamespace(header=joints(k).header, drive=drive)


VEHICLES = {
    "rates": (JOINTS | {"track": 0.5}, lambda k: joints(k, velocity=[*WHEELS[k], 0])),
    "wrapped positions": (JOINTS | {"track": 0.5}, lambda k: joints(k, position=[*turned(k), 0])),
    "backwards": (
        JOINTS | {"track": 0.5, "wheel_radius": [-0.1, 0.1]},
        lambda k: joints(k, velocity=[0, 0, 0], position=[*turned(k) * [-1, 1], 0]),
    ),
    "ackermann": ({"wheelbase": 1.2, "steering_ratio": -57.296}, ackermann),
    "steered joints": (
        JOINTS | {"wheelbase": 1.2, "joints.steering": ["s"]},
        lambda k: joints(k, velocity=[*WHEELS[k], 0], position=[0, 0, STEERING[k]]),
    ),
}


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_the_geometry_is_learnt_and_carries_the_robot_through_an_outage(vehicle):
    own, sent = VEHICLES[vehicle]
    wheels = {"fuse": ["vx", "yaw_rate"], "calibrate": ["wheel_scale", "yaw_rate_scale", "veer"]}
    fixes = {"fuse": ["x", "y"], "covariance": 4e-4, "timeout": 20.0}
    rig = robot({"wheels": wheels | own | {"covariance": 1e-4}, "fixes": fixes}, (0.075, 0.0, 0.0))
    rng = np.random.default_rng(0)
    for k, time in enumerate(TIMES):
        rig.send("wheels", sent(k), time)
        if "joints" in own:
            rig.send("wheels", message("sensor_msgs/JointState", time, name=["arm"]), time)
        if k % 4 == 0 and time < 24:
            rig.send(
                "fixes", located(time, *rng.normal([PLACES[k].real, PLACES[k].imag], 0.02)), time
            )
    assert abs(complex(*rig.last.state[:2]) - PLACES[-1]) < 0.15
    ratio = rig.value("yaw_rate_scale") / rig.value("wheel_scale")
    true = TRACK / 0.5 if "track" in own else WHEELBASE / 1.2
    assert ratio == pytest.approx(true, abs=0.02)
    if "wheel_radius" in own:
        assert 0.1 / rig.value("wheel_scale") == pytest.approx(RADII.mean(), rel=0.005)
    assert not rig.warnings


@pytest.mark.parametrize(
    ("header", "values", "settings"),
    [
        ("left,right", WHEELS, "track: 0.53, wheel_radius: [0.104, 0.102]"),
        ("speed,steering", np.column_stack([SPEEDS, STEERING - OFF_CENTRE]), "wheelbase: 1.26"),
    ],
)
def test_a_table_of_raw_wheels_is_replayed(tmp_path, header, values, settings):
    table, file = tmp_path / "wheels.csv", tmp_path / "robot.yaml"
    rows = np.column_stack([TIMES, values])[:200]
    np.savetxt(table, rows, delimiter=",", header=f"time,{header}", comments="")
    sensors = f"{{wheels: {{fuse: [vx, yaw_rate], {settings}}}}}"
    file.write_text(f"/**:\n  ros__parameters: {{model.type: planar, sensors: {sensors}}}")
    assert not main(["replay", str(file), str(table), "--out", str(tmp_path / "out")])
    last = np.genfromtxt(tmp_path / "out" / "estimates.csv", delimiter=",", names=True)[-1]
    assert abs(complex(last["x"], last["y"]) - (PLACES[199] - PLACES[0])) < 0.1


def test_a_wrong_name_of_a_joint_is_reported_with_the_right_ones():
    own = {"fuse": ["vx", "yaw_rate"], "track": 0.5, "wheel_radius": 0.1}
    rig = robot({"wheels": own | {"joints": {"left": ["left"], "right": ["r"]}}})
    for k in range(40):
        rig.send("wheels", joints(k, velocity=[1, 1, 0]), TIMES[k])
    assert "no joint left: its joints are l, r, s" in " ".join(rig.warnings)


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ({"track": 0.5}, "wheel_radius"),
        (JOINTS, "track"),
        (JOINTS | {"wheelbase": 1.0}, "joints.steering"),
        ({"wheelbase": -1.0}, "wheelbase"),
        ({"wheelbase": 1.0, "steering_ratio": 0.0}, "steering_ratio"),
        ({"wheelbase": 1.0, "fuse": ["vx"]}, "vx and yaw_rate"),
    ],
)
def test_a_geometry_that_is_not_whole_is_refused(own, cause):
    with pytest.raises(ConfigurationError, match=cause):
        robot({"wheels": {"fuse": ["vx", "yaw_rate"]} | own})
