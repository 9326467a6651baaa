"""Runs of a fusion that end, and others that go on from their state file."""

import math
from types import SimpleNamespace as Part

import numpy as np
import pytest
from restarted import BLIND, RELATIVE, ROBOT, SECOND, START, Run, pause

from adamhe_ros import load_parameters
from adamhe_ros.benchmark.inertial.coverage import settings
from adamhe_ros.benchmark.inertial.flights import Flight, ImuNoise, records_of
from adamhe_ros.benchmark.practice.driven import DrivenRobot
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import feed
from adamhe_ros.parameters.checked import flatten
from adamhe_ros.parameters.shipped import shipped_config
from adamhe_ros.restart.learnt import write_learnt
from adamhe_ros.restart.state_file import read_state
from adamhe_ros.robots.mountings import LiveMountings
from adamhe_ros.sensors.reading import Reading


def test_pose_datum_and_calibrations_are_there_before_any_fix(file, robot):
    pause(robot, 2.03)
    run = Run(file)
    assert run.fusion.kind.earth.datum == (48.0, 11.0)
    error, deviation = run.drive(robot, 0.1, speed=0.0)[0]
    assert error < 0.1 < deviation < 2
    assert math.remainder(run["yaw"] - robot.yaw, math.tau) == pytest.approx(0, abs=0.05)
    assert run["wheel_scale"] == pytest.approx(1.05, abs=0.01)
    assert run["gyro_bias"] == pytest.approx(0.01, abs=0.002)
    assert run.drive(robot, 4)[5:, 0].max() < 0.15
    assert not run.said


@pytest.mark.parametrize("seconds", [1.0, 20.0, 1e5, -1e4])
@pytest.mark.parametrize(("shift", "turn"), [(8 - 5j, 2.5), (-300j, -1.0)])
def test_a_robot_that_was_carried_meanwhile_finds_itself(file, robot, seconds, shift, turn):
    robot.place, robot.yaw = robot.place + shift, robot.yaw + turn
    pause(robot, 0.3)
    run = Run(file)
    errors = run.drive(robot, 12, start=START + round(seconds * SECOND))
    assert errors[-20:, 0].max() < 0.2
    assert abs(math.remainder(run["yaw"] - robot.yaw, math.tau)) < 0.1
    assert run["wheel_scale"] == pytest.approx(1.05, abs=0.02)


@pytest.mark.parametrize("speed", [0.0, 1.0])
@pytest.mark.parametrize(("shift", "turn"), [(111j, 0.0), (-300, 2.0), (8 - 5j, -3.0)])
def test_the_first_fix_overrules_a_kept_pose(file, robot, speed, shift, turn):
    robot.place, robot.yaw = robot.place + shift, robot.yaw + turn
    pause(robot, 1.0)
    errors = Run(file).drive(robot, 5, speed)[3:]
    assert errors[:, 0].max() < 1.5
    assert np.mean(errors[:, 0] < 3 * errors[:, 1]) > 0.95


@pytest.mark.parametrize("shift", [111j, -300, 3 + 2j])
def test_the_covariance_covers_fixes_that_keep_being_rejected(file, robot, shift):
    run = Run(file)
    run.drive(robot, 4)
    robot.place += shift
    errors = run.drive(robot, 17)[6:]
    assert (errors[:, 0] < 3 * errors[:, 1]).all()
    assert errors[-10:].max() < 0.3


@pytest.mark.parametrize(("seed", "yaw"), [(2, 0.0), (4, 2.0), (5, -1.0), (6, 3.0)])
def test_a_wrong_unit_is_not_taken_for_a_wrong_sign_under_an_unknown_heading(file, seed, yaw):
    run = Run(file, ROBOT | {"sensors.odom.scale": [3.6, 1]})
    run.drive(DrivenRobot(seed, yaw), 18)
    found = [each.settings for each in run.fusion.findings.current().values() if each.settings]
    assert found == [{"sensors.odom.scale": pytest.approx([1, 1], abs=0.1)}]


@pytest.mark.parametrize("speed", [0.0, 1.0, -1.0])
@pytest.mark.parametrize("seconds", [1.0, 5.0])
@pytest.mark.parametrize("wheels", [{}, RELATIVE])
def test_the_covariance_covers_what_a_blind_robot_did_in_the_pause(file, speed, seconds, wheels):
    robot, run = DrivenRobot(1), Run(file, BLIND | wheels)
    run.drive(robot, 1, speed=0.0)
    run.drive(robot, 3)
    run.keeper.close()
    pause(robot, seconds, speed)
    errors = Run(file, BLIND | wheels).drive(robot, 3)
    assert (errors[:, 0] < 2 * errors[:, 1]).all()


