import copy
import math

import numpy as np
import pytest

from adamhe_ros import Bounds, Estimator, Model


class Gauged(Model):
    states, outputs, sample_time = ("h",), ("level",), 0.1

    def measure(self, x, u, p):
        return x


class Stepped(Gauged):
    def step(self, x, u, p):
        return [max(x[0] - 0.05 * math.sqrt(x[0]), 0)]


class Flowing(Gauged):
    def derivative(self, x, u, p):
        return [-0.5 * math.sqrt(x[0])]


def tank(model):
    return Estimator(
        model,
        process_covariance=1e-4,
        measurement_covariance=1e-4,
        initial_state=[1.0],
        horizon=3,
        state_bounds=Bounds(lower=0.0),
    )


@pytest.mark.parametrize("model", [Stepped, Flowing])
def test_a_tank_runs_empty_without_the_root_of_a_negative_level(model):
    estimator, rng = tank(model()), np.random.default_rng(0)
    for k in range(60):
        level = max(1 - 0.025 * k, 0) ** 2
        estimate = estimator.update([level + rng.normal(0, 0.01)])
        assert estimate.status == "ok"
        assert estimate.state[0] == pytest.approx(level, abs=0.04)


def test_a_copy_of_a_running_estimator_goes_on_alike():
    estimator = tank(Stepped())
    for y in [0.1, 0.05, -0.02, -0.03, -0.01]:
        estimator.update([y])
    twin = copy.deepcopy(estimator)
    for y in [0.02, -0.02, 0.01]:
        np.testing.assert_allclose(twin.update([y]).state, estimator.update([y]).state, atol=1e-9)
