"""Whatever arrives and whatever fails, the estimate stays sound and comes back."""

import numpy as np
import pytest
from textbook import CONSTANTS, PAPER, arrival, assert_sound
from user_models import Tank, fill_tank, tank_parameters

from adamhe_ros import Bounds, Estimator, build_estimator

pytestmark = pytest.mark.filterwarnings("error")

BURST, STEPS = range(12, 20), 90
NO_READINGS = [np.nan, np.inf, -np.inf, 1e300, -1e300]
MALFORMED = [[], [0.0] * 7, None, "text", [[1.0], [1.0, 2.0]], {"y": 1.0}, [10**400]]


def linear(method, rng):
    plant = PAPER.but(A=[[0.8, 0.2], [-0.1, 0.3]], C=[[1, 0.5]], B=[[0.1], [0]])
    bounds = {"process_noise": {"lower": 0.0}, "state": {"lower": -20.0, "upper": 20.0}}
    parameters = plant.parameters(method, model={"sample_time": 1.0}, bounds=bounds)
    return parameters, plant.simulate(rng, STEPS, np.abs), (-20, 20), 1.0


def unbounded(method, rng):
    plant = PAPER.but(A=[[0.8, 0.2], [-0.1, 0.3]], C=[[1, 0.5]], B=[[0.1], [0]])
    return plant.parameters(method), plant.simulate(rng, STEPS), (-np.inf, np.inf), 1.0


def one_sided(method, rng):
    parameters, run, _, step = linear(method, rng)
    return parameters | {"bounds": {"process_noise": {"lower": 0.0}}}, run, (-np.inf, np.inf), step


def custom(method, rng):
    return (
        tank_parameters(arrival_cost=arrival(method)),
        fill_tank(rng, [0.2] * STEPS),
        (0.01, 20),
        1.0,
    )


def planar(method, rng):
    turned = 0.03 * np.arange(STEPS)
    X = np.c_[np.sin(turned) / 0.3, (1 - np.cos(turned)) / 0.3]
    Y = np.c_[X, np.ones(STEPS), np.full(STEPS, 0.3)] + 0.03 * rng.normal(size=(STEPS, 4))
    parameters = {
        "horizon": 4,
        "model": {"type": "planar"},
        "initial": {"pose": [0, 0, 0]},
        "sensors": {"measurement": {"fuse": ["x", "y", "vx", "yaw_rate"], "covariance": 1e-3}},
        "bounds": {"speed": {"lower": -3, "upper": 3}, "area": {"lower": -50, "upper": 50}},
        "arrival_cost": arrival(method),
    }
    upper = np.array([50, 50, np.pi, 3, np.inf])
    return parameters, (X, Y, np.zeros((STEPS, 0))), (-upper, upper), 0.1


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def spoil(rng, values, choices):
    return [pick(rng, choices) if rng.random() < 0.7 else value for value in values]


def garbage(rng, time, y, u):
    return pick(
        rng,
        [
            (time, spoil(rng, y, NO_READINGS), u),
            (time, y, spoil(rng, u, NO_READINGS)),
            (time, pick(rng, MALFORMED), u),
            (time, y, pick(rng, MALFORMED)),
            (pick(rng, [*NO_READINGS, "noon"]), y, u),
            (time * pick(rng, [0.95, 0.9, 0.8, 0.0, -1.0]), y, u),
        ],
    )


def huge(rng, time, y, u):
    return time, spoil(rng, y, [1e6, -1e6, 1e12, -1e12]), u


def run(estimator, X, Y, U, box, step, fault=None, rng=None):
    """Return the mean squared error of the last samples, and their statuses."""
    estimates = []
    for k, (y, u) in enumerate(zip(Y, U, strict=True)):
        sample = k * step, y, u
        time, values, given = fault(rng, *sample) if fault and k in BURST else sample
        estimates.append(estimator.update(values, given if U.size else None, time=time))
        assert_sound(estimates[-1], *box)
    errors = np.array([each.state[: X.shape[1]] for each in estimates]) - X
    return np.mean(errors[-15:] ** 2), {each.status for each in estimates[-15:]}


