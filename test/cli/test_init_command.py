"""`adamhe init` on recordings of a robot whose path is known, scored by replaying its file."""

import csv

import numpy as np
import pytest
import ros_messages as ros
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from adamhe_ros import load_parameters
from adamhe_ros.benchmark.recordings import beacons
from adamhe_ros.benchmark.recordings.playback import play
from adamhe_ros.cli.main import main
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.recording import open_recording
from adamhe_ros.parameters.checked import flatten

ANCHORS = {"site/a": (-8.0, -9.0), "site/b": (15.0, -7.0), "c": (14.0, 16.0), "d": (-9.0, 13.0)}


class Drive:
    """A winding drive at a changing speed, sampled at 10 Hz."""

    def __init__(self, seconds=25.0, start=(2.0, -1.0, 0.7), bends=0.5):
        self.random = np.random.default_rng(0)
        fine = np.arange(0.0, seconds, 0.005)
        speed, rate = 0.8 + 0.3 * np.sin(0.9 * fine), bends * np.sin(0.6 * fine)
        yaw = start[2] + np.cumsum(rate) * 0.005
        place = complex(*start[:2]) + np.cumsum(speed * np.exp(1j * yaw)) * 0.005
        self.times, self.speed, self.rate, self.yaw, self.place = (
            each[::20] for each in (fine, speed, rate, yaw, place)
        )

    def noisy(self, values, deviation):
        return values + self.random.normal(0, deviation, np.shape(values))

    def wheels(self, **more):
        rows = np.column_stack([self.times, self.speed, self.rate])
        return [(row[0], ros.odometry(*row, **more)) for row in self.noisy(rows, [0, 0.01, 0.02])]

    def imu(self, mounting=(0.0, 0.0, 0.0), **more):
        back = Rotation.from_euler("xyz", mounting).inv()
        rates = self.noisy(back.apply(np.outer(self.rate, [0, 0, 1])), 0.003)
        more["linear_acceleration"] = ros.vector(*back.apply([0, 0, 9.81]))
        return [
            (t, ros.message("sensor_msgs/Imu", t, angular_velocity=ros.vector(*rate), **more))
            for t, rate in zip(self.times, rates, strict=False)
        ]

    def positions(self, lever=0j, deviation=0.03):
        place = self.place + lever * np.exp(1j * self.yaw)
        return self.noisy(place.real, deviation), self.noisy(place.imag, deviation)

    def error(self, path):
        """Return the RMS distance over the second half."""
        half = len(self.times) // 2
        offset = ros.EPOCH * (path.times[0] > 1e9)
        apart = path.at(self.times[half:] + offset) @ [1, 1j] - self.place[half:]
        return np.sqrt(np.mean(abs(apart) ** 2))


def static(*links):
    transforms = [
        ros.message(
            "geometry_msgs/TransformStamped",
            header__frame_id=parent,
            child_frame_id=child,
            transform__translation=ros.vector(*shift),
            transform__rotation=ros.quaternion(Rotation.from_euler("xyz", angles)),
        )
        for parent, child, shift, angles in links
    ]
    return [(0.0, ros.message("tf2_msgs/TFMessage", transforms=transforms))]


def bag(path, topics, store=ros.STORE):
    with Writer(path, version=9) as writer:
        for topic, messages in topics.items():
            kind = messages[0][1].__msgtype__
            connection = writer.add_connection(topic, kind, typestore=store)
            for time, each in messages:
                writer.write(connection, ros.nanoseconds(time), store.serialize_cdr(each, kind))
    return path


def tables(folder, **named):
    folder.mkdir()
    for name, columns in named.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([columns, *np.column_stack(list(columns.values())).tolist()])
    return folder


def init(recording, out, *options):
    return main(["init", str(recording), "--out", str(out), *options])


def drafted(recording, tmp_path, *options):
    assert init(recording, tmp_path / "robot.yaml", *options) == 0
    return dict(flatten(load_parameters(tmp_path / "robot.yaml")))


def replayed(settings, recording):
    fusion = Fusion(make_kind(settings))
    with open_recording(recording, fusion, lambda message: None) as records:
        return play(fusion, records)


def sensors(settings):
    return {key.split(".")[1] for key in settings if key.startswith("sensors.")}


@pytest.fixture
def odometry(tmp_path):
    drive = Drive(5.0)
    columns = {"time": drive.times, "speed": drive.speed, "yaw_rate": drive.rate}
    return tables(tmp_path / "run", odom=columns)


