"""Bearings and markers, on a plane and in space, from a start that is not known."""

from types import SimpleNamespace

import numpy as np
import pytest
from ros_messages import circle, message, odometry, pose_error, quaternion, robot, vector
from scipy.spatial.transform import Rotation

from adamhe_ros import ConfigurationError, PlanarModel
from adamhe_ros.benchmark.inertial.coverage import fly, settings
from adamhe_ros.benchmark.inertial.flights import ANCHORS, Flight, ImuNoise, Table
from adamhe_ros.cli.main import main

# Ids, each with a place and a rotation.
TAGS = {
    str(7 + i): [9 * np.cos(a), 5 + 9 * np.sin(a), 0.3 * i, np.pi / 2, 0.0, a - np.pi / 2]
    for i, a in enumerate(np.arange(8) * np.pi / 4)
}
LEVER, OPTICAL = [0.3, -0.1, 0.5], [-np.pi / 2, 0.0, -np.pi / 2]
MARKER = ["marker_x", "marker_y"]


def in_view(truth, rotation):
    """Yield the id, the place and the rotation in the camera's frame of each tag ahead."""
    body = Rotation.from_euler("z", truth[2])
    back = (body * Rotation.from_euler("xyz", rotation)).inv()
    for name, tag in TAGS.items():
        away = tag[:3] - np.append(truth[:2], 0) - body.apply(LEVER)
        if (ahead := body.inv().apply(away))[0] > abs(ahead[1]) / 2:
            yield name, back.apply(away), back * Rotation.from_euler("xyz", tag[3:])


def as_pose(place, turn):
    return message("geometry_msgs/Pose", position=vector(*place), orientation=quaternion(turn))


def as_tf(time, seen):
    others = [("wheel", np.ones(3), Rotation.identity())]
    transforms = [
        message(
            "geometry_msgs/TransformStamped",
            time,
            child_frame_id=name,
            transform__translation=vector(*place),
            transform__rotation=quaternion(turn),
        )
        for name, place, turn in others + seen
    ]
    return message("tf2_msgs/TFMessage", transforms=transforms)


def stamped(time, **fields):
    return SimpleNamespace(header=message("sensor_msgs/Range", time).header, **fields)


def as_detections(time, seen):
    found = [
        SimpleNamespace(
            id=np.array([int(name)]),
            pose=message("geometry_msgs/PoseWithCovarianceStamped", pose__pose=as_pose(*pose)),
        )
        for name, *pose in seen
    ]
    return stamped(time, detections=found)


def as_two_arrays(time, seen):
    ids, poses = [int(each[0]) for each in seen], [as_pose(*each[1:]) for each in seen]
    return stamped(time, marker_ids=ids, poses=poses)


def as_polar(time, seen):
    found = [
        SimpleNamespace(label=name, r=np.linalg.norm(at), angle=np.arctan2(at[1], at[0]))
        for name, at, _ in seen
    ]
    return stamped(time, result=SimpleNamespace(seen=found))


POLAR = {"detections": "result.seen", "anchor_id": "label", "mounting.rotation": [0.0, 0.0, 0.4]}
POSES = {"fuse": [*MARKER, "yaw"], "covariance": [9e-4, 9e-4, 1e-3], "mounting.rotation": OPTICAL}
CAMERAS = {
    "tf": (as_tf, POSES),
    "detections": (as_detections, POSES | {"fuse": MARKER, "covariance": 9e-4}),
    "two arrays": (as_two_arrays, POSES),
    "polar": (
        as_polar,
        POLAR
        | {"fuse": ["range", "bearing"], "fields": ["r", "angle"], "covariance": [9e-4, 4e-5]},
    ),
    "bearing": (as_polar, POLAR | {"fuse": ["bearing"], "fields": ["angle"], "covariance": 4e-5}),
}