@pytest.mark.parametrize("method", CONSTANTS)
@pytest.mark.parametrize("system", [linear, one_sided, unbounded, custom, planar])
@pytest.mark.parametrize("fault", [garbage, huge])
def test_the_error_returns_to_its_level_after_a_burst(fault, system, method):
    rng = np.random.default_rng(list(CONSTANTS).index(method))
    parameters, data, box, step = system(method, rng)
    estimator = build_estimator(parameters)
    if fault is huge and system is not linear:
        # Even a Kalman filter believes 1e12 and is slow to forget it: that is what gates are for.
        assert np.isfinite(run(estimator, *data, box, step, fault, rng)[0])
        parameters = parameters | {"sensors.measurement.gate": 0.99999}
        estimator = build_estimator(parameters)
    usual, _ = run(estimator, *data, box, step)
    estimator.reset()
    error, statuses = run(estimator, *data, box, step, fault, rng)
    assert statuses <= {"ok", "rejected"}
    assert error < 2 * usual


@pytest.mark.parametrize("method", ["moment_matching", "kalman", "variable_forgetting"])
@pytest.mark.parametrize("system", [one_sided, custom, planar])
def test_recovers_from_one_huge_value_without_a_gate(system, method):
    parameters, (X, Y, U), box, step = system(method, np.random.default_rng(1))
    usual, _ = run(build_estimator(parameters), X, Y, U, box, step)
    Y[10, 0] = 1e6
    error, statuses = run(build_estimator(parameters), X, Y, U, box, step)
    assert statuses == {"ok"}
    assert error < 4 * usual


@pytest.mark.parametrize("system", [linear, custom, planar])
@pytest.mark.parametrize("seed", range(9))
def test_any_order_of_calls_gives_sound_estimates(seed, system):
    rng = np.random.default_rng(seed)
    parameters, (_, Y, U), box, step = system(list(CONSTANTS)[seed], rng)
    tuning = {"loss": pick(rng, ["none", "huber", "cauchy"]), "gate": pick(rng, [1.0, 0.99])}
    more = {f"sensors.measurement.{key}": value for key, value in tuning.items()}
    more |= {"noise.adaptive": bool(seed % 2), "arrival_cost.safeguard": bool(seed % 4)}
    estimator, time = build_estimator(parameters | more), 0.0
    wild = [*NO_READINGS, 1e6, -1e12, 9e14, 1e-300]
    for y, u in zip(Y, U, strict=True):
        time += step * pick(rng, [1] * 20 + [0, 0, 1e-9, 3, 30, 1e4 * (seed % 3), 1e9 * (seed % 2)])
        stamp = time - step * pick(rng, [0] * 8 + [0.5, 1, 3, 1e3])
        if U.size:
            estimator.set_input(stamp, spoil(rng, u, wild) if rng.random() < 0.1 else u)
        innovation = estimator.add(
            "measurement",
            stamp,
            spoil(rng, y, wild) if rng.random() < 0.2 else y,
            covariance=pick(rng, [None] * 25 + [0.0, -1.0, 1e-20, 1e300, np.nan, np.inf, [1] * 7]),
        )
        assert innovation.outcome in ("used", "late", "rejected", "invalid")
        if rng.random() < 0.6:
            assert_sound(estimator.estimate(), *box)
            assert (window := estimator.smoothed()) is None or np.isfinite(window.states).all()
        if rng.random() < 0.2:
            assert_sound(estimator.predict(time + pick(rng, [step, -5, 30, np.nan, np.inf])), *box)


@pytest.mark.parametrize("system", [linear, custom, planar])
@pytest.mark.parametrize("time", [1e9, 1e14, 1e300])
def test_a_prediction_far_ahead_is_sound(system, time):
    parameters, (_, Y, _), box, _ = system("moment_matching", np.random.default_rng(2))
    estimator = build_estimator(parameters)
    estimator.update(Y[0])
    assert_sound(estimator.predict(time), *box)


@pytest.mark.parametrize("y", MALFORMED, ids=lambda y: str(y)[:12])
def test_a_malformed_sample_has_a_status_and_a_cause(y):
    estimator = build_estimator(PAPER.but(C=np.eye(2), R=np.eye(2)).parameters())
    estimator.update([1.0, 1.0])
    estimate = estimator.update(y)
    assert estimate.status == "invalid_input"
    assert "measurement" in estimate.detail
    assert estimator.update([1.0, 1.0]).status == "ok"


