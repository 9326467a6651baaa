"""Newton's method on the unknowns, by turns with new weights and a new linearisation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting import tails
from adamhe_ros.core.fitting.slopes import Derivatives, slopes
from adamhe_ros.core.fitting.stretch import Stretch
from adamhe_ros.core.fitting.summary import FitSummary, summarised
from adamhe_ros.core.fitting.unknowns import EffectMatrices, Guess, Unknown
from adamhe_ros.core.models.base import Dynamics

# Of a logarithm, and of a delay in seconds. The prior decides only what the data leave open.
PRIOR_DEVIATIONS, LARGEST_STEPS, LARGEST_CHANGES = (4.0, 0.3), (3.0, 0.2), (math.log(1e6), 5.0)
SETTLED_STEPS = 0.15, 0.003  # smaller ones mean nothing, nor do those within half an error
FEWEST_STEPS, PROBING_STEPS = 5, 4


class Fit(NamedTuple):
    """The likeliest guess, and the run as it is under that guess."""

    guess: Guess
    errors: Array  # standard errors of the unknowns
    lone_errors: Array  # and of each, if the others were known
    is_settled: bool  # whether it stopped for lack of gain, and not of steps
    summary: FitSummary


def fit(
    model: Dynamics,
    stretches: Sequence[Stretch],
    unknowns: Sequence[Unknown],
    start: Guess,
    centre: Array,
    steps: int,
    after_step: Callable[[], None],
) -> Fit:
    """Return the likeliest guess. The search starts at `start`, with a weak prior at `centre`."""
    effects = EffectMatrices(model, unknowns)
    guess = Guess(np.clip(start.values, start.lowest, start.highest), dict(start.freedoms))
    is_delay = [int(bool(each.delayed)) for each in unknowns]
    deviations, largest, furthest, settled = (
        np.take(each, is_delay)
        for each in (PRIOR_DEVIATIONS, LARGEST_STEPS, LARGEST_CHANGES, SETTLED_STEPS)
    )
    step_limits, last = largest.copy(), np.zeros(len(is_delay))
    for count in range(1, steps + 1):
        found, summary = _evaluate(model, stretches, effects, guess)
        after_step()
        information = _scaled_information(found) + np.diag(deviations**-2.0)
        gradient = found.gradient - (guess.values - centre) / deviations**2
        away = guess.values - centre
        lower, upper = (
            np.maximum(-step_limits, -furthest - away),
            np.minimum(step_limits, furthest - away),
        )
        lower = np.maximum(lower, start.lowest - guess.values)
        upper = np.minimum(upper, start.highest - guess.values)
        step = _newton(information, gradient, np.minimum(lower, -1e-9), np.maximum(upper, 1e-9))
        errors = np.sqrt(np.abs(np.linalg.inv(information).diagonal()))
        is_settled = (
            count >= FEWEST_STEPS and (np.abs(step) < np.maximum(settled, errors / 2)).all()
        )
        if is_settled or count == steps:
            break
        if 1 < count <= PROBING_STEPS:  # a variance that is far too small has hardly any slope
            is_faint = (found.expected < 0.5) & (found.held > 3 * found.expected + 1e-4)
            step = np.where(is_faint, upper, step)
        step_limits = np.where(
            step * last < 0,
            np.maximum(np.abs(last), step_limits / 4) / 2,
            np.minimum(1.5 * step_limits, largest),
        )
        last = np.clip(step, -step_limits, step_limits)
        guess.values += last
        if count > 1:
            _choose_tails(guess, unknowns, summary)
    return Fit(guess, errors, information.diagonal() ** -0.5, bool(is_settled), summary)


def _evaluate(
    model: Dynamics, stretches: Sequence[Stretch], effects: EffectMatrices, guess: Guess
) -> tuple[Derivatives, FitSummary]:
    parts, summaries = [], []
    for stretch in stretches:  # one at a time, since each takes much memory
        found = stretch.solve(effects, guess)
        parts.append(slopes(effects, found))
        summaries.append(summarised(model, stretch.data, found))
    return Derivatives._make(map(sum, zip(*parts, strict=True))), FitSummary(summaries)


def _scaled_information(found: Derivatives) -> Array:
    """Scale the curvature, so that a variance far from its best goes there in one step.

    That step is the logarithm of held over expected, where Newton's would be their relative gap.
    """
    ratios = np.clip((found.expected + 1e-30) / np.maximum(found.held, 1e-30), 1e-6, 1e6)
    ratios[np.abs(ratios - 1) < 1e-6] = 1 + 1e-6
    scales = np.sqrt((ratios - 1) / np.log(ratios))
    return np.asarray(found.information * scales * scales[:, None])


def _newton(information: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    values, vectors = np.linalg.eigh(information)
    roots = np.sqrt(np.maximum(values, 1e-3))
    target = vectors.T.dot(gradient) / roots
    return np.asarray(lsq_linear(roots[:, None] * vectors.T, target, (lower, upper), "bvls").x)


def _choose_tails(guess: Guess, unknowns: Sequence[Unknown], summary: FitSummary) -> None:
    """Take the best degrees of freedom, and move the variances with them."""
    for name, old in guess.freedoms.items():
        channels, squared = summary.squared_residuals(name)
        if len(squared):
            guess.freedoms[name], factors = tails.likeliest_student(channels, squared)
            is_own = [any(sensor == name for sensor, _ in each.channels) for each in unknowns]
            guess.values[is_own] += math.log(factors[guess.freedoms[name]] / factors[old])
