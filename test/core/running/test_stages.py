"""With a stage period, each stage is solved as it ends."""

import numpy as np
import pytest

from adamhe_ros import Estimator, LinearModel, PlanarModel


def test_a_robot_that_speeds_up_between_slow_odometry_does_not_fall_behind():
    estimator = Estimator(PlanarModel(), process_covariance=1.0, horizon=5, stage_period=0.1)
    estimator.set_sensor("wheels", ["vx"], 1e-4)
    estimator.set_sensor("compass", ["yaw"], 1e-4)
    speeds = np.arange(30) / 10
    for k, speed in enumerate(speeds):
        estimator.add("compass", k / 10 - 0.01, [0.0])
        estimator.add("wheels", k / 10, [speed])
        assert abs(estimator.estimate().state[0] - speeds[: k + 1].sum() / 10) < 0.005
        assert estimator.smoothed().times[-1] == k / 10


def test_a_fast_sensor_of_a_rate_does_not_seem_late_by_half_a_stage():
    cart = LinearModel([[0, 1], [0, 0]], np.eye(2), G=[[0], [1]], continuous=True)
    estimator = Estimator(cart, process_covariance=0.5, stage_period=0.05, max_lateness=0.7)
    estimator.set_sensor("both", cart.outputs, 0.01)
    estimator.keep_history()
    times, errors = np.arange(3000) / 1000, []
    truths = 3 * np.column_stack([np.sin(times), np.cos(times)])
    values = truths + np.random.default_rng(0).normal(0, 0.1, truths.shape)
    for k, time in enumerate(times):
        estimator.add("both", time, values[k])
        if k > 500 and k % 20 == 0:
            estimate = estimator.estimate()
            errors.append((estimate.state - truths[k]) ** 2 / estimate.covariance.diagonal())
    assert np.mean(errors, axis=0).max() < 3
    run = estimator.smooth_history()
    assert np.abs(run.states[5:, 0] - 3 * np.sin(run.times[5:])).max() < 0.015


def test_a_measurement_counts_once_however_the_window_slides_and_reaches_back():
    constant = LinearModel([[0.0]], [[1.0]], continuous=True)
    estimator = Estimator(
        constant,
        process_covariance=1e-12,
        initial_covariance=1.0,
        stage_period=0.05,
        horizon=2,
        max_lateness=1.0,
    )
    estimator.set_sensor("gauge", constant.outputs, 1.0)
    for k in range(400):
        assert estimator.add("gauge", k / 100 - 0.503 * (k % 50 == 49 < k), [0.0]).outcome == "used"
        estimate = estimator.estimate()
    assert 1 / estimate.covariance[0, 0] == pytest.approx(401, abs=0.01)