def test_a_robot_in_a_namespace_gets_its_frames_and_its_mountings(tmp_path, capsys):
    drive, on_its_side = Drive(), (np.pi / 2, 0.0, 0.0)
    poses = [
        (t, ros.message("geometry_msgs/PointStamped", t, header__frame_id="world"))
        for t in drive.times
    ]
    for (_, each), x, y in zip(poses, *drive.positions(), strict=False):
        each.point.x, each.point.y = x, y
    frames = {"header__frame_id": "r2/odom", "child_frame_id": "r2/base_footprint"}
    recording = bag(
        tmp_path / "bag",
        {
            "/r2/drive/odom": drive.wheels(**frames),
            "/r2/imu/data_raw": drive.imu(on_its_side, header__frame_id="r2/imu"),
            "/r2/tracker": poses,
            "/r2/odometry/filtered": drive.wheels(**frames),
            "/r2/cmd_vel": [(t, ros.twist(1.0, t)) for t in drive.times],
            "/r2/tf_static": static(
                ("r2/base_footprint", "r2/mast", (0.1, 0.0, 0.5), (0.0, 0.0, 0.0)),
                ("r2/mast", "r2/imu", (0.0, 0.0, 0.1), on_its_side),
            ),
        },
    )
    settings = drafted(recording, tmp_path)
    assert sensors(settings) == {"odom", "imu", "tracker"}
    assert settings["sensors.imu.mounting.rotation"] == pytest.approx(on_its_side, abs=1e-4)
    frames = [settings[f"output.{each}_frame"] for each in ("world", "odom", "base")]
    assert frames == ["world", "r2/odom", "r2/base_footprint"]
    assert drive.error(replayed(settings, recording)) < 0.03
    for text in (capsys.readouterr().out, (tmp_path / "robot.yaml").read_text()):
        assert "/r2/cmd_vel: a command" in text
        assert "/r2/odometry/filtered: another filter's output" in text


def test_an_antenna_s_lever_comes_from_the_static_transforms(tmp_path):
    drive = Drive()
    fixes = [
        (t, ros.fix(t, y / 110_574, 9 + x / 111_319, header__frame_id="/antenna"))
        for t, x, y in zip(drive.times, *drive.positions(-0.6 + 0.4j), strict=False)
    ]
    links = static(("base_link", "antenna", (-0.6, 0.4, 1.0), (0.0, 0.0, 0.0)))
    recording = bag(
        tmp_path / "bag", {"/odom": drive.wheels(), "/gnss/fix": fixes, "/tf_static": links}
    )
    settings = drafted(recording, tmp_path, "--set", "datum=[0.0, 9.0]")
    assert settings["sensors.fix.mounting.position"] == [-0.6, 0.4, 1.0]
    assert settings["output.world_frame"] == "map"
    assert drive.error(replayed(settings, recording)) < 0.04


def test_anchors_come_from_the_static_transforms_and_a_sonar_is_left_out(tmp_path, capsys):
    drive, names = Drive(), list(ANCHORS) * 100
    ranges = [
        (t, ros.ranged(t, drive.noisy(abs(at - complex(*ANCHORS[name])), 0.05), name))
        for t, at, name in zip(drive.times, drive.place, names, strict=False)
    ]
    links = [("map", name, (*at, 0.0), (0.0, 0.0, 0.0)) for name, at in ANCHORS.items()]
    links.append(("base_link", "sonar", (0.2, 0.0, 0.0), (0.0, 0.0, 0.0)))
    topics = {"/odom": drive.wheels(child_frame_id="base_link"), "/uwb": ranges}
    topics["/sonar"] = [(t, ros.ranged(t, 1 + t % 2, "sonar")) for t in drive.times]
    recording = bag(tmp_path / "bag", topics | {"/tf_static": static(*links)})
    settings = drafted(recording, tmp_path)
    assert sensors(settings) == {"odom", "uwb"}
    assert "the ranges of /sonar: no anchors are known" in capsys.readouterr().out
    assert drive.error(replayed(settings, recording)) < 0.1


def test_units_signs_and_delays_of_tables_are_found(tmp_path):
    drive = Drive(40.0)
    x, y = drive.positions()
    recording = tables(
        tmp_path / "run",
        wheels={"Time (s)": drive.times, "Speed [km/h]": 3.6 * drive.noisy(drive.speed, 0.01)},
        imu={"t": drive.times, "gyro_z": -np.degrees(drive.noisy(drive.rate, 0.003))},
        mocap={"time": drive.times + 0.3, "X": x, "Y": y},
    )
    settings = drafted(recording, tmp_path)
    assert settings["sensors.wheels.scale"] == pytest.approx([1 / 3.6])
    assert settings["sensors.imu.scale"] == pytest.approx([-np.pi / 180])
    assert settings["sensors.mocap.delay"] == pytest.approx(0.3, abs=0.08)
    assert settings["sensors.mocap.covariance"] == pytest.approx([0.03**2] * 2, rel=0.3)
    assert drive.error(replayed(settings, recording)) < 0.08


