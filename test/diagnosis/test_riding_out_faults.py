"""Faults that come and go, and healthy robots that do not fit the model."""

import numpy as np
import pytest
from ros_messages import imu, odometry, robot

from adamhe_ros.benchmark.faults import events, sensor_faults
from adamhe_ros.benchmark.faults import setups as on
from adamhe_ros.benchmark.faults.judge import RIDDEN_OUT
from adamhe_ros.benchmark.faults.runs import play
from adamhe_ros.benchmark.faults.sensor_faults import configure
from adamhe_ros.benchmark.faults.trial import imperfect_run, trial


@pytest.mark.parametrize("seed", [101, 102])
@pytest.mark.parametrize(
    "trouble",
    [
        "burst of bad fixes",
        "second source jumps away",
        "gyro frozen",
        "fixes frozen",
        "heading frozen",
        "ranges frozen",
        "camera lost, plain zeros",
        "relative pose restarts",
        "moved at once",
        "turned by hand",
        "relative poses drift apart",
    ],
)
def test_a_fault_is_ridden_out(trouble, seed):
    result = trial(trouble, seed)
    assert result.judgement.verdict == RIDDEN_OUT, str(result)
    blamed = {name for each in result.run.problems for name in each.sources}
    assert not (blamed and result.fault.faulty) or blamed & set(result.fault.faulty)


@pytest.mark.parametrize(
    ("setup", "seed"), [(on.DRIVE_RTK, 101), (on.VISUAL, 102), (on.LIDAR, 103)]
)
def test_spinning_wheels_are_set_aside_and_the_harm_is_undone(setup, seed):
    run = play(setup.scene(seed, events.get_stuck))
    assert [each.sources[0] for each in run.problems] == ["odom"]
    assert run.position_errors[run.times > run.scene.onset + 4].max() < 0.7


@pytest.mark.parametrize("seed", [101, 104])
def test_a_disturbed_compass_is_set_aside_and_its_turn_undone(seed):
    run = play(on.COMPASS.scene(seed, sensor_faults.disturb_compass))
    assert {each.sources for each in run.problems} == {("imu",)}
    assert np.degrees(run.heading_errors[run.times > run.scene.onset + 6.0]).max() < 8.0


@pytest.mark.parametrize("seed", [101, 102])
def test_a_fault_that_has_come_and_gone_is_not_followed_when_it_lasts_longer(seed):
    def twice(scene):
        fixes, jump = scene.streams["gps"], scene.displacement(2.0, 10.0)
        for span in (14.0, 17.0), (26.0, 38.0):
            fixes["position"][fixes.during(*span), :2] += jump

    run = play(on.DRIVE_RTK.scene(seed, twice))
    assert run.position_errors[run.times > 12].max() < 0.6


def test_with_relock_after_zero_the_estimate_never_moves_to_a_sensor():
    never = configure({"sensors.gps.relock_after": 0})
    run = play(on.DRIVE_RTK.scene(101, events.move_at_once(turns=False), never))
    assert run.position_errors[-1] > 4.0
    assert any("gps" in each.sources for each in run.problems)


@pytest.mark.parametrize("seed", [101, 102])
def test_a_current_is_followed_and_is_no_problem(seed):
    def current(scene):
        scene.route.carried[:, :2] += scene.displacement(0.4, 0.7)

    run = play(on.LIDAR.scene(seed, current))
    assert run.position_errors[run.times > 20].max() < 1.0
    assert not run.problems


@pytest.mark.parametrize("seed", [101, 102])
def test_zeros_from_a_second_publisher_are_left_out(seed):
    def zeros(scene):
        scene.streams["odom"]["twist"][::2] = 0.0

    run = play(on.LIDAR.scene(seed, zeros))
    assert {each.sources for each in run.problems} == {("odom",)}
    assert run.position_errors[run.times > 20].max() < 0.5


@pytest.mark.parametrize("seed", [101, 102])
@pytest.mark.parametrize("imperfection", ["coarse encoders", "skid steering, turns up to 60% over"])
def test_an_everyday_imperfection_is_no_problem(imperfection, seed):
    assert not imperfect_run(imperfection, seed).problems


@pytest.mark.parametrize(("rate", "true"), [(0.2, 0.2), (-0.8, -0.8), (0.2, 0.5), (-0.8, 0.0)])
def test_a_commanded_rate_is_frozen_only_if_another_sensor_contradicts_it(rate, true):
    rig = robot({"odom": {"fuse": ["vx", "yaw_rate"]}, "imu": {"fuse": ["yaw_rate"]}})
    random = np.random.default_rng(0)
    for time in np.arange(400) / 50:
        command = rate + random.normal(0, 0.05) * (time < 3)
        rig.send("odom", odometry(time, 1.0, command), time)
        rig.send("imu", imu(time, random.normal(command if time < 4 else true, 0.005)), time)
    assert any("odom's yaw rate has stayed" in each for each in rig.warnings) == (rate != true)
    assert rate != true or not rig.warnings
