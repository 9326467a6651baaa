"""Models as a user would write them."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from adamhe_ros import Model, Parameter


class Pendulum(Model):
    states = ("angle", "rate")
    inputs = ("torque",)
    outputs = ("height", "offset")
    parameters = {"gravity": Parameter(4.0), "damping": Parameter(0.3)}  # noqa: RUF012
    sample_time = 0.1

    def derivative(self, x, u, p):
        return [x[1], u[0] - p.gravity * math.sin(x[0]) - p.damping * x[1]]

    def measure(self, x, u, p):
        return [-math.cos(x[0]), math.sin(x[0])]


class PendulumWithStateJacobians(Pendulum):
    def derivative_jacobian(self, x, u, p):
        return [[0, 1], [-p.gravity * math.cos(x[0]), -p.damping]]

    def measure_jacobian(self, x, u, p):
        return [[math.sin(x[0]), 0], [math.cos(x[0]), 0]]


class PendulumWithAllJacobians(Pendulum):
    def derivative_jacobian(self, x, u, p):
        return [[0, 1, 0, 0], [-p.gravity * math.cos(x[0]), -p.damping, -math.sin(x[0]), -x[1]]]

    def measure_jacobian(self, x, u, p):
        return [[math.sin(x[0]), 0, 0, 0], [math.cos(x[0]), 0, 0, 0]]


def swing(x, torque, duration, damping=0.3):
    def slope(_, x):
        return [x[1], torque - 4 * np.sin(x[0]) - damping * x[1]]

    return solve_ivp(slope, (0, duration), x, rtol=1e-9, atol=1e-11).y[:, -1]


class Tank(Model):
    """Discrete. It raises below a level of zero, as a careless model does."""

    states = ("level",)
    inputs = ("inflow",)
    outputs = ("y",)
    parameters = {"leak": Parameter(0.2)}  # noqa: RUF012
    sample_time = 1.0

    def step(self, x, u, p):
        return [x[0] + u[0] - p.leak * math.sqrt(x[0])]

    def measure(self, x, u, p):
        return [x[0] + 0.1 * x[0] ** 2]


class TankWithJacobians(Tank):
    def step_jacobian(self, x, u, p):
        return [1 - p.leak / (2 * math.sqrt(x[0])), -math.sqrt(x[0])]

    def measure_jacobian(self, x, u, p):
        return [1 + 0.2 * x[0]]


def fill_tank(rng, leaks):
    """Return levels, measurements with a deviation of 0.01, and inflows."""
    U = 0.3 + 0.2 * np.sin(np.arange(len(leaks)) / 4)
    X = [2.0]
    for u, leak in zip(U[1:], leaks[1:], strict=True):
        X.append(X[-1] + u - leak * np.sqrt(X[-1]) + 0.01 * rng.normal())
    X = np.array(X)
    return X[:, None], (X + 0.1 * X**2 + 0.01 * rng.normal(size=len(X)))[:, None], U[:, None]


def tank_parameters(kind="Tank", leak=(), **more):
    return {
        "horizon": 4,
        "model": {"type": f"user_models:{kind}", "parameters": {"leak": dict(leak)}},
        "initial": {"state": 1.5, "covariance": 1.0},
        "noise": {"process_covariance": 1e-4, "measurement_covariance": 1e-4},
        "bounds": {"state": {"lower": 0.01, "upper": 20.0}},
    } | more


class Wheel(Model):
    """Its angle wraps, in the state and in the output."""

    states = ("angle", "rate")
    outputs = ("angle",)
    angles = ("angle",)
    sample_time = 1.0

    def step(self, x, u, p):
        return [math.remainder(x[0] + x[1], math.tau), x[1]]

    def measure(self, x, u, p):
        return [x[0]]
