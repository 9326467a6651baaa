"""Each arrival cost as it is printed, in an estimator that is written out here."""

import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from textbook import PAPER, arrival, batch_solve, correct, kalman_filter, random_plant

from adamhe_ros import ArrivalCost, Estimator, LinearModel, Prior, build_estimator

POSITIVE = {"process_noise": {"lower": 0.0}}


def constant_forgetting(plant, P, x, residual):
    return inv(0.9 * inv(P) + 0.5 * np.outer(x, x)), 0.9


def state_dependent_forgetting(plant, P, x, residual):
    alpha = 1 / (1 + x @ P @ x)
    return inv(alpha * inv(P) + np.outer(x, x)), alpha


def constant_trace(plant, P, x, residual):
    W = P - P @ np.outer(x, x) @ P / (0.3 + x @ P @ x)
    return W / (np.trace(W) / 0.7), np.trace(W) / 0.7


def variable_forgetting(plant, P, x, residual):
    alpha = max(1 - residual @ residual / (0.02 * (1 + x @ P @ x)), 0.4)
    W = P - P @ np.outer(x, x) @ P / (1 + x @ P @ x)
    return (W / alpha, alpha) if np.trace(W) / alpha <= 0.8 else (W, 1.0)


def riccati(plant, P, x, residual):
    _, P = correct(x, P, residual, plant.C, plant.R)
    return plant.A @ P @ plant.A.T + plant.G @ plant.Q @ plant.G.T, 1.0


UPDATES = {
    "constant_forgetting": (constant_forgetting, {"alpha": 0.9, "beta": 0.5}),
    "state_dependent_forgetting": (state_dependent_forgetting, {}),
    "constant_trace": (constant_trace, {"trace": 0.7, "eta": 0.3}),
    "variable_forgetting": (
        variable_forgetting,
        {"sigma": 0.02, "max_trace": 0.8, "min_alpha": 0.4},
    ),
    "kalman_smoothed": (riccati, {}),
    "kalman": (riccati, {}),
    "fixed": (lambda plant, P, x, residual: (P, 1.0), {}),
}


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize(
    "plant", [PAPER, random_plant(np.random.default_rng(0))], ids=["paper", "random"]
)
@pytest.mark.parametrize("method", UPDATES)
def test_follows_the_printed_update(method, plant, horizon):
    update, constants = UPDATES[method]
    # As printed, the state-dependent update squares P at each step, and soon outruns a double.
    slides = 3 if method == "state_dependent_forgetting" else 12
    _, Y, U = plant.simulate(np.random.default_rng(1), horizon + 1 + slides, np.abs)
    printed = arrival(method, safeguard=False, **constants)
    estimator = build_estimator(
        plant.parameters(horizon=horizon, bounds=POSITIVE, arrival_cost=printed)
    )
    x, P, alpha, published = plant.x0, plant.P0, 1.0, []
    for k in range(len(Y)):
        first = max(k - horizon, 0)
        X, _, V = batch_solve(plant, Y[first : k + 1], U[first : k + 1], POSITIVE, (x, P))
        published.append(X[-1])
        estimate = estimator.update(Y[k], U[k] if U.size else None)
        assert_allclose(estimate.state, X[-1], atol=1e-6)
        assert_allclose(estimate.arrival_covariance, P, rtol=1e-6, atol=1e-9)
        assert estimate.forgetting_factor == pytest.approx(alpha)
        assert not estimate.safeguard_active
        if k >= horizon:
            P, alpha = update(plant, P, X[1], V[1])
            x = plant.A @ published[first] + plant.B @ U[first + 1] if method == "kalman" else X[1]


@pytest.mark.parametrize(
    ("method", "constants", "P", "alpha"),
    [
        ("constant_forgetting", {"alpha": 0.5, "beta": 2.0}, 2 / 17, 0.5),
        ("state_dependent_forgetting", {}, 5 / 21, 1 / 5),
        ("constant_trace", {"trace": 0.4, "eta": 1.0}, 0.4, 0.5),
        ("variable_forgetting", {"sigma": 1.0, "max_trace": 9.0, "min_alpha": 0.1}, 1 / 4, 4 / 5),
        ("variable_forgetting", {"sigma": 1.0, "max_trace": 0.24, "min_alpha": 0.1}, 1 / 5, 1.0),
        ("variable_forgetting", {"sigma": 0.01, "max_trace": 9.0, "min_alpha": 0.1}, 2.0, 0.1),
        ("kalman_smoothed", {}, 3 / 2, 1.0),
        ("kalman", {}, 3 / 2, 1.0),
        ("fixed", {}, 1.0, 1.0),
    ],
)
def test_one_update_in_round_numbers(method, constants, P, alpha):
    """A random walk with unit variances sees 1 and 3: the smoothed x is 2, the residual 1."""
    walk = PAPER.but(A=[[1]], B=[[]], G=[[1]], C=[[1]], R=[[1]], x0=[0], P0=[[1]])
    printed = arrival(method, safeguard=False, **constants)
    estimator = build_estimator(walk.parameters(horizon=1, arrival_cost=printed))
    estimates = [estimator.update([y]) for y in (1.0, 3.0, 0.0)]
    assert estimates[1].state[0] == pytest.approx(2.0)
    assert estimates[2].arrival_covariance[0, 0] == pytest.approx(P)
    assert estimates[2].forgetting_factor == pytest.approx(alpha)


