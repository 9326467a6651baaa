import math
import random
import re

import pytest
import yaml
from foreign_filter import fused
from scipy.stats import chi2

from adamhe_ros import build_estimator, load_parameters
from adamhe_ros.cli.main import main
from adamhe_ros.parameters.checked import flatten

WHEELS, FLAT = fused("odom0", "odom", "vx vz yaw_rate"), {"two_d_mode": True}
COMPASS, FIXES = fused("imu0", "imu", "yaw"), fused("odom1", "odometry/gps", "x y")
NAVSAT = {"yaw_offset": 1.5, "magnetic_declination_radians": 0.25, "wait_for_datum": True}


def ros2(**nodes):
    return {name: {"ros__parameters": values} for name, values in nodes.items()}


@pytest.fixture
def convert(tmp_path, capsys):
    def convert(*documents, options=(), code=0):
        paths = [tmp_path / f"ekf{i}.yaml" for i in range(len(documents))]
        for path, each in zip(paths, documents, strict=True):
            path.write_text(each if isinstance(each, str) else yaml.dump(each, sort_keys=False))
        out = tmp_path / "robot.yaml"
        assert main(["convert", *map(str, paths), "--out", str(out), "--force", *options]) == code
        said = capsys.readouterr()
        return (
            said.err if code else (dict(flatten(load_parameters(out, warn=pytest.fail))), said.out)
        )

    return convert


def test_ros_1_and_ros_2_give_the_same_file(convert):
    ekf = FLAT | WHEELS | {"frequency": 50, "base_link_frame": "/foot", "odom0_qeue_size": 2}
    values, said = convert(ekf)
    assert values["sensors.odom0.fuse"] == ["vx", "yaw_rate"]
    assert (values["model.type"], values["output.rate"]) == ("planar", 50)
    assert values["output.base_frame"] == "foot"
    assert "odom0_config (vz): two_d_mode ignores it too" in said
    assert "odom0_qeue_size: it is not known" in said
    for document in ({"ekf_se": ekf}, ros2(ekf=ekf), {"/**": ros2(ekf=ekf)}, ros2(**{"/**": ekf})):
        assert convert(document) == (values, said)


def test_the_trio_becomes_one_node_from_one_file_or_three(convert):
    local = FLAT | WHEELS | COMPASS | fused("odom1", "vo", "x y yaw")
    world = FLAT | WHEELS | COMPASS | FIXES | {"world_frame": "map", "transform_time_offset": 0.1}
    navsat = NAVSAT | {"datum": [48.0, 11.0, 0.3]}
    values, said = convert(ros2(local=local, world=world, navsat=navsat, amcl={"alpha1": 0.2}))
    assert {key: values[key] for key in values if key.endswith("topic")} == {
        "sensors.odom0.topic": "odom",
        "sensors.gps.topic": "gps/fix",
        "sensors.imu0.topic": "imu",
        "sensors.odom1_local.topic": "vo",
    }
    assert (values["output.world_frame"], values["output.publish_odom_tf"]) == ("map", True)
    assert (values["datum"], values["datum_heading"]) == ([48, 11], 2.05)
    assert "sensors.imu0.offset" not in values
    by_first_fix, _ = convert(ros2(world=world, navsat=navsat | {"wait_for_datum": False}))
    assert (by_first_fix["sensors.imu0.offset"], by_first_fix.get("datum_heading")) == (
        [1.75],
        None,
    )
    assert values["sensors.odom1_local.relative"]
    assert values["output.transform_time_offset"] == 0.1
    assert values["output.odom_transform_time_offset"] == 0
    assert "all of amcl" in said
    assert convert(local, world, navsat)[0] == values


def test_the_trio_keeps_a_gyro_that_only_the_odometrys_filter_fuses(convert):
    local = FLAT | WHEELS | fused("imu0", "/imu", "yaw yaw_rate", relative=True)
    values, said = convert(ros2(local=local, world=FLAT | COMPASS | FIXES | {"world_frame": "map"}))
    assert values["sensors.imu0.fuse"] == ["yaw", "yaw_rate"]
    assert "sensors.imu0.relative" not in values
    assert "local/imu0_relative: the settings of world count" in said


