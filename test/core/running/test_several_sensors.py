"""Sensors with their own stamps, late messages, and outliers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import chi2
from textbook import CONSTANTS, EXACT_METHODS, PAPER, arrival, continuous_prediction, correct

from adamhe_ros import build_estimator

CART = PAPER.but(
    A=[[0, 1], [0, -0.2]], B=[[0], [1]], C=np.eye(2), R=np.diag([0.01, 0.04]), x0=[0, 0]
)
WALK = PAPER.but(A=[[1]], B=[[]], G=[[1]], C=[[1]], Q=[[0.01]], R=[[0.01]], x0=[0], P0=[[1]])
ROWS = {"position": [0], "speed": [1]}


def cart(method="moment_matching", horizon=8, **more):
    sensors = {"position": {"fuse": ["y1"]}, "speed": {"fuse": ["y2"]}}
    model = {"continuous": True}
    estimator = build_estimator(CART.parameters(method, horizon, model, sensors=sensors, **more))
    estimator.set_input(-np.inf, [0.0])
    return estimator


def stream(rng, count, step):
    times = np.cumsum(rng.uniform(0.2, 1.8, count)) * step
    return [
        ("position", t, [np.sin(t) + 0.1 * rng.normal()])
        if rng.random() < 0.4
        else ("speed", t, [np.cos(t) + 0.2 * rng.normal()])
        for t in times
    ]


def filtered(messages):
    x, P, last = CART.x0, CART.P0, messages[0][1]
    for name, time, y in messages:
        if time > last:
            x, P = continuous_prediction(CART, x, P, np.zeros(1), time - last)
        rows, last = ROWS[name], time
        x, P = correct(x, P, np.array(y), CART.C[rows], CART.R[np.ix_(rows, rows)])
        yield x, P


def delayed(rng, messages, by):
    """Keep the first message first: nothing can go before the prior."""
    keys = [time + by * rng.random() * (i > 0) for i, (_, time, _) in enumerate(messages)]
    return [messages[i] for i in np.argsort(keys)]


@pytest.mark.parametrize("every", [1, 7, 60])
@pytest.mark.parametrize("method", EXACT_METHODS)
def test_two_sensors_equal_a_kalman_filter_however_seldom_it_is_solved(method, every):
    messages = stream(np.random.default_rng(0), 60, 0.1)
    messages[10:10] = [("position", messages[9][1], [0.5]), ("speed", messages[9][1], [0.1])]
    estimator = cart(method, stage_period=0.0)
    for k, (message, (x, P)) in enumerate(zip(messages, filtered(messages), strict=True)):
        assert estimator.add(*message).outcome == "used"
        if (k + 1) % every == 0:
            assert_allclose(estimator.estimate().state, x, atol=1e-6)
            assert_allclose(estimator.estimate().covariance, P, atol=1e-6)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_late_messages_agree_with_the_ordered_stream(method):
    rng = np.random.default_rng(1)
    messages, estimator = stream(rng, 60, 0.1), cart(method, 12, stage_period=0.0)
    arrived = delayed(rng, messages, 0.4)
    assert arrived != messages
    for k, message in enumerate(arrived):
        assert estimator.add(*message).outcome == "used"
        *_, (x, P) = (
            filtered(sorted(arrived[: k + 1], key=lambda m: m[1])) if k % 6 == 5 else [(0, 0)]
        )
        estimate = estimator.estimate()
        if k % 6 == 5:
            assert_allclose(estimate.state, x, atol=1e-6)
            assert_allclose(estimate.covariance, P, atol=1e-6)


@pytest.mark.parametrize("method", CONSTANTS)
def test_late_messages_agree_with_the_ordered_stream_when_stages_hold_several(method):
    apart = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        messages = stream(rng, 150, 0.02)
        ordered, late = (in_stages(method, e) for e in (messages, delayed(rng, messages, 0.25)))
        assert late.time == ordered.time
        apart.append((late.state - ordered.state) ** 2 / ordered.covariance.diagonal())
    assert np.mean(apart) < 0.3**2


def test_stages_that_hold_several_stay_near_a_kalman_filter():
    apart = []
    for seed in range(8):
        messages = stream(np.random.default_rng(seed), 150, 0.02)
        *_, (x, P) = filtered(messages)
        apart.append((in_stages("moment_matching", messages).state - x) ** 2 / P.diagonal())
    assert (np.mean(apart, axis=0) < 0.25**2).all()


def in_stages(method, messages):
    estimator = cart(method, stage_period=0.1)
    for message in messages:
        assert estimator.add(*message).outcome == "used"
        estimate = estimator.estimate()
    return estimate


def test_a_late_input_goes_where_it_belongs():
    ordered, late = cart(stage_period=0.0), cart(stage_period=0.0)
    ordered.set_input(0.25, [3.0])
    for k in range(6):
        for estimator in (ordered, late):
            estimator.add("position", 0.1 * k, [0.0])
            estimator.estimate()
    assert np.abs(late.estimate().state - ordered.estimate().state).max() > 0.01
    late.set_input(0.25, [3.0])
    assert_allclose(late.estimate().state, ordered.estimate().state, atol=1e-9)


def test_a_message_older_than_the_window_changes_nothing():
    estimator = cart(horizon=3)
    for k in range(20):
        estimator.add("position", 0.1 * k, [0.0])
        before = estimator.estimate()
    assert estimator.add("speed", 0.5, [50.0]).outcome == "late"
    assert_allclose(estimator.estimate().state, before.state, atol=0)


def test_a_fast_sensor_does_not_shrink_the_window():
    messages = stream(np.random.default_rng(3), 1000, 0.001)
    estimator = cart(horizon=10)
    for message, (x, P) in zip(messages, filtered(messages), strict=True):
        estimator.add(*message)
        error = estimator.estimate().state - x
        assert (np.abs(error) < 3 * np.sqrt(P.diagonal())).all()
    assert estimator.window_duration > 0.4
    assert estimator.add("position", messages[-1][1] - 0.3, [0.6]).outcome == "used"


@pytest.mark.parametrize("channels", [1, 2])
def test_a_gate_is_a_probability(channels):
    parameters = CART.parameters(sensors={"measurement": {"gate": 0.99}})
    for share, outcome in ((0.99, "used"), (1.01, "rejected")):
        distance = np.sqrt(share * chi2.ppf(0.99, channels))
        y = [distance * np.sqrt(0.51), 0.0 if channels == 2 else np.nan]
        assert build_estimator(parameters).add("measurement", 0.0, y).outcome == outcome


@pytest.mark.parametrize(
    ("loss", "cost"),
    [
        ("huber", lambda e: e**2 / 2 if abs(e) < 2 else 2 * abs(e) - 2),
        ("cauchy", lambda e: 2 * np.log1p(e**2 / 4)),
    ],
)
@pytest.mark.parametrize("y", [0.1, 0.6, 3.0, 300.0])
def test_a_loss_minimises_its_cost(loss, cost, y):
    sensors = {"measurement": {"loss": loss, "loss_scale": 2.0}}
    estimator = build_estimator(WALK.but(P0=[[0.004]]).parameters(sensors=sensors))
    best = minimize_scalar(
        lambda x: x**2 / 0.008 + cost((y - x) / 0.1), bounds=(-1, 1), method="bounded"
    )
    assert estimator.update([y]).state[0] == pytest.approx(best.x, abs=0.01)


@pytest.mark.parametrize("method", CONSTANTS)
@pytest.mark.parametrize(
    ("tuning", "tolerance"),
    [({"gate": 0.999}, 1e-9), ({"loss": "cauchy"}, 0.01), ({"loss": "huber"}, 0.3)],
    ids=["gate", "cauchy", "huber"],
)
def test_an_outlier_leaks_neither_into_the_estimate_nor_the_arrival_cost(tuning, tolerance, method):
    Y = 1 + 0.05 * np.sin(np.arange(25))
    parameters = WALK.parameters(arrival_cost=arrival(method), sensors={"measurement": tuning})
    spiked, skipped = build_estimator(parameters), build_estimator(parameters)
    for k, y in enumerate(Y):
        found = spiked.update([20.0 if k == 10 else y])
        expected = skipped.update([np.nan if k == 10 else y])
        assert_allclose(found.state, expected.state, atol=tolerance if k < 20 else tolerance / 10)
        assert_allclose(
            found.arrival_covariance, expected.arrival_covariance, rtol=tolerance, atol=1e-6
        )
        assert found.status == ("rejected" if k == 10 and "gate" in tuning else "ok")


@pytest.mark.parametrize("method", CONSTANTS)
@pytest.mark.parametrize("tuning", [{"gate": 0.999}, {"loss": "cauchy"}], ids=["gate", "cauchy"])
def test_locks_on_again_after_a_real_jump(tuning, method):
    sensors = {"measurement": tuning | {"relock_after": 5}}
    estimator = build_estimator(WALK.parameters(method, sensors=sensors))
    estimates = [estimator.update([0.0 if k < 10 else 100.0]) for k in range(20)]
    assert estimates[13].state[0] == pytest.approx(0.0, abs=0.2)
    assert estimates[14].status == "relocked"
    assert estimates[19].state[0] == pytest.approx(100.0, abs=0.2)


def test_a_relock_after_zero_outliers_means_never():
    sensors = {"measurement": {"gate": 0.999, "relock_after": 0}}
    estimator = build_estimator(WALK.parameters(sensors=sensors))
    estimates = [estimator.update([0.0 if k < 10 else 100.0]) for k in range(50)]
    assert {each.status for each in estimates[10:]} == {"rejected"}


def test_a_sensor_that_is_always_late_locks_on_again_too():
    estimator = cart(**{"sensors.position.gate": 0.999})
    for k in range(120):
        estimator.add("speed", 0.05 * k, [0.0])
        if k % 2 and k > 4:
            estimator.add("position", 0.05 * k - 0.16, [0.0 if k < 40 else 100.0])
        estimate = estimator.estimate()
    assert estimate.state[0] == pytest.approx(100.0, abs=0.5)