def drive(camera, start, seed, spoil=lambda rng, seen: seen):
    """Return the rig, and its errors and their squared distances over the last 10 s."""
    as_message, own = CAMERAS[camera]
    own = own | {"anchors": TAGS, "mounting.position": LEVER, "loss": "cauchy", "gate": 0.9999}
    rig = robot({"wheels": {"fuse": ["vx", "yaw_rate"], "covariance": 4e-4}, "camera": own}, None)
    rng, found = np.random.default_rng(seed), []
    for time in np.arange(200) / 10:
        truth = circle(time, start)
        rig.send("wheels", odometry(time, *rng.normal([1.0, 0.2], 0.02)), time)
        if round(time * 10) % 3 == 0:
            seen = [
                (name, rng.normal(at, 0.03), Rotation.from_rotvec(rng.normal(0, 0.03, 3)) * turn)
                for name, at, turn in in_view(truth, own["mounting.rotation"])
            ]
            rig.send("camera", as_message(time, [spoil(rng, each) for each in seen]), time)
        away = rig.last.state[:2] - truth[:2]
        distance = away @ np.linalg.solve(rig.last.covariance[:2, :2], away)
        found.append([*pose_error(rig.last.state, truth), distance])
    return rig, np.array(found)[100:]


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize(("seed", "start"), [(0, (1.0, 0.5, 0.2)), (1, (2.0, 9.0, 3.0))], ids=str)
def test_a_planar_robot_finds_itself_among_landmarks(camera, seed, start):
    rig, errors = drive(camera, start, seed)
    assert (errors[:, :2].max(axis=0) < [0.15, 0.04]).all()
    assert (errors[:, 2] < 5.99).mean() > 0.8
    assert not rig.warnings


def wrong_id(rng, seen):
    return (rng.choice(list(TAGS)), *seen[1:]) if rng.random() < 0.1 else seen


def mirrored(rng, seen):
    name, place, turn = seen
    return (name, place, turn * Rotation.from_euler("y", 0.9)) if rng.random() < 0.15 else seen


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("camera", "spoil"), [("tf", wrong_id), ("tf", mirrored), ("polar", wrong_id)]
)
def test_a_wrong_id_or_a_mirrored_pose_is_ridden_out(camera, spoil, seed):
    errors = drive(camera, (-1.0, 1.0, -0.3), seed, spoil)[1]
    assert (errors[:, :2].max(axis=0) < [0.15, 0.05]).all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["pose", "marker", "polar", "bearing"])
def test_a_drone_finds_itself_among_landmarks(kind, seed):
    flight, rng = Flight("drone", seed), np.random.default_rng(seed)
    times = np.arange(0.01, 20, 0.05)
    ids, turns = np.arange(len(times)) % 5, Rotation.random(5, random_state=seed)
    back = (flight.attitudes(times) * Rotation.from_euler("z", 0.4)).inv()
    at = rng.normal(back.apply(ANCHORS[ids] - flight.places(times, LEVER)), 0.05)
    turned = Rotation.from_rotvec(rng.normal(0, 0.02, at.shape)) * back * turns[ids]
    polar = np.linalg.norm(at, axis=1), np.arctan2(at[:, 1], at[:, 0])
    columns = ["id", *MARKER, "marker_z", "qx", "qy", "qz", "qw", "range", "bearing"]
    tables = flight.tables(20, ImuNoise(), 50.0)
    tables["camera"] = Table(columns, np.column_stack([times, ids, at, turned.as_quat(), *polar]))
    variances = {
        "marker": dict.fromkeys(columns[1:4], 2.5e-3),
        "pose": dict.fromkeys(columns[1:4], 2.5e-3) | dict.fromkeys(["roll", "pitch", "yaw"], 4e-4),
        "polar": {"range": 2.5e-3, "bearing": 1e-4},
        "bearing": {"bearing": 1e-4},
    }[kind]
    parameters = settings(["position"] * (kind == "bearing"))
    parameters["sensors"]["camera"] = {
        "fuse": list(variances),
        "covariance": list(variances.values()),
        "anchors": dict(enumerate(np.hstack([ANCHORS, turns.as_euler("xyz")]).tolist())),
        "mounting": {"position": LEVER, "rotation": [0.0, 0.0, 0.4]},
    }
    errors = fly(flight, tables, parameters)[0]
    assert np.abs(errors.position[errors.times > 10]).max() < 0.4
    assert np.abs(errors.attitude[errors.times > 10]).max() < 0.05
    assert errors.covered().min() > 0.75


def test_the_jacobian_of_a_landmark_is_right_with_every_error_term():
    terms = ["range_scale", "range_depth", "marker_scale", "aim_offset_z", "anchor_offsets"]
    model = PlanarModel(calibrate=terms)
    sensor = model.observation(
        ["range", "bearing", *MARKER], position=LEVER, rotation=(0.2, -0.3, 1.0), calibrate=terms
    )
    x = np.random.default_rng(0).normal(0.5, 0.3, len(model.states))
    X = x + 1e-6 * np.vstack([0 * x, np.eye(len(x)), -np.eye(len(x))])
    Y, H = sensor.linearize(X, X[:, :0], np.tile([3.0, -2.0, 1.5], (len(X), 1)))
    np.testing.assert_allclose(H[0].T, np.subtract(*np.split(Y[1:], 2)) / 2e-6, atol=1e-7)


