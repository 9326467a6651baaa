"""An IMU's samples, integrated once, so that any step is a difference between two rows.

With C the rotation that the gyro alone gives, ω its rate and f the specific force, a row has

    C,  V = ∫ C f,  P = ∫ V,  M = ∫ C,  N = ∫ [C f]× M,  ∫ f,  ∫ ω,  and the seconds without data.

M and N say how a step changes with the biases, so nothing is integrated again when those do. A
step's summary has the same columns, counted from its start and in the body's axes there.
"""

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, rotations, views

STARTS = 0, 9, 12, 15, 24, 33, 39, 40
TURN, VELOCITY, POSITION, BY_BIAS, BY_TURNING, SUMS, BLIND, COLUMNS = STARTS
SHORTEST_GAP, GAP_INTERVALS = 0.025, 2.5  # seconds and usual intervals: a gap is longer than both
LONGEST_BRIDGED = 0.25  # seconds; across a longer gap the body is taken to keep its velocity
WHOLLY_BLIND = 0.5  # seconds, of a gap whose ends say nothing of its middle
GRAVITY_SECONDS = 2.0  # over which the mean of C f is mostly gravity


def first_rows(count: int) -> Array:
    """Return room for rows, of which the first is that of a first sample."""
    rows = np.zeros((count, COLUMNS))
    rows[0, TURN:VELOCITY] = np.eye(3).ravel()
    return rows


