"""Haseltine and Rawlings's batch reactor, on which an EKF settles at a negative pressure."""

from __future__ import annotations

import numpy as np

from adamhe_ros.benchmark.extended_kalman import ExtendedKalmanFilter
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.arrays import Array
from adamhe_ros.kinds import build_estimator
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.parameters.shipped import shipped_config

SAMPLES, STEP, RATE = 100, 0.1, 0.16
PROCESS_DEVIATION, MEASUREMENT_DEVIATION = 0.001, 0.1
CONVERGED = 0.1  # the largest error in either pressure at the end
METHODS = ("moment_matching", "variable_forgetting", "constant_trace", "kalman", "EKF")


def simulate(seed: int) -> tuple[Array, Array]:
    """Return the true pressures, from (3, 1), and the measured totals."""
    random, x, states = np.random.default_rng(seed), np.array([3.0, 1.0]), []
    for _ in range(SAMPLES):
        states.append(x)
        reacted = x[0] - x[0] / (1 + 2 * RATE * STEP * x[0])
        x = x + reacted * np.array([-1.0, 0.5]) + random.normal(0, PROCESS_DEVIATION, 2)
    truth = np.array(states)
    noise = random.normal(0, MEASUREMENT_DEVIATION, (SAMPLES, 1))
    return truth, truth.sum(axis=1, keepdims=True) + noise


def estimate(method: str, measurements: Array) -> Array:
    """Return the estimates of `config/reactor.yaml` with a method, or of an EKF from its prior."""
    parameters = load_parameters(shipped_config("reactor.yaml"))
    if method != "EKF":
        estimator = build_estimator(parameters | {"arrival_cost": {"method": method}})
        return np.array([estimator.update(y).state for y in measurements])
    del parameters["bounds"]  # or the model would keep the EKF's states within them too
    estimator = build_estimator(parameters)
    model, prior = estimator.model, estimator.estimate()
    ekf = ExtendedKalmanFilter(
        model, prior.state, prior.covariance, PROCESS_DEVIATION**2 * np.eye(2)
    )
    observation, states = model.observation(model.outputs), []
    for y in measurements:
        ekf.correct(observation, y, np.array([[MEASUREMENT_DEVIATION**2]]))
        states.append(ekf.state)
        ekf.predict(STEP)
    return np.array(states)


def run(request: Request) -> list[Table]:
    """Compare methods over seeded runs."""
    results = np.array(request.map("reactor", _trial, request.seeds))
    rows = [
        [
            method,
            f"{np.median(found[:, 0]):.3f}",
            f"{np.median(found[:, 1]):.3f}",
            f"{np.sum(found[:, 1] < CONVERGED)}",
            f"{np.sum(found[:, 2] < 0)}",
        ]
        for method, found in zip(METHODS, results.transpose(1, 0, 2), strict=True)
    ]
    note = (
        f"{request.trials} runs ({request.seed_text}). The error is the larger of the two "
        f"pressures'; a run has converged if it is below {CONVERGED} at the end."
    )
    header = ["Method", "Median error at 2 s", "At 10 s", "Converged", "Went negative"]
    return [Table("reactor", "The batch reactor", note, header, rows)]


def _trial(seed: int) -> list[tuple[float, float, float]]:
    truth, measurements = simulate(seed)
    found = []
    for method in METHODS:
        states = estimate(method, measurements)
        errors = np.abs(states - truth).max(axis=1)
        found.append((errors[round(2 / STEP)], errors[-1], states.min()))
    return found
