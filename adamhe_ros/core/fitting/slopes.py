"""The gradient of a stretch's log-likelihood by the unknowns, and its curvature.

With the states integrated out, the measurements are Gaussian: r ~ N(0, V). The gradient by a
variance is half of its residuals' sum of squares, less the expected sum. The curvature is the
average information of Gilmour, Thompson and Cullis (1995), vᵢᵀ V⁻¹ vⱼ, where vᵢ is the part of the
data that unknown i explains. That takes one more sweep of the means for each unknown.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.stretch import SolvedStretch
from adamhe_ros.core.fitting.unknowns import EffectMatrices
from adamhe_ros.core.window.problem import multipliers_of

ROOT_HALF = math.sqrt(0.5)


class Derivatives(NamedTuple):
    """Of a stretch's log-likelihood, by the unknowns. Those of several stretches add up."""

    gradient: Array
    information: Array
    held: Array  # the sum of squares of each unknown's residuals, in variances
    expected: Array  # what that sum should be, if the guess is right


def slopes(effects: EffectMatrices, found: SolvedStretch) -> Derivatives:
    """Return the derivatives at the guess under which a stretch was solved."""
    G, mu, posterior = found.linear.G, found.multipliers, found.posterior
    stages, n = mu.shape
    P, later = posterior.covariances[:, :n, :n], posterior.arrays["information"][:stages, :n, :n]
    pulls, first = (mu[1:, None] @ G)[:, 0], found.prior.dot(mu[0])
    on_noises = effects.noises * found.cut_slopes
    parts = [
        (on_noises, (pulls * found.noises).sum(axis=0), found.taken.sum(axis=0)),
        (effects.priors, mu[0] * first, (later[0] * P[0]).sum(axis=1)),
    ]
    means = effects.noises.dot(found.mean_slopes)
    gradient = means.dot(pulls.sum(axis=0))

    # Each unknown's v, as a shift of the steps' ends and of the sensors' predictions.
    steps = np.zeros((stages, n, len(gradient)))
    steps[0] = ROOT_HALF * first[:, None] * effects.priors.T
    steps[1:] = G @ (ROOT_HALF * found.noises[:, :, None] * on_noises.T + means.T)
    for i in np.flatnonzero(effects.fading.any(axis=0)):
        kept = found.linear.A[:, i, i]
        change = -kept * np.log(kept)
        moved = change * found.states[:-1, i]
        carried = posterior.arrays["closed"][1:stages, :n] @ P[:-1, :, i, None]
        hidden = (later[1:, i] * carried[:, :, 0]).sum(axis=1)
        gradient += effects.fading[:, i] * (moved.dot(mu[1:, i]) - change.dot(hidden))
        steps[1:, i] += moved[:, None] * effects.fading[:, i]
    shifts = []
    for each in found.sensors:
        on_channels, delay = effects.channels(each.sensor), effects.delay(each.sensor)
        noises = each.noises * each.is_informative
        parts.append(
            (
                on_channels,
                (each.pulls * noises).sum(axis=0),
                (each.shares * each.is_informative).sum(axis=0),
            )
        )
        gradient -= delay * (each.pulls * each.slopes).sum()
        shifts.append(
            ROOT_HALF * noises[:, :, None] * on_channels.T - each.slopes[:, :, None] * delay
        )
    information = information_of(found, steps, shifts)
    gradient += sum(marks.dot(held - expected) for marks, held, expected in parts) / 2
    held, expected = (np.sum([np.abs(part[0]).dot(part[k]) for part in parts], 0) for k in (1, 2))
    return Derivatives(gradient, information, held, expected)


def information_of(found: SolvedStretch, steps: Array, shifts: Sequence[Array]) -> Array:
    """Return vᵀ V⁻¹ v. Each column is a v, which shifts the steps' ends and the predictions."""
    posterior, seen = found.posterior, np.zeros_like(steps)
    for each, shift in zip(found.sensors, shifts, strict=True):
        firsts = np.flatnonzero(np.diff(each.stages, prepend=-1))
        weighed = each.H.transpose(0, 2, 1) @ each.precisions @ shift
        seen[each.stages[firsts]] += np.add.reduceat(weighed, firsts)
    forces, moves = np.empty((2, *steps.shape))
    for j in range(steps.shape[2]):
        posterior.respond(-steps[:, :, j], seen[:, :, j])
        forces[:, :, j] = multipliers_of(posterior)
        moves[:, :, j] = posterior.means[:, : steps.shape[1]]
    information = _paired(steps, forces)
    for each, shift in zip(found.sensors, shifts, strict=True):
        information += _paired(shift, each.precisions @ (shift - each.H @ moves[each.stages]))
    return (information + information.T) / 2


def _paired(left: Array, right: Array) -> Array:
    columns = left.shape[-1]
    return np.asarray(left.reshape(-1, columns).T.dot(right.reshape(-1, columns)))
