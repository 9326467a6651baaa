"""The time of `update()` for a user's continuous model, beside do-mpc's."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from adamhe_ros.benchmark.speed import peers
from adamhe_ros.benchmark.speed.process_models import (
    BATTERY,
    HEATER,
    HORIZON,
    OPAQUE_BATTERY,
    REACTOR,
    Process,
)
from adamhe_ros.benchmark.speed.timing import HEADER, row, time_side_by_side
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.arrays import Array

PROCESSES = {
    "Heater, smooth": HEATER,
    "Stirred reactor, smooth": REACTOR,
    "Battery with an if, a table and math": BATTERY,
    "Battery that cannot be traced": OPAQUE_BATTERY,
}


def run(request: Request) -> list[Table]:
    """Time 5 steps a trial of each."""
    steps = max(5 * request.trials, 40)
    rows = [
        each
        for name, process in PROCESSES.items()
        for each in _rows(name, process, steps, request.first_seed)
    ]
    note = (
        f"One step at N = {HORIZON}, over {steps} simulated samples. do-mpc has the same noises, "
        "bounds and estimated parameters, and its default collocation. The error is the RMS of "
        "the first state's, over the second half."
    )
    return [Table("speed_own_models", "A model of your own", note, [*HEADER, "Error"], rows)]


def _rows(name: str, process: Process, steps: int, seed: int) -> list[list[str]]:
    X, Y, U = process.simulate(steps, seed)
    update = process.estimator().update
    methods = {name: lambda y, u: update(y, u).state}
    if peers.is_installed():
        methods["do-mpc"] = peers.process_mhe(process)
    found = {each: np.zeros(steps) for each in methods}

    def stepper(method: Callable[[Array, Array], Array], kept: Array) -> Callable[[int], None]:
        return lambda k: kept.put(k, method(Y[k], U[k])[0])

    times = time_side_by_side({e: stepper(methods[e], found[e]) for e in methods}, steps)
    errors = {e: np.sqrt(np.mean((found[e] - X[:, 0])[steps // 2 :] ** 2)) for e in methods}
    return [[*row(e, times[e], times.get("do-mpc")), f"{errors[e]:.2g}"] for e in methods]
