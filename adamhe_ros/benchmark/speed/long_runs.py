"""The time and memory of long windows, of smoothing a whole run, and of its likelihood."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from adamhe_ros.benchmark.speed.library import peak_memory, random_plant, stepper
from adamhe_ros.benchmark.speed.timing import microseconds, time_side_by_side
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.noise.sensor import DEFAULT_SENSOR
from adamhe_ros.kinds import build_estimator

HORIZONS, LONGEST = (10, 100), 500
RUN_STATES, RUN_STAGES = 9, 10_000
_ONE_SIDED = {"bounds": {"process_noise": {"lower": 0.0}}}
_FORGETTING = {"arrival_cost": {"method": "variable_forgetting"}}
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "6 states": (6, {}),
    "6 states, every noise bounded": (6, _ONE_SIDED),
    "15 states": (15, {}),
    "6 states, every noise bounded, `variable_forgetting`": (6, _ONE_SIDED | _FORGETTING),
    "15 states, `variable_forgetting`": (15, _FORGETTING),
    "6 states, Huber loss": (6, {"sensors": {DEFAULT_SENSOR: {"loss": "huber"}}}),
    "6 states, with state bounds that are active": (6, {"bounds": {"state": {"lower": -3.0}}}),
}


def run(request: Request) -> list[Table]:
    """Time them on random plants with a noise on every state."""
    return [_windows(max(8 * request.trials, 700), request.first_seed), _whole_run(request)]


def _windows(steps: int, seed: int) -> Table:
    rows = []
    for name, (n, changes) in CASES.items():
        plant, Y = random_plant(n, n, steps, seed, "process_noise" in changes.get("bounds", ()))
        contenders = {str(N): stepper(plant | changes | {"horizon": N}, Y) for N in HORIZONS}
        short, long = time_side_by_side(contenders, steps).values()
        ratio = np.median(long) / np.median(short)
        rows.append([name, microseconds(short)[0], microseconds(long)[0], f"{ratio:.1f}"])
    plant, Y = random_plant(15, 15, LONGEST + 20, seed, False)
    memory = peak_memory(plant | {"horizon": LONGEST}, Y)
    note = (
        "The median `update()`, with a noise on every state and a third as many outputs. "
        f"At N = {LONGEST} and 15 states, an estimator allocates {memory / 1e6:.0f} MB at its peak."
    )
    header = ["", *(f"N = {N}" for N in HORIZONS), "Ratio"]
    return Table("speed_windows", "Long windows", note, header, rows)


def _whole_run(request: Request) -> Table:
    plant, Y = random_plant(RUN_STATES, RUN_STATES, RUN_STAGES, request.first_seed, False)
    estimator = build_estimator(plant)
    estimator.keep_history()
    live = _seconds(lambda: [estimator.update(y) for y in Y])
    likelihood = estimator.likelihood()
    seconds = (
        live,
        _seconds(estimator.smooth_history),
        float(np.median([_seconds(lambda: likelihood(2.0)) for _ in range(7)])),
    )
    return Table(
        "speed_run",
        "A whole run",
        f"{RUN_STAGES:,} stages of {RUN_STATES} states, with a noise on every state.",
        ["Every `update()`", "Smoothing, with covariances", "One likelihood"],
        [[f"{each:.3f} s" for each in seconds]],
    )


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
