"""Faults of the benchmark's catalogue, one for each mechanism that rides them out."""

import numpy as np
import pytest

from adamhe_ros.benchmark.faults import setups as on
from adamhe_ros.benchmark.faults.events import get_stuck
from adamhe_ros.benchmark.faults.judge import RIDDEN_OUT
from adamhe_ros.benchmark.faults.runs import play
from adamhe_ros.benchmark.faults.sensor_faults import disturb_compass, scale
from adamhe_ros.benchmark.faults.trial import imperfect_run, trial


@pytest.mark.parametrize(
    ("trouble", "seed", "words"),
    [
        ("burst of bad fixes", 101, "gps has jumped to"),
        ("second source jumps away", 101, "which gps still agrees with"),
        ("gyro frozen", 102, "imu has sent yaw_rate"),
        ("fixes frozen", 101, "gps has repeated its position"),
        ("heading frozen", 102, "while imu's yaw rate shows"),
        ("ranges frozen", 101, "has repeated its range"),
        ("camera lost, plain zeros", 101, "frozen or lost"),
        ("wheels spin", 101, "as when wheels spin"),
        ("wheels spin", 112, "as when wheels spin"),  # under fixes that are a metre off
        ("relative pose restarts", 101, "relative to its new origin"),
        ("moved at once", 101, "found again"),
        ("turned by hand", 102, "turned by hand"),
    ],
)
def test_a_fault_is_ridden_out_and_said(trouble, seed, words):
    result = trial(trouble, seed)
    assert result.judgement.verdict == RIDDEN_OUT, str(result)
    assert any(words in each.text for each in result.run.findings), result.run.findings


@pytest.mark.parametrize(
    ("trouble", "seed"),
    [
        ("parked under wandering fixes", 101),
        ("relative poses drift apart", 101),
        ("clock leaps", 102),
    ],
)
def test_the_pose_stays_continuous(trouble, seed):
    result = trial(trouble, seed)
    assert result.judgement.verdict == RIDDEN_OUT, str(result)


@pytest.mark.parametrize("seed", [101, 104])
def test_a_disturbed_compass_is_set_aside_and_its_turn_undone(seed):
    run = play(on.COMPASS.scene(seed, disturb_compass))
    (problem,) = run.problems
    assert "as a compass is near iron" in problem.text
    assert np.degrees(run.heading_errors[run.times > run.scene.onset + 6.0]).max() < 8.0


def test_spinning_wheels_are_not_taken_for_an_offset():
    (problem,) = play(on.VISUAL_TWIST.scene(310, get_stuck)).problems
    assert "as when wheels spin" in problem.text


def test_a_gyro_that_two_sensors_contradict_is_set_aside_though_it_never_agreed():
    run = play(on.LIDAR.scene(310, scale("imu", "rate", -1.0, -1.0)))
    assert {each.sources for each in run.problems if each.sets_aside} == {("imu",)}


@pytest.mark.parametrize("imperfection", ["coarse encoders", "skid steering, turns up to 60% over"])
def test_an_everyday_imperfection_is_no_problem(imperfection):
    assert not imperfect_run(imperfection, 102).problems
