"""A late measurement gives the estimate that it would have given on time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adamhe_ros import Estimator, LinearModel


def cart(**more):
    model = LinearModel(
        [[0, 1], [0, 0]], np.eye(2), G=[[0], [1]], outputs=["place", "speed"], continuous=True
    )
    estimator = Estimator(model, process_covariance=0.5, horizon=4, **more)
    estimator.set_sensor("camera", ["place"], 0.01)
    estimator.set_sensor("encoder", ["speed"], 0.01)
    return estimator


def play(estimator, delay, count=200, cameras=range(10, 140, 10)):
    noise, outcomes = np.random.default_rng(0).normal(0, 0.1, (count, 2)), set()
    for k in range(count):
        estimator.add("encoder", k / 10, [1 + noise[k, 0]])
        if (then := k - delay) in cameras:
            outcomes.add(estimator.add("camera", then / 10, [then / 10 + noise[then, 1]]).outcome)
        estimate = estimator.estimate()
    return estimate, outcomes


@pytest.mark.parametrize("period", [0.0, 0.1])
@pytest.mark.parametrize("delay", [2, 20, 29])
def test_within_max_lateness_it_equals_the_timely_estimate(delay, period):
    timely, _ = play(cart(stage_period=period), 0)
    late, outcomes = play(cart(stage_period=period, max_lateness=3.0), delay)
    assert outcomes == {"used"}
    assert_allclose(late.state, timely.state, atol=1e-8)
    assert_allclose(late.covariance, timely.covariance, atol=1e-8)


def test_beyond_max_lateness_it_is_dropped():
    assert play(cart(max_lateness=1.0), 20)[1] == {"late"}


def test_the_window_is_short_again_once_late_data_stop():
    estimator = cart(max_lateness=3.0)
    play(estimator, 20, count=400)
    assert estimator.window_duration < 0.5 < 2.9 < estimator.reach
