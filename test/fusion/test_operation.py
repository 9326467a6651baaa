"""Health, prediction, batches, and what can be changed while the fusion runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ros_messages import (
    array,
    circle,
    imu,
    joints,
    located,
    nanoseconds,
    odometry,
    placed,
    pose_error,
    robot,
    walk,
)

from adamhe_ros import ConfigurationError, Model
from adamhe_ros.fusion.fusion import Wanted
from adamhe_ros.fusion.health import Level

WHEELS = {"wheels": {"fuse": ["vx", "yaw_rate"]}}


def feed(rig, values, start=0, wanted=Wanted.ALL):
    for k, value in enumerate(values, start):
        rig.send("level", joints(k / 10, value), k / 10 + 0.02, wanted)
    return k / 10 + 0.02


def drive(rig, start, stop, speed=1.0):
    for time in np.arange(start, stop) / 10:
        rig.send("wheels", odometry(time, speed, 0.2), time)


def wander(count, deviation=0.1):
    rng = np.random.default_rng(0)
    return np.cumsum(0.1 * rng.normal(size=count)) + deviation * rng.normal(size=count)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_a_value_that_is_not_finite_is_a_missing_channel_and_is_counted(value):
    rig = robot(WHEELS)
    drive(rig, 0, 5)
    rig.send("wheels", odometry(0.5, value, 0.8), 0.5)
    assert rig.value("vx") == pytest.approx(1.0, abs=0.01)
    assert rig.value("yaw_rate") == pytest.approx(0.8, abs=0.05)
    assert rig.report("wheels").values["missing_channels"] == 1


def test_a_silent_sensor_is_stale_while_the_prediction_widens_and_then_recovers():
    rig = robot(WHEELS)
    assert rig.predict(nanoseconds(0)) is None
    drive(rig, 0, 20)
    assert [each.level for each in rig.health(nanoseconds(2))] == [Level.OK, Level.OK]
    spreads = [rig.predict(nanoseconds(t)).estimate.covariance[3, 3] for t in (2, 3, 10, 300)]
    assert (np.diff(spreads) > 0).all()
    assert [each.level for each in rig.health(nanoseconds(10))] == [Level.STALE, Level.STALE]
    drive(rig, 3000, 3020, 0.5)
    assert [each.level for each in rig.health(nanoseconds(302))] == [Level.OK, Level.OK]
    assert rig.value("vx") == pytest.approx(0.5, abs=0.01)
    assert rig.counts("wheels") == {"used": 40}


def test_a_robot_that_was_parked_through_a_pause_is_still_where_it_was():
    rig = robot(WHEELS, (3.0, 4.0, 1.0))
    for time in [*np.arange(20) / 10, *np.arange(3000, 3020) / 10]:
        rig.send("wheels", odometry(time), time)
    assert_allclose(rig.last.state[:3], [3, 4, 1], atol=1e-3)


def test_a_topic_on_which_nothing_arrives_is_named():
    rig = robot(WHEELS | {"imu": {"fuse": ["yaw_rate"], "topic": "/imu/data"}})
    drive(rig, 0, 10)
    assert rig.report("imu", 1).level == Level.STALE
    assert "/imu/data" in rig.report("imu", 1).message
    assert rig.report("estimator", 1).level == Level.OK


def test_a_prediction_is_stamped_when_asked_and_changes_nothing():
    asked, left = robot(WHEELS), robot(WHEELS)
    for k in range(20):
        drive(left, k, k + 1)
        drive(asked, k, k + 1)
        ahead = asked.predict(nanoseconds(k / 10 + 0.5))
    assert ahead.stamp == nanoseconds(2.4)
    assert max(pose_error(ahead.estimate.state, circle(2.4))) < 0.01
    assert asked.predict(nanoseconds(1.0)).stamp == nanoseconds(1.9)
    assert_array_equal(asked.last.state, left.last.state)


@pytest.mark.parametrize("tuning", [{"gate": 0.999}, {"loss": "cauchy"}], ids=["gate", "cauchy"])
@pytest.mark.parametrize("position", [0, 1, 50])
def test_a_rate_that_spikes_for_one_sample_is_taken_out(tuning, position):
    rig = robot({"imu": {"fuse": ["yaw_rate"]} | tuning})
    for k in range(100):
        rig.send("imu", imu(k / 50, 120.0 if k == position else 0.2), k / 50)
    assert rig.value("yaw") == pytest.approx(0.2 * 99 / 50, abs=0.01)


@pytest.mark.parametrize("tuning", [{"gate": 0.999}, {"loss": "cauchy"}], ids=["gate", "cauchy"])
def test_after_a_real_jump_in_speed_it_locks_on_again_and_keeps_its_place(tuning):
    rig = robot({"wheels": WHEELS["wheels"] | tuning}, **{"noise.process_variance.vx": 1e-4})
    drive(rig, 0, 20)
    drive(rig, 20, 50, 3.0)
    assert rig.value("vx") == pytest.approx(3.0, abs=0.02)
    assert pose_error(rig.last.state, circle(3.0, circle(1.9), 3.0))[0] < 2.2


def test_health_gives_rate_delay_rejections_and_normalised_innovation():
    rig, values = walk(**{"sensors.level.gate": 0.999999}), wander(300)
    values[100] = 50.0
    report = rig.report("level", feed(rig, values))
    assert report.level == Level.OK
    assert report.values["rate"] == pytest.approx(10.0)
    assert report.values["delay"] == pytest.approx(0.02)
    assert report.values["rejected"] == 1
    assert report.values["normalized_innovation"] == pytest.approx(1.0, abs=0.35)


def test_noise_that_is_configured_too_small_is_a_warning():
    rig = walk()
    report = rig.report("level", feed(rig, wander(100, deviation=0.6)))
    assert report.level == Level.WARN
    assert "configured noise" in report.message


@pytest.mark.parametrize(("every", "level"), [(1, Level.ERROR), (3, Level.WARN), (40, Level.OK)])
def test_the_level_follows_the_share_of_messages_that_are_lost(every, level):
    rig, values = walk(), wander(80)
    values[::every] = np.nan
    assert rig.report("level", feed(rig, values)).level == level


def test_the_estimators_health_has_the_arrival_cost():
    method = {"method": "constant_trace", "safeguard": False, "constant_trace.trace": 0.25}
    rig = walk(arrival_cost=method)
    values = rig.report("estimator", feed(rig, wander(10))).values
    assert values["arrival_covariance_trace"] == pytest.approx(0.25)
    assert values["arrival_precision_trace"] == pytest.approx(4.0)
    assert values["forgetting_factor"] == rig.last.forgetting_factor != 1


def test_contradictory_bounds_are_a_warning_that_passes():
    box = {"lower": -0.3, "upper": 0.3}
    rig = walk(bounds={"process_noise": box, "measurement_noise": box})
    report = rig.report("estimator", feed(rig, [0.0] * 10 + [9.0, 0.0]))
    assert (report.level, report.values["count.softened"]) == (Level.WARN, 1)
    assert rig.report("estimator", feed(rig, [0.0] * 30, 12)).level == Level.OK


class Breaking(Model):
    states, inputs, outputs = ("x",), ("broken",), ("y",)
    sample_time = 0.1

    def step(self, x, u, p):
        return [float(x[0]) / (1.0 - float(u[0]))]

    def measure(self, x, u, p):
        return x


def test_a_model_that_raises_is_an_error_that_passes():
    rig = walk(model={"type": f"{__name__}:Breaking"})
    rig.send("input", array(1.0), feed(rig, [1.0] * 10))
    report = rig.report("estimator", now := feed(rig, [1.0] * 5, 10))
    assert report.level == Level.ERROR
    assert "Breaking.step raised ZeroDivisionError" in report.message
    rig.send("input", array(0.0), now)
    assert rig.report("estimator", feed(rig, [2.0] * 30, 15)).level == Level.OK
    assert rig.last.state[0] == pytest.approx(2.0, abs=0.01)


@pytest.mark.parametrize("size", [3, 40])
def test_a_batch_gives_the_estimate_of_single_messages(size):
    single, batched, values = walk(), walk(), wander(120)
    assert batched.solve() is None
    for start in range(0, 120, size):
        feed(single, values[start : start + size], start)
        feed(batched, values[start : start + size], start, Wanted.NONE)
        output = batched.solve()
        assert output.stamp == single.outputs[-1].stamp
        assert_allclose(output.estimate.state, single.last.state, atol=1e-9)
    assert batched.outputs == []
    assert batched.counts("level") == {"used": 120}


def test_a_late_message_in_a_batch_is_used_as_it_is_alone():
    single, batched = walk(horizon=30), walk(horizon=30)
    for rig in (single, batched):
        for k in [*range(5), *range(6, 25), 5, 25]:
            rig.send("level", joints(k / 10, np.sin(k)), None, rig is single)
    assert_allclose(batched.solve().estimate.state, single.last.state, atol=1e-9)
    assert batched.counts("level") == single.counts("level") == {"used": 26}


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_two_replays_are_identical_whatever_is_asked_in_between(solver):
    sensors = WHEELS | {"gps": {"fuse": ["x", "y"], "loss": "huber"}}
    rigs = [robot(sensors, solver=solver, **{"bounds.speed.upper": 1.0}) for _ in range(2)]
    for rig in rigs:
        rng = np.random.default_rng(1)
        for time in np.arange(40) / 10:
            rig.send("wheels", odometry(time, rng.normal(1, 0.05), 0.2), time)
            rig.send("gps", located(time - 0.15, *rng.normal(circle(time), 0.3)), time)
            if rig is rigs[0]:
                rig.health(nanoseconds(time))
                rig.predict(nanoseconds(time + 0.03))
    assert_array_equal(*([output.estimate.state for output in rig.outputs] for rig in rigs))


@pytest.mark.parametrize(
    "change",
    [
        {"noise.process_covariance": 0.5},
        {"sensors.level.covariance": 0.3},
        {"sensors.level.gate": 0.9, "sensors.level.loss": "huber"},
    ],
    ids=str,
)
def test_a_retuned_fusion_settles_on_one_that_started_so(change):
    retuned, fresh, left = walk(), walk(**change), walk()
    values = np.r_[wander(100)[:-1], 5.0]
    feed(retuned, values[:10])
    retuned.retune(change)
    feed(retuned, values[10:], 10)
    for rig in (fresh, left):
        feed(rig, values)
    assert_allclose(retuned.last.state, fresh.last.state, atol=1e-6)
    assert abs(retuned.last.state[0] - left.last.state[0]) > 0.1


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("sensors.level.gate", 3.0),
        ("sensors.level.covariance", -1.0),
        ("sensors.level.loss", "tukey"),
        ("sensors.level.gait", 0.9),
        ("sensors.other.gate", 0.9),
        ("sensors.other.gate", 1.0),
        ("horizon", 7),
        ("model.type", "os:system"),
    ],
)
def test_a_refused_change_leaves_every_old_value(key, value):
    refused, left, values = walk(), walk(), wander(30)
    feed(refused, values[:10])
    with pytest.raises(ConfigurationError, match=None if key == "model.type" else key):
        refused.retune({"noise.process_covariance": 9.0, key: value})
    feed(refused, values[10:], 10)
    feed(left, values)
    assert refused.parameters["noise.process_covariance"] == 0.01
    assert_allclose(refused.last.state, left.last.state, atol=1e-12)


def test_a_calibrations_drift_is_retuned_or_refused_but_not_ignored():
    rig = robot({"imu": {"fuse": ["yaw_rate"], "calibrate": ["gyro_bias"]}})
    try:
        rig.retune({"noise.process_variance.gyro_bias": 1.0})
    except ConfigurationError:
        return
    rig.send("imu", imu(0.0), 0.0)
    assert rig.predict(nanoseconds(1.0)).estimate.covariance[5, 5] > 0.5


def test_retuning_keeps_the_learnt_noise_level():
    rig = walk(**{"noise.adaptive": True})
    feed(rig, 10 * wander(60, 0.01))
    before = rig.last.process_noise_level[0]
    rig.retune({"sensors.level.gate": 0.999999999})
    assert rig.predict(nanoseconds(6)).estimate.process_noise_level[0] == before > 3


@pytest.mark.parametrize(
    "covariance", [np.zeros((3, 3)), np.diag([0.25, 0.25, 0.068])], ids=["exact", "rviz"]
)
@pytest.mark.parametrize("before", [0, 20])
def test_set_pose_moves_the_robot_and_it_drives_on_from_there(before, covariance):
    rig = robot(WHEELS)
    drive(rig, 0, before)
    rig.set_pose(placed(10.0, -5.0, 3.0, covariance))
    drive(rig, before, before + 20)
    assert max(pose_error(rig.last.state, circle(2.0 if before else 1.9, (10, -5, 3)))) < 0.01
    assert rig.variance("yaw") == pytest.approx(covariance[2, 2], abs=0.005)


@pytest.mark.parametrize(
    ("pose", "covariance"),
    [
        ([np.nan, 0, 0], np.eye(3)),
        ([1e300, 0, 0], np.eye(3)),
        ([1, 2, np.nan], np.eye(3)),
        ([1, 2, 3], -np.eye(3)),
    ],
)
def test_a_bad_pose_is_refused_and_changes_nothing(pose, covariance):
    rig = robot(WHEELS)
    drive(rig, 0, 10)
    with pytest.raises(ConfigurationError, match="set_pose"):
        rig.set_pose(placed(*pose, covariance))
    drive(rig, 10, 20)
    assert max(pose_error(rig.last.state, circle(1.9))) < 0.01


def test_only_a_robot_has_a_pose():
    with pytest.raises(ConfigurationError, match="a robot"):
        walk().set_pose(placed(0, 0, 0, np.eye(3)))


def test_a_reset_starts_from_the_prior_again():
    rig = robot(WHEELS, (1.0, 2.0, 0.5))
    drive(rig, 0, 20)
    rig.reset()
    assert rig.predict(nanoseconds(2)) is None
    drive(rig, 20, 40)
    assert rig.resets == 1
    assert_allclose(rig.last.state, rig.outputs[19].estimate.state, atol=1e-6)
