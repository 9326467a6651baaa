"""Decide whether one verdict on a robot is clearly better than another."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.tails import student
from adamhe_ros.fusion.status import expected_median
from adamhe_ros.offline.tuning.judging import BLOCKS, TRANSIENT_SHARE
from adamhe_ros.offline.verdict.verdict import SensorVerdict, Verdict

HONEST_SHARE = 0.9  # of the hidden readings within the 95% ellipse
TOO_WIDE = 3.0  # the predicted deviations, over the usual ones
OUTLYING = 4.5  # times the median residual, which is three deviations
TAILS = 4.0  # degrees of freedom of their errors
# Times the error before: what chance adds, and what mending a file that fails may cost.
SAME_ERROR, MENDED_ERROR = 1.02, 1.25
BARE_ERROR = 0.8  # and what it takes with no other sensor, where a lagging path predicts well too


def is_better(new: Verdict, old: Verdict, errors: float) -> bool:
    """Tell whether hidden readings are no further off, and the readings gain by some errors.

    They gain by being nearer. To be likelier counts only where the old covariance is clearly wrong:
    a slightly better one makes no estimate better, and may be chance.
    """
    if [e.name for e in new.sensors] != [e.name for e in old.sensors] or new.absurd:
        return False
    # A wrong lever arm, for one, moves the estimate and hardly the readings' predictions.
    if len(new.contradicted) > len(old.contradicted):
        return False
    pairs = list(zip(new.sensors, old.sensors, strict=True))
    is_dishonest = not all(map(_is_honest, old.sensors))
    # A gain that the sensor's own noise drowns on the stretches shows in all its other readings.
    is_clear = any(
        (found := np.hstack([gains(*pair) for pair in pairs])[: 1 + is_dishonest]).shape[1] > 1
        and np.any(found.mean(1) > errors * found.std(1) / math.sqrt(found.shape[1] - 1))
        for gains in (_hidden_gains, _seen_gains)
    )
    allowed = MENDED_ERROR if new.passes and not old.passes else SAME_ERROR
    if old.passes and not old.sensors[0].is_carried:
        allowed = BARE_ERROR
    is_near = all(ours.error <= allowed * max(theirs.error, 1e-9) for ours, theirs in pairs)
    return is_clear and is_near and (new.passes or not old.passes)


def _is_honest(sensor: SensorVerdict) -> bool:
    usual = np.nanmedian(sensor.misses.squares) / expected_median(sensor.channels)
    return bool(sensor.share >= HONEST_SHARE and usual > TOO_WIDE**-2)


def _hidden_gains(ours: SensorVerdict, theirs: SensorVerdict) -> Array:
    """Return two rows: by how much each stretch's readings are nearer, and likelier."""
    costs = np.array(
        [
            _costs(
                e.misses.distances / max(theirs.error, 1e-9),
                e.channels,
                e.misses.squares,
                e.misses.log_determinants,
            )
            for e in (theirs, ours)
        ]
    )
    worst = np.nanmax(costs, axis=(0, 2), keepdims=True)  # so that losing a reading never pays
    before, after = np.where(np.isfinite(costs), costs, worst)
    return _means(before - after, ours.stretches)


def _seen_gains(ours: SensorVerdict, theirs: SensorVerdict) -> Array:
    """Return the same for blocks of the readings that were not hidden."""
    if ours.seen.shape != theirs.seen.shape:
        return np.zeros((2, 0))
    both = np.isfinite((ours.seen + theirs.seen).sum(axis=1))
    both[: math.ceil(len(both) * TRANSIENT_SHARE)] = False
    if not both.any():
        return np.zeros((2, 0))
    old, new = theirs.seen[both], ours.seen[both]
    scales = OUTLYING * np.median(np.abs(old[:, 3:]), axis=0) + 1e-9
    before, after = (
        _costs(np.linalg.norm(e[:, 3:] / scales, axis=1), *e[:, :3].T) for e in (old, new)
    )
    return _means(before - after, np.arange(len(old)) * BLOCKS // len(old))


def _means(rows: Array, labels: NDArray[np.intp]) -> Array:
    which = np.unique(labels, return_inverse=True)[1]
    return np.array([np.bincount(which, each) / np.bincount(which) for each in rows])


def _costs(distances: Array, channels: Array | int, squares: Array, logs: Array) -> Array:
    """Return how far off each reading is, and how improbable. An outlier counts little."""
    return np.array(
        [np.log1p(distances**2), logs / 2 - student(TAILS, channels + 0 * logs, squares)]
    )
