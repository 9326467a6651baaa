"""A model's step under an input that changes within it, where the mean input would be wrong."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Dynamics, signal_over
from adamhe_ros.core.models.editions import by_edition
from adamhe_ros.core.window.inputs import InputHistory, Mark

Step = tuple[Array, Array, Array]  # f, df/dx and df/dw
KEPT_CORRECTIONS = 5000
REUSE_RANGE = 0.02  # of a state's size, by which it may move before a correction is found again


class _Correction(NamedTuple):
    """What the pieces of an input add to the step under its mean, at one state and noise."""

    mark: Mark
    u: list[float]
    point: Array  # [0, x, w]
    reach: Array  # by which x may move
    added: Array  # [f | df/dx | df/dw]


def is_mean_enough(model: Dynamics) -> bool:
    """Tell whether a model's steps depend on nothing but the mean of the input."""
    return not model.inputs or (model.is_linear and not model.is_continuous)


def step_through(
    model: Dynamics, inputs: InputHistory, x: Array, w: Array, start: float, end: float
) -> Step:
    """Return a step under the inputs that act in it. A continuous model's may go back.

    A continuous model goes through the pieces of the input in turn. A discrete one cannot take
    part of a step, so it takes the mean of its steps under each piece.
    """
    if model.signal:
        return model.step(x, signal_over(model.signal, start, end), w, end - start)
    span = (start, end) if start <= end else (end, start)
    if is_mean_enough(model) or not (pieces := inputs.pieces(*span)):
        return model.step(x, inputs.over(*span), w, end - start)
    edges, U = pieces if start <= end else (pieces[0][::-1], pieces[1][::-1])
    if not model.is_continuous:
        X, W = np.tile(x, (len(U), 1)), np.tile(w, (len(U), 1))
        F, A, G = model.transition(X, U, W, np.full(len(U), end - start))
        shares = np.diff(edges) / (end - start)
        mean = F[0] + shares.dot(wrap(F - F[0], model.angles))
        return mean, np.tensordot(shares, A, 1), np.tensordot(shares, G, 1)
    A, G = np.eye(len(x)), np.zeros((len(x), len(w)))
    for u, dt in zip(U, np.diff(edges).tolist(), strict=True):
        x, a, g = model.step(x, u, w, dt)
        A, G = a.dot(A), a.dot(G) + g
    return x, A, G


def take_steps(
    model: Dynamics,
    spans: tuple[Array, Array],
    X: Array,
    U: Array,
    W: Array,
    editions: Sequence[Any],
    held: InputHistory | None,
) -> Step:
    """Return K steps, each under its own edition. `held` has the inputs, if they vary in any."""
    points = X, U, W, spans[1] - spans[0]
    steps: Step = by_edition(model, editions, model.transition, *points)
    return _corrected(model, held, spans, points, editions, steps) if held else steps


def _corrected(
    model: Dynamics,
    inputs: InputHistory,
    spans: tuple[Array, Array],
    points: Sequence[Array],
    editions: Sequence[Any],
    steps: Step,
) -> Step:
    """Return K steps under the inputs that act in them, given those under one input each.

    `spans` has their starts and ends, and `points` the arguments of `transition` for `steps`.
    A step may have thousands of pieces, so what they add is kept from one solve to the next.
    """
    (X, U, W, _), kept, n = points, inputs.corrections, steps[0].shape[1]
    M, Z = _joined(*steps), np.concatenate((np.zeros((len(X), 1)), X, W), axis=1)
    keys, mean_inputs = list(zip(spans[0].tolist(), spans[1].tolist(), strict=True)), U.tolist()

    def worked_out(k: int) -> _Correction:
        with model.as_of(editions[k] if model.edition is not None else None):
            exact = step_through(model, inputs, X[k], W[k], *keys[k])
        added = _joined(*exact) - M[k]
        wrap(added[:, 0], model.angles)
        reach = REUSE_RANGE * (abs(X[k]) + abs(exact[0] - X[k]))
        if len(kept) >= KEPT_CORRECTIONS:
            kept.clear()
        found = _Correction(inputs.mark(), mean_inputs[k], Z[k].copy(), reach, added)
        kept[keys[k]] = found
        return found

    rows, corrections = [], []
    for k, (start, end) in enumerate(keys):
        found = kept.get((start, end))
        is_valid = found and found.u == mean_inputs[k]
        if not (found and is_valid and inputs.is_unchanged(found.mark, max(start, end))):
            if start == end or (start < end and not inputs.may_vary(start, end)):
                continue
            found = worked_out(k)
        rows.append(k)
        corrections.append(found)
    if not rows:
        return steps
    moved = Z[rows] - np.array([each.point for each in corrections])
    if not model.is_linear:
        is_far = abs(moved[:, 1 : 1 + n]) > np.array([each.reach for each in corrections])
        for i in np.flatnonzero(is_far.any(axis=1)).tolist():
            corrections[i], moved[i] = worked_out(rows[i]), 0.0
    added = np.array([each.added for each in corrections])
    added[:, :, :1] += added @ moved[:, :, None]
    M[rows] += added
    return M[:, :, 0].copy(), M[:, :, 1 : 1 + n].copy(), M[:, :, 1 + n :].copy()


def _joined(f: Array, A: Array, G: Array) -> Array:
    return np.concatenate((f[..., None], A, G), axis=-1)
