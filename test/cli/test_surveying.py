"""`adamhe tune` surveys anchors, and `adamhe init` sets up those that have only ids."""

import re

import numpy as np
import pytest
import ros_messages as ros
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from adamhe_ros import load_parameters
from adamhe_ros.benchmark.inertial.coverage import settings
from adamhe_ros.benchmark.inertial.flights import ANCHORS, Flight, ImuNoise, Table, records_of
from adamhe_ros.cli.main import main
from adamhe_ros.offline.mapping import survey_anchors

PLACES = {1: 7 - 2j, 2: 6 + 8j, 3: -5 + 7j, 4: -6 - 3j, 5: 1 + 10j}
MOVER = 9


def record(folder, columns, seed=0):
    """Write a drive among the anchors. Some ids are wrong, and one is on another robot."""
    rng, times = np.random.default_rng(seed), np.arange(0, 60, 0.1)
    rates = 0.25 + 0.4 * np.sin(0.7 * times)
    yaws = 2.0 + np.cumsum(rates) * 0.1
    path = 3 + 3j + np.cumsum(0.8 * np.exp(1j * (yaws - rates * 0.05))) * 0.1
    rows = []
    for time, place, yaw in list(zip(times, path, yaws, strict=True))[::4]:
        for name, at in {**PLACES, MOVER: 8j + 4 * np.cos(time / 9)}.items():
            away = (at - place) * np.exp(-1j * yaw)
            seen = rng.normal([abs(away), np.angle(away)], [0.03, 0.01])
            label = rng.choice(list(PLACES)) if rng.random() < 0.02 else name
            rows.append([time, label, *seen[: len(columns)]])
    wheels = np.column_stack([times, rng.normal(0.82, 0.02, len(times)), rng.normal(rates, 0.02)])
    folder.mkdir()
    tables = {"odom": ("vx,yaw_rate", wheels), "camera": (",".join(["id", *columns]), rows)}
    for name, (header, table) in tables.items():
        np.savetxt(folder / f"{name}.csv", table, "%.6g", ",", header=f"time,{header}", comments="")
    return str(folder)


def surveyed(file):
    """Return the places in a file, and the deviations that it states."""
    sensors = load_parameters(file)["sensors"]
    anchors = next(each["anchors"] for each in sensors.values() if "anchors" in each)
    stated = re.findall(r"(\d+)\W+\[.*deviation of (\S+) m", file.read_text())
    places = {name: complex(*at[:2]) for name, at in anchors.items()}
    return places, {name: float(deviation) for name, deviation in stated}


def given(name, error=0j):
    at = PLACES[name] + error
    return ["--set", f"sensors.camera.anchors.{name}=[{at.real}, {at.imag}]"]


@pytest.mark.parametrize("columns", [["range", "bearing"], ["range"]], ids=str)
def test_unknown_and_rough_anchors_are_surveyed_from_a_few_exact_ones(tmp_path, columns, capsys):
    recording, file, out = (
        record(tmp_path / "in", columns),
        tmp_path / "a.yaml",
        tmp_path / "b.yaml",
    )
    places = [*given(1), *given(2), *given(3, 0.5 - 0.4j)]
    drafted = ["init", recording, "--out", str(file)]
    assert not main([*drafted, *places])
    assert not main(["tune", str(file), recording, "--out", str(out), "--rough", "3"])
    places, deviations = surveyed(out)
    assert (sorted(places), sorted(deviations)) == (list("12345"), list("345"))
    assert (places["1"], places["2"]) == (PLACES[1], PLACES[2])
    for name, deviation in deviations.items():
        assert abs(places[name] - PLACES[int(name)]) < min(3 * deviation, 0.1)
    assert f"The anchor {MOVER} is not surveyed" in capsys.readouterr().out


def test_a_rough_anchor_that_the_file_lacks_is_refused(tmp_path, capsys):
    assert not main(["simulate", "markers", "--out", str(tmp_path)])
    out = tmp_path / "tuned.yaml"
    assert main(["tune", "markers", str(tmp_path / "bag"), "--out", str(out), "--rough", "tag:9"])
    assert "tag:0" in capsys.readouterr().err
    assert not out.exists()


