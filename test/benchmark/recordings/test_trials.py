"""The shipped configurations reach their documented accuracy on the public recordings."""

import math

import numpy as np
import pytest

from adamhe_ros.benchmark.recordings import beacons, ground_robots, heater
from adamhe_ros.benchmark.recordings.playback import play, read_records, shipped_fusion
from adamhe_ros.core.arrival import METHODS

# The best EKF with range scale, range offset and gyro bias, tuned on the run itself.
TUNED_EKF = {"plaza2": 0.344, "uwb": 0.063}


def rmse(path, true):
    return math.sqrt(np.mean(beacons.errors(path, true) ** 2))


@pytest.fixture(params=beacons.RUNS)
def run(request, shared_data):
    config, within = beacons.RUNS[request.param]
    folder = shared_data / request.param
    return request.param, config, within, read_records(config, folder), beacons.truth(folder)


@pytest.mark.slow
def test_beacons_beat_a_tuned_ekf_and_shrug_off_outliers_and_delays(run):
    name, config, _, records, true = run
    clean = rmse(play(shipped_fusion(config), records), true)
    assert clean < TUNED_EKF[name]
    assert rmse(play(shipped_fusion(config), beacons.with_outliers(records, 7)), true) < 1.2 * clean
    assert rmse(play(shipped_fusion(config), beacons.with_delays(records, 7)), true) < 1.1 * clean


@pytest.mark.parametrize("pose", ["", "[0.0, 0.0, 0.0]"], ids=["unknown", "wrong"])
def test_beacons_lock_on_within_30_s_of_moving(run, pose):
    _, config, within, records, true = run
    path = play(shipped_fusion(config, [f"initial.pose={pose}"]), records[:1200])
    assert beacons.lock_time(path, true, within) < 30


@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_the_indoor_robot(method, shared_data):
    records = read_records("beacons_indoor.yaml", shared_data / "uwb")[:300]
    fusion = shipped_fusion("beacons_indoor.yaml", [f"arrival_cost.method={method}"])
    assert rmse(play(fusion, records), beacons.truth(shared_data / "uwb")) < 0.12


@pytest.mark.slow
@pytest.mark.parametrize(("config", "tolerance"), [("husky.yaml", 1.05), ("jackal.yaml", 0.25)])
def test_a_ground_robot_ends_where_robot_localization_expects(config, tolerance, shared_data):
    end = ground_robots.end_position(shared_data, config)
    assert math.dist(end, ground_robots.ENDS[config][1]) < tolerance


def test_estimated_parameters_predict_the_heater_better_than_fixed_ones(shared_data):
    estimated, fixed = (heater.prediction_errors(shared_data, each) for each in (False, True))
    assert (np.mean(estimated**2, axis=0) < 0.5 * np.mean(fixed**2, axis=0)).all()