def test_a_simulator_that_starts_again_keeps_only_the_calibrations(file):
    run = Run(file, BLIND, is_simulated=True)
    run.drive(robot := DrivenRobot(1), 2, speed=0.0)
    run.drive(robot, 3)
    run.keeper.close()
    run = Run(file, BLIND, is_simulated=True)
    assert run.drive(DrivenRobot(2), 0.2)[:, 0].max() < 0.01
    assert run["gyro_bias"] == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        ({"horizon": 8, "sensors.imu.gate": 0.999}, ""),
        ({"sensors.odom.scale": 2.0}, "wheel_scale"),
        ({"sensors.imu.mounting.rotation": [0.0, 0.0, 0.0]}, "gyro_bias"),
        ({"initial.calibration.wheel_scale": 0.9}, "wheel_scale"),
        ({"sensors.imu.calibrate": None}, "gyro_bias"),
        ({"datum": [48.0, 11.0]}, ""),
        ({"datum": [48.1, 11.0]}, "x y yaw"),
        ({"datum_heading": 1.0}, "x y yaw"),
    ],
)
def test_a_file_from_other_settings_is_kept_and_what_fits_is_used(file, robot, change, lost):
    old = file.read_bytes()
    run = Run(file, ROBOT | change)
    names = {"x", "y", "yaw", "gyro_bias", "wheel_scale"}
    assert names - run.keeper.saved.state.keys() == set(lost.split())
    (finding,) = (e.text for e in run.fusion.findings.current().values() if "state.json" in e.text)
    assert "state.json.old1" in finding
    assert all(key in finding for key in change)
    run.keeper.close()
    assert file.with_name("state.json.old1").read_bytes() == old
    assert names - read_state(file).state.keys() == set(lost.split())


@pytest.mark.parametrize(
    ("mistake", "key"),
    [({"sensors.imu.scale": -1.0}, "imu.scale"), ({"sensors.odom.scale": [3.6, 1]}, "odom.scale")],
)
def test_a_correction_holds_from_the_start_of_the_next_run(file, tmp_path, mistake, key):
    placed = ROBOT | {"datum": [48.0, 11.0], "initial.pose": [0.0, 0.0, 0.0]}
    robot, run = DrivenRobot(2), Run(file, placed | mistake)
    run.drive(robot, 12)
    run.keeper.close()
    assert list(read_state(file).settings) == [f"sensors.{key}"]
    run = Run(file, placed | mistake)
    assert run.drive(robot, 4)[3:, 0].max() < 0.2
    assert not run.said
    path = write_learnt(tmp_path, placed | mistake, run.fusion.kind, run.keeper.present())
    learnt = dict(flatten(load_parameters(path)))
    assert np.ravel(learnt[f"sensors.{key}"])[0] == pytest.approx(1, abs=0.06)
    run.keeper.close()
    text = file.read_text()

    for parameters in (placed, learnt, placed | mistake | {"diagnosis.correct": False}):
        file.write_text(text)
        run = Run(file, parameters)
        assert (
            run.fusion.parameters[f"sensors.{key}"]
            == make_kind(parameters).parameters[f"sensors.{key}"]
        )
        run.keeper.close()


def test_a_default_that_is_spelt_out_is_no_other_setting(file, robot):
    run = Run(file, ROBOT | {"sensors.odom.scale": 1.0, "autostart": False})
    assert "wheel_scale" in run.keeper.saved.state
    assert not list(file.parent.glob("*.old*"))


def test_the_state_outlives_a_mounting_that_comes_after_the_first_messages(file):
    parameters = ROBOT | {"sensors.imu.mounting.rotation": None}
    run = Run(file, parameters)
    run.drive(robot := DrivenRobot(0), 3)
    run.keeper.close()
    run = Run(file, parameters)
    mountings, link = LiveMountings(run.fusion, print, run.keeper.restore), Part()
    pause(robot, 0.01)
    ((_, imu),) = robot.step(0.0, 0.0, START)
    run.keeper.hear(now := START + round(robot.time * SECOND), now)
    mountings.hear("imu", imu, now)
    link.header, link.child_frame_id = Part(frame_id="base_link"), "imu_link"
    link.transform = Part(translation=Part(x=0, y=0, z=0), rotation=Part(x=1, y=0, z=0, w=0))
    before, run.now = run.fusion.kind, now
    mountings.add(Part(transforms=[link]))
    assert run.fusion.kind is not before
    assert run.fusion.kind.earth.datum == before.earth.datum is not None
    assert run["x"] == pytest.approx(run.keeper.saved.state["x"], abs=0.05)
    assert abs(run["x"]) > 1


def test_what_was_learnt_becomes_a_parameter_file_that_replaces_none(file, robot, tmp_path):
    run = Run(file)
    run.drive(robot, 0.5)
    given = {key: value for key, value in ROBOT.items() if value is not None}
    paths = {write_learnt(tmp_path, given, run.fusion.kind, run.keeper.present()) for _ in range(3)}
    assert len(paths) == 3
    learnt = make_kind(load_parameters(paths.pop())).parameters.given
    assert learnt.pop("datum") == [48.0, 11.0]
    assert learnt.pop("initial.calibration.wheel_scale") == pytest.approx(1.05, abs=0.01)
    assert learnt.pop("initial.calibration.gyro_bias") == pytest.approx(0.01, abs=0.002)
    assert learnt == make_kind(ROBOT).parameters.given


