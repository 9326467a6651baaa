"""Time several things in one run, so that the machine's moods hit them all alike."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping

import numpy as np

from adamhe_ros.core.arrays import Array

HEADER = ("", "Median", "99th percentile", "do-mpc over it, median", "99th percentile")
STEPS_IN_A_ROW = 100  # steps that each takes in a row
WARM_UP = 0.15  # share of the steps that is not counted, while windows fill


def time_side_by_side(
    contenders: Mapping[str, Callable[[int], object]], steps: int, pause: float = 0.0
) -> dict[str, Array]:
    """Call each with 0, 1, ... in turns, `pause` seconds apart. Return how long the calls took."""
    times = {name: np.zeros(steps) for name in contenders}
    for start in range(0, steps, STEPS_IN_A_ROW):
        for name, step in contenders.items():
            for k in range(start, min(start + STEPS_IN_A_ROW, steps)):
                if pause:
                    time.sleep(pause)
                started = time.perf_counter()
                step(k)
                times[name][k] = time.perf_counter() - started
    return {name: found[round(WARM_UP * steps) :] for name, found in times.items()}


def percentiles(times: Array) -> Array:
    """Return the median and the 99th percentile."""
    return np.percentile(times, [50, 99])


def microseconds(times: Array) -> list[str]:
    """Return those two as text."""
    return [f"{1e6 * value:,.0f} µs" for value in percentiles(times)]


def row(name: str, times: Array, peer: Array | None) -> list[str]:
    """Return a row under `HEADER`."""
    if peer is None:
        return [name, *microseconds(times), "not installed", ""]
    return [
        name,
        *microseconds(times),
        *(f"{r:.0f}" for r in percentiles(peer) / percentiles(times)),
    ]
