"""The plant of Sanchez, Murillo and Giovanini (2017), with the noise of either example."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from adamhe_ros.core.arrays import Array, refuse

A = np.array([[0.99, 0.2], [-0.1, 0.3]])
G = np.array([[0.0], [1.0]])
C = np.array([[1.0, -3.0]])
MEASUREMENT_DEVIATION = 0.1
# By example: for how many samples z has which standard deviation. The process noise is |z|.
SCHEDULES = {1: ((1, 1.0),), 2: ((20, 0.1), (20, 0.25), (60, 1.5), (50, 1.0), (50, 0.4))}


@dataclass(frozen=True)
class Run:
    """The true states and their measurements, one row a sample."""

    states: Array
    measurements: Array


def deviations(example: int) -> Array:
    """Return the standard deviation of z at each sample of one period of an example."""
    if example not in SCHEDULES:
        raise refuse("example", example, "1 or 2")
    lengths, values = zip(*SCHEDULES[example], strict=True)
    return np.repeat(values, lengths)


def stream(seed: int, example: int = 1) -> Iterator[tuple[Array, Array]]:
    """Yield the state and its measurement for ever, from the state (0, 0)."""
    if seed < 0:
        raise refuse("seed", seed, "a whole number, 0 or more")
    return _samples(np.random.default_rng(seed), deviations(example))


def simulate(seed: int, samples: int, example: int = 1) -> Run:
    """Return the first samples of `stream`."""
    run = Run(np.empty((samples, 2)), np.empty((samples, 1)))
    for k, (state, measurement) in enumerate(islice(stream(seed, example), samples)):
        run.states[k], run.measurements[k] = state, measurement
    return run


def _samples(random: np.random.Generator, schedule: Array) -> Iterator[tuple[Array, Array]]:
    x = np.zeros(2)
    for k in count():
        v, z = random.standard_normal(2)
        yield x.copy(), C.dot(x) + MEASUREMENT_DEVIATION * v
        x = A.dot(x) + G[:, 0] * abs(schedule[k % len(schedule)] * z)
