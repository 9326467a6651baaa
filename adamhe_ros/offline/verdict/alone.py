"""What a sensor's own earlier readings say of its hidden ones: the least that a file must beat."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.verdict.hiding import Track

LINE_READINGS = (1, 2, 4, 8, 16, 32)  # that a line is drawn through. One reading is simply held.


def distances_alone(track: Track, length: float) -> Array:
    """Return how far each way of going straight on misses each probed reading, a row a way.

    A range goes on from those to the same anchor, and is NaN unless that was heard lately.
    """
    which = np.unique(track.anchors, axis=0, return_inverse=True)[1].ravel()
    values = track.in_metres(track.values)
    distances = np.full((len(LINE_READINGS), len(which)), np.nan)
    for anchor in np.unique(which[track.is_probed]):
        seen = np.flatnonzero((which == anchor) & (track.stretches < 0))
        probes = np.flatnonzero((which == anchor) & track.is_probed)
        probes = probes[probes > seen[0]] if len(seen) else probes[:0]
        last = seen.searchsorted(probes) - 1
        is_recent = track.times[probes] - track.times[seen[last]] < 2 * length
        probes, last = probes[is_recent], last[is_recent]
        for row, count in enumerate(LINE_READINGS):
            used = seen[np.maximum(last[:, None] - np.arange(count), 0)]
            t, y = track.times[used] - track.times[probes, None], values[used]
            spread = t - t.mean(axis=1, keepdims=True)
            slopes = (spread[..., None] * (y - y[:, :1])).sum(axis=1) / (
                (spread**2).sum(axis=1)[:, None] + 1e-9
            )
            guesses = y.mean(axis=1) - slopes * t.mean(axis=1)[:, None]
            distances[row, probes] = np.linalg.norm(values[probes] - guesses, axis=1)
    return distances[:, track.is_probed]
