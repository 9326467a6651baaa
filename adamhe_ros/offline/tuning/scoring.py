"""Replay the records with a set of parameters, and see how well each next one is predicted."""

from __future__ import annotations

import math
import signal
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.fitting.tails import contaminated_gaussian, freedom_of, student
from adamhe_ros.core.kernel.losses import Cauchy
from adamhe_ros.core.window.threads import limit_threads
from adamhe_ros.fusion.fusion import Fusion, Wanted
from adamhe_ros.fusion.status import expected_median
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import Record

Candidate = Mapping[str, Any]  # parameters by their dotted names
REPORTED_RECORDS = 500  # between calls of a progress function


@dataclass(frozen=True)
class Score:
    """One entry a record. `costs` and `distances` are NaN where there was no prediction."""

    costs: Array  # negative log-likelihoods
    distances: Array  # squared and normalised, over their expected median
    is_rejected: Array

    def costs_like(self, other: Score, is_scored: NDArray[np.bool_]) -> Array:
        """Return the costs of just these records, so that they compare with another's.

        One that was lost here costs as much as the worst of both, so losing data never pays.
        """
        at = np.flatnonzero(is_scored[: len(self.costs)])
        own = self.costs[at]
        return np.where(np.isfinite(own), own, np.fmax.reduce([*own, *other.costs[at]]))


def score_replay(
    records: Sequence[Record],
    candidate: Candidate,
    keeps_history: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> tuple[Score, Fusion]:
    """Run all records. What a gate rejects is scored too."""
    figures = np.full((len(records), 4), np.nan)  # channels, distance, determinant, rejected
    waiting: dict[str, deque[int]] = {}
    for index, record in enumerate(records):
        waiting.setdefault(record.source, deque()).append(index)
    rows = {name: np.array(indices) for name, indices in waiting.items()}

    def observe(name: str, time: int, innovation: Innovation) -> None:
        row = figures[waiting[name].popleft()]
        row[3] = innovation.outcome == Outcome.REJECTED
        if innovation.channels:
            row[:3] = innovation.channels, innovation.squared_distance, innovation.log_determinant

    fusion = Fusion(make_kind(candidate), observe=observe)
    is_robot = bool(fusion.kind.body)
    if keeps_history:
        fusion.estimator.keep_history()
    for index, (name, receipt, reading) in enumerate(records):
        fusion.receive(name, reading, receipt, Wanted.NONE if is_robot else Wanted.ALL)
        if not index % REPORTED_RECORDS:
            progress(index / len(records))
    fusion.flush()
    fusion.solve()
    m, d2, log_determinant, is_rejected = figures.T
    with np.errstate(invalid="ignore"):
        costs = log_determinant / 2 - contaminated_gaussian(m, d2)
        for name, at in rows.items():
            source, p = fusion.sources[name], fusion.parameters
            if not source.is_input and p[f"{source.key}.loss"] == "cauchy":
                scale = p[f"{source.key}.loss_scale"] or Cauchy.default_scale
                freedom = freedom_of(scale, len(source.channels))
                factor = scale**2 / freedom
                d2[at] /= factor
                costs[at] = (log_determinant[at] + m[at] * math.log(factor)) / 2
                costs[at] -= student(freedom, m[at], d2[at])
    return Score(costs, d2 / expected_median(m), is_rejected == 1), fusion


Scorer = Callable[[Candidate, int | None], Callable[[], Score]]


@contextmanager
def scorer(records: Sequence[Record], jobs: int) -> Iterator[Scorer]:
    """Yield a function that starts to score a candidate on the first records, in the background.

    It returns a function that waits for the score.
    """
    if jobs == 1:
        yield lambda candidate, count: lambda: score_replay(records[:count], candidate)[0]
        return
    # A fork would copy the locks of the BLAS and progress threads.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _start_worker, (records,))
    try:
        yield lambda candidate, count: pool.submit(_work, candidate, count).result
    finally:
        pool.shutdown(cancel_futures=True)


_worker_records: list[Record] = []


def _start_worker(records: Sequence[Record]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    limit_threads()
    _worker_records[:] = records


def _work(candidate: Candidate, count: int | None) -> Score:
    return score_replay(_worker_records[:count], candidate)[0]
