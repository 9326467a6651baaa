"""Both robots, a replay and `init` take a message's or a column's meaning from one table."""

import numpy as np
import pytest
import ros_messages as ros

from adamhe_ros.offline.errors import RecordingError
from adamhe_ros.offline.recording import open_recording
from adamhe_ros.sensors import messages
from adamhe_ros.sensors.columns import recognise, spellings
from adamhe_ros.sensors.geometry.geodesy import geodetic_order
from adamhe_ros.sensors.quantities import QUANTITIES

IMU = ["ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"]
MODELS = pytest.mark.parametrize("model", ["planar", "inertial"])


def rig_of(model, fuse, **more):
    sensors = {"own": {"fuse": fuse} | more} | ({"imu": {"fuse": IMU}} if model != "planar" else {})
    return ros.Rig({"model.type": model, "sensors": sensors})


def from_table(folder, rig, cells):
    (folder / "imu.csv").write_text(f"time,{','.join(IMU)}\n1,0,0,9.8,0,0,0\n")
    values = ",".join(map(str, cells.values()))
    (folder / "own.csv").write_text(f"time,{','.join(cells)}\n1,{values}\n")
    with open_recording(folder, rig, print) as recording:
        return next(list(each[2].values) for each in recording if each[0] == "own")


@MODELS
def test_one_line_adds_a_type_of_message(model, monkeypatch):
    part = messages.Part("velocity", ("vector.x", "vector.y", "vector.z"))
    monkeypatch.setitem(messages.MESSAGES, "Vector3Stamped", [part])
    sent = ros.message("geometry_msgs/Vector3Stamped", 1.0, vector=ros.vector(0.5, 0.2))
    rig = rig_of(model, ["vy", "vx"], mounting={"rotation": [0.0, 0.0, np.pi / 2]})
    assert rig.kind.decoder("own")(sent).values == pytest.approx([0.5, -0.2])


@pytest.mark.parametrize("quantity", [name for name in QUANTITIES if name != "geodetic"])
def test_init_knows_every_name_that_a_replay_finds(quantity):
    for names in spellings(quantity):
        for axis, name in enumerate(names):
            assert not name or recognise(name, "")[2:4] == (quantity, axis)


@MODELS
def test_both_robots_find_the_same_columns(tmp_path, model):
    cells = {"speed": 0.7, "gyro_z": 0.3, "lon": 11.0, "lat": 48.0}
    found = from_table(tmp_path, rig_of(model, ["yaw_rate", "x", "vx", "y"]), cells)
    assert found == pytest.approx([0.3, 0.0, 0.7, 0.0], abs=1e-6)


@MODELS
def test_the_scale_for_a_columns_unit_is_in_the_order_of_fuse(tmp_path, model):
    cells = {"vx [km/h]": 3.6, "vy [mm/s]": 1.0, "yaw_rate": 0.1}
    with pytest.raises(RecordingError, match=r"scale=\[0\.001,1,0\.277777778\]"):
        from_table(tmp_path, rig_of(model, ["vy", "yaw_rate", "vx"]), cells)


@MODELS
@pytest.mark.parametrize("roll", [0.0, np.pi / 2, np.pi])
def test_a_stated_covariance_keeps_its_correlations_and_a_yaws_is_about_the_vertical(model, roll):
    spread = np.random.default_rng(0).normal(size=(6, 6))
    R = spread @ spread.T
    decode = rig_of(model, ["yaw", "x", "y"], mounting={"rotation": [roll, 0, 0]}).kind.decoder(
        "own"
    )
    for factor in (1.0, 1.0, 3.0):
        sent = ros.odometry(1.0, pose__pose=ros.pose(), pose__covariance=factor * R.ravel())
        expected = factor * R[np.ix_([5, 0, 1], [5, 0, 1])]
        np.testing.assert_allclose(decode(sent).covariance, expected)


@MODELS
def test_a_lone_east_of_a_north_east_down_sensor_is_its_y(tmp_path, model):
    rig = rig_of(model, ["x"], convention="ned")
    assert rig.kind.decoder("own")(ros.located(1.0, 3.0, -4.0)).values == [-4.0]
    assert from_table(tmp_path, rig, {"x": 3.0, "y": -4.0}) == [-4.0]


@pytest.mark.parametrize("form", ["gps_{}", "gps{}", "GPS{}", "{}E7"])
def test_a_latitude_is_known_however_its_name_is_joined(form):
    names = [form.format(each) for each in ("Longitude", "Latitude")]
    assert geodetic_order(["x", "y"], names) == (1, 0)