def test_of_two_filters_without_frames_the_one_with_the_fixes_is_the_maps(convert):
    values, said = convert(ros2(a=FLAT | WHEELS, b=FLAT | WHEELS | FIXES) | {"frequency": 5})
    assert (values["output.world_frame"], values["output.publish_odom_tf"]) == ("map", True)
    assert "frequency: it stands outside every node's section" in said


def test_a_planar_robots_accelerations_are_a_sensor_with_its_own_gate(convert):
    imu = fused("imu0", "imu", "yaw_rate ax ay az", linear_acceleration_rejection_threshold=4)
    values, _ = convert(FLAT | WHEELS | imu)
    assert values["sensors.imu0.fuse"] == ["yaw_rate"]
    assert values["sensors.imu0_acceleration.fuse"] == ["ax", "ay"]
    assert values["sensors.imu0_acceleration.gate"] == pytest.approx(chi2.cdf(16, 2), abs=1e-9)
    assert "sensors.imu0.gate" not in values


def test_a_filter_that_is_fed_by_the_other_gets_that_ones_sensors(convert):
    world = fused("odom0", "odometry/local", "vx") | FIXES | {"world_frame": "map"}
    values, _ = convert(ros2(local=FLAT | WHEELS, world=FLAT | world))
    assert {values[key] for key in values if key.endswith("topic")} == {"odom", "gps/fix"}


def test_a_differential_pose_becomes_velocities_beside_the_messages_own(convert):
    values, _ = convert(FLAT | fused("odom0", "vo", "x yaw yaw_rate", differential=True))
    assert values["sensors.odom0.fuse"] == ["yaw_rate"]
    assert values["sensors.odom0_steps.fuse"] == ["vx"]
    assert values["sensors.odom0_steps.differential"]


def test_a_threshold_becomes_its_probability_unless_that_rejects_sound_data(convert):
    pose = fused("pose0", "pose", "x y", rejection_threshold=4)
    values, said = convert(FLAT | WHEELS | pose | {"odom0_twist_rejection_threshold": 1.0})
    assert values["sensors.pose0.gate"] == pytest.approx(chi2.cdf(16, 2), abs=1e-9)
    assert values["sensors.odom0.gate"] == 0.999
    assert "odom0_twist_rejection_threshold: it would reject 61%" in said


def test_three_dimensions_stay_with_an_imu_and_without(convert):
    ekf = WHEELS | fused("imu0", "imu", "roll pitch az")
    values, _ = convert(ekf)
    assert (values["model.type"], values["sensors.imu0.gravity_removed"]) == ("inertial", True)
    assert len(values["sensors.imu0.fuse"]) == 8
    removing = ekf | {"imu0_remove_gravitational_acceleration": True}
    assert "sensors.imu0.gravity_removed" not in convert(removing)[0]
    assert convert(ekf, options=["--set", "model.type=planar"])[0]["model.type"] == "planar"
    values, said = convert(WHEELS | fused("pose0", "pose", "x y z pitch"))
    assert values["model.type"] == "spatial"
    assert values["sensors.pose0.fuse"] == ["x", "y", "z", "pitch"]
    assert "two_d_mode" not in said


def test_a_file_is_read_as_leniently_as_by_ros(convert):
    text = (
        "frequency: 10\nfrequency: 20\nodom0: a\nodom0_config: [0,0,0, 0,0,0, 1,0, 0,0,0,1,0,0,0]"
    )
    values, said = convert(text + "\nodom2: b\n")
    assert (values["output.rate"], values["sensors.odom0.fuse"]) == (20, ["vx", "yaw_rate"])
    assert "odom2: robot_localization ignores it too" in said


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (NAVSAT, "found no filter"),
        ({"odom0": "odom"}, "no input has anything to fuse"),
        (WHEELS | {"odom0_config": [True] * 13 + ["true true"]}, "with commas between them"),
        (
            WHEELS | {"frequency": "$(arg rate)"},
            "frequency: found '$(arg rate)', expected a number",
        ),
    ],
)
def test_a_bad_file_is_refused_by_name_and_nothing_is_written(convert, tmp_path, document, words):
    assert words in convert(document, code=1)
    assert not (tmp_path / "robot.yaml").exists()


@pytest.mark.parametrize("document", [WHEELS, ros2(ekf=WHEELS), ros2(a=WHEELS, b=NAVSAT)])
def test_a_replay_of_such_a_file_points_to_convert(document, tmp_path, capsys):
    (path := tmp_path / "ekf.yaml").write_text(yaml.dump(document))
    assert main(["replay", str(path), str(tmp_path), "--out", str(tmp_path / "out")]) == 1
    assert "adamhe convert" in capsys.readouterr().err


