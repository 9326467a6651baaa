"""The time and memory of `update()`."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

from adamhe_ros.benchmark.speed import peers
from adamhe_ros.benchmark.speed.timing import (
    HEADER,
    microseconds,
    percentiles,
    row,
    time_side_by_side,
)
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.limits import MAX_DIMENSION
from adamhe_ros.core.solvers import SOLVERS
from adamhe_ros.kinds import build_estimator
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.parameters.shipped import shipped_config
from adamhe_ros.plants.paper_plant import simulate

Step = Callable[[int], object]
HORIZON, LONG_HORIZON = 10, 100


def run(request: Request) -> list[Table]:
    """Time 20 steps a trial of everything."""
    steps = max(20 * request.trials, 200)
    Y = simulate(request.first_seed, steps).measurements
    return [
        _paper(Y),
        _horizons(Y),
        _sizes(steps // 4, request.first_seed),
        _largest(request.first_seed),
    ]


def _parameters(method: str, horizon: int = HORIZON, solver: str = "auto") -> dict[str, Any]:
    changes = {"arrival_cost": {"method": method}, "horizon": horizon, "solver": solver}
    return load_parameters(shipped_config("benchmark.yaml")) | changes


def stepper(parameters: dict[str, Any], Y: Array) -> Step:
    """Return a function that gives a new estimator the measurement of a step."""
    update = build_estimator(parameters).update
    return lambda k: update(Y[k])


def _kalman(A: Array, C: Array, GQG: Array, R: Array, Y: Array) -> Step:
    x, P = np.zeros(len(A)), np.eye(len(A))

    def step(k: int) -> None:
        nonlocal x, P
        x, P = A @ x, A @ P @ A.T + GQG
        CP = C @ P
        K = np.linalg.solve(CP @ C.T + R, CP).T
        x, P = x + K @ (Y[k] - C @ x), P - K @ CP
        P = (P + P.T) / 2

    return step


def kalman_step(steps: int) -> Step:
    """Return the unit of time for a robot: NumPy's Kalman filter, with 9 states and 3 outputs."""
    plant, Y = random_plant(9, 9, steps, 0, False)
    return _kalman(plant["model"]["A"], plant["model"]["C"], np.eye(9), 0.01 * np.eye(3), Y)


def _paper(Y: Array) -> Table:
    parameters = _parameters("moment_matching")
    estimator = build_estimator(parameters)
    prior, noise = estimator.estimate(), parameters["noise"]
    Q, R = noise["process_covariance"], noise["measurement_covariance"]
    A, G, C = (getattr(estimator.model, name) for name in "AGC")
    contenders = {
        "NumPy Kalman filter": _kalman(A, C, Q * G @ G.T, np.array([[R]]), Y),
        "moment_matching": stepper(parameters, Y),
    }
    for solver in ("auto", *SOLVERS):
        contenders[f"variable_forgetting, {solver}"] = stepper(
            _parameters("variable_forgetting", solver=solver), Y
        )
    if peers.is_installed():
        peer = peers.linear_mhe(A, G, C, Q, R, prior.state, prior.covariance, HORIZON)
        contenders["do-mpc"] = lambda k: peer(Y[k])
    times = time_side_by_side(contenders, len(Y))
    rows = [row(name, found, times.get("do-mpc")) for name, found in times.items()]
    note = f"One step at N = {HORIZON}, safeguard on, over {len(Y)} samples."
    return Table("speed_paper", "The paper's problem", note, HEADER, rows)


def _horizons(Y: Array) -> Table:
    cases = [("moment_matching", "auto"), *(("variable_forgetting", e) for e in ("auto", *SOLVERS))]
    rows = []
    for method, solver in cases:
        contenders = {
            str(N): stepper(_parameters(method, N, solver), Y) for N in (HORIZON, LONG_HORIZON)
        }
        short, long = time_side_by_side(contenders, len(Y) // 2).values()
        ratios = [f"{ratio:.1f}" for ratio in percentiles(long) / percentiles(short)]
        median, slow = zip(microseconds(short), microseconds(long), ratios, strict=True)
        rows.append([method if solver == "auto" else f"{method}, {solver}", *median, *slow])
    header = [f"Median, N = {HORIZON}", f"N = {LONG_HORIZON}", "Ratio"]
    header += [f"99th percentile, N = {HORIZON}", f"N = {LONG_HORIZON}", "Ratio"]
    return Table("speed_horizon", "A long window", "One step on that plant.", ["", *header], rows)


def _sizes(steps: int, seed: int) -> Table:
    rows = []
    for n in (6, 60):
        third = n // 3
        free, Y = random_plant(n, third, steps, seed, True)
        A, G, C = (free["model"][name] for name in "AGC")
        kinds = {
            "no bounds": free,
            "every noise bounded": free | {"bounds": {"process_noise": {"lower": 0.0}}},
        }
        contenders = {name: stepper(parameters, Y) for name, parameters in kinds.items()}
        contenders["NumPy Kalman filter"] = _kalman(A, C, G @ G.T, 0.01 * np.eye(third), Y)
        for name, times in time_side_by_side(contenders, steps).items():
            memory = (
                f"{peak_memory(kinds[name], Y[: 4 * HORIZON]) / 1e6:.2f} MB"
                if name in kinds
                else ""
            )
            rows.append([f"{n} states, {name}", *microseconds(times), memory])
    note = (
        f"The default method at N = {HORIZON}, with a third as many noises and outputs as states. "
        "Memory is the peak of what one estimator allocates."
    )
    return Table(
        "speed_sizes", "Larger plants", note, ["", "Median", "99th percentile", "Memory"], rows
    )


def _largest(seed: int) -> Table:
    rows, steps = [], 3 * HORIZON
    for noises in (MAX_DIMENSION // 3, MAX_DIMENSION):
        free, Y = random_plant(MAX_DIMENSION, noises, steps, seed, True)
        parameters = free | {"bounds": {"process_noise": {"lower": 0.0}}}
        times = time_side_by_side({"": stepper(parameters, Y)}, steps)[""][-HORIZON:]
        memory = peak_memory(parameters, Y[: HORIZON + 3])
        rows.append(
            [f"{noises} noises", f"{1e3 * np.median(times):.0f} ms", f"{memory / 1e6:.0f} MB"]
        )
    note = f"{MAX_DIMENSION} states, with every noise bounded."
    return Table("speed_largest", "The largest plant", note, ["", "Median", "Memory"], rows)


def random_plant(
    n: int, noises: int, steps: int, seed: int, is_one_sided: bool
) -> tuple[dict[str, Any], Array]:
    """Return the parameters of a stable plant with n / 3 outputs, and its measurements."""
    random = np.random.default_rng(seed)
    A = 0.95 * np.linalg.qr(random.normal(size=(n, n)))[0]
    G = np.eye(n) if noises == n else random.normal(size=(n, noises))
    C, x, Y = random.normal(size=(n // 3, n)), np.zeros(n), np.zeros((steps, n // 3))
    for y in Y:
        y[:] = C @ x + random.normal(0, 0.1, len(y))
        w = random.normal(size=noises)
        x = A @ x + G @ (np.abs(w) if is_one_sided else w)
    noise = {"process_covariance": 1.0, "measurement_covariance": 0.01}
    return {"model": {"A": A, "G": G, "C": C}, "noise": noise}, Y


def peak_memory(parameters: dict[str, Any], Y: Array) -> int:
    """Return the most bytes that an estimator has allocated at once, over these measurements."""
    tracemalloc.start()
    try:
        step = stepper(parameters, Y)
        for k in range(len(Y)):
            step(k)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
