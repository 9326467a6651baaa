"""A simulated robot that does not know where it starts, or that is carried off."""

import numpy as np
import pytest
from ros_messages import circle, fix, imu, located, odometry, pose_error, ranged, robot

from adamhe_ros.fusion.health import Level

ANCHORS = {"a": [-15.0, -12.0], "b": [18.0, -10.0], "c": [14.0, 16.0], "d": [-12.0, 15.0]}
NORTH, EAST = 111132.0, 78847.0  # metres a degree, at 45°
FIXES = {
    "ranges": {"fuse": ["range"], "anchors": ANCHORS, "covariance": 0.01},
    "gps": {"fuse": ["x", "y"], "covariance": 0.09},
}
TUNINGS = {"plain": {}, "gate": {"gate": 0.999}, "cauchy": {"loss": "cauchy"}}


def make(kind, tuning, start=None, **more):
    sensors = {
        "wheels": {"fuse": ["vx", "yaw_rate"], "covariance": 4e-4},
        "fixes": FIXES[kind] | tuning,
    }
    return robot(sensors, start, datum=[45.0, 7.0], **more)


def drive(rig, kind, path, seconds, seed=0, parked=0.0, long=0.0, start=0.0):
    """Return the error in position and in heading, every 0.1 s."""
    rng, errors = np.random.default_rng(seed), []
    for k in range(round(10 * seconds)):
        time = start + k / 10
        truth, moving = path(max(k / 10 - parked, 0.0)), k / 10 > parked
        if "wheels" in rig.sources:
            rig.send("wheels", odometry(time, *rng.normal([moving, moving * 0.2], 0.02)), time)
        if k % 2 == 0 and kind == "ranges":
            name = "abcd"[k // 2 % 4]
            error = rng.normal(0, 0.1) + (rng.random() < long) * rng.uniform(1, 5)
            rig.send(
                "fixes", ranged(time, np.hypot(*(truth[:2] - ANCHORS[name])) + error, name), time
            )
        elif k % 2 == 0:
            east, north = rng.normal(truth[:2], 0.3)
            rig.send("fixes", fix(time, 45 + north / NORTH, 7 + east / EAST), time)
        errors.append(pose_error(rig.last.state, truth))
    return np.array(errors)


def assert_locked(errors):
    assert (errors[-20:].max(axis=0) < [0.4, 0.15]).all(), errors[::10].round(2)


@pytest.mark.parametrize("kind", FIXES)
@pytest.mark.parametrize(
    ("start", "tuning"),
    [
        ((5, -3, 3.1), "plain"),
        ((-8, 9, -1.6), "gate"),
        ((30, 25, 2.0), "cauchy"),
        ((-15, -12, 0), "gate"),
    ],
    ids=str,
)
def test_an_unknown_start_is_found_once_the_robot_moves(start, tuning, kind):
    rig = make(kind, TUNINGS[tuning])
    assert_locked(drive(rig, kind, lambda time: circle(time, start), 17, parked=3.0))
    assert rig.report("estimator", 17).level == Level.OK


@pytest.mark.parametrize("kind", FIXES)
def test_a_parked_robot_finds_its_place_and_admits_that_its_heading_is_unknown(kind):
    rig = make(kind, TUNINGS["gate"])
    errors = drive(rig, kind, lambda time: circle(0, (5, -3, 2.5)), 8, parked=99.0)
    assert errors[-1, 0] < 0.4
    assert rig.variance("yaw") > 0.5
    assert "searching" in rig.report("estimator", 8).message


@pytest.mark.parametrize("kind", FIXES)
@pytest.mark.parametrize("tuning", TUNINGS)
def test_a_robot_that_is_carried_off_is_found_again(tuning, kind):
    def path(time):
        return circle(time) if time < 4 else circle(time - 4, (-9.0, 6.0, -2.5))

    rig = make(kind, TUNINGS[tuning], (0, 0, 0))
    errors = drive(rig, kind, path, 20)
    assert_locked(errors)


@pytest.mark.parametrize("tuning", ["gate", "cauchy"])
def test_ranges_that_are_now_and_then_too_long_are_no_kidnapping(tuning):
    rig = make("ranges", TUNINGS[tuning], (0, 0, 0))
    assert drive(rig, "ranges", circle, 20, long=0.15)[:, 0].max() < 0.25
    assert not any("found again" in warning for warning in rig.warnings)


@pytest.mark.parametrize("method", ["variable_forgetting", "constant_trace", "kalman", "fixed"])
def test_other_arrival_costs_find_the_start_too(method):
    rig = make("ranges", TUNINGS["cauchy"], **{"arrival_cost.method": method})
    assert_locked(drive(rig, "ranges", lambda time: circle(time, (5, -3, 3.1)), 12))


def test_calibrations_are_learnt():
    rig = robot(
        {
            "wheels": {"fuse": ["vx"], "calibrate": ["wheel_scale"]},
            "imu": {"fuse": ["yaw_rate"], "calibrate": ["gyro_bias"], "covariance": 1e-5},
            "fixes": FIXES["ranges"] | {"calibrate": ["range_scale", "range_offset"]},
        }
    )
    for k in range(300):
        time, name = k / 10, "abcd"[k % 4]
        rig.send("wheels", odometry(time, 1.04), time)
        rig.send("imu", imu(time, 0.21), time)
        distance = np.hypot(*(circle(time)[:2] - ANCHORS[name]))
        rig.send("fixes", ranged(time, 1.05 * distance + 0.2, name), time)
    assert rig.value("wheel_scale") == pytest.approx(1.04, abs=0.01)
    assert rig.value("gyro_bias") == pytest.approx(0.01, abs=0.002)
    assert rig.value("range_scale") == pytest.approx(1.05, abs=0.005)
    assert rig.value("range_offset") == pytest.approx(0.2, abs=0.1)


def test_speed_acceleration_and_area_are_bounded_by_name():
    bounds = {"speed.upper": 1.5, "acceleration.upper": 1.0, "area.upper": [3.0, 9.0]}
    rig = robot({"wheels": {"fuse": ["vx", "yaw_rate"], "covariance": 0.25}}, bounds=bounds)
    for k in range(200):
        rig.send("wheels", odometry(k / 50, 2.0 * (k >= 50)), k / 50)
    states = np.array([output.estimate.state for output in rig.outputs])
    assert states[:, 3].max() == pytest.approx(1.5, abs=1e-9)
    assert 2.5 < states[:, 0].max() <= 3.0
    assert np.diff(rig.estimator.smoothed().states[:, 3]).max() <= 0.1 + 1e-6


@pytest.mark.parametrize("kind", FIXES)
def test_fixes_alone_are_enough_to_follow_the_robot(kind):
    rig = robot({"fixes": FIXES[kind]}, None, datum=[45.0, 7.0])
    errors = drive(rig, kind, lambda time: circle(time, (5, -3, 1.0)), 15)
    assert errors[-50:, 0].mean() < 0.5


@pytest.mark.parametrize("tuning", TUNINGS)
def test_a_start_at_map_coordinates_in_the_millions_is_found(tuning):
    sensors = {"wheels": {"fuse": ["vx", "yaw_rate"]}, "map": FIXES["gps"] | TUNINGS[tuning]}
    rig, rng = robot(sensors, None), np.random.default_rng(1)
    for time in np.arange(120) / 10:
        truth = circle(time, (5e5, 5e6, -2.0))
        rig.send("wheels", odometry(time, 1.0, 0.2), time)
        rig.send("map", located(time, *rng.normal(truth, 0.3)), time)
    assert max(pose_error(rig.last.state, truth)) < 0.25


@pytest.mark.parametrize("kind", FIXES)
def test_fixes_that_come_late_cost_next_to_nothing(kind):
    prompt, late = (make(kind, TUNINGS["gate"], (0, 0, 0)) for _ in range(2))
    waiting, send = [], late.send

    def hold_fixes(name, sent, time):
        while waiting and waiting[0][1] < time - 0.25:
            send("fixes", waiting.pop(0)[0], time)
        return waiting.append((sent, time)) if name == "fixes" else send(name, sent, time)

    late.send = hold_fixes
    for rig in (prompt, late):
        drive(rig, kind, circle, 8)
    for sent, _ in waiting:
        send("fixes", sent, 7.9)
    assert late.counts("fixes") == prompt.counts("fixes")
    assert max(pose_error(late.last.state, prompt.last.state)) < 0.005


@pytest.mark.parametrize("kind", FIXES)
@pytest.mark.parametrize("tuning", ["plain", "gate"])
def test_the_pose_is_found_again_after_all_input_paused_for_minutes(tuning, kind):
    rig = make(kind, TUNINGS[tuning], (0, 0, 0))
    drive(rig, kind, circle, 3)
    assert_locked(drive(rig, kind, lambda time: circle(time, (6, 2, -1.0)), 12, start=300.0))
