"""Mistakes with the IMU are named, with what to set."""

import numpy as np
import pytest

from adamhe_ros.benchmark.inertial.coverage import fly, settings
from adamhe_ros.benchmark.inertial.flights import GRAVITY, Flight, ImuNoise
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.kinds import build_estimator


def said_of_the_imu(spoil, sensor, seconds):
    flight = Flight("drone", 11)
    tables = flight.tables(seconds, ImuNoise(), rate=50.0)
    rows = tables["imu"].rows
    rows[:, 1:] = spoil(rows[:, 1:], flight.attitudes(rows[:, 0]).inv().apply([0, 0, GRAVITY]))
    fusion = fly(flight, tables, settings([sensor]))[1]
    found = [each.finding for each in fusion.findings.history()]
    blamed = {name for each in found if each.problem for name in each.sources}
    return " ".join(each.text for each in found if each.problem and blamed == {"imu"})


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda v, up: v / ([GRAVITY] * 3 + [1] * 3), "scale: [9.80665, 9.80665, 9.80665, 1.0,"),
        (lambda v, up: v - np.hstack([up, 0 * up]), "gravity_removed: true"),
        (lambda v, up: v * [1, -1, -1, 1, -1, -1], "mounting.rotation: ["),
    ],
)
def test_what_gravity_shows_is_named_at_once(spoil, advice):
    assert advice in said_of_the_imu(spoil, "position", 1.5)


@pytest.mark.parametrize(
    ("spoil", "sensor", "advice"),
    [
        (lambda v, up: v * [1, 1, 1, 1, 1, -1], "pose", "scale: [1.0, 1.0, 1.0, 1.0, 1.0, -1.0]"),
        (lambda v, up: v[:, [0, 1, 2, 4, 3, 5]], "position", "x and y axes are swapped"),
        (lambda v, up: v[:, [1, 0, 2, 4, 3, 5]] * [1, -1, 1, 1, -1, 1], "pose", "0.0, 1.5708]"),
    ],
)
def test_a_wrong_axis_is_found_by_the_other_sensors(spoil, sensor, advice):
    assert advice in said_of_the_imu(spoil, sensor, 18.0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors.imu.fuse": ["ax", "ay", "az", "yaw_rate"]}, "no roll_rate, pitch_rate"),
        ({"sensors.imu.fuse": ["yaw"]}, "exactly one IMU"),
        ({"sensors.pose.fuse": ["x", "heading"]}, "sensors.pose.fuse"),
        ({"sensors.pose.calibrate": ["wheel_scale"]}, "sensors.pose.calibrate"),
        ({"noise.gyroscope_noise_density": 0.0}, "positive noise densities"),
        ({"noise.process_covariance": 1.0}, "gyroscope_noise_density"),
        ({"initial.pose": [1.0, 2.0]}, "x, y, z and yaw"),
        ({"stage_period": 0.0}, "stage_period"),
    ],
)
def test_a_bad_setting_is_refused_by_name(changes, words):
    with pytest.raises(ConfigurationError, match=words):
        build_estimator(settings(["pose"]) | changes)


def test_a_car_whose_imu_drifts_sideways_for_good_is_held_to_its_track():
    flight = Flight("car", 12)
    tables = flight.tables(9.0, ImuNoise(), rate=50.0)
    rows = tables["imu"].rows
    rows[(rows[:, 0] > 5) & (rows[:, 0] < 5.1), 2] += 100.0
    tables["velocity"] = tables["velocity"]._replace(columns=["vx", "", ""])
    parameters = settings(["velocity"]) | {"model.nonholonomic": True}
    parameters["sensors"]["velocity"]["fuse"] = ["vx"]
    fusion = fly(flight, tables, parameters)[1]
    assert any("model.nonholonomic" in each.finding.text for each in fusion.findings.history())
    assert abs(fusion.estimator.belief.state[7]) < 0.3


def test_a_bias_far_beyond_its_prior_is_corrected():
    flight = Flight("drone", 13)
    tables = flight.tables(10.0, ImuNoise(gyro_bias=0.0), rate=50.0)
    tables["imu"].rows[:, 6] += 0.5
    errors, fusion = fly(flight, tables, settings(["pose"]))
    (finding,) = (each.finding for each in fusion.findings.history() if each.finding.problem)
    assert finding.settings["sensors.imu.offset"] == pytest.approx([0] * 5 + [-0.5], abs=0.05)
    assert np.linalg.norm(errors.attitude[-1]) < 0.05
