"""What any source's messages show, in the log, in the health and in the history."""

import numpy as np
import pytest
from ros_messages import imu, joints, odometry, robot, walk

from adamhe_ros.fusion.health import Level


def feed(rig, values, start=0):
    for k, value in enumerate(values, start):
        rig.send("level", joints(k / 10, value), k / 10)
    return k / 10


def wander(count, seed=0, deviation=0.1):
    rng = np.random.default_rng(seed)
    return np.cumsum(0.1 * rng.normal(size=count)) + deviation * rng.normal(size=count)


def history(rig):
    rig.flush()
    return [entry.finding for entry in rig.findings.history()]


@pytest.mark.parametrize("seed", range(5))
def test_a_sound_run_has_no_finding(seed):
    rig = walk()
    feed(rig, wander(300, seed))
    assert history(rig) == rig.warnings == []


@pytest.mark.parametrize(("value", "count"), [(-999, 1), (9999, 1), (65535, 3)])
def test_wild_values_are_one_problem_in_the_same_words_everywhere(value, count):
    rig, values = walk(), wander(100)
    values[50 : 50 + count] = value
    health = rig.report("level", feed(rig, values[:55]))
    assert health.level == Level.WARN
    assert rig.report("level", feed(rig, values[55:], 55)).level == Level.OK
    (finding,) = history(rig)
    assert (finding.problem, finding.sources) == (True, ("level",))
    assert finding.text.startswith(f"level gave {count} wild value")
    assert rig.warnings == [health.message] == [health.values["finding.1"]] == [finding.text]


@pytest.mark.parametrize(
    ("spikes", "is_problem"), [({40: 6.0}, False), ({40: 6.0, 70: 6.0}, True), ({40: 60.0}, True)]
)
def test_only_a_single_value_that_is_barely_wild_is_no_problem(spikes, is_problem):
    noise = {"noise.process_covariance": [1e-4, 1e-4, 1e-4, 1.0, 1.0]}
    rig = robot({"wheels": {"fuse": ["vx", "yaw_rate"], "covariance": [1e-3, 1e-3]}}, **noise)
    for k in range(100):
        rig.send("wheels", odometry(k / 10, spikes.get(k, 1 + 0.01 * np.sin(k))), k / 10)
    (finding,) = [each for each in history(rig) if "wild" in each.text]
    assert finding.problem == is_problem == bool(rig.warnings)
    assert "in vx" in finding.text
    assert "yaw_rate" not in finding.text


def test_a_note_is_shown_and_leaves_its_sensor_ok():
    rig = robot({"wheels": {"fuse": ["vx"]}, "imu": {"fuse": ["yaw_rate"]}})
    for k in range(100):
        rig.send("wheels", odometry(k / 10, 1 + 0.01 * np.sin(k)), k / 10)
        rig.send("imu", imu(k / 10, 0.2 + 0.001 * np.cos(k)), k / 10)
    health = rig.report("wheels", 9.9)
    assert (health.level, health.message, rig.warnings) == (Level.OK, "ok", [])
    assert "its covariance is zero" in health.values["finding.1"]
    assert health.values["finding.1"] in rig.notes


@pytest.mark.parametrize(("gap", "is_problem"), [(3, False), (30, True)])
def test_a_short_silence_is_a_note_and_a_long_one_a_problem(gap, is_problem):
    rig, values = walk(), wander(200)
    feed(rig, values[:100])
    feed(rig, values[100:], 99 + 10 * gap)
    (finding,) = history(rig)
    assert finding.text.startswith(f"level was silent for {gap:.1f} s, from 9.9 s.")
    assert finding.problem == is_problem


@pytest.mark.parametrize(("every", "is_problem"), [(50, False), (1, True)])
def test_a_few_empty_messages_are_a_note_and_many_a_problem(every, is_problem):
    rig, values = walk(), wander(400)
    values[100:300:every] = np.nan
    feed(rig, values)
    (finding,) = history(rig)
    assert finding.text.startswith(f"{200 // every} of level's 400 messages")
    assert finding.problem == is_problem


@pytest.mark.parametrize(("count", "lines"), [(100, 1), (1200, 0)])
def test_a_late_message_in_a_thousand_is_only_counted(count, lines):
    rig = walk()
    end = feed(rig, wander(count))
    rig.send("level", joints(end - 0.9, 0.0), end)
    assert ["too old" in each.text for each in history(rig)] == [True] * lines
    assert rig.counts("level")["late"] == 1