def test_each_anchor_keeps_its_own_offset_whichever_is_heard_first(file):
    anchors = [(9.0, 0.0), (0.0, 9.0), (-9.0, -9.0)]
    sensors = {
        "range": {"fuse": ["range"], "covariance": 1e-4, "calibrate": ["anchor_offsets"]}
        | {"anchor_columns": ["ax", "ay"]},
        "fix": {"fuse": ["x", "y"], "covariance": 1e-6},
    }
    found = []
    for first, count, order in ((0, 60, [0, 1, 2]), (60, 3, [2, 0, 1])):
        run = Run(file, {"model.type": "planar", "model.anchors": 3, "sensors": sensors})
        for k in range(first, first + count):
            run.now, i = START + k * SECOND // 10, order[k % 3]
            run.keeper.hear(run.now, run.now)
            distance = math.hypot(*anchors[i]) + 0.04 * (i - 1)
            run.fusion.receive("fix", Reading(run.now, [0.0, 0.0]), run.now)
            reading = Reading(run.now, [distance], anchor=anchors[i])
            run.fusion.receive("range", reading, run.now)
        found.append([run[f"anchor_offset_{i}"] for i in (1, 2, 3)])
        run.keeper.close()
    np.testing.assert_allclose(found[0], [-0.04, 0.0, 0.04], atol=0.01)
    np.testing.assert_allclose(found[1], found[0], atol=0.002)


@pytest.mark.parametrize(("vehicle", "aids"), [("drone", ["position"]), ("car", ["position"])])
def test_an_inertial_model_goes_on_in_motion_with_its_biases(file, vehicle, aids, tmp_path):
    flight, parameters = Flight(vehicle, 3), settings(aids)
    tables = flight.tables(26.0, ImuNoise(), rate=50.0)
    biases = []
    for begin, end in ((0.0, 18.0), (19.5, 19.8), (20.0, 26.0)):
        run = Run(file, parameters)
        for record in records_of(run.fusion.kind, tables):
            if begin * SECOND <= record.content.stamp < end * SECOND:
                run.now = record.content.stamp
                run.keeper.hear(run.now, START + run.now)
                feed(run.fusion, record)
        biases.append([run[f"gyro_bias_{axis}"] for axis in "xyz"])
        run.keeper.close()
    np.testing.assert_allclose(biases[1], biases[0], atol=5e-4)
    truth = flight.states(np.array([run.now / SECOND]))[0]
    np.testing.assert_allclose([run[name] for name in "xyz"], truth[:3], atol=0.4)
    path = write_learnt(tmp_path, dict(flatten(parameters)), run.fusion.kind, run.keeper.present())
    fresh = Fusion(make_kind(load_parameters(path))).estimator.estimate().state
    np.testing.assert_allclose(fresh[12:15], biases[2], rtol=1e-4)


def test_a_body_with_no_imu_goes_on_from_its_pose(file):
    parameters = {"model.type": "spatial", "sensors.dvl.fuse": ["vx", "vy", "vz", "yaw_rate"]}
    for first, values in ((0, [1.0, 0.0, -0.5, 0.0]), (60, [0.0] * 4)):
        run = Run(file, parameters)
        for k in range(first, first + 41):
            run.now = START + k * SECOND // 10
            run.keeper.hear(run.now, run.now)
            run.fusion.receive("dvl", Reading(run.now, values), run.now)
        run.keeper.close()
        assert [run["x"], run["z"]] == pytest.approx([4, -2], abs=0.1)
    assert run.fusion.predict(run.now).estimate.covariance[0, 0] > 4


@pytest.mark.parametrize("seconds", [0.5, 30.0, 1e7])
@pytest.mark.parametrize("config", ["benchmark.yaml", "heater.yaml", "reactor.yaml"])
def test_a_plant_goes_on_less_sure_of_its_state(file, config, seconds):
    parameters = load_parameters(shipped_config(config))
    run = Run(file, parameters)
    (name, source), *_ = run.fusion.sources.items()
    value = {"benchmark.yaml": 1.0, "heater.yaml": 25.0, "reactor.yaml": 4.0}[config]
    step = round((run.fusion.kind.model.sample_time or 1.0) * SECOND)
    for now in range(START, START + 20 * step, step):
        run.keeper.hear(now, now)
        run.fusion.receive(name, Reading(now, [value] * len(source.channels)), now)
    before = run.fusion.predict(now).estimate
    run.keeper.close()
    run = Run(file, parameters)
    run.keeper.hear(None, now + round(seconds * SECOND))
    after = run.fusion.estimator.estimate()
    assert after.covariance.trace() > before.covariance.trace()
    assert not np.allclose(after.state, Fusion(make_kind(parameters)).estimator.estimate().state)
    assert (abs(after.state - before.state) < 4 * after.covariance.diagonal() ** 0.5).all()
