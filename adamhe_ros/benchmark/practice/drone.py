"""A drone with an IMU and measured positions, as a folder of tables."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from adamhe_ros.benchmark.inertial.flights import VARIANCES, Flight, ImuNoise
from adamhe_ros.benchmark.practice.files import TRUTH, write_table

RECORDING = "log"
SECONDS, REST, IMU_RATE = 30.0, 3.0, 100.0
OUTAGE = (21.0, 24.0)
FACTS = (
    f"The drone is at rest for {REST:g} s, and then flies. Its IMU has a bias on every axis.",
    f"The positions have an error of {VARIANCES['position'] ** 0.5:g} m on each axis.",
    f"There are no positions from {OUTAGE[0]:g} to {OUTAGE[1]:g} s.",
)


def write(folder: Path, seed: int) -> None:
    """Write a table for each sensor, and the true poses."""
    flight = Flight("drone", seed, REST)
    tables = flight.tables(SECONDS, ImuNoise(), IMU_RATE)
    (folder / RECORDING).mkdir()
    for name in ("imu", "position"):
        columns, rows = tables[name]
        if name == "position":
            rows = rows[(rows[:, 0] < OUTAGE[0]) | (rows[:, 0] > OUTAGE[1])]
        write_table(folder / RECORDING / f"{name}.csv", ["time", *columns], rows.tolist())
    times = np.arange(0.02, SECONDS, 0.02)  # before the first position, nothing can be known
    rows = np.column_stack([times, flight.states(times)[:, :6]])
    write_table(folder / TRUTH, ["time", "x", "y", "z", "roll", "pitch", "yaw"], rows.tolist())
