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


def integrate(times: Array, table: Array, last: int, samples: Array, interval: float) -> None:
    """Write a row for each sample after the first, which has the row `last`.

    A sample is a time, a force and a rate. `interval` is the usual time between two.
    """
    given, rows, room = views.of(samples), views.of(table), np.zeros((5, 3, 3))
    stamps, work = views.row(views.of(times), 0), views.stack(room)
    views.require(given.shape[1] == 7 and rows.shape[1] == COLUMNS and given.shape[0] > 0)
    views.require(last >= 0 and last + given.shape[0] <= min(len(times), rows.shape[0]))
    before, after = views.at(work, 0), views.at(work, 1)
    spare, other = views.at(work, 2), views.at(work, 3)
    kick, gravity, turning = _vector(work, 0), _vector(work, 1), _vector(work, 2)
    stamps[last] = views.entry(given, 0, 0)
    matrices.copy(_matrix(views.line(rows, last), TURN), after)
    matrices.add_applied(after, views.span(given, 0, 1, 3), gravity, 1.0)
    start = _index(views.of(times), last + 1, stamps[last] - GRAVITY_SECONDS)
    if start < last:
        matrices.copy(views.span(rows, last, VELOCITY, 3), gravity)
        matrices.add(views.span(rows, start, VELOCITY, 3), gravity, -1.0)
        matrices.scale(gravity, 1 / (stamps[last] - stamps[start]))
    for s in range(1, given.shape[0]):
        k, seconds = last + s, views.entry(given, s, 0) - views.entry(given, s - 1, 0)
        is_blind, row = seconds > LONGEST_BRIDGED, views.line(rows, k)
        stamps[k], weight = views.entry(given, s, 0), 0.0 if is_blind else seconds / 2
        matrices.copy(views.line(rows, k - 1), row)
        old, new = views.row(rows, k - 1), views.row(rows, k)
        for i in range(6):
            change = (views.entry(given, s, 1 + i) + views.entry(given, s - 1, 1 + i)) * weight
            new[SUMS + i] += change
            views.put(turning, 0, i % 3, change)  # which leaves the rate's
        matrices.copy(after, before)
        rotations.set_exp(turning, spare)
        matrices.multiply(before, spare, after)
        matrices.clear(kick)
        matrices.add(gravity, kick, seconds if is_blind else 0.0)
        matrices.add_applied(before, views.span(given, s - 1, 1, 3), kick, weight)
        matrices.add_applied(after, views.span(given, s, 1, 3), kick, weight)
        matrices.copy(after, _matrix(row, TURN))
        matrices.add(before, _matrix(row, BY_BIAS), seconds / 2)
        matrices.add(after, _matrix(row, BY_BIAS), seconds / 2)
        matrices.copy(_matrix(row, BY_BIAS), other)
        matrices.add(_matrix(views.line(rows, k - 1), BY_BIAS), other, 1.0)
        for i in range(3):
            new[VELOCITY + i] += views.entry(kick, 0, i)
            new[POSITION + i] += (new[VELOCITY + i] + old[VELOCITY + i]) * seconds / 2
        _add_turning(kick, other, row, 0.5, spare)
        if is_blind or seconds > max(SHORTEST_GAP, GAP_INTERVALS * interval):
            share = min(seconds / WHOLLY_BLIND, 1.0)
            new[BLIND] += seconds * share * share


