"""The shipped configurations reach their documented accuracy on the public recordings."""

import functools
import math

import numpy as np
import pytest

from adamhe_ros.benchmark.recordings import beacons, ground_robots, heater
from adamhe_ros.benchmark.recordings.playback import Path2D, play, read_records, shipped_fusion
from adamhe_ros.core.arrival import METHODS

# The best EKF with range scale, range offset and gyro bias, tuned on the run itself.
TUNED_EKF = {"plaza2": 0.344, "uwb": 0.063}


def rmse(path, true):
    return math.sqrt(np.mean(beacons.errors(path, true) ** 2))


@functools.cache
def records_and_truth(folder):
    return read_records(beacons.RUNS[folder.name][0], folder), beacons.truth(folder)


@pytest.fixture(params=beacons.RUNS)
def run(request, shared_data):
    name = request.param
    return name, *beacons.RUNS[name], *records_and_truth(shared_data / name)


@pytest.mark.slow
def test_beacons_beat_a_tuned_ekf_and_shrug_off_outliers_and_delays(run, replayed_once, config_dir):
    name, config, _, records, true = run
    table = replayed_once(config_dir / config, name) / "estimates.csv"
    rows = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(0, 1, 2))
    assert rmse(Path2D(rows[:, 0], rows[:, 1:]), true) < TUNED_EKF[name]
    half = records[: len(records) // 2]
    for spoil, factor in ((beacons.with_outliers, 1.2), (beacons.with_delays, 1.1)):
        path = play(shipped_fusion(config), spoil(half, 7))
        clean = rows[rows[:, 0] <= path.times[-1]]
        assert rmse(path, true) < factor * rmse(Path2D(clean[:, 0], clean[:, 1:]), true), spoil


@pytest.mark.parametrize("pose", ["", "[0.0, 0.0, 0.0]"], ids=["unknown", "wrong"])
def test_beacons_lock_on_within_30_s_of_moving(run, pose):
    _, config, within, records, true = run
    path = play(shipped_fusion(config, [f"initial.pose={pose}"]), records[:1200])
    assert beacons.lock_time(path, true, within) < 30


@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_the_indoor_robot(method, shared_data):
    records, true = records_and_truth(shared_data / "uwb")
    fusion = shipped_fusion("beacons_indoor.yaml", [f"arrival_cost.method={method}"])
    assert rmse(play(fusion, records[:300]), true) < 0.12


@pytest.mark.slow
def test_a_ground_robot_ends_where_robot_localization_expects(shared_data):
    # test/released holds the Husky, whose bag is longer, to a tighter limit.
    end = ground_robots.end_position(shared_data, "jackal.yaml")
    assert math.dist(end, ground_robots.ENDS["jackal.yaml"][1]) < 0.25


def test_estimated_parameters_predict_the_heater_better_than_fixed_ones(shared_data):
    estimated, fixed = (heater.prediction_errors(shared_data, each) for each in (False, True))
    assert (np.mean(estimated**2, axis=0) < 0.5 * np.mean(fixed**2, axis=0)).all()
