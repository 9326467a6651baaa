"""Fit an explanation's values to the innovations, by Gauss-Newton with slopes from further runs."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.diagnosis.explanations import (
    AXES,
    DELAY,
    NOISY,
    SCALE,
    SKID,
    Account,
    Effect,
    Explanation,
    effect_of,
)
from adamhe_ros.diagnosis.history import History, Run

Result = TypeVar("Result")
Steps = Generator[None, None, Result]  # it yields after each run, so that it can be put off

MOST_STEPS, LEAST_GAIN, NEGLIGIBLE = 5, 1.0, 0.02
LOSS_SCALE = 4.0  # deviations, of a Cauchy loss
NUDGE = 0.02  # for the slopes: a share of a scale, or in its unit. That of a delay is a stage.
LIMITS = {SKID: (0.3, 0.95), DELAY: (0.25, 25.0)}  # the second in stages
SMALLEST_SCALE = 1e-4
UNHEARD = 1e3  # factor on a noise, at which its readings no longer move the estimate


def fitted(
    history: History, run: Run, others: Account, own: Explanation
) -> Steps[Explanation | None]:
    """Return the explanation with better values, unless it is best to change nothing.

    The run must be one under the `others`.
    """
    least, best, tried = math.inf, own, own
    for _ in range(MOST_STEPS):
        z = yield from _innovations(history, run, others, tried)
        loss = LOSS_SCALE**2 * float(np.log1p((z / LOSS_SCALE) ** 2).sum())
        gain, (least, best) = least - loss, min((least, best), (loss, tried))
        if not gain > LEAST_GAIN:
            break
        tried, expected = yield from _step(history, run, others, tried, z)
        if expected < LEAST_GAIN:  # so short a step needs no check
            best = tried if expected > NEGLIGIBLE else best
            break
    return None if effect_of(best) == Effect() else best


def regressed(history: History, run: Run, others: Account, own: Explanation) -> Steps[Explanation]:
    """Fit the values to what the other sensors say. This works where a gate is locked, too."""
    others = *others, Explanation(NOISY, own.tracks, (UNHEARD,), own.start, own.end)
    z = yield from _innovations(history, run, others, own)
    return (yield from _step(history, run, others, own, z))[0]


def _innovations(history: History, run: Run, others: Account, own: Explanation) -> Steps[Array]:
    out = history.new_innovations()
    history.misfit(run, (*others, own), out=out)
    yield
    return out.ravel()


def _step(
    history: History, run: Run, others: Account, own: Explanation, z: Array
) -> Steps[tuple[Explanation, float]]:
    """Return the next values to try, and the gain that is expected of them."""
    values, size = np.array(own.values), len(own.values)
    size = max(size - 9, 1) if own.kind == AXES else size  # its angles
    unit = history.subject.period if own.kind == DELAY else 1.0
    nudge = unit if own.kind == DELAY else NUDGE
    nudge *= values[0] if own.kind in (SCALE, SKID) else 1.0
    slopes = np.empty((size, len(z)))
    for i in range(size):
        nudged = own._replace(values=tuple((values + nudge * np.eye(len(values))[i]).tolist()))
        slopes[i] = ((yield from _innovations(history, run, others, nudged)) - z) / nudge
    weighted = slopes / (1 + (z / LOSS_SCALE) ** 2)
    change = np.linalg.solve(weighted @ slopes.T + 1e-15 * np.eye(size), weighted @ z)
    values[:size] -= change
    values[0] = unit * np.clip(values[0] / unit, *LIMITS.get(own.kind, (-math.inf, math.inf)))
    if not np.isfinite(values).all() or (own.kind == SCALE and abs(values[0]) < SMALLEST_SCALE):
        return own, 0.0
    return own._replace(values=tuple(values.tolist())), float(change @ weighted @ z)
