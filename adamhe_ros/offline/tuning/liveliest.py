"""The part of a robot's long recording that is fitted. The rest only judges the result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.offline.records import Record
from adamhe_ros.sensors.reading import SECOND

FITTED_SECONDS, BLOCKS = 300.0, 10  # more would hardly move a variance, and takes much memory
FEWEST_RECORDS = 500  # in a block


def liveliest(fusion: Fusion, records: Sequence[Record]) -> Sequence[Record]:
    """Return the records of the minutes in which the readings vary most.

    With a given start, those are the first ones.
    """
    times = np.array([(each.receipt or each.content.stamp or 0) / SECOND for each in records])
    if not fusion.kind.body or not len(records):
        return records
    duration = np.subtract(*np.quantile(times, [0.99, 0.01])) / 0.98  # whatever stamps stray
    count = round(min(duration * BLOCKS / FITTED_SECONDS, len(records) / FEWEST_RECORDS))
    if count <= BLOCKS:
        return records
    blocks = np.arange(len(records)) * count // len(records)
    sources, spreads = np.array([each.source for each in records]), np.zeros(blocks[-1] + 1)
    for name, source in fusion.sources.items():
        size = len(source.channels)
        own = np.flatnonzero(sources == name).tolist()
        at = [i for i in own if len(records[i].content.values) == size]
        values = np.nan_to_num(np.reshape([records[i].content.values for i in at], (-1, size)))
        for block in np.unique(blocks[at]):
            spreads[block] += np.log(values[blocks[at] == block].std(axis=0) + 1e-6).sum()
    is_started = any(
        fusion.parameters[key] is not None for key in ("initial.pose", "initial.state")
    )
    first = 0 if is_started else int(np.convolve(spreads, np.ones(BLOCKS), "valid").argmax())
    start, end = blocks.searchsorted([first, first + BLOCKS]).tolist()
    return records[start:end]
