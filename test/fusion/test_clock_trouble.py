"""Stamps that are late, missing, stuck or on another clock, and time that jumps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from ros_messages import (
    EPOCH,
    array,
    circle,
    imu,
    joints,
    nanoseconds,
    odometry,
    pose_error,
    robot,
    walk,
)

from adamhe_ros.fusion.health import Level

MONTHS = 1e7
EITHER_WAY = pytest.mark.parametrize("live", [True, False], ids=["receipts", "stamps_alone"])
BAD_CLOCKS = {
    "zero": lambda time: -EPOCH,
    "stuck": lambda time: 0.0,
    "months_behind": lambda time: time - MONTHS,
    "months_ahead": lambda time: time + MONTHS,
    "since_boot": lambda time: time + 100 - EPOCH,
    "seconds_ahead": lambda time: time + 5,
    "a_minute_behind": lambda time: time - 60,
    "goes_ahead": lambda time: time + MONTHS * (time > 2),
    "goes_back": lambda time: time - MONTHS * (time > 2),
    "comes_right": lambda time: time - MONTHS * (time < 2),
}


def feed(rig, times, value=1.0, live=True, stamp=lambda time: time):
    for time in times:
        rig.send("level", joints(stamp(time), value + 1e-3 * np.sin(time)), time if live else None)


def tenths(start, stop):
    return np.arange(start, stop) / 10


def two_sensors(**more):
    return robot({"wheels": {"fuse": ["vx"]}, "imu": {"fuse": ["yaw_rate"]}}, **more)


@EITHER_WAY
def test_a_late_message_inside_the_window_is_put_where_it_belongs(live):
    ordered, late = walk(), walk()
    for rig, order in ((ordered, range(12)), (late, [*range(8), 9, 10, 11, 8])):
        for arrival, k in enumerate(order):
            rig.send("level", joints(k / 10, np.sin(k)), (arrival + 2) / 10 if live else None)
    assert late.outputs[-1].is_revision
    assert late.outputs[-1].stamp == nanoseconds(1.1)
    assert_allclose(late.last.state, ordered.last.state, atol=1e-9)


@EITHER_WAY
@pytest.mark.parametrize("age", [0.9, 5.0, 100.0, MONTHS])
def test_one_old_message_is_dropped_and_counted_and_is_no_jump(age, live):
    rig = walk()
    feed(rig, tenths(0, 20), live=live)
    assert rig.send("level", joints(2.0 - age, 99.0), 1.95 if live else None) == []
    feed(rig, tenths(20, 25), live=live)
    assert rig.counts("level") == {"used": 25, "late": 1}
    assert rig.resets == 0


@EITHER_WAY
@pytest.mark.parametrize("lead", [3.0, 100.0, MONTHS])
@pytest.mark.parametrize("position", [0, 1, 20])
def test_one_stamp_from_the_future_does_not_stall_the_rest(position, lead, live):
    rig = walk()
    feed(rig, tenths(0, position), live=live)
    feed(rig, [position / 10], live=live, stamp=lambda time: time + lead)
    feed(rig, tenths(position + 1, 35), 2.0, live)
    assert rig.outputs[-1].stamp == nanoseconds(3.4)
    assert rig.counts("level")["used"] >= 33
    assert rig.resets == 0 or position < 2


@pytest.mark.parametrize("receipts", ["loop_too", "go_on", "none"])
@pytest.mark.parametrize("length", [30, 300])
def test_a_bag_that_loops_resets_and_repeats_its_estimates(length, receipts):
    rig = walk()
    for lap in range(2):
        for k in range(length):
            receipt = {"loop_too": k / 10, "go_on": MONTHS + (lap * length + k) / 10, "none": None}
            rig.send("level", joints(k / 10, np.sin(k)), receipt[receipts])
    assert rig.resets == 1
    assert rig.counts("level") == {"used": 2 * length}
    states = np.array([output.estimate.state for output in rig.outputs])
    assert_allclose(states[length:], states[:length], atol=1e-9)


@pytest.mark.parametrize("receipts", ["loop_too", "go_on", "none"])
@pytest.mark.parametrize("length", [60, 250])
def test_a_bag_with_two_sensors_that_loops_resets_once(length, receipts):
    rig, ends = two_sensors(), []
    for lap in range(2):
        for k in range(length):
            time = k / 20
            receipt = {"loop_too": time, "go_on": MONTHS + (lap * length + k) / 20, "none": None}
            name, sent = ("wheels", odometry(time, 1.0)) if k % 2 else ("imu", imu(time, 0.2))
            rig.send(name, sent, receipt[receipts])
        ends.append(rig.outputs[-1])
    assert rig.resets == 1
    assert ends[1].stamp == ends[0].stamp
    assert_allclose(ends[1].estimate.state, ends[0].estimate.state, atol=0.06)


@EITHER_WAY
def test_after_a_pause_of_minutes_the_estimate_goes_on(live):
    rig = walk()
    feed(rig, tenths(0, 20), live=live)
    feed(rig, tenths(3000, 3010), 5.0, live)
    assert rig.counts("level") == {"used": 30}
    assert rig.resets == 0
    assert rig.last.state[0] == pytest.approx(5.0, abs=0.01)


@pytest.mark.parametrize("clock", [name for name in BAD_CLOCKS if name != "seconds_ahead"])
def test_a_lone_sensor_with_a_bad_clock_is_still_followed(clock):
    rig = walk()
    feed(rig, tenths(0, 40), stamp=BAD_CLOCKS[clock])
    feed(rig, tenths(40, 60), 3.0, stamp=BAD_CLOCKS[clock])
    assert rig.last.state[0] == pytest.approx(3.0, abs=0.01)
    assert rig.counts("level")["used"] >= 57
    ahead = rig.predict(nanoseconds(6.9)).estimate
    assert ahead.covariance[0, 0] - rig.last.covariance[0, 0] < 0.7


@pytest.mark.parametrize("first", ["wheels", "imu"])
@pytest.mark.parametrize("clock", BAD_CLOCKS)
def test_one_sensors_bad_clock_stalls_neither_it_nor_the_rest(clock, first):
    rig = two_sensors()
    for k in range(120):
        time = k / 20
        if (k % 2 == 0) == (first == "wheels"):
            rig.send("wheels", odometry(time, 1.0), time + 0.002)
        else:
            rig.send("imu", imu(BAD_CLOCKS[clock](time), 0.2 + 1e-6 * k), time + 0.002)
    assert abs(rig.outputs[-1].stamp - nanoseconds(time)) < 1e7
    assert rig.counts("wheels")["used"] >= 58
    assert rig.counts("imu").get("used", 0) >= 50
    assert max(pose_error(rig.last.state, circle(time))) < 0.3
    assert rig.report("wheels", time).level == Level.OK
    assert any(warning.startswith("imu: its stamp") for warning in rig.warnings)
    assert rig.report("imu", time).level == (Level.OK if clock == "comes_right" else Level.WARN)


def test_a_bag_played_months_later_keeps_its_stamps():
    rig = two_sensors()
    for k in range(100):
        time = k / 20
        name, sent = ("wheels", odometry(time, 1.0)) if k % 2 else ("imu", imu(time, 0.2))
        rig.send(name, sent, MONTHS + time / 4)
    assert rig.outputs[-1].stamp == nanoseconds(time)
    assert max(pose_error(rig.last.state, circle(time))) < 0.02


def test_a_message_that_is_delivered_twice_counts_once():
    once, twice = walk(), walk()
    feed(once, tenths(0, 10))
    feed(twice, tenths(0, 10).repeat(2))
    assert twice.counts("level") == {"used": 10, "invalid": 10}
    assert_allclose(twice.last.covariance, once.last.covariance)


@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_unstamped_samples_are_one_step_each_however_their_receipts_jitter(sample_time):
    model = {"A": [0.9], "B": [1.0], "C": [1], "sample_time": sample_time}
    rig, rng = walk(model=model, **{"sensors.level.fields": ["data"]}), np.random.default_rng(0)
    x, P, receipt = 0.0, 100.0, 0.0
    for y, u in rng.normal(size=(40, 2)):
        receipt += rng.choice([0.0, 0.001, 0.1, 0.3])
        rig.send("level", array(y), receipt)
        x, P = x + P / (P + 0.01) * (y - x), P * 0.01 / (P + 0.01)
        assert rig.last.state[0] == pytest.approx(x, abs=1e-6)
        assert rig.send("input", array(u), receipt) == []
        x, P = 0.9 * x + u, 0.81 * P + 0.01


def test_a_known_delay_is_taken_off_the_stamps():
    rig = walk(**{"sensors.level.delay": 0.25})
    feed(rig, tenths(0, 5))
    assert rig.outputs[-1].stamp == nanoseconds(0.15)


def test_the_time_of_receipt_can_be_asked_for():
    rig = walk(**{"sensors.level.stamp": "receipt"})
    feed(rig, tenths(0, 5), stamp=lambda time: -time)
    assert rig.outputs[-1].stamp == nanoseconds(0.4)
    assert rig.warnings == []


def test_a_simulators_first_stamp_of_zero_is_a_time():
    rig = walk()
    feed(rig, tenths(0, 10) - EPOCH)
    assert rig.counts("level") == {"used": 10}
    assert rig.report("level", 1 - EPOCH).level == Level.OK


def test_an_input_with_a_stamp_from_the_future_does_not_shift_the_rest():
    rig = walk(
        model={"A": [1], "B": [1], "C": [1], "sample_time": 0.1}, input={"fields": ["position"]}
    )
    rig.send("input", joints(MONTHS, 0.0), 0.0)
    for time in tenths(0, 20):
        rig.send("level", joints(time, 10 * time), time)
        rig.send("input", joints(time, 1.0), time + 0.01)
    assert rig.counts("level") == {"used": 20}
    assert rig.last.state[0] == pytest.approx(19.0, abs=0.01)


@pytest.mark.parametrize("pace", [0.1, 10.0])
def test_a_bag_that_is_paused_and_played_at_another_pace_keeps_its_stamps(pace):
    rig = two_sensors()
    for k in range(100):
        time = k / 20
        name, sent = ("wheels", odometry(time, 1.0)) if k % 2 else ("imu", imu(time, 0.2))
        rig.send(name, sent, MONTHS + time / pace + 60 * (k > 50))
    assert [output.stamp for output in rig.outputs] == [nanoseconds(k / 20) for k in range(100)]
    assert rig.resets == 0


def test_a_system_clock_that_is_set_months_forward_does_not_drive_the_robot_away():
    """A computer without a battery clock does this when it finds its time server."""
    rig = two_sensors()
    for k in range(80):
        time = k / 20 + MONTHS * (k >= 40)
        name, sent = ("wheels", odometry(time, 0.01)) if k % 2 else ("imu", imu(time, 0.0))
        rig.send(name, sent, time + 0.002)
    assert np.abs(rig.last.state[:2]).max() < 1.0


@EITHER_WAY
def test_a_sensor_that_reports_every_few_minutes_is_healthy(live):
    rig = walk(**{"model.sample_time": 300.0})
    feed(rig, 300.0 * np.arange(20), live=live)
    report = rig.report("level", 300.0 * 19 + 100)
    assert rig.counts("level") == {"used": 20}
    assert report.level == Level.OK
    assert report.values["rate"] == pytest.approx(1 / 300)


@pytest.mark.parametrize("horizon", [3, 10])
def test_a_clock_that_is_a_little_ahead_does_not_make_the_other_sensor_late(horizon):
    rig = two_sensors(horizon=horizon)
    for k in range(100):
        rig.send("wheels", odometry(k / 20, 1.0), k / 20)
        rig.send("imu", imu(k / 20 + 0.8, 0.2), k / 20)
    assert rig.counts("wheels")["used"] >= 90


def test_a_sensor_a_few_seconds_behind_is_late_and_its_health_names_the_remedies():
    """Within `time.max_delay`, a clock that is behind cannot be told from a real delay."""
    rig = two_sensors()
    for time in tenths(0, 60):
        rig.send("wheels", odometry(time, 1.0), time)
        rig.send("imu", imu(time - 5, 0.2), time)
    report = rig.report("imu", 6)
    assert (rig.counts("wheels"), rig.counts("imu")) == ({"used": 60}, {"late": 60})
    assert (report.level, report.values["delay"]) == (Level.ERROR, pytest.approx(5.0))
    assert "horizon" in report.message
    assert "sensors.imu.stamp" in report.message


@pytest.mark.parametrize("step", [0.1, 3.0])
def test_stamps_that_count_from_zero_each_get_an_estimate_at_once(step):
    rig = walk(**{"model.sample_time": step})
    for k in range(20):  # sent much faster than they count, as a test or a simulator does
        (output,) = rig.send("level", joints(k * step - EPOCH, 1.0 + k / 100), k / 100)
        assert not k or output.stamp == pytest.approx(k * step * 1e9, abs=1e3)
    assert rig.counts("level") == {"used": 20}
    assert rig.resets == 0
