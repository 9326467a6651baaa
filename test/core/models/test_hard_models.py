"""Stiff models, roots at zero, equal bounds, and faults in a user's code."""

import inspect
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from adamhe_ros import ArrivalCost, Bounds, Estimator, LinearModel, Model


def continuous(slope, sample_time, size, seen=-1):
    class Made(Model):
        states, inputs, outputs = tuple("abc"[:size]), ("u",), ("y",)

        def derivative(self, x, u, p):
            return slope(x, u[0])

        def measure(self, x, u, p):
            return [x[seen]]

    Made.sample_time = sample_time
    return Made()


def follow(model, X, U, dt, deviation, **arguments):
    estimator = Estimator(
        model, measurement_covariance=deviation**2, initial_state=X[0], horizon=3, **arguments
    )
    rng = np.random.default_rng(0)
    for k, (x, u) in enumerate(zip(X, U, strict=True)):
        estimate = estimator.update([rng.normal(x[-1], deviation)], [u], time=k * dt)
        assert estimate.status == "ok", estimate.detail
        assert abs(estimate.state[-1] - x[-1]) < 4 * deviation
        assert estimate.covariance[-1, -1] < 1.01 * deviation**2


@pytest.mark.parametrize("lag", [5.0, 0.05, 1e-6])
def test_a_stiff_step_and_its_sensitivities_are_those_of_the_exponential(lag):
    J = np.array([[-1 / 600, 0], [1 / lag, -1 / lag]])
    model = Estimator(continuous(lambda x, u: J @ x, 60.0, 2), process_covariance=1e-4).model
    x, w = np.array([1.0, -2.0]), np.array([0.01, 0.3])
    exact = expm(np.block([[J, np.eye(2)], [np.zeros((2, 4))]]) * 60)[:2]
    following, A, G = model.step(x, np.zeros(1), w, 60.0)
    assert_allclose(following, exact @ np.r_[x, w], atol=1e-3)
    assert_allclose(np.c_[A, G], exact, rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("sample_time", [1.0, None])
def test_robertsons_stiff_reactions_are_followed(sample_time):
    def slope(x, u):
        made, used = 0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return [-made, made - used, used]

    flow = solve_ivp(lambda t, x: slope(x, 0), (0, 9), [1, 0, 0], "Radau", range(10), atol=1e-10)
    follow(
        continuous(slope, sample_time, 3),
        flow.y.T,
        np.zeros(10),
        1.0,
        0.003,
        process_covariance=[1e-8, 1e-14, 1e-8],
        initial_covariance=[1e-3, 1e-12, 1e-4],
        state_bounds=Bounds(lower=0.0),
    )


def coupled(x, u):
    flow = 0.3 * np.sign(x[0] - x[1]) * abs(x[0] - x[1]) ** 0.5
    return [u - flow, flow]


ROOTS = {
    "one tank": (lambda x, u: [u - 0.4 * math.sqrt(x[0])], [1.0]),
    "cascade": (
        lambda x, u: [u - 0.5 * x[0] ** 0.5, 0.5 * (x[0] ** 0.5 - x[1] ** 0.5)],
        [0.3, 0.3],
    ),
    "levelling out": (coupled, [1.0, 0.5]),
}


@pytest.mark.parametrize("noise", [1e-4, 1e-8])
@pytest.mark.parametrize("name", ROOTS)
def test_a_flow_dies_at_a_roots_zero_and_starts_again(name, noise):
    slope, start = ROOTS[name]
    U, X = [0.0] * 9 + [0.2] * 3, [np.array(start)]
    for u in U[1:]:
        x = X[-1]
        for _ in range(500):
            x = np.maximum(x + np.array(slope(x, u)) / 500, 0.0)
        X.append(x)
    arguments = {"process_covariance": noise, "initial_covariance": 1e-3}
    follow(continuous(slope, 1.0, len(x)), X, U, 1.0, 0.01, state_bounds=Bounds(0.0), **arguments)


def test_a_model_that_blows_up_says_so():
    model = continuous(lambda x, u: x**2, 5.0, 1)
    estimator = Estimator(model, process_covariance=1, measurement_covariance=1e-4)
    last = [estimator.update([1.0], [0.0]) for _ in range(2)][-1]
    assert last.status == "model_failed"
    assert "cannot be integrated for 5 s" in last.detail


def line_of(text, source):
    lines, first = inspect.getsourcelines(source)
    return f"({__file__}, line {first + next(i for i, e in enumerate(lines) if text in e)})"


class Faulty(Model):
    states, outputs, fault = ("a",), ("y",), ""

    def step(self, x, u, p):
        if self.fault == "typo":
            return p.kk * x
        if self.fault == "library":
            return np.linalg.inv([[0.0]]) @ x
        return {"size": [1.0, 2.0], "nan": [math.nan], "none": None}.get(self.fault, x)

    def measure(self, x, u, p):
        return x


@pytest.mark.parametrize(
    ("fault", "text"),
    [("typo", "p.kk"), ("library", "inv("), *((e, "def step") for e in ("size", "nan", "none"))],
)
def test_a_fault_in_a_model_gives_its_file_and_line(fault, text):
    (model := Faulty()).fault = fault
    estimator = Estimator(model, process_covariance=1, measurement_covariance=1)
    last = [estimator.update([1.0]) for _ in range(2)][-1]
    assert last.status == "model_failed"
    assert last.detail.endswith(line_of(text, Faulty))


def test_a_fault_in_an_arrival_cost_gives_its_file_and_line():
    class Broken(ArrivalCost):
        def update(self, prior, slide):
            return slide.nothing

    estimator = Estimator(
        Faulty(), process_covariance=1, measurement_covariance=1, horizon=1, arrival_cost=Broken()
    )
    details = [estimator.update([1.0]).detail for _ in range(3)]
    assert any(each.endswith(line_of("nothing", Broken)) for each in details)


@pytest.mark.parametrize("solver", ["daqp", "osqp", "scipy"])
@pytest.mark.parametrize("method", ["moment_matching", "kalman"])
@pytest.mark.parametrize("horizon", [3, 200])
@pytest.mark.parametrize("exact", ["", "process_noise_bounds", "measurement_noise_bounds"])
def test_equal_bounds_hold_or_soften_but_never_fail(solver, method, horizon, exact):
    size = 2 if horizon == 3 else 6  # so that the long window is solved as a chain
    estimator = Estimator(
        LinearModel(np.eye(size), np.eye(size)[:2]),
        process_covariance=1.0,
        measurement_covariance=1.0,
        state_bounds=Bounds([1.0] + [-np.inf] * (size - 1), [1.0] + [np.inf] * (size - 1)),
        solver=solver,
        arrival_cost=method,
        horizon=horizon,
        **{exact: Bounds(0.0, 0.0)} if exact else {},
    )
    for k in range(8 if horizon == 3 else 50):
        is_off = k % 7 == 3
        estimate = estimator.update([1.0 + is_off, 0.5])
        is_contradicted = is_off and exact.startswith("measurement")
        assert estimate.status == ("softened" if is_contradicted else "ok"), (k, estimate.detail)
        assert estimate.state[0] == 1.0


def test_a_derivative_that_is_huge_from_the_start_gives_a_status():
    class Exploding(Model):
        states, outputs, sample_time = ("x",), ("y",), 1.0

        def derivative(self, x, u, p):
            return x * 1e300

        def measure(self, x, u, p):
            return x

    estimator = Estimator(Exploding(), process_covariance=0.1, measurement_covariance=0.1)
    assert [estimator.update([0.1]).status for _ in range(3)][1:] == ["model_failed"] * 2