def test_the_files_of_well_known_robots_convert_with_every_key_known(shared_data, convert):
    paths = sorted((shared_data / "rl_configs").glob("*.yaml"))
    assert paths
    for path in paths:
        assert not re.search("not known|all of ", convert(path.read_text())[1]), path


def test_the_output_frame_is_only_a_label_and_a_prefix_goes_before_every_frame(convert):
    frames = {"base_link_frame": "body", "base_link_frame_output": "/guess", "tf_prefix": "/r1"}
    values, _ = convert(FLAT | WHEELS | frames)
    found = [values[f"output.{name}_frame"] for name in ("world", "odom", "base", "child")]
    assert found == ["r1/odom", "r1/odom", "r1/body", "r1/guess"]


def test_commands_steer_a_robot_whose_turns_nothing_measures(convert):
    control = FLAT | {"use_control": True, "control_config": [1, 0, 0, 0, 0, 1]}
    for imu, commanded in (("yaw_rate", ["vx"]), ("ax", ["vx", "yaw_rate"])):
        ekf, planar = control | fused("imu0", "imu", imu), ["--set", "model.type=planar"]
        assert convert(ekf, options=planar)[0]["sensors.commands.fuse"] == commanded


def random_filter(rng):
    """Return parameters that robot_localization starts with, however odd they are."""
    choices = {
        "two_d_mode": [True, False],
        "frequency": [0.5, 200.0],
        "publish_tf": [True, False],
        "transform_time_offset": [-0.2, 0.0, 0.5],
        "tf_prefix": ["", "/a"],
        "base_link_frame_output": ["base_link", "label"],
        "gravitational_acceleration": [0.0, -9.8, 1.62],
        "smooth_lagged_data": [True],
        "history_length": [-20.0, 0.0, 5.0],
        "use_control": [True],
        "control_config": [[True] * 6, [False] * 4],
        "initial_state": [[1.0] * 15, [2.0] * 6],
    }
    values, counts = {}, {kind: rng.randrange(3) for kind in ("odom", "pose", "twist", "imu")}
    for name in (f"{kind}{i}" for kind, count in counts.items() for i in range(count)):
        share, size = rng.choice([0.1, 0.3, 0.9]), rng.choice([15] * 6 + [12, 14, 16])
        values[name] = rng.choice([name, name, "odometry/gps", "odometry/filtered", "~/shared"])
        values[f"{name}_config"] = [rng.random() < share for _ in range(size)]
        for flag in ("differential", "relative", "remove_gravitational_acceleration"):
            choices[f"{name}_{flag}"] = [True, False]
        choices[f"{name}_pose_use_child_frame"] = [True]
        for part in ("", "_pose", "_twist", "_linear_acceleration"):
            choices[f"{name}{part}_rejection_threshold"] = [0.0, -3.0, 0.8, 5.0, 1e300]
    kind = rng.choice(list(counts))  # so that something is fused
    values |= fused(f"{kind}{counts[kind]}", "last", rng.choice(["yaw yaw_rate", "x vz ax"]))
    return values | {key: rng.choice(each) for key, each in choices.items() if rng.random() < 0.5}


@pytest.mark.parametrize("seed", range(3))
def test_any_file_converts_and_loads_however_its_sensors_are_mounted(convert, seed):
    rng = random.Random(seed)
    for _ in range(8):
        nodes = {"local": random_filter(rng)}
        if rng.random() < 0.4:
            nodes["world"] = random_filter(rng) | {"world_frame": "map"}
            datum = rng.choice([[48.0, 11.0, 0.3], [-33.0, 151.0], [0.0] * 3, [1.0]])
            nodes["navsat"] = NAVSAT | {"datum": datum, "zero_altitude": rng.random() < 0.5}
        values, _ = convert(ros2(**nodes))
        build_estimator(values)
        for key in [key.removesuffix("topic") for key in values if key.endswith(".topic")]:
            values[f"{key}mounting.rotation"] = rng.choices([0.0, 0.4, math.pi / 2], k=3)
            if f"{key}origin.axes" in values:
                values[f"{key}origin.rotation"] = values[f"{key}mounting.rotation"]
        build_estimator(values)
