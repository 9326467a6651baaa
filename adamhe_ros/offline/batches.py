"""From records to the rows of a result, a batch at a time so that NumPy does the work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.offline.records import Record, inputs_first

BATCH_ROWS = 1000
BATCH_ENTRIES = 1_000_000  # of the covariances of a batch, which bounds the memory of a large model


@dataclass(frozen=True)
class Batch:
    """Consecutive rows. The arrays have one entry a row."""

    outputs: list[Output]
    estimates: list[Estimate]
    stamps: list[int]
    states: Array
    deviations: Array
    arrival_traces: Array
    forgetting_factors: Array
    active_bounds: Array


def outputs_of(
    fusion: Fusion,
    records: Iterable[Record],
    follow: Callable[[list[Output]], None] = lambda outputs: None,
) -> Iterator[Output]:
    """Yield every estimate that the node would publish. `follow` sees each batch of them first."""
    ordered, size = inputs_first(fusion, records), _batch_size(fusion)
    while batch := list(islice(ordered, size)):
        follow(outputs := fusion.receive_all(batch))
        yield from outputs
    follow(outputs := fusion.flush())
    yield from outputs


def rows_of(fusion: Fusion, outputs: Iterable[Output]) -> Iterator[Output]:
    """Keep what was known at each time: the last estimate of a stamp, less later revisions.

    A model without a clock takes a step a sample, so there every estimate is a row.
    """
    model = fusion.estimator.model
    if not model.is_continuous and model.sample_time is None:
        yield from outputs
        return
    held = None
    for output in outputs:
        if output.is_revision:
            continue
        if held is not None and held.stamp != output.stamp:
            yield held
        held = output
    if held is not None:
        yield held


def batches_of(fusion: Fusion, rows: Iterator[Output]) -> Iterator[Batch]:
    """Gather rows into batches."""
    while outputs := list(islice(rows, _batch_size(fusion))):
        estimates = [output.estimate for output in outputs]
        variances = stacked([each.covariance for each in estimates]).diagonal(0, 1, 2)
        arrivals = stacked([each.arrival_covariance for each in estimates]).diagonal(0, 1, 2)
        yield Batch(
            outputs,
            estimates,
            [output.stamp for output in outputs],
            stacked([each.state for each in estimates]),
            np.sqrt(np.maximum(variances, 0.0)),
            arrivals.sum(axis=1),
            column(estimates, "forgetting_factor"),
            column(estimates, "active_bounds"),
        )


def column(items: Sequence[Any], name: str) -> Array:
    """Return a number that each of some objects has."""
    return np.fromiter(map(attrgetter(name), items), float, len(items))


def stacked(arrays: Sequence[Array]) -> Array:
    """Return what `np.stack` does, in a fifth of its time."""
    return np.concatenate(arrays).reshape(len(arrays), *arrays[0].shape)


def _batch_size(fusion: Fusion) -> int:
    return min(BATCH_ROWS, 1 + BATCH_ENTRIES // len(fusion.estimator.state_names) ** 2)