def integrate(times: Array, rows: Array, last: int, samples: Array, interval: float) -> None:
    """Write a row for each sample after the first, which has the row `last`.

    A sample is a time, a force and a rate. `interval` is the usual time between two.
    """
    views.require(samples.shape[1] == 7 and rows.shape[1] == COLUMNS and samples.shape[0] > 0)
    views.require(last >= 0 and last + samples.shape[0] <= min(times.shape[0], rows.shape[0]))
    work = np.zeros((6, 3, 3))
    before, after, spare, other = (
        views.at(work, 0),
        views.at(work, 1),
        views.at(work, 2),
        views.at(work, 3),
    )
    kick, gravity, turning = vector(work, 4, 0), vector(work, 4, 1), vector(work, 4, 2)
    times[last] = samples[0, 0]
    unfold(views.line(rows, last), TURN, after)
    matrices.add_applied(after, views.part(views.whole(samples), 0, 1, 1, 3), gravity, 1.0)
    start = _index(times, last + 1, times[last] - GRAVITY_SECONDS)
    for i in range(3 if start < last else 0):
        change = rows[last, VELOCITY + i] - rows[start, VELOCITY + i]
        work[4, 1, i] = change / (times[last] - times[start])
    for s in range(1, samples.shape[0]):
        k, seconds = last + s, samples[s, 0] - samples[s - 1, 0]
        is_blind, row = seconds > LONGEST_BRIDGED, views.line(rows, k)
        times[k], weight = samples[s, 0], 0.0 if is_blind else seconds / 2
        matrices.copy(views.line(rows, k - 1), row)
        for i in range(6):
            change = (samples[s, 1 + i] + samples[s - 1, 1 + i]) * weight
            rows[k, SUMS + i] += change
            work[4, 2, i % 3] = change  # which leaves the rate's
        matrices.copy(after, before)
        rotations.set_exp(turning, spare)
        matrices.multiply(before, spare, after)
        matrices.clear(kick)
        matrices.add(gravity, kick, seconds if is_blind else 0.0)
        matrices.add_applied(before, views.part(views.whole(samples), s - 1, 1, 1, 3), kick, weight)
        matrices.add_applied(after, views.part(views.whole(samples), s, 1, 1, 3), kick, weight)
        for i in range(9):
            rows[k, TURN + i] = work[1, i // 3, i % 3]
            rows[k, BY_BIAS + i] += (work[0, i // 3, i % 3] + work[1, i // 3, i % 3]) * seconds / 2
            work[3, i // 3, i % 3] = rows[k, BY_BIAS + i] + rows[k - 1, BY_BIAS + i]
        for i in range(3):
            rows[k, VELOCITY + i] += work[4, 0, i]
            rows[k, POSITION + i] += (
                (rows[k, VELOCITY + i] + rows[k - 1, VELOCITY + i]) * seconds / 2
            )
        _add_turning(kick, other, row, 0.5, work)
        if is_blind or seconds > max(SHORTEST_GAP, GAP_INTERVALS * interval):
            share = min(seconds / WHOLLY_BLIND, 1.0)
            rows[k, BLIND] += seconds * share * share


def summaries(times: Array, rows: Array, count: int, starts: Array, ends: Array) -> Array:
    """Return the summary of each step, from the first `count` rows. A step may go back."""
    views.require(2 <= count <= min(times.shape[0], rows.shape[0]) and rows.shape[1] == COLUMNS)
    views.require(starts.shape[0] == ends.shape[0])
    out = found = np.empty((starts.shape[0], COLUMNS))
    first, work = np.empty((1, COLUMNS)), np.empty((6, 3, 3))
    start, part, turned = views.at(work, 0), views.at(work, 1), views.at(work, 3)
    for k in range(starts.shape[0]):
        step = views.line(out, k)
        _interpolate(times, rows, count, starts[k], views.whole(first), work)
        _interpolate(times, rows, count, ends[k], step, work)
        for i in range(VELOCITY, COLUMNS):
            out[k, i] -= first[0, i]
        for i in range(3):
            out[k, POSITION + i] -= first[0, VELOCITY + i] * (ends[k] - starts[k])
        unfold(views.whole(first), BY_BIAS, part)
        _add_turning(views.part(step, 0, VELOCITY, 1, 3), part, step, -1.0, work)
        unfold(views.whole(first), TURN, start)
        for column in range(VELOCITY, BY_BIAS, 3):
            matrices.multiply(views.part(step, 0, column, 1, 3), start, vector(work, 4, 0))
            matrices.copy(vector(work, 4, 0), views.part(step, 0, column, 1, 3))
        for i in range(3):
            column = TURN if i == 0 else BY_BIAS if i == 1 else BY_TURNING
            unfold(step, column, part)
            matrices.multiply(views.turned(start), part, turned)
            _fold(turned, step, column)
    return found


def rebase(times: Array, rows: Array) -> None:
    """Count the sums from the first row on, or they would lose their digits within days."""
    views.require(0 < times.shape[0] == rows.shape[0] and rows.shape[1] == COLUMNS)
    work = np.empty((6, 3, 3))
    unfold(views.line(rows, 0), BY_BIAS, views.at(work, 0))
    for k in range(rows.shape[0] - 1, -1, -1):
        for i in range(3):
            rows[k, POSITION + i] -= rows[0, VELOCITY + i] * (times[k] - times[0])
        for i in range(VELOCITY, COLUMNS):
            rows[k, i] -= rows[0, i]
        row = views.line(rows, k)
        _add_turning(views.part(row, 0, VELOCITY, 1, 3), views.at(work, 0), row, -1.0, work)


def vector(work: Array, which: int, i: int) -> Array:
    """Return a row of one of a stack of matrices."""
    return views.part(views.at(work, which), i, 0, 1, 3)


def unfold(row: Array, column: int, out: Array) -> None:
    """Copy the matrix that starts at a column."""
    for i in range(3):
        matrices.copy(views.part(row, 0, column + 3 * i, 1, 3), views.part(out, i, 0, 1, 3))


def _fold(matrix: Array, row: Array, column: int) -> None:
    for i in range(3):
        matrices.copy(views.part(matrix, i, 0, 1, 3), views.part(row, 0, column + 3 * i, 1, 3))


def _add_turning(v: Array, M: Array, row: Array, scale: float, work: Array) -> None:
    """Add scale [v]× M to a row's N. This overwrites work[2] and work[5]."""
    cross, N = views.at(work, 2), views.at(work, 5)
    rotations.set_skew(v, scale, cross)
    unfold(row, BY_TURNING, N)
    matrices.add_product(cross, M, N, 1.0)
    _fold(N, row, BY_TURNING)


def _index(times: Array, count: int, time: float) -> int:
    """Return the first of so many times that is not before this one, or else the last."""
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        if times[middle] < time:
            low = middle + 1
        else:
            high = middle
    return low


def _interpolate(
    times: Array, rows: Array, count: int, time: float, out: Array, work: Array
) -> None:
    k = max(_index(times, count, time), 1)
    span, row = times[k] - times[k - 1], views.row(out, 0)
    share = max(time - times[k - 1], 0.0) / span
    for i in range(COLUMNS):
        row[i] = rows[k - 1, i] + (rows[k, i] - rows[k - 1, i]) * share
    for i in range(3):
        work[4, 0, i] = row[VELOCITY + i] - rows[k - 1, VELOCITY + i]
        row[POSITION + i] -= work[4, 0, i] * span * (1 - share) / 2
    for i in range(9):
        work[1, i // 3, i % 3] = rows[k, BY_BIAS + i] - row[BY_BIAS + i]
    _add_turning(vector(work, 4, 0), views.at(work, 1), out, -0.5, work)
    # Make it a rotation again: C (3 I - Cᵀ C) / 2.
    C, square, better = views.at(work, 0), views.at(work, 1), views.at(work, 3)
    unfold(out, TURN, C)
    matrices.multiply(views.turned(C), C, square)
    matrices.clear(better)
    matrices.add(C, better, 1.5)
    matrices.add_product(C, square, better, -0.5)
    _fold(better, out, TURN)