def test_a_gyro_s_bias_on_a_straight_road_is_not_taken_for_a_unit(tmp_path):
    drive = Drive(60.0, bends=0.0)
    x, y = drive.positions()
    recording = tables(
        tmp_path / "run",
        odom={"time": drive.times, "speed": drive.speed},
        imu={"time": drive.times, "gyro_z": drive.noisy(drive.rate + 0.07, 0.003)},
        gps={"time": drive.times, "x": x, "y": y},
    )
    assert "sensors.imu.scale" not in drafted(recording, tmp_path)


@pytest.mark.parametrize("bias", [0.003, -0.03])
def test_the_prior_of_a_gyro_s_bias_follows_what_it_reads_at_rest(tmp_path, bias):
    drive = Drive()
    moves = drive.times > 5
    recording = tables(
        tmp_path / "run",
        odom={"time": drive.times, "speed": drive.speed * moves},
        imu={"time": drive.times, "gyro_z": drive.noisy(drive.rate * moves + bias, 0.002)},
    )
    assert 2 < drafted(recording, tmp_path)["initial.variance.gyro_bias"] / bias**2 < 8


def test_the_rest_does_not_rely_on_a_sensor_that_is_set_to_null(tmp_path):
    drive = Drive()
    recording = bag(tmp_path / "bag", {"/odom": drive.wheels(), "/imu": drive.imu()})
    settings = drafted(recording, tmp_path, "--set", "sensors.imu=null")
    assert sensors(settings) == {"odom"}
    assert settings["sensors.odom.covariance"][1] == pytest.approx(0.02**2, rel=0.4)


@pytest.mark.parametrize("equals", ["=", ":="])
def test_a_value_that_is_set_loses_the_reason_for_the_drafted_one(tmp_path, equals):
    drive = Drive()
    recording = bag(tmp_path / "bag", {"/odom": drive.wheels(), "/imu": drive.imu()})
    drafted(recording, tmp_path, "--set", f"sensors.odom.covariance{equals}0.125")
    assert "covariance: 0.125\n" in (tmp_path / "robot.yaml").read_text()


@pytest.mark.parametrize("name", ["truth", "start", "Ground Truth"])
def test_a_truth_or_a_start_is_never_opened(odometry, tmp_path, capsys, name):
    settings = drafted(odometry, tmp_path)
    (odometry / f"{name}.csv").write_bytes(b"\0 no table")
    assert drafted(odometry, tmp_path, "--force") == settings
    assert not capsys.readouterr().err


def test_a_file_is_replaced_only_when_asked_and_never_one_of_the_recording(
    odometry, tmp_path, capsys
):
    (out := tmp_path / "robot.yaml").write_text("mine")
    assert init(odometry, out) == 1
    assert "--force" in capsys.readouterr().err
    assert out.read_text() == "mine"
    assert init(odometry, out, "--force") == 0
    assert "planar" in out.read_text()
    table = (odometry / "odom.csv").read_bytes()
    assert init(odometry, odometry / "odom.csv", "--force") == 1
    assert (odometry / "odom.csv").read_bytes() == table


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        (None, [], "no such file"),
        ({}, [], "neither a bag nor a table"),
        ({"tank.csv": "time,level\n0,1\n1,2\n"}, [], "'level'"),
        ({"odom.csv": "time,vx,yaw_rate\n0,1,0\n"}, [], "fewer than 5"),
        ({"odom.csv": "vx,yaw_rate\n1,0\n"}, [], "time"),
        (
            {"odom.csv": "time,vx,yaw_rate\n" + "%d,1,0.1\n" * 6 % (*range(6),)},
            ["horizn=1"],
            "horizn",
        ),
    ],
)
def test_an_error_names_its_cause_and_writes_nothing(tmp_path, capsys, files, options, cause):
    folder = tmp_path / "run"
    if files is not None:
        folder.mkdir()
        for name, text in files.items():
            (folder / name).write_text(text)
    assert init(folder, tmp_path / "robot.yaml", *(f"--set={each}" for each in options)) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "robot.yaml").exists()


def test_it_comes_near_the_shipped_file_on_real_beacons(shared_data, tmp_path):
    folder = shared_data / "plaza2"
    errors = beacons.errors(replayed(drafted(folder, tmp_path), folder), beacons.truth(folder))
    assert np.sqrt(np.mean(errors**2)) < 1.6 * 0.279


