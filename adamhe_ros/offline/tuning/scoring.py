"""How well a set of parameters predicts each next measurement."""

from __future__ import annotations

import math
import signal
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.special import gammaln

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.window.threads import limit_threads
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import Record

OUTLIER_SHARE = 0.02
Candidate = Mapping[str, Any]  # parameters by their dotted names


@dataclass(frozen=True)
class Score:
    """One entry a record. `costs` and `distances` are NaN where there was no prediction."""

    costs: Array  # negative log-likelihoods
    distances: Array  # squared and normalised, over their expected median
    is_rejected: Array

    def costs_like(self, reference: Score, part: slice) -> Array:
        """Return the costs of just the records that `reference` predicts, so that they compare.

        One that was lost here costs as much as the reference's worst, so losing data never pays.
        """
        theirs = reference.costs[part]
        own = self.costs[part][np.isfinite(theirs)]
        return np.where(np.isfinite(own), own, np.fmax.reduce(theirs, initial=-math.inf))


def score(records: Sequence[Record], candidate: Candidate, count: int | None = None) -> Score:
    """Run all records, or for a fit the first `count`. What a gate rejects is scored too."""
    records = records[:count]
    found = np.full((len(records), 4), np.nan)
    waiting: dict[str, deque[int]] = {}
    for index, record in enumerate(records):
        waiting.setdefault(record.source, deque()).append(index)

    def observe(name: str, time: int, innovation: Innovation) -> None:
        index, i = waiting[name].popleft(), innovation
        if i.channels:
            is_rejected = i.outcome == Outcome.REJECTED
            found[index] = i.channels, i.squared_distance, i.log_determinant, is_rejected

    fusion = Fusion(make_kind(candidate), observe=observe)
    # Between solves a robot's predictions are a Kalman filter's, which serve a fit as well.
    solve = count is None or not fusion.kind.body
    for source, receipt, reading in records:
        fusion.receive_reading(source, reading, receipt, solve)
    fusion.flush()
    m, d2, log_determinant, is_rejected = found.T
    with np.errstate(invalid="ignore"):
        costs = log_determinant / 2 - _log_density(m, d2)
    return Score(costs, d2 / (m * (1 - 2 / (9 * m)) ** 3), is_rejected == 1)


def _log_density(m: Array, d2: Array) -> Array:
    """Of whitened residuals: Gaussian, but for a small Cauchy share, which takes the outliers."""
    gaussian = -(m * math.log(math.tau) + d2) / 2
    cauchy = gammaln((m + 1) / 2) - (m + 1) / 2 * (math.log(math.pi) + np.log1p(d2))
    return np.logaddexp(gaussian + math.log1p(-OUTLIER_SHARE), cauchy + math.log(OUTLIER_SHARE))


Scorer = Callable[[Sequence[Candidate], int | None], list[Score]]


@contextmanager
def scorer(records: Sequence[Record], jobs: int) -> Iterator[Scorer]:
    """Yield a function that scores candidates on the first records, `jobs` of them at a time."""
    if jobs == 1:
        yield lambda candidates, count: [score(records, each, count) for each in candidates]
        return
    # A fork would copy the locks of the BLAS and progress threads.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _start_worker, (records,))
    try:
        yield lambda candidates, count: list(pool.map(partial(_work, count=count), candidates))
    finally:
        pool.shutdown(cancel_futures=True)


_worker_records: list[Record] = []


def _start_worker(records: Sequence[Record]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    limit_threads()
    _worker_records[:] = records


def _work(candidate: Candidate, count: int | None) -> Score:
    return score(_worker_records, candidate, count)
