"""A long window is solved as a chain, and gives what the textbook and the dense form give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from textbook import CONSTANTS, PAPER, batch_solve, kalman_filter, random_plant

from adamhe_ros import ConfigurationError, Estimator, LinearModel, build_estimator
from adamhe_ros.core.window import builder


@pytest.fixture
def form(monkeypatch):
    def use(is_chain):
        monkeypatch.setattr(builder.ProblemBuilder, "_prefers_chain", lambda *_: is_chain)

    return use


def states(parameters, Y, U):
    estimator = build_estimator(parameters)
    return np.array(
        [estimator.update(y, u if u.size else None).state for y, u in zip(Y, U, strict=True)]
    )


def test_a_long_window_is_a_kalman_filter_without_being_told_how_to_solve():
    rng = np.random.default_rng(0)
    plant = random_plant(rng, n=6, noises=6, outputs=3)
    _, Y, U = plant.simulate(rng, 130)
    Y[rng.random(Y.shape) < 0.1] = np.nan
    estimator = build_estimator(plant.parameters(horizon=100))
    for y, u, (x, P) in zip(Y, U, kalman_filter(plant, Y, U), strict=True):
        estimate = estimator.update(y, u)
        assert_allclose(estimate.state, x, atol=1e-8)
        assert_allclose(estimate.covariance, P, atol=1e-8)


@pytest.mark.parametrize("method", CONSTANTS)
def test_every_arrival_cost_gives_the_same_in_both_forms(form, method):
    rng = np.random.default_rng(1)
    plant = random_plant(rng)
    _, Y, U = plant.simulate(rng, 30)
    found = []
    for is_chain in (False, True):
        form(is_chain)
        found.append(states(plant.parameters(method, 6), Y, U))
    assert_allclose(*found, atol=1e-8)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_chain_works_in_any_unit_and_with_a_state_that_has_no_noise(form, scale):
    form(True)
    plant = PAPER.but(Q=PAPER.Q * scale**2, R=PAPER.R * scale**2, P0=PAPER.P0 * scale**2)
    plant = plant.but(x0=PAPER.x0 * scale)
    _, Y, U = plant.simulate(np.random.default_rng(2), 25)
    expected = [x for x, _ in kalman_filter(plant, Y, U)]
    assert_allclose(states(plant.parameters(), Y, U), expected, atol=1e-7 * scale)


@pytest.mark.parametrize(
    "bounds",
    [
        {"process_noise": {"lower": 0.0}},
        {"state": {"lower": -0.5, "upper": 1.5}},
        {"measurement_noise": {"lower": -0.4, "upper": 0.4}},
        {"state": {"matrix": [[1.0, 1.0, 0.0]], "limit": [0.3]}},
    ],
    ids=str,
)
def test_a_bounded_chain_finds_the_optimum_of_a_batch_solve(form, bounds):
    form(True)
    rng = np.random.default_rng(3)
    plant = random_plant(rng, noises=3)
    _, Y, U = plant.simulate(rng, 14, shape_w=np.abs if "process_noise" in bounds else lambda w: w)
    estimator = build_estimator(plant.parameters("kalman", 20, bounds=bounds))
    for y, u in zip(Y, U, strict=True):
        estimator.update(y, u)
    expected = batch_solve(plant, Y, U, bounds)[0]
    assert np.abs(expected - batch_solve(plant, Y, U)[0]).max() > 0.01, "no bound is active"
    assert_allclose(estimator.smoothed().states, expected, atol=1e-4)


def test_moment_matching_along_a_chain_agrees_with_the_dense_form(form):
    X, Y, U = PAPER.simulate(np.random.default_rng(4), 150, shape_w=np.abs)
    errors = []
    for is_chain in (False, True):
        form(is_chain)
        parameters = PAPER.parameters(horizon=40, bounds={"process_noise": {"lower": 0.0}})
        errors.append(((states(parameters, Y, U) - X) ** 2).mean())
    assert errors[1] == pytest.approx(errors[0], rel=0.05)


def test_a_robust_loss_gives_the_same_in_both_forms(form):
    Y = np.random.default_rng(5).normal(size=40).cumsum() * 0.1
    Y[[12, 25]] += 2.0
    found = []
    for is_chain in (False, True):
        form(is_chain)
        estimator = Estimator(LinearModel([[1.0]], [[1.0]]), process_covariance=0.01)
        estimator.set_sensor("measurement", estimator.model.outputs, 0.04, loss="cauchy")
        found.append([estimator.update([y]).state for y in Y])
    assert_allclose(*found, atol=1e-8)


def test_a_window_too_large_for_memory_is_refused_with_its_size():
    model = LinearModel(0.5 * np.eye(100), np.eye(100))
    with pytest.raises(ConfigurationError, match=r"horizon.*10000000.*4000000"):
        Estimator(model, process_covariance=1.0, horizon=1000)
