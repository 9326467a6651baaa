"""The likelihood of a whole run is the product of a Kalman filter's predictions."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from textbook import correct, random_covariance, random_plant

from adamhe_ros import Estimator, PlanarModel, build_estimator
from adamhe_ros.core.hindsight import history


def kalman_likelihood(plant, Y, U):
    x, P, total = plant.x0, plant.P0, 0.0
    for k, (y, u) in enumerate(zip(Y, U, strict=True)):
        if k:
            x = plant.A @ x + plant.B @ u
            P = plant.A @ P @ plant.A.T + plant.G @ plant.Q @ plant.G.T
        if (seen := np.isfinite(y)).any():
            S = (plant.C @ P @ plant.C.T + plant.R)[np.ix_(seen, seen)]
            total += multivariate_normal.logpdf(y[seen], (plant.C @ x)[seen], S)
        x, P = correct(x, P, y, plant.C, plant.R)
    return total


@pytest.mark.parametrize("chunk_size", [history.CHUNK_SIZE, 1])
@pytest.mark.parametrize("noises", [1, 3])
def test_equals_a_kalman_filters_under_its_own_noises_and_others(monkeypatch, chunk_size, noises):
    monkeypatch.setattr(history, "CHUNK_SIZE", chunk_size)
    rng = np.random.default_rng(noises)
    plant = random_plant(rng, noises=noises)
    _, Y, U = plant.simulate(rng, 60)
    Y[rng.random(Y.shape) < 0.15] = np.nan
    estimator = build_estimator(plant.parameters())
    estimator.keep_history()
    for y, u in zip(Y, U, strict=True):
        estimator.update(y, u)
    likelihood = estimator.likelihood()
    assert likelihood() == pytest.approx(kalman_likelihood(plant, Y, U), abs=1e-7)
    other = plant.but(Q=random_covariance(rng, noises), R=random_covariance(rng, 2))
    assert likelihood(other.Q, {"measurement": other.R}) == pytest.approx(
        kalman_likelihood(other, Y, U), abs=1e-7
    )


def test_a_long_pause_lowers_a_robots_likelihood_only_by_the_wider_prior():
    def likelihood(pause):
        estimator = Estimator(
            PlanarModel(), process_covariance=[1e-4, 1e-4, 1e-5, 0.5, 1.0], stage_period=0.1
        )
        estimator.set_sensor("wheels", ["vx", "yaw_rate"], 0.01)
        estimator.set_sensor("fix", ["x", "y"], 0.01)
        estimator.keep_history()
        for k, values in enumerate(np.random.default_rng(0).normal(0, 0.1, (40, 2))):
            estimator.add(("wheels", "fix")[k % 2], k / 10 + pause * (k >= 20), values)
            estimator.estimate()
        return estimator.likelihood()()

    assert likelihood(0.0) - 200 < likelihood(1e8) < likelihood(0.0)