@pytest.mark.parametrize(("is_depth", "delay"), [(0, 0.0), (1, 0.3)])
def test_init_sets_up_a_table_of_ranges_and_bearings(tmp_path, is_depth, delay):
    rng, times = np.random.default_rng(0), np.arange(0, 40, 0.05)
    rates = 0.25 + 0.5 * np.sin(1.3 * times)
    yaws = 2.0 + np.cumsum(rates) * 0.05
    places = 1 + 6j + np.cumsum(0.6 * np.exp(1j * (yaws - rates * 0.025))) * 0.05
    rows = []
    for time, place, yaw in list(zip(times, places, yaws, strict=True))[::4]:
        for x, y, *_ in TAGS.values():
            if abs(np.angle(at := (complex(x, y) - place) * np.exp(-1j * yaw))) < 0.7:
                seen = rng.normal([at.real if is_depth else abs(at), np.angle(at)], [0.03, 0.005])
                rows.append([time + delay, *seen, x, y])
    wheels = np.column_stack([times, rng.normal(0.6, 0.02, len(times)), rng.normal(rates, 0.02)])
    (folder := tmp_path / "input").mkdir()
    for name, header, table in (
        ("odom", "time,vx,yaw_rate", wheels),
        ("camera", "time,range,bearing,anchor_x,anchor_y", rows),
    ):
        np.savetxt(folder / f"{name}.csv", table, "%.4f", ",", header=header, comments="")
    file, out = str(tmp_path / "robot.yaml"), tmp_path / "out"
    assert not main(["init", str(folder), "--out", file])
    assert not main(["replay", file, str(folder), "--out", str(out)])
    found = np.genfromtxt(out / "estimates.csv", delimiter=",", names=True)[-400:]
    assert (
        np.abs(found["x"] + 1j * found["y"] - np.interp(found["time"], times, places)).max() < 0.2
    )
    assert found["range_depth"][-1] == pytest.approx(is_depth, abs=0.1)


@pytest.mark.parametrize(
    ("camera", "cause"),
    [
        ({"fuse": ["bearing"]}, "a bearing without an anchor"),
        ({"fuse": [*MARKER, "yaw"], "anchors.3": [1, 2, 0]}, "roll, pitch and yaw"),
        ({"fuse": MARKER, "anchors.3": [1, 2, 0, 90, 0, 0]}, "radians, not degrees"),
    ],
)
def test_a_landmark_that_is_not_described_is_refused(camera, cause):
    with pytest.raises(ConfigurationError, match=cause):
        robot({"camera": camera})


@pytest.mark.parametrize("seed", range(2))
def test_the_shipped_file_follows_the_simulated_markers_from_a_bag(tmp_path, seed, capsys):
    assert not main(["simulate", "markers", "--out", str(tmp_path), "--seed", str(seed)])
    assert not main(["replay", "markers", str(tmp_path / "bag"), "--out", str(tmp_path / "out")])
    assert "Verdict: passes" in capsys.readouterr().out
    found = np.genfromtxt(tmp_path / "out" / "estimates.csv", delimiter=",", names=True)[-400:]
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    for name in "xy":
        assert (
            np.abs(found[name] - np.interp(found["time"], truth["time"], truth[name])).max() < 0.5
        )
    assert found["marker_scale"][-1] == pytest.approx(1.03, abs=0.005)


def test_rows_with_other_ids_are_ignored(tmp_path, capsys):
    table, file = tmp_path / "camera.csv", tmp_path / "robot.yaml"
    rows = [f"{k / 10},{7 + k % 3},{[3, 4, 9][k % 3]}" for k in range(60)]
    table.write_text("\n".join(["time,id,range", *rows]))
    (tmp_path / "odom.csv").write_text("time,vx\n" + "".join(f"{k / 10},0\n" for k in range(60)))
    sensors = "{odom: {fuse: [vx]}, camera: {fuse: [range], anchors: {7: [3, 0], 8: [0, 4]}}}"
    settings = f"{{model.type: planar, initial.pose: [0, 0, 0], sensors: {sensors}}}"
    file.write_text(f"/**:\n  ros__parameters: {settings}")
    assert not main(["replay", str(file), str(tmp_path), "--out", str(tmp_path / "out")])
    said = "".join(capsys.readouterr())
    assert "not used" not in said
    assert "problem" not in said
    found = np.genfromtxt(tmp_path / "out" / "estimates.csv", delimiter=",", names=True)
    assert np.hypot(found["x"], found["y"]).max() < 0.01