def test_the_husky_s_imu_is_found_on_its_side_and_its_poor_heading_is_left_out(
    shared_data, tmp_path
):
    settings = drafted(shared_data / "ground_robots" / "test1.bag", tmp_path)
    assert sensors(settings) == {"odom", "imu", "fix"}
    assert settings["sensors.imu.fuse"] == ["yaw_rate"]
    assert settings["sensors.imu.mounting.rotation"][0] == pytest.approx(np.pi / 2, abs=1e-4)


@pytest.mark.parametrize("height", [0.4, 1.3])
def test_a_tag_s_height_comes_from_its_ranges(tmp_path, height):
    drive = Drive(30.0)
    anchors = np.resize([[-3, -3, 0.3], [6, -2, 2.5], [7, 9, 0.3], [-2, 8, 2.5]], (300, 3))
    ranges = np.hypot(abs(drive.place - anchors[:, :2] @ [1, 1j]), anchors[:, 2] - height)
    columns = {f"anchor_{axis}": each for axis, each in zip("xyz", anchors.T, strict=True)}
    uwb = {"time": drive.times, "range": drive.noisy(ranges, 0.02)} | columns
    settings = drafted(recording := tables(tmp_path / "run", uwb=uwb), tmp_path)
    assert settings["sensors.uwb.mounting.position"][2] == pytest.approx(height, abs=0.15)
    assert drive.error(replayed(settings, recording)) < 0.2


def test_fixes_are_preferred_to_a_pose_that_was_filtered_from_them(tmp_path, capsys):
    drive = Drive(40.0, bends=0.2)
    x, y = drive.positions()
    recording = tables(
        tmp_path / "run",
        odom={"time": drive.times, "speed": drive.speed, "yaw_rate": drive.rate},
        gps={"time": drive.times, "lat": y / 110_574, "lon": 9 + x / 111_319},
        local_position={"time": drive.times, "x": drive.place.real, "y": drive.place.imag},
    )
    assert sensors(drafted(recording, tmp_path)) == {"odom", "gps"}
    assert "local_position: it keeps to gps" in capsys.readouterr().out


@pytest.mark.parametrize(("white", "slow"), [(0.01, 0.0), (0.01, 1.5), (0.3, 1.5)])
def test_fixes_get_a_wander_only_if_they_have_one(tmp_path, white, slow):
    drive = Drive(60.0)
    steps = drive.noisy(np.zeros((2, 600)), slow * np.sqrt(2 * 0.1 / 60))
    x, y = np.array(drive.positions(deviation=white)) + steps.cumsum(axis=1)
    recording = tables(
        tmp_path / "run",
        odom={"time": drive.times, "speed": drive.speed, "yaw_rate": drive.rate},
        gps={"time": drive.times, "lat": y / 110_574, "lon": 9 + x / 111_319},
    )
    wander = drafted(recording, tmp_path).get("sensors.gps.wander.variance", [0.0])[0]
    assert slow**2 / 4 <= wander <= 4 * slow**2


@pytest.mark.parametrize(("zero", "is_kept"), [(0.7, False), (-2.3, False), (np.pi / 2, True)])
def test_a_heading_is_kept_only_if_its_zero_will_be_the_same_again(tmp_path, zero, is_kept):
    drive = Drive(40.0)
    x, y = drive.positions()
    recording = tables(
        tmp_path / "run",
        odom={"time": drive.times, "speed": drive.speed, "yaw_rate": drive.rate},
        ahrs={"time": drive.times, "yaw": drive.noisy(drive.yaw - zero, 0.01)},
        gps={"time": drive.times, "x": x, "y": y},
    )
    assert ("ahrs" in sensors(drafted(recording, tmp_path))) == is_kept


def joints(drive, radius, track, signs=(1, 1), steered=False):
    names = ["rear_left_wheel_joint", "rear_right_wheel_joint", "arm", "front_steering_joint"]
    sides = [
        drive.noisy(sign * (drive.speed + side * drive.rate * track / 2) / radius, 0.05)
        for side, sign in zip((-1, 1), signs, strict=True)
    ]
    angles, size = np.arctan(drive.rate * track / drive.speed), 3 + steered
    return [
        (
            time,
            ros.message(
                "sensor_msgs/JointState",
                time,
                name=names[:size],
                effort=np.zeros(0),
                position=np.array([0.0, 0.0, 0.3, angle][:size]),
                velocity=np.array([left, right, 0.0, 0.0][:size]),
            ),
        )
        for time, left, right, angle in zip(drive.times, *sides, angles, strict=True)
    ]


