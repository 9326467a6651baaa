"""How the end of an integrated stage depends on its start, from one Jacobian J a step."""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views

# The matrices to work in: the powers of M = J h, the two series in them, and one to spare.
FIRST, SQUARE, CUBE, FOURTH, EXPONENTIAL, MEAN, SPARE, MATRICES = range(8)


def sensitivities(J: Array, dt: Array, count: int) -> tuple[Array, Array, list[float]]:
    """Return each stage's slopes by its first state and by a constant rate, and its longest step.

    A stage has `count` steps, and the longest is in time constants.
    """
    slopes, durations = views.stack(J), views.of(dt)
    n, stages, reaches = slopes.shape[1], durations.shape[1], []
    views.require(slopes.shape[0] == stages * count and slopes.shape[2] == n)
    found, room = (np.empty((stages, n, n)), np.empty((stages, n, n))), np.empty((MATRICES, n, n))
    A, R, work = views.stack(found[0]), views.stack(found[1]), views.stack(room)
    exponential, mean, spare = (
        views.at(work, EXPONENTIAL),
        views.at(work, MEAN),
        views.at(work, SPARE),
    )
    for k in range(stages):
        h, total = views.entry(durations, 0, k) / count, 0.0
        for step in range(count):
            matrices.copy(views.at(slopes, k * count + step), views.at(work, FIRST))
            matrices.scale(views.at(work, FIRST), h)
            total += _expand(work)
            matrices.scale(mean, h)
            if step:
                matrices.add_product(exponential, views.at(R, k), mean, 1.0)
                matrices.multiply(exponential, views.at(A, k), spare)
            matrices.copy(spare if step else exponential, views.at(A, k))
            matrices.copy(mean, views.at(R, k))
        reaches.append(math.pow(total / count, 1.0 / 12))
    return found[0], found[1], reaches


def _expand(work: Array) -> float:
    """Set exp(M) and its mean over the step, to the fourth order. Return the trace of |M³|⁴.

    Its twelfth root is close above the largest eigenvalue of M, whatever the units.
    """
    M, square, cube = views.at(work, FIRST), views.at(work, SQUARE), views.at(work, CUBE)
    fourth, n, total = views.at(work, FOURTH), M.shape[0], 0.0
    matrices.multiply(M, M, square)
    matrices.multiply(M, square, cube)
    matrices.multiply(M, cube, fourth)
    for i in range(n):
        a, b, c = views.row(M, i), views.row(square, i), views.row(cube, i)
        d, mean = views.row(fourth, i), views.row(views.at(work, MEAN), i)
        exponential = views.row(views.at(work, EXPONENTIAL), i)
        for j in range(n):
            exponential[j] = (i == j) + a[j] + b[j] / 2 + c[j] / 6 + d[j] / 24
            mean[j], c[j] = (i == j) + a[j] / 2 + b[j] / 6 + c[j] / 24, abs(c[j])
    matrices.multiply(cube, cube, square)
    for i in range(n):
        total += matrices.dot(views.line(square, i), views.turned(views.part(square, 0, i, n, 1)))
    return total
