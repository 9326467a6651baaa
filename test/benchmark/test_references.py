from dataclasses import replace

import numpy as np
import pytest

from adamhe_ros.benchmark.plants import PAPER, TANKS
from adamhe_ros.benchmark.references import kalman_filter, particle_filter
from adamhe_ros.benchmark.trials import ratio


def test_the_kalman_filter_is_the_conditional_mean():
    plant = replace(TANKS, one_sided=False)
    A, C, P, x = plant.A, plant.C, plant.prior_covariance, plant.prior_state
    y = plant.simulate(0, 2).measurements
    P1 = A @ P @ A.T + plant.Q
    outputs = np.block([[C @ P @ C.T, C @ P @ A.T @ C.T], [C @ A @ P @ C.T, C @ P1 @ C.T]])
    outputs += plant.R.item() * np.eye(2)
    cross = np.hstack([A @ P @ C.T, P1 @ C.T])
    expected = A @ x + cross @ np.linalg.solve(outputs, y[:, 0] - np.r_[C @ x, C @ A @ x])
    np.testing.assert_allclose(kalman_filter(plant, y)[1], expected)


def test_the_particle_filter_agrees_with_brute_force():
    plant = replace(PAPER, R=np.eye(1))  # noisy enough for plain importance sampling
    y = np.array([[0.5], [1.0], [-1.0]])
    random = np.random.default_rng(0)
    X, weights = random.multivariate_normal(plant.prior_state, plant.prior_covariance, 300_000), 1.0
    for k, measured in enumerate(y):
        if k:
            X = X @ plant.A.T + np.abs(random.standard_normal((len(X), 1))) @ plant.G.T
        weights = weights * np.exp(-0.5 * (measured - X @ plant.C[0]) ** 2)
    expected = np.average(X, axis=0, weights=weights)
    np.testing.assert_allclose(particle_filter(plant, y, 0)[-1], expected, atol=0.04)


def test_the_standard_error_of_a_ratio_is_its_spread_over_repeats():
    random = np.random.default_rng(0)
    references = random.exponential(size=(1000, 100))
    errors = references * random.uniform(0, 3, references.shape)
    values, standard_errors = np.transpose(list(map(ratio, errors, references)))
    assert standard_errors.mean() == pytest.approx(values.std(), rel=0.1)
