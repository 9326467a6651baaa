"""A solve waits only while the Kalman steps are as good."""

import numpy as np
import pytest

from adamhe_ros import Bounds, Estimator
from adamhe_ros.core.running import tracker
from adamhe_ros.robots.planar.model import PlanarModel

STAGES = 70


def drive(loss="none", **options):
    """Return the states at every stage, and how many solves gave them."""
    estimator = Estimator(
        PlanarModel(),
        process_covariance=[1e-4, 1e-4, 1e-5, 0.5, 1.0],
        initial_covariance=[1e-4, 1e-4, 1e-4, 1.0, 1.0],
        horizon=5,
        stage_period=0.1,
        **options,
    )
    estimator.set_sensor("wheels", ["vx", "yaw_rate"], 1e-3)
    estimator.set_sensor("fix", ["x", "y"], 0.01, loss=loss)
    rng, states, solved = np.random.default_rng(3), [], set()
    for k in range(STAGES):
        t = k / 10
        estimator.add("wheels", t, [1.0, 0.2] + 0.03 * rng.normal(size=2))
        place = 5 * np.array([np.sin(t / 5), 1 - np.cos(t / 5)])
        estimator.add("fix", t, place + 0.1 * rng.normal(size=2))
        states.append(estimator.estimate().state)
        solved.add(window.times[-1] if (window := estimator.smoothed()) else None)
    return np.array(states), len(solved)


def test_a_calm_run_is_solved_seldom_and_gives_what_solving_every_stage_does(monkeypatch):
    deferred, few = drive()
    monkeypatch.setattr(tracker, "DEFERRED_STAGES", -STAGES)
    solved, every = drive()
    assert every == STAGES
    assert few <= STAGES / 6
    assert np.abs(deferred - solved).max() < 1e-3  # a fiftieth of the position's deviation


@pytest.mark.parametrize(
    "options",
    [
        {"arrival_cost": "variable_forgetting"},
        {"process_noise_bounds": Bounds(upper=[np.inf, np.inf, np.inf, 3.0, np.inf])},
        {"state_bounds": Bounds(upper=[np.inf, np.inf, np.inf, 0.9, np.inf])},
        {"loss": "cauchy"},
    ],
    ids=["the paper's method", "a bounded noise", "an active bound", "robust weights"],
)
def test_every_stage_is_solved_where_a_window_does_more_than_a_filter(options):
    assert drive(**options)[1] == STAGES


def test_a_robot_that_speeds_up_between_slow_odometry_does_not_fall_behind(monkeypatch):
    def positions():
        estimator = Estimator(PlanarModel(), process_covariance=1.0, horizon=5, stage_period=0.1)
        estimator.set_sensor("wheels", ["vx"], 1e-4)
        estimator.set_sensor("compass", ["yaw"], 1e-4)
        for k in range(30):
            estimator.add("compass", k / 10 - 0.01, [0.0])
            estimator.add("wheels", k / 10, [k / 10])
            yield estimator.estimate().state[0]

    deferred = list(positions())
    monkeypatch.setattr(tracker, "DEFERRED_STAGES", -STAGES)
    assert deferred == pytest.approx(list(positions()), abs=0.005)
