"""do-mpc's estimator on our problems, with its default solver and arrival cost.

do-mpc bounds inputs but not process noises, so in the discrete problems each noise is an input that
is measured as zero.
"""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from adamhe_ros.benchmark.speed.process_models import CHARGES, HORIZON, VOLTAGES, Battery, Process
from adamhe_ros.core.arrays import Array

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0}
PLANAR_STATES = (
    *("x", "y", "yaw", "vx", "yaw_rate"),
    *("gyro_bias", "wheel_scale", "yaw_rate_scale", "pivot_offset", "range_scale", "range_offset"),
)


def is_installed() -> bool:
    """Tell whether the optional extra `peers` is there."""
    try:
        _libraries()
    except ImportError:
        return False
    return True


def linear_mhe(
    A: Array, G: Array, C: Array, Q: float, R: float, prior: Array, P: Array, horizon: int
) -> Callable[[Array], Array]:
    """Return the step of an MHE with one output and one noise, w >= 0."""
    casadi, do_mpc = _libraries()
    model = do_mpc.model.Model("discrete")
    x, w = model.set_variable("_x", "x", (len(A), 1)), model.set_variable("_u", "w")
    model.set_rhs("x", casadi.DM(A) @ x + casadi.DM(G) @ w)
    model.set_meas("y", casadi.DM(C) @ x)
    model.set_meas("w", w)
    model.setup()
    mhe = _estimator(do_mpc, model, horizon)
    mhe.set_default_objective(np.linalg.inv(P), np.diag([1 / R, 1 / Q]))
    mhe.bounds["lower", "_u", "w"] = 0.0
    _start(mhe, prior)
    return lambda y: mhe.make_step(np.array([y[0], 0.0]))[:, 0]


def planar_mhe(
    Q: Array, R: Array, prior: Array, P: Array, speeds: tuple[float, float], horizon: int
) -> Callable[[float, Array, Array | None], Array]:
    """Return the step of an MHE of `PLANAR_STATES`, from dt, odometry and a range with its anchor.

    Q holds the densities of the five noises, and R the variances of speed, yaw rate and range.
    `speeds` are the bounds on vx.
    """
    casadi, do_mpc = _libraries()
    model = do_mpc.model.Model("discrete")
    s, w = model.set_variable("_x", "s", (11, 1)), model.set_variable("_u", "w", (5, 1))
    known = model.set_variable("_tvp", "known", (4, 1))  # dt, whether there is a range, its anchor
    x, y, yaw, speed, rate, bias, wheel, turning, pivot, scale, offset = casadi.vertsplit(s)
    dt = known[0]
    new_speed, new_rate = speed + w[3] * dt, rate + w[4] * dt
    turned = (new_rate + w[2]) * dt
    ahead, left = (new_speed + w[0]) * dt, (pivot * new_rate + w[1]) * dt
    cos, sin = casadi.cos(yaw + turned / 2), casadi.sin(yaw + turned / 2)
    pose = x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + turned
    model.set_rhs("s", casadi.vertcat(*pose, new_speed, new_rate, s[5:]))
    distance = casadi.sqrt((x - known[2]) ** 2 + (y - known[3]) ** 2 + 1e-9)
    seen = wheel * speed, turning * rate + bias, known[1] * (scale * distance + offset)
    model.set_meas("y", casadi.vertcat(*seen, w))
    model.setup()

    mhe = _estimator(do_mpc, model, horizon)
    weights = casadi.vertcat(casadi.DM(1 / R), casadi.DM(1 / Q) * model.tvp["known"][0])
    mhe.set_default_objective(np.linalg.inv(P), casadi.diag(weights))
    for side, speed_bound, none in zip(("lower", "upper"), speeds, (-np.inf, np.inf), strict=True):
        mhe.bounds[side, "_x", "s"] = np.where(np.array(PLANAR_STATES) == "vx", speed_bound, none)
    recent = deque([np.array([0.1, 0.0, 0.0, 0.0])] * horizon, maxlen=horizon)
    template = mhe.get_tvp_template()

    def known_values(_: float) -> Any:
        template.master = casadi.DM(np.concatenate([*recent, recent[-1]]))  # it wants one more
        return template

    def step(dt: float, odometry: Array, ranged: Array | None) -> Array:
        recent.append(np.array([dt, 0, 0, 0] if ranged is None else [dt, 1, *ranged[1:3]]))
        measured = [*odometry, 0.0 if ranged is None else ranged[0], *[0.0] * 5]
        return mhe.make_step(np.array(measured))[:, 0]

    mhe.set_tvp_fun(known_values)
    _start(mhe, prior)
    return step