def test_a_stamp_older_than_the_window_leaves_the_input_alone():
    plant = PAPER.but(B=[[1], [0]])
    clean, disturbed = (build_estimator(plant.parameters()) for _ in range(2))
    for k in range(12):
        expected = clean.update([1.0], [0.5] if k == 0 else None, time=k)
        found = disturbed.update([1.0], [0.5] if k == 0 else None, time=k)
        if k == 9:
            assert disturbed.update([1.0], [99.0], time=0.0).status == "invalid_input"
    np.testing.assert_allclose(found.state, expected.state)


class Unreliable(Tank):
    broken = None

    def step(self, x, u, p):
        return (
            self.broken[1]() if self.broken and self.broken[0] == "step" else super().step(x, u, p)
        )

    def measure(self, x, u, p):
        if self.broken and self.broken[0] == "measure":
            return self.broken[1]()
        return super().measure(x, u, p)


FAILURES = {
    "raises": lambda: {}["key"],
    "nan": lambda: [np.nan],
    "infinite": lambda: [np.inf],
    "too_long": lambda: [1.0, 2.0],
    "none": lambda: None,
    "complex": lambda: [(-1.0) ** 0.5],
}


@pytest.mark.parametrize("method", ["moment_matching", "constant_trace"])
@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("function", ["step", "measure"])
def test_a_failing_model_gives_a_status_a_cause_and_a_recovery(function, failure, method):
    X, Y, U = fill_tank(np.random.default_rng(3), [0.2] * 40)
    model = Unreliable()
    estimator = Estimator(
        model,
        process_covariance=1e-4,
        measurement_covariance=1e-4,
        initial_state=2.0,
        horizon=4,
        arrival_cost=method,
        state_bounds=Bounds(0.01, 20.0),
    )
    for k, (x, y, u) in enumerate(zip(X, Y, U, strict=True)):
        model.broken = (function, FAILURES[failure]) if 10 <= k < 25 else None
        estimate = estimator.update(y, u)
        assert_sound(estimate, 0.01, 20.0)
        assert estimate.time == k
        if model.broken:
            assert estimate.status == "model_failed", k
            assert f"Unreliable.{function}" in estimate.detail
        elif k > 32:
            assert estimate.status == "ok"
            assert estimate.state == pytest.approx(x, abs=0.05)


@pytest.mark.parametrize("solver", ["daqp", "osqp", "scipy"])
@pytest.mark.parametrize("method", CONSTANTS)
def test_contradictory_bounds_are_softened_for_that_sample_only(method, solver):
    walk = PAPER.but(A=[[1]], B=[[]], G=[[1]], C=[[1]], Q=[[0.01]], x0=[0.5], P0=[[1]])
    bounds = {
        "state": {"lower": 0.0, "upper": 1.0},
        "process_noise": {"lower": -0.2, "upper": 0.2},
        "measurement_noise": {"lower": -0.2, "upper": 0.2},
    }
    estimator = build_estimator(walk.parameters(method, bounds=bounds, solver=solver))
    for k in range(30):
        estimate = estimator.update([5.0 if k == 10 else 0.5])
        assert_sound(estimate, 0.0, 1.0)
        assert estimate.status == ("softened" if k == 10 else "ok"), k
        assert ("contradict" in estimate.detail) == (k == 10)
    assert estimate.state[0] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("method", CONSTANTS)
def test_follows_a_jump_that_the_noise_bounds_rule_out(method):
    walk = PAPER.but(A=[[1]], B=[[]], G=[[1]], C=[[1]], Q=[[0.01]], x0=[0], P0=[[1]])
    bounds = {"process_noise": {"lower": 0.0}}
    estimator = build_estimator(walk.parameters(method, bounds=bounds))
    for k in range(60):
        estimate = estimator.update([0.08 * k - 20 * (k >= 20)])
    assert estimate.state[0] == pytest.approx(0.08 * 59 - 20, abs=0.5)
