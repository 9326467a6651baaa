import csv
import json

import numpy as np
import pytest
import ros_messages as ros
from rosbags.rosbag2 import Writer
from scipy.spatial.transform import Rotation

from adamhe_ros.cli.main import main
from adamhe_ros.robots.mountings import LiveMountings

SENSORS = {"odom": {"fuse": ["vx"]}, "imu": {"fuse": ["yaw_rate"]}, "gps": {"fuse": ["x", "y"]}}


def static(child, x=0.0, roll=0.0, parent="base_link"):
    link = ros.message(
        "geometry_msgs/TransformStamped",
        header__frame_id=parent,
        child_frame_id=child,
        transform__translation=ros.vector(x),
        transform__rotation=ros.quaternion(Rotation.from_euler("x", roll)),
    )
    return ros.message("tf2_msgs/TFMessage", transforms=[link])


UPSIDE_DOWN = static("imu_link", roll=np.pi)


def messages(start, end):
    for time in np.arange(start, end, 0.1):
        yield "odom", ros.odometry(time, 1.0), ros.nanoseconds(time)
        yield "imu", ros.imu(time, -0.2, header__frame_id="imu_link"), ros.nanoseconds(time)


def run(rig, mountings, records):
    for each in records:
        mountings.hear(*each)
        rig.outputs += rig.receive(*each)


def live(**more):
    rig = ros.robot(SENSORS | more, output={"world_frame": "map"})
    return rig, LiveMountings(rig, rig.notes.append)


@pytest.mark.parametrize("arrival", [0.0, 1.0])
def test_a_transform_that_comes_at_the_start_is_as_good_as_a_mounting_in_the_file(arrival):
    rig, mountings = live()
    run(rig, mountings, messages(0, arrival))
    mountings.add(UPSIDE_DOWN)
    run(rig, mountings, messages(arrival, 3))
    given = live(imu=SENSORS["imu"] | {"mounting.rotation": [np.pi, 0, 0]})
    run(*given, messages(0, 3))
    assert rig.last.state == pytest.approx(given[0].last.state)
    assert rig.value("yaw") == pytest.approx(0.58, abs=0.01)


def test_a_mounting_in_the_file_wins():
    rig, mountings = live(imu=SENSORS["imu"] | {"mounting.rotation": [0, 0, 0]})
    mountings.add(UPSIDE_DOWN)
    run(rig, mountings, messages(0, 1))
    assert rig.value("yaw_rate") == pytest.approx(-0.2, abs=0.01)


def test_a_sensor_that_starts_late_is_mounted_and_the_pose_is_kept():
    rig, mountings = live()
    mountings.add(UPSIDE_DOWN)
    mountings.add(static("antenna", x=0.7))
    run(rig, mountings, messages(0, 7))
    no_fix = ros.fix(6.95, 0.0, 0.0, header__frame_id="antenna")
    run(rig, mountings, [("gps", no_fix, ros.nanoseconds(6.95)), *messages(7, 8)])
    assert rig.sources["gps"].position == (0.7, 0, 0)
    assert ros.pose_error(rig.last.state, ros.circle(7.9))[0] < 0.1


def test_a_replay_takes_the_mounting_from_the_bag_wherever_it_stands(tmp_path):
    records = [*messages(0, 3), ("tf_static", UPSIDE_DOWN, ros.nanoseconds(3))]
    with Writer(tmp_path / "bag", version=8) as bag:
        kinds = {name: sent.__msgtype__ for name, sent, _ in records}
        topics = {
            n: bag.add_connection(f"/r/{n}", k, typestore=ros.STORE) for n, k in kinds.items()
        }
        for name, sent, time in records:
            bag.write(topics[name], time, ros.STORE.serialize_cdr(sent, kinds[name]))
    assert (
        main(["replay", "differential_drive", str(tmp_path / "bag"), "--out", str(tmp_path)]) == 0
    )
    *_, last = csv.DictReader((tmp_path / "estimates.csv").read_text().splitlines())
    assert float(last["yaw"]) == pytest.approx(0.58, abs=0.02)
    found = json.loads((tmp_path / "findings.json").read_text())
    assert any("imu is mounted by /tf_static" in each["text"] for each in found)


@pytest.mark.parametrize("arrival", [1.0, 6.0])
def test_an_inertial_model_is_level_once_its_imu_is_mounted(arrival):
    imu = {"fuse": ["ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"]}
    rig = ros.Rig({"model.type": "inertial", "sensors.imu": imu})
    mountings, upside_down = LiveMountings(rig, rig.notes.append), ros.vector(0, 0, -9.81)
    for time in np.arange(0, arrival + 1, 0.02).round(2):
        if time == arrival:
            mountings.add(UPSIDE_DOWN)
        sent = ros.imu(time, linear_acceleration=upside_down, header__frame_id="imu_link")
        run(rig, mountings, [("imu", sent, ros.nanoseconds(time))])
    assert rig.value("roll") == pytest.approx(0, abs=0.01)
    assert any("starts again" in each for each in rig.notes) == (arrival > 5)


def test_a_tree_without_the_base_frame_is_reported_until_it_is_joined():
    rig, mountings = live()
    mountings.add(static("imu_link", parent="chassis"))
    run(rig, mountings, messages(0, 4))
    assert not rig.warnings
    run(rig, mountings, messages(4, 6))
    (said,) = rig.warnings
    assert "does not join its frame imu_link to base_link" in said
    assert "The top of its tree is chassis" in said
    assert said in rig.report("estimator", 6).message
    mountings.add(static("chassis"))
    run(rig, mountings, messages(6, 6.5))
    assert said not in rig.report("estimator", 6.5).message


def test_a_frame_that_the_tree_lacks_is_only_noted():
    rig, mountings = live()
    mountings.add(static("laser"))
    run(rig, mountings, messages(0, 6))
    assert not rig.warnings
    assert sum("/tf_static lacks its frame imu_link" in each for each in rig.notes) == 1