def test_full_information_grows_to_its_limit_and_then_slides():
    limited = arrival("full_information", max_noises=12)
    estimator = build_estimator(PAPER.parameters(horizon=2, arrival_cost=limited))
    for k in range(20):
        estimator.update([np.sin(k)])
        assert len(estimator.smoothed().times) == min(k, 12) + 1


class Doubling(ArrivalCost):
    def update(self, prior, slide):
        return Prior(slide.smoothed_state, 2 * prior.covariance, 0.5)


class Filtering(ArrivalCost):
    can_diverge = False

    def update(self, prior, slide):
        return slide.kalman(prior)


class Returning(ArrivalCost):
    def __init__(self, result):
        self.result = result

    def update(self, prior, slide):
        return self.result(prior)


def paper_estimator(arrival_cost, **options):
    return Estimator(
        LinearModel(PAPER.A, PAPER.C, G=PAPER.G),
        process_covariance=PAPER.Q,
        measurement_covariance=PAPER.R,
        initial_state=PAPER.x0,
        initial_covariance=PAPER.P0,
        horizon=2,
        arrival_cost=arrival_cost,
        **options,
    )


def test_a_users_arrival_cost_is_loaded_by_its_name():
    own = {"method": f"{__name__}:Doubling", "safeguard": False}
    estimator = build_estimator(PAPER.parameters(horizon=2, arrival_cost=own))
    estimate = [estimator.update([1.0]) for _ in range(6)][-1]
    assert_allclose(estimate.arrival_covariance, 8 * PAPER.P0)
    assert estimate.forgetting_factor == 0.5


def test_a_users_arrival_cost_can_be_a_kalman_filter():
    _, Y, U = PAPER.simulate(np.random.default_rng(2), 20)
    estimator = paper_estimator(Filtering())
    for y, (x, _) in zip(Y, kalman_filter(PAPER, Y, U), strict=True):
        assert_allclose(estimator.update(y).state, x, atol=1e-6)


def test_the_safeguard_holds_a_users_arrival_cost_too():
    X, Y, _ = PAPER.simulate(np.random.default_rng(3), 30)
    estimator = paper_estimator(Returning(lambda prior: Prior(np.full(2, 1e4), 1e-9 * np.eye(2))))
    estimate = [estimator.update(y) for y in Y][-1]
    assert estimate.safeguard_active
    assert np.abs(estimate.state - X[-1]).max() < 20


@pytest.mark.parametrize("safeguard", [True, False])
@pytest.mark.parametrize(
    "result",
    [
        pytest.param(lambda prior: 1 / 0, id="raises"),
        pytest.param(lambda prior: None, id="none"),
        pytest.param(lambda prior: Prior(np.zeros(3), prior.covariance), id="long_state"),
        pytest.param(lambda prior: Prior(prior.state, np.eye(3)), id="large_covariance"),
        pytest.param(lambda prior: Prior(prior.state * np.nan, prior.covariance), id="nan_state"),
        pytest.param(
            lambda prior: Prior(prior.state, prior.covariance * np.nan), id="nan_covariance"
        ),
        pytest.param(lambda prior: Prior(prior.state, -prior.covariance), id="negative"),
    ],
)
def test_a_broken_arrival_cost_is_reported_and_never_raises(result, safeguard):
    estimator = paper_estimator(Returning(result), safeguard=safeguard)
    estimates = [estimator.update([np.sin(k)]) for k in range(12)]
    assert any(each.status.endswith("_failed") or each.safeguard_active for each in estimates)
    assert np.isfinite([each.state for each in estimates]).all()
    assert np.isfinite([each.covariance for each in estimates]).all()


def test_variable_forgetting_starts_from_delta_once_the_window_is_full():
    _, Y, _ = PAPER.simulate(np.random.default_rng(0), 6)
    costs = [arrival("variable_forgetting", False, **delta) for delta in ({}, {"delta": 0.01})]
    plain, small = (build_estimator(PAPER.parameters(horizon=4, arrival_cost=c)) for c in costs)
    for y in Y[:5]:
        assert_allclose(small.update(y).state, plain.update(y).state)
    x, estimate = small.smoothed().states[1], small.update(Y[5])
    W = 0.01 * (np.eye(2) - 0.01 * np.outer(x, x) / (1 + 0.01 * x @ x))
    assert_allclose(estimate.arrival_covariance * estimate.forgetting_factor, W)