def process_mhe(process: Process) -> Callable[[Array, Array], Array]:
    """Return the step of an MHE of a continuous model, from the outputs and the last inputs."""
    casadi, do_mpc = _libraries()
    own, model = process.model, do_mpc.model.Model("continuous")
    x = model.set_variable("_x", "x", (len(own.states), 1))
    u = model.set_variable("_u", "u", (len(own.inputs), 1))
    p = SimpleNamespace(**{name: model.set_variable("_p", name) for name in own.parameters})
    slopes, outputs = _equations(casadi, own, _entries(casadi, x), _entries(casadi, u), p)
    model.set_rhs("x", casadi.vertcat(*slopes), process_noise=True)
    model.set_meas("y", casadi.vertcat(*outputs))
    model.set_meas("u", u, meas_noise=False)
    model.setup()

    mhe, parameters = _estimator(do_mpc, model, HORIZON, list(own.parameters)), own.parameters
    mhe.settings.t_step = own.sample_time
    mhe.set_default_objective(
        np.diag(np.reciprocal(process.initial_covariance)),
        np.eye(len(own.outputs)) / process.measurement_covariance,
        np.diag([1 / each.variance for each in parameters.values()]),
        np.diag(mhe.settings.t_step / np.array(process.process_covariance)),
    )
    mhe.bounds["lower", "_x", "x"] = np.array(process.lower)
    for name, each in parameters.items():
        mhe.bounds["lower", "_p_est", name] = each.lower
        mhe.bounds["upper", "_p_est", name] = each.upper
    mhe.p_est0 = np.array([each.value for each in parameters.values()])
    _start(mhe, np.array(process.start))
    return lambda y, u: mhe.make_step(np.concatenate((y, u)))[:, 0]


def _entries(casadi: Any, vector: Any) -> Any:
    entries = np.empty(vector.shape[0], object)
    for i, each in enumerate(casadi.vertsplit(vector)):
        entries[i] = each
    return entries


def _equations(casadi: Any, model: Any, x: Any, u: Any, p: Any) -> tuple[Any, Any]:
    """Return dx/dt and the outputs. CasADi needs its own words for an `if`, a table and `math`."""
    if not isinstance(model, Battery):
        return model.derivative(x, u, p), model.measure(x, u, p)
    efficiency, lag = casadi.if_else(u[0] < 0, 0.98, 1.0), 20.0 * casadi.exp(0.5 * x[0])
    rest = casadi.pw_lin(x[0], casadi.DM(CHARGES), casadi.DM(VOLTAGES))
    slopes = [-efficiency * u[0] / 7200.0, (0.02 * u[0] - x[1]) / lag]
    return slopes, [rest - x[1] - p.resistance * u[0]]


def _libraries() -> tuple[Any, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its optional features
        import casadi
        import do_mpc
    warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")
    return casadi, do_mpc


def _estimator(do_mpc: Any, model: Any, horizon: int, estimated: Sequence[str] = ()) -> Any:
    mhe = do_mpc.estimator.MHE(model, list(estimated))
    mhe.settings.n_horizon, mhe.settings.t_step = horizon, 1.0
    mhe.settings.meas_from_data, mhe.settings.nlpsol_opts = True, QUIET
    mhe.settings.store_full_solution = mhe.settings.store_lagr_multiplier = False
    return mhe


def _start(mhe: Any, prior: Array) -> None:
    mhe.setup()
    mhe.x0 = prior
    mhe.set_initial_guess()
