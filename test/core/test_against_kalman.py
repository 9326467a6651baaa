"""Without bounds the estimator is a Kalman filter, and its window a Kalman smoother."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from textbook import (
    CONSTANTS,
    EXACT_METHODS,
    PAPER,
    batch_solve,
    continuous_prediction,
    correct,
    kalman_filter,
    random_covariance,
    random_plant,
)

from adamhe_ros import Estimator, LinearModel, build_estimator


def assert_filters(estimator, plant, Y, U, scale=1.0):
    for y, u, (x, P) in zip(Y, U, kalman_filter(plant, Y, U), strict=True):
        estimate = estimator.update(y, u if u.size else None)
        assert_allclose(estimate.state, x, rtol=0, atol=1e-6 * scale)
        assert_allclose(estimate.covariance, P, rtol=0, atol=1e-6 * scale**2)


@pytest.mark.parametrize("horizon", [1, 3, 10])
@pytest.mark.parametrize("method", EXACT_METHODS)
def test_equals_a_kalman_filter_with_inputs_and_correlated_noise(method, horizon):
    rng = np.random.default_rng(horizon)
    plant = random_plant(rng, inputs=2)
    _, Y, U = plant.simulate(rng, 40)
    assert_filters(build_estimator(plant.parameters(method, horizon)), plant, Y, U)


@pytest.mark.parametrize("gap", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("method", EXACT_METHODS)
def test_equals_a_kalman_filter_with_missing_channels(method, gap):
    rng = np.random.default_rng(1)
    plant = random_plant(rng, outputs=3)
    _, Y, U = plant.simulate(rng, 60)
    Y[:45][rng.random((45, 3)) < 0.3] = gap
    Y[0] = Y[20:28] = gap
    assert_filters(build_estimator(plant.parameters(method)), plant, Y, U)


@pytest.mark.parametrize("seed", range(30))
def test_equals_a_kalman_filter_on_random_plants(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, size=3)
    plant = random_plant(rng, *sizes, inputs=rng.integers(3), radius=rng.uniform(0.3, 1.2))
    _, Y, U = plant.simulate(rng, 30)
    parameters = plant.parameters(EXACT_METHODS[seed % 3], int(rng.integers(1, 9)))
    assert_filters(build_estimator(parameters), plant, Y, U)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("method", EXACT_METHODS)
def test_equals_a_kalman_filter_in_any_unit(method, scale):
    plant = PAPER.but(Q=PAPER.Q * scale**2, R=PAPER.R * scale**2, P0=PAPER.P0 * scale**2)
    plant = plant.but(x0=PAPER.x0 * scale)
    _, Y, U = plant.simulate(np.random.default_rng(2), 30)
    assert_filters(build_estimator(plant.parameters(method)), plant, Y, U, scale)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_equals_a_kalman_filter_far_from_the_origin(method):
    plant = PAPER.but(A=[[1, 1], [0, 1]], G=[[0.5], [1]], C=[[1, 0]], x0=[1e6, 3])
    _, Y, U = plant.simulate(np.random.default_rng(3), 50)
    assert_filters(build_estimator(plant.parameters(method)), plant, Y, U)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("A", [[[0.9, 1], [0, 0]], [[0, 0], [0, 0]]], ids=["reset", "memoryless"])
def test_equals_a_kalman_filter_when_a_state_is_known_exactly(method, A):
    """The second state is the last input, as in any model with a delay."""
    plant = PAPER.but(A=A, B=[[0], [1]], G=[[1], [0]])
    _, Y, U = plant.simulate(np.random.default_rng(4), 30)
    assert_filters(build_estimator(plant.parameters(method)), plant, Y, U)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_equals_a_kalman_filter_when_a_stable_mode_has_no_noise(method):
    """Its variance decays geometrically, and at last underflows."""
    plant = PAPER.but(A=[[0.9, 0.5], [0, 0.1]], B=[[0], [1]], G=[[1], [0]])
    _, Y, U = plant.simulate(np.random.default_rng(5), 250)
    assert_filters(build_estimator(plant.parameters(method)), plant, Y, U)


def test_equals_a_kalman_filter_on_an_unstable_plant_with_a_long_horizon():
    plant = PAPER.but(A=[[1.5, 0.2], [0, 0.5]], B=[[1], [0]], G=[[1], [1]], C=[[1, 0]])
    rng = np.random.default_rng(6)
    Y, U = rng.normal(size=(70, 1)), rng.normal(size=(70, 1))
    assert_filters(build_estimator(plant.parameters(horizon=50)), plant, Y, U)


@pytest.mark.parametrize("method", CONSTANTS)
def test_every_method_is_a_kalman_filter_until_the_window_slides(method):
    rng = np.random.default_rng(7)
    plant = random_plant(rng)
    _, Y, U = plant.simulate(rng, 7)
    assert_filters(build_estimator(plant.parameters(method, horizon=6)), plant, Y, U)


@pytest.mark.parametrize("method", CONSTANTS)
def test_the_estimate_has_used_its_own_sample(method):
    plant = PAPER.but(A=[[1]], B=[[]], G=[[1]], C=[[1]], R=[[1e-6]], x0=[0], P0=[[1]])
    estimator = build_estimator(plant.parameters(method))
    for k, y in enumerate([0.0] * 10 + [1.0, -1.0, 2.0]):
        estimate = estimator.update([y])
        assert (estimate.time, estimate.status) == (k, "ok")
        assert estimate.state[0] == pytest.approx(y, abs=1e-4)


def test_the_window_holds_the_batch_solution():
    rng = np.random.default_rng(8)
    plant = random_plant(rng)
    _, Y, U = plant.simulate(rng, 20)
    estimator = build_estimator(plant.parameters(horizon=5))
    assert estimator.smoothed() is None
    for y, u in zip(Y, U, strict=True):
        estimator.update(y, u)
    window, (X, W, V) = estimator.smoothed(), batch_solve(plant, Y, U)
    assert_allclose(window.times, np.arange(14, 20))
    assert_allclose(window.states, X[-6:], atol=1e-6)
    assert_allclose(window.process_noises, W[-5:], atol=1e-6)
    assert_allclose(window.measurement_noises["measurement"], V[-6:], atol=1e-6)


def test_an_estimator_built_from_arrays_holds_the_last_input():
    rng = np.random.default_rng(9)
    plant = random_plant(rng)
    estimator = Estimator(
        LinearModel(plant.A, plant.C, G=plant.G, B=plant.B),
        process_covariance=plant.Q,
        measurement_covariance=plant.R,
        initial_state=plant.x0,
        initial_covariance=plant.P0,
        horizon=3,
    )
    Y, U = rng.normal(size=(20, 2)), np.repeat(rng.normal(size=(4, 1)), 5, axis=0)
    for k, (x, _) in enumerate(kalman_filter(plant, Y, U)):
        u = U[k] if k % 5 == 0 else [np.nan] if k % 5 == 2 else None
        assert_allclose(estimator.update(Y[k], u).state, x, atol=1e-6)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_skipped_samples_of_a_discrete_model_are_predicted_through(method):
    rng = np.random.default_rng(10)
    plant = random_plant(rng, inputs=0)
    _, Y, U = plant.simulate(rng, 90)
    Y[5:7] = Y[15:21] = Y[30:70] = np.nan
    estimator = build_estimator(plant.parameters(method, model={"sample_time": 0.1}))
    for k, (x, P) in enumerate(kalman_filter(plant, Y, U)):
        if np.isfinite(Y[k]).all():
            estimate = estimator.update(Y[k], time=100 + 0.1 * k + 0.02 * np.sin(k))
        else:
            estimate = estimator.predict(100 + 0.1 * k)
        assert_allclose(estimate.state, x, atol=1e-6)
        assert_allclose(estimate.covariance, P, atol=1e-6)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_uneven_steps_equal_a_kalman_filter(method):
    rng = np.random.default_rng(11)
    plant = random_plant(rng)
    estimator = build_estimator(plant.parameters(method, model={"continuous": True}))
    x, P, time = plant.x0, plant.P0, 5.0
    for k in range(40):
        y, u, dt = rng.normal(size=2), rng.normal(size=1), rng.choice([1e-3, 0.05, 0.3, 0.9])
        if k:
            time += dt
            x, P = continuous_prediction(plant, x, P, u, dt)
        x, P = correct(x, P, y, plant.C, plant.R)
        estimate = estimator.update(y, u, time=time)
        assert_allclose(estimate.state, x, atol=1e-6)
        assert_allclose(estimate.covariance, P, atol=1e-6)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_measurement_can_bring_its_own_covariance(method):
    rng = np.random.default_rng(12)
    plant = random_plant(rng, inputs=0)
    estimator, x, P = build_estimator(plant.parameters(method)), plant.x0, plant.P0
    for k in range(30):
        y, R = rng.normal(size=2), random_covariance(rng, 2) if k % 7 == 3 else None
        innovation = estimator.add("measurement", k, y, covariance=R)
        R = plant.R if R is None else R
        S, e = plant.C @ P @ plant.C.T + R, y - plant.C @ x
        assert innovation.squared_distance == pytest.approx(e @ np.linalg.solve(S, e))
        assert innovation.log_determinant == pytest.approx(np.linalg.slogdet(S)[1])
        x, P = correct(x, P, y, plant.C, R)
        assert_allclose(estimator.estimate().state, x, atol=1e-6)
        x, P = plant.A @ x, plant.A @ P @ plant.A.T + plant.G @ plant.Q @ plant.G.T


@pytest.mark.parametrize("method", CONSTANTS)
def test_a_reset_estimator_repeats_itself_even_if_its_estimates_are_overwritten(method):
    _, Y, _ = PAPER.simulate(np.random.default_rng(13), 20, np.abs)
    estimator = build_estimator(PAPER.parameters(method, bounds={"process_noise": {"lower": 0}}))
    first = [estimator.update(y).state for y in Y]
    estimator.reset()
    assert estimator.estimate().status == "waiting"
    for y, x in zip(Y, first, strict=True):
        for old in (estimator.estimate(), estimator.predict(0.0)):
            old.state[:] = old.covariance[:] = old.arrival_covariance[:] = np.nan
        assert_allclose(estimator.update(y).state, x, atol=1e-9)


def test_set_state_starts_a_new_filter_at_the_newest_stamp():
    rng = np.random.default_rng(14)
    plant = random_plant(rng)
    _, Y, U = plant.simulate(rng, 20)
    estimator = build_estimator(plant.parameters())
    assert_filters(estimator, plant, Y, U)
    moved = plant.but(x0=[5, 6, 7], P0=2 * np.eye(3))
    estimator.set_state(moved.x0, moved.P0)
    Y[0] = np.nan
    for k, (x, _) in enumerate(kalman_filter(moved, Y, U)):
        estimate = estimator.update(Y[k], U[k]) if k else estimator.estimate()
        assert_allclose(estimate.state, x, atol=1e-6)
