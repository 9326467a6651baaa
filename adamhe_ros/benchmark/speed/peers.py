"""do-mpc's estimator on our two problems, with its default solver and arrival cost.

do-mpc bounds inputs but not process noises, so each noise is an input that is measured as zero.
"""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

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


def _libraries() -> tuple[Any, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its optional features
        import casadi
        import do_mpc
    warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")
    return casadi, do_mpc


def _estimator(do_mpc: Any, model: Any, horizon: int) -> Any:
    mhe = do_mpc.estimator.MHE(model)
    mhe.settings.n_horizon, mhe.settings.t_step = horizon, 1.0
    mhe.settings.meas_from_data, mhe.settings.nlpsol_opts = True, QUIET
    mhe.settings.store_full_solution = mhe.settings.store_lagr_multiplier = False
    return mhe


def _start(mhe: Any, prior: Array) -> None:
    mhe.setup()
    mhe.x0 = prior
    mhe.set_initial_guess()