def summaries(times: Array, table: Array, count: int, starts: Array, ends: Array) -> Array:
    """Return the summary of each step, from the first `count` rows. A step may go back."""
    rows, stamps, since, until = views.of(table), views.of(times), views.of(starts), views.of(ends)
    views.require(2 <= count <= min(stamps.shape[1], rows.shape[0]) and rows.shape[1] == COLUMNS)
    views.require(since.shape[1] == until.shape[1])
    found, room = np.empty((since.shape[1] + 1, COLUMNS)), np.empty((5, 3, 3))
    out, work, known = views.of(found), views.stack(room), views.corner(stamps, 1, count)
    first, turned, vector = views.line(out, since.shape[1]), views.at(work, 3), _vector(work, 0)
    for k in range(since.shape[1]):
        step, start, end = views.line(out, k), views.entry(since, 0, k), views.entry(until, 0, k)
        _interpolate(known, rows, start, first, work)
        _interpolate(known, rows, end, step, work)
        _count_from(first, end - start, step, turned)
        for column in range(VELOCITY, BY_BIAS, 3):
            matrices.multiply(views.span(step, 0, column, 3), _matrix(first, TURN), vector)
            matrices.copy(vector, views.span(step, 0, column, 3))
        for i in range(3):
            part = _matrix(step, TURN if i == 0 else BY_BIAS if i == 1 else BY_TURNING)
            matrices.multiply(views.turned(_matrix(first, TURN)), part, turned)
            matrices.copy(turned, part)
    return found[: since.shape[1]]


def rebase(times: Array, table: Array) -> None:
    """Count the sums from the first row on, or they would lose their digits within days."""
    rows, stamps, first, room = views.of(table), views.of(times), table[0].copy(), np.empty((3, 3))
    views.require(stamps.shape[1] == rows.shape[0] and rows.shape[1] == COLUMNS)
    for k in range(rows.shape[0]):
        seconds = views.entry(stamps, 0, k) - views.entry(stamps, 0, 0)
        _count_from(views.of(first), seconds, views.line(rows, k), views.of(room))


def _vector(work: Array, i: int) -> Array:
    return views.line(views.at(work, 4), i)


def _matrix(row: Array, column: int) -> Array:
    return views.folded(row, 0, column, 3, 3)


def _count_from(first: Array, seconds: float, row: Array, spare: Array) -> None:
    """Have a row's sums count from another row, which is so many seconds earlier."""
    size = COLUMNS - VELOCITY
    matrices.add(views.span(first, 0, VELOCITY, size), views.span(row, 0, VELOCITY, size), -1.0)
    matrices.add(views.span(first, 0, VELOCITY, 3), views.span(row, 0, POSITION, 3), -seconds)
    _add_turning(views.span(row, 0, VELOCITY, 3), _matrix(first, BY_BIAS), row, -1.0, spare)


def _add_turning(v: Array, M: Array, row: Array, scale: float, spare: Array) -> None:
    """Add scale [v]× M to a row's N."""
    rotations.set_skew(v, scale, spare)
    matrices.add_product(spare, M, _matrix(row, BY_TURNING), 1.0)


def _index(times: Array, count: int, time: float) -> int:
    """Return the first of so many times that is not before this one, or else the last."""
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        if views.entry(times, 0, middle) < time:
            low = middle + 1
        else:
            high = middle
    return low


def _interpolate(times: Array, rows: Array, time: float, out: Array, work: Array) -> None:
    k = max(_index(times, times.shape[1], time), 1)
    span = views.entry(times, 0, k) - views.entry(times, 0, k - 1)
    share = max(time - views.entry(times, 0, k - 1), 0.0) / span
    old, new, row, gained = (
        views.row(rows, k - 1),
        views.row(rows, k),
        views.row(out, 0),
        _vector(work, 0),
    )
    for i in range(COLUMNS):
        row[i] = old[i] + (new[i] - old[i]) * share
    for i in range(3):
        views.put(gained, 0, i, row[VELOCITY + i] - old[VELOCITY + i])
        row[POSITION + i] -= views.entry(gained, 0, i) * span * (1 - share) / 2
    C, square, spare = views.at(work, 0), views.at(work, 1), views.at(work, 2)
    matrices.copy(_matrix(views.line(rows, k), BY_BIAS), square)
    matrices.add(_matrix(out, BY_BIAS), square, -1.0)
    _add_turning(gained, square, out, -0.5, spare)
    # Make it a rotation again: C (3 I - Cᵀ C) / 2.
    matrices.copy(_matrix(out, TURN), C)
    matrices.multiply(views.turned(C), C, square)
    matrices.scale(_matrix(out, TURN), 1.5)
    matrices.add_product(C, square, _matrix(out, TURN), -0.5)