def test_markers_on_tf_are_mapped_with_no_place_given(tmp_path, capsys):
    bag, file, out = str(tmp_path / "bag"), tmp_path / "a.yaml", tmp_path / "b.yaml"
    assert not main(["simulate", "markers", "--out", str(tmp_path)])
    assert not main(["init", bag, "--out", str(file)])
    assert not main(["tune", str(file), bag, "--out", str(out)])
    places = surveyed(out)[0]
    # Nothing shows whether the wheels or the markers' size is right, so only the shape is.
    sides = np.array([places["tag:1"], places["tag:3"]]) - places["tag:0"]  # tag:2 is never seen
    assert sides[1] / sides[0] == pytest.approx(1j, abs=0.005)
    assert abs(sides[0]) == pytest.approx(30 * 2**0.5, rel=0.04)
    assert not main(["compare", bag, str(out)])
    assert "passes" in capsys.readouterr().out.splitlines()[-1]


def test_an_array_of_detections_is_set_up_as_a_camera_with_optical_axes(tmp_path):
    store = get_typestore(Stores.ROS2_HUMBLE)
    name, text = "aruco/msg/Markers", "std_msgs/Header header\nint64[] marker_ids\n"
    store.register(get_types_from_msg(text + "geometry_msgs/Pose[] poses", name))
    rng = np.random.default_rng(0)
    with Writer(bag := tmp_path / "bag", version=9) as writer:
        wheels = writer.add_connection("/odom", "nav_msgs/msg/Odometry", typestore=store)
        camera = writer.add_connection("/aruco", name, typestore=store)
        for time in np.arange(400) / 10:
            x, y, yaw = ros.circle(time, (0.0, 0.0, 0.0))
            away = {i: (at - complex(x, y)) * np.exp(-1j * yaw) for i, at in PLACES.items()}
            seen = {
                i: rng.normal([-e.imag, 0, e.real], 0.02)
                for i, e in away.items()
                if e.real > abs(e.imag) / 2
            }
            odometry = ros.odometry(time, *rng.normal([1.0, 0.2], 0.02))
            poses = [
                ros.message("geometry_msgs/Pose", position=ros.vector(*e)) for e in seen.values()
            ]
            header = ros.message("sensor_msgs/Range", time).header
            markers = store.types[name](header, np.array([*seen], np.int64), poses)
            for topic, each in (wheels, odometry), (camera, markers):
                writer.write(topic, ros.nanoseconds(time), store.serialize_cdr(each, topic.msgtype))
    file, out = tmp_path / "a.yaml", tmp_path / "b.yaml"
    places = [each.replace("camera", "aruco") for each in given(1) + given(3)]
    assert not main(["init", str(bag), "--out", str(file), *places])
    assert not main(["tune", str(file), str(bag), "--out", str(out)])
    assert surveyed(out)[0] == pytest.approx({str(i): at for i, at in PLACES.items()}, abs=0.05)


@pytest.mark.parametrize("others", [[], ["position"]], ids=str)
def test_a_drone_surveys_markers_in_space(others):
    flight, rng, times = Flight("drone", 0), np.random.default_rng(0), np.arange(0.01, 20, 0.05)
    ids, columns = np.arange(len(times)) % 5, ["marker_x", "marker_y", "marker_z"]
    seen = flight.attitudes(times).inv().apply(ANCHORS[ids] - flight.positions(times))
    tables = flight.tables(20, ImuNoise(), 50.0)
    tables["camera"] = Table(
        ["id", *columns], np.column_stack([times, ids, rng.normal(seen, 0.05)])
    )
    parameters, known = settings(others), dict(enumerate(ANCHORS[:2].tolist()))
    parameters["sensors"]["camera"] = {"fuse": columns, "covariance": 2.5e-3, "anchors": known}
    found = survey_anchors(parameters, lambda fusion: records_of(fusion.kind, tables))
    np.testing.assert_allclose([found.places[name] for name in "234"], ANCHORS[2:], atol=0.1)
