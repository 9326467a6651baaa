"""From records to the rows of a result, a batch at a time so that NumPy does the work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.offline.records import Record, feed, inputs_first

BATCH_ROWS = 1000


@dataclass(frozen=True)
class Batch:
    """Consecutive rows. The arrays have one entry a row."""

    outputs: list[Output]
    stamps: list[int]
    states: Array
    deviations: Array
    arrival_traces: Array


def outputs_of(fusion: Fusion, records: Iterable[Record]) -> Iterator[Output]:
    """Feed every record, and yield every estimate that the node would publish."""
    for record in inputs_first(fusion, records):
        yield from feed(fusion, record)
    yield from fusion.flush()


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


def batches_of(rows: Iterator[Output]) -> Iterator[Batch]:
    """Gather rows into batches."""
    while outputs := list(islice(rows, BATCH_ROWS)):
        estimates = [output.estimate for output in outputs]
        variances = np.array([each.covariance.diagonal() for each in estimates])
        yield Batch(
            outputs,
            [output.stamp for output in outputs],
            np.array([each.state for each in estimates]),
            np.sqrt(np.maximum(variances, 0.0)),
            np.array([each.arrival_covariance.diagonal() for each in estimates]).sum(axis=1),
        )
