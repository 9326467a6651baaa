"""The time of a robot's estimator alone: no decoding, no clocks and no checks of its sensors."""

from __future__ import annotations

import numpy as np

from adamhe_ros.benchmark.speed.library import Step, kalman_step
from adamhe_ros.benchmark.speed.timing import time_side_by_side
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.robots.planar.model import PlanarModel

RATE = 200  # of the gyro, in Hz
ODOMETRY, FIXES, OUTPUTS = 4, 40, 7  # samples of the gyro from one to the next
SPEED, TURN = 1.0, 0.2


def run(request: Request) -> list[Table]:
    """Time half a second of driving a trial."""
    ticks = max(RATE // 2 * request.trials, 10 * RATE)
    contenders = {"robot": _robot(ticks, request.first_seed), "filter": kalman_step(ticks)}
    times = time_side_by_side(contenders, ticks)
    each = times["robot"].mean() / (1 + 1 / ODOMETRY + 1 / FIXES)
    step = float(np.median(times["filter"]))
    note = (
        f"A planar robot with 7 states and N = 10, with a gyro at {RATE} Hz, odometry at "
        f"{RATE // ODOMETRY} Hz, fixes at {RATE // FIXES} Hz and about {RATE // OUTPUTS} "
        "estimates a second. The mean includes the gates and the solves."
    )
    header = ["For each message", "A step of a NumPy Kalman filter", "Ratio"]
    row = [f"{1e6 * each:.1f} µs", f"{1e6 * step:.1f} µs", f"{each / step:.2f}"]
    return [Table("speed_engine", "The engine alone", note, header, [row])]


def _robot(ticks: int, seed: int) -> Step:
    """Return a function that gives the messages of one tick on a circle."""
    estimator = Estimator(
        PlanarModel(calibrate=["wheel_scale", "gyro_bias"]),
        process_covariance=[1e-4, 1e-4, 1e-5, 0.5, 1.0],
        stage_period=0.1,
        max_lateness=2.0,
    )
    estimator.set_sensor("gyro", ["yaw_rate"], 1e-4, gate=0.999, calibrate=["gyro_bias"])
    estimator.set_sensor("wheels", ["vx"], 1e-4, gate=0.999, calibrate=["wheel_scale"])
    estimator.set_sensor("fix", ["x", "y"], 0.01, gate=0.999)
    noises, yaws = (
        np.random.default_rng(seed).normal(size=(ticks, 4)),
        np.arange(ticks) * TURN / RATE,
    )
    places = SPEED / TURN * np.column_stack((np.sin(yaws), 1 - np.cos(yaws))) + 0.1 * noises[:, 2:]
    rates, fixes = ([TURN, SPEED] + 0.01 * noises[:, :2]).tolist(), places.tolist()

    def tick(k: int) -> None:
        estimator.add("gyro", k / RATE, rates[k][:1])
        if not k % ODOMETRY:
            estimator.add("wheels", k / RATE, rates[k][1:])
        if not k % FIXES:
            estimator.add("fix", k / RATE, fixes[k])
        if not k % OUTPUTS:
            estimator.estimate()

    return tick
