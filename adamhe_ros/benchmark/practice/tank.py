"""A tank that a pump fills and an outlet drains, as a data logger's table."""

from __future__ import annotations

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from adamhe_ros.benchmark.practice.files import TRUTH, write_table

RECORDING = "log.csv"
START, SAMPLE_TIME, SAMPLES = datetime(2025, 3, 4, 8, 0), 2.0, 200
HOLD = 25  # samples between two changes of the pump
GAIN, DRAIN, NOISE, MISSING = 0.04, 0.025, 0.02, 0.02
FACTS = (
    f"The level changes by {GAIN:g} * pump - {DRAIN:g} * sqrt(level), in metres a second.",
    f"The gauge has an error of {NOISE:g} m, and {MISSING:.0%} of its values are missing.",
)


def write(folder: Path, seed: int) -> None:
    """Write the pump's setting with the gauge, and the true level with the true parameters."""
    random = np.random.default_rng(seed)
    pumps = np.repeat(random.uniform(0.2, 1.0, SAMPLES // HOLD).round(2), HOLD).tolist()
    level, log, truth = 0.5, [], []
    for k, pump in enumerate(pumps):
        time = START + timedelta(seconds=k * SAMPLE_TIME)
        gauge = round(level + random.normal(0.0, NOISE), 3)
        log.append([time, pump, None if random.random() < MISSING else gauge])
        truth.append([time, level, GAIN, DRAIN])
        level = float(solve_ivp(_rate, (0, SAMPLE_TIME), [level], args=(pump,), rtol=1e-9).y[0, -1])
    write_table(folder / RECORDING, ["time", "pump", "gauge"], log)
    write_table(folder / TRUTH, ["time", "level", "gain", "drain"], truth)


def _rate(_: float, level: list[float], pump: float) -> float:
    return GAIN * pump - DRAIN * level[0] ** 0.5