def located(drive):
    return [
        (t, ros.message("geometry_msgs/PointStamped", t, point=ros.vector(x, y, 0.0)))
        for t, x, y in zip(drive.times, *drive.positions(), strict=True)
    ]


@pytest.mark.parametrize(
    ("radius", "length", "signs", "has_gyro", "steered"),
    [(0.033, 0.16, (1, 1), True, False), (0.2, 0.6, (-1, 1), False, False)]
    + [(0.3, 2.5, (1, 1), has_gyro, True) for has_gyro in (False, True)],
)
def test_raw_wheels_get_their_geometry(tmp_path, radius, length, signs, has_gyro, steered):
    drive = Drive(40.0)
    topics = {"/joint_states": joints(drive, radius, length, signs, steered)}
    topics |= {"/uwb": located(drive)} | ({"/imu": drive.imu()} if has_gyro else {})
    settings = drafted(recording := bag(tmp_path / "bag", topics), tmp_path)
    found = settings[f"sensors.joint_states.{'wheelbase' if steered else 'track'}"]
    assert found == pytest.approx(length, rel=0.05)
    radii = settings["sensors.joint_states.wheel_radius"]
    np.testing.assert_allclose(radii, np.multiply(signs, radius), rtol=0.02)
    assert drive.error(replayed(settings, recording)) < 0.03


def test_a_speed_with_a_steering_angle_gets_its_wheelbase_from_a_gyro(tmp_path):
    store, kind = get_typestore(Stores.ROS2_HUMBLE), "ackermann_msgs/msg/AckermannDrive"
    store.register(get_types_from_msg("float32 steering_angle\nfloat32 speed", kind))
    drive = Drive()
    angles = drive.noisy(np.arctan(0.33 * drive.rate / drive.speed), 0.005)
    steered = zip(drive.times, map(store.types[kind], angles, drive.speed), strict=True)
    recording = bag(tmp_path / "bag", {"/vehicle": list(steered), "/imu": drive.imu()}, store)
    assert drafted(recording, tmp_path)["sensors.vehicle.wheelbase"] == pytest.approx(
        0.33, rel=0.05
    )


def test_raw_wheels_are_not_given_a_size_that_nothing_shows(tmp_path, capsys):
    drive = Drive()
    topics = {"/joint_states": joints(drive, 0.05, 0.3), "/imu": drive.imu()}
    assert init(bag(tmp_path / "bag", topics), tmp_path / "robot.yaml")
    assert "raw wheels need `track`" in capsys.readouterr().err


@pytest.mark.parametrize("scale", [1.0, -1.0, None])
def test_with_no_speed_a_gyro_is_checked_against_the_bends_of_the_track(tmp_path, scale):
    drive = Drive(60.0)
    x, y = drive.positions()
    rates = drive.noisy(drive.rate * scale, 0.01) if scale else drive.noisy(0 * drive.rate, 4.0)
    gyro, places = {"time": drive.times, "yaw_rate": rates}, {"time": drive.times, "x": x, "y": y}
    settings = drafted(recording := tables(tmp_path / "in", gyro=gyro, uwb=places), tmp_path)
    assert ("sensors.gyro.fuse" in settings) == bool(scale)
    assert settings.get("sensors.gyro.scale", [1.0]) == [scale or 1.0]
    assert drive.error(replayed(settings, recording)) < 0.06


def test_a_phones_long_names_are_read(tmp_path):
    drive = Drive()
    x, y = drive.positions()
    columns = {"time": drive.times, "gyroRotationZ": drive.rate}
    columns |= {"locationLatitude": y / 110_574 + 1e-9, "locationLongitude": x / 111_320 + 11}
    settings = drafted(recording := tables(tmp_path / "in", phone=columns), tmp_path)
    assert ["yaw_rate"] in settings.values()
    assert drive.error(replayed(settings | {"datum": [1e-9, 11.0]}, recording)) < 0.06


def test_a_heading_from_zero_is_left_out_where_the_track_is_too_poor_to_check_it(tmp_path, capsys):
    drive = Drive(15.0, start=(0.0, 0.0, 2.0))
    x, y = drive.positions(deviation=1.0)
    odom = {"time": drive.times, "vx": drive.noisy(drive.speed, 0.01)}
    imu = {"time": drive.times, "yaw_rate": drive.rate, "yaw": drive.noisy(drive.yaw - 2.0, 0.01)}
    uwb = {"time": drive.times, "x": x, "y": y}
    settings = drafted(tables(tmp_path / "in", odom=odom, imu=imu, uwb=uwb), tmp_path)
    assert ["yaw"] not in settings.values()
    assert "the track does not show that this is east" in capsys.readouterr().out
