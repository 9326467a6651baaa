"""The planar model and users' models: their Jacobians, and the estimates that they give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from textbook import CONSTANTS, arrival, central_differences, kalman_filter, random_plant
from user_models import Wheel, fill_tank, swing, tank_parameters

from adamhe_ros import Estimator, Model, PlanarModel, build_estimator, load_parameters

CALIBRATIONS = ["gyro_bias", "wheel_scale", "yaw_rate_scale", "range_scale", "range_offset"]
PENDULUMS = ["Pendulum", "PendulumWithStateJacobians", "PendulumWithAllJacobians"]


def assert_transition_jacobians(model, dt, x=None, atol=1e-5):
    rng = np.random.default_rng(0)
    x = rng.uniform(0.5, 1.5, len(model.states)) if x is None else x
    u, w = rng.normal(size=len(model.inputs)), rng.normal(size=len(model.noises))

    def step(x, w):
        return [part[0] for part in model.transition(x[None], u[None], w[None], np.array([dt]))]

    _, A, G = step(x, w)
    assert_allclose(A, central_differences(lambda x: step(x, w)[0], x), atol=atol)
    assert_allclose(G, central_differences(lambda w: step(x, w)[0], w), atol=atol)


def assert_observation_jacobian(model, observation, context=()):
    x = np.random.default_rng(1).uniform(0.5, 1.5, len(model.states))
    u, context = np.zeros((1, len(model.inputs))), np.array([context])

    def measure(x):
        return [part[0] for part in observation.linearize(x[None], u, context)]

    assert_allclose(measure(x)[1], central_differences(lambda x: measure(x)[0], x), atol=1e-5)


def pendulum_parameters(kind, **more):
    return {
        "horizon": 4,
        "model": {"type": f"user_models:{kind}"},
        "initial": {"state": [0.5, 0.0], "covariance": 1.0},
        "noise": {"process_covariance": [1e-6, 1e-4], "measurement_covariance": 1e-4},
    } | more


@pytest.mark.parametrize("dt", [0.3, -0.1, 0.0])
@pytest.mark.parametrize("holonomic", [False, True])
@pytest.mark.parametrize("calibrate", [[], [*CALIBRATIONS, "anchor_offsets"]], ids=["plain", "all"])
def test_the_planar_transition_has_the_right_jacobians(calibrate, holonomic, dt):
    assert_transition_jacobians(PlanarModel(holonomic=holonomic, calibrate=calibrate), dt)


@pytest.mark.parametrize("position", [(0, 0, 0), (0.4, -0.3, 0.5)])
@pytest.mark.parametrize(
    ("fuse", "calibrate"),
    [
        (["x", "y", "yaw"], []),
        (["y"], []),
        (["vx", "vy", "yaw_rate"], CALIBRATIONS[:3]),
        (["yaw", "yaw_rate"], ["gyro_bias"]),
        (["range"], []),
        (["range", "x", "vx"], ["range_scale", "range_offset", "anchor_offsets", "wheel_scale"]),
    ],
    ids=str,
)
def test_planar_sensors_have_the_right_jacobians(fuse, calibrate, position):
    model = PlanarModel(holonomic=True, calibrate=[*CALIBRATIONS, "anchor_offsets"])
    observation = model.observation(fuse, position=position, calibrate=calibrate)
    context = np.array([3.0, -2.0, 2.0]) if "range" in fuse else ()
    assert_observation_jacobian(model, observation, context)


def test_the_planar_model_drives_a_circle():
    model, x = PlanarModel(), np.array([[0.0, 0.0, 0.0, 2.0, 0.5]])
    for _ in range(100):
        x = model.transition(x, np.zeros((1, 0)), np.zeros((1, 5)), np.array([0.02]))[0]
    assert_allclose(x[0], [4 * np.sin(1), 4 - 4 * np.cos(1), 1, 2, 0.5], atol=1e-4)


@pytest.mark.parametrize("kind", PENDULUMS)
@pytest.mark.parametrize("dt", [0.25, -0.1])
def test_a_continuous_model_has_the_right_jacobians(kind, dt):
    estimated = {"model.parameters.damping": {"variance": 1.0, "drift": 0.1}}
    model = build_estimator(pendulum_parameters(kind, **estimated)).model
    assert model.states == ("angle", "rate", "damping")
    assert_transition_jacobians(model, dt, atol=1e-3)  # sensitivities are of second order
    assert_observation_jacobian(model, model.observation(["offset", "height"]))
    x = np.array([[1.0, -0.5, 0.7]])
    following = model.transition(x, np.array([[0.4]]), np.zeros((1, 3)), np.array([dt]))[0][0]
    assert_allclose(following, [*swing(x[0, :2], 0.4, dt, 0.7), 0.7], atol=1e-4)


@pytest.mark.parametrize("kind", ["Tank", "TankWithJacobians"])
def test_a_discrete_model_has_the_right_jacobians(kind):
    model = build_estimator(tank_parameters(kind, {"variance": 1.0, "drift": 0.1})).model
    assert_transition_jacobians(model, 1.0)
    assert_observation_jacobian(model, model.observation(["y"]))


def test_a_linear_plant_written_as_a_model_equals_a_kalman_filter():
    rng = np.random.default_rng(2)
    plant = random_plant(rng, noises=3).but(G=np.eye(3))

    class Written(Model):
        states, inputs, outputs = ("a", "b", "c"), ("u",), ("y1", "y2")

        def step(self, x, u, p):
            return plant.A @ x + plant.B @ u

        def measure(self, x, u, p):
            return plant.C @ x

    estimator = Estimator(
        Written(),
        process_covariance=plant.Q,
        measurement_covariance=plant.R,
        initial_state=plant.x0,
        initial_covariance=plant.P0,
        horizon=3,
    )
    _, Y, U = plant.simulate(rng, 25)
    for y, u, (x, P) in zip(Y, U, kalman_filter(plant, Y, U), strict=True):
        estimate = estimator.update(y, u)
        assert_allclose(estimate.state, x, atol=1e-6)
        assert_allclose(estimate.covariance, P, atol=1e-6)


@pytest.mark.parametrize("kind", ["Tank", "TankWithJacobians"])
def test_a_nonlinear_window_equals_nonlinear_least_squares(kind):
    _, Y, U = fill_tank(np.random.default_rng(3), [0.3] * 8)
    estimator = build_estimator(tank_parameters(kind, {"variance": 0.04}, horizon=8))
    for y, u in zip(Y, U, strict=True):
        estimator.update(y, u)

    def residuals(z):
        x, leak = z[:-1], z[-1]
        w = x[1:] - (x[:-1] + U[1:, 0] - leak * np.sqrt(x[:-1]))
        return np.r_[x[0] - 1.5, (leak - 0.2) / 0.2, w / 0.01, (Y[:, 0] - x - 0.1 * x**2) / 0.01]

    best = least_squares(residuals, np.r_[np.full(8, 2.0), 0.2], xtol=1e-12).x
    assert_allclose(estimator.smoothed().states, np.c_[best[:-1], np.full(8, best[-1])], atol=1e-4)


@pytest.mark.parametrize(
    ("method", "kind"), [*((m, PENDULUMS[2]) for m in CONSTANTS), ("moment_matching", "Pendulum")]
)
def test_every_arrival_cost_tracks_a_pendulum_at_uneven_steps(method, kind):
    rng, x, time = np.random.default_rng(4), np.array([1.2, 0.0]), 0.0
    estimator = build_estimator(pendulum_parameters(kind, arrival_cost=arrival(method)))
    for k in range(30):
        torque, dt = np.sin(k / 3), rng.uniform(0.05, 0.11)
        x, time = swing(x, torque, dt), time + dt
        y = [-np.cos(x[0]), np.sin(x[0])] + 0.01 * rng.normal(size=2)
        estimate = estimator.update(y, [torque], time=time)
        assert estimate.status == "ok"
        assert k < 15 or (np.abs(estimate.state - x) < [0.04, 0.2]).all(), k


@pytest.mark.parametrize("method", CONSTANTS)
def test_every_arrival_cost_learns_a_constant_parameter(method):
    _, Y, U = fill_tank(np.random.default_rng(5), [0.3] * 40)
    leak = {"variance": 0.04, "lower": 0.0, "upper": 1.0}
    estimator = build_estimator(tank_parameters(leak=leak, arrival_cost=arrival(method)))
    estimate = [estimator.update(y, u) for y, u in zip(Y, U, strict=True)][-1]
    assert estimator.state_names == ("level", "leak")
    assert estimate.state[1] == pytest.approx(0.3, abs=0.02)


def test_a_drifting_parameter_is_followed_as_far_as_its_bound():
    leaks = [0.2] * 25 + [0.28] * 25 + [0.4] * 20
    _, Y, U = fill_tank(np.random.default_rng(6), leaks)
    leak = {"variance": 0.04, "drift": 1e-4, "upper": 0.33}
    estimator = build_estimator(tank_parameters(leak=leak))
    found = np.array([estimator.update(y, u).state[1] for y, u in zip(Y, U, strict=True)])
    assert_allclose(found[[24, 49, 69]], [0.2, 0.28, 0.33], atol=0.02)
    assert found.max() <= 0.33
    assert build_estimator(tank_parameters()).state_names == ("level",)


@pytest.mark.parametrize("method", CONSTANTS)
def test_an_angle_is_followed_through_many_turns(method):
    estimator = Estimator(
        Wheel(),
        process_covariance=1e-4,
        measurement_covariance=1e-4,
        initial_state=[3.0, 0.5],
        horizon=3,
        arrival_cost=method,
    )
    for k in range(30):
        estimate = estimator.update([np.angle(np.exp(1j * (3.2 + 0.7 * k)))])
        assert abs(estimate.state[0]) <= np.pi
        assert abs(np.exp(1j * estimate.state[0]) - np.exp(1j * (3.2 + 0.7 * k))) < 0.02, k
        assert k < 2 or estimate.state[1] == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_the_reactor_converges_with_no_negative_pressure(seed, config_dir):
    estimator = build_estimator(load_parameters(config_dir / "reactor.yaml"))
    rng, x = np.random.default_rng(seed), np.array([3.0, 1.0])
    for k in range(60):
        if k:
            reacted = x[0] - x[0] / (1 + 0.032 * x[0])
            x = x + [-reacted, reacted / 2] + 0.001 * rng.normal(size=2)
        estimate = estimator.update([x.sum() + 0.1 * rng.normal()])
        assert (estimate.state >= 0).all()
    assert_allclose(estimate.state, x, atol=0.15)
