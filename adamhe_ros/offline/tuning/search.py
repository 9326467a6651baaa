"""Minimise a sum of negative log-likelihoods over the logarithms of variances.

A run of the estimator is dear, so each is made to count: the outer product of the measurements'
own gradients stands in for the Hessian (Berndt, Hall, Hall and Hausman, 1974).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from adamhe_ros.core.arrays import Array

LARGEST_CHANGE = math.log(1e6)  # the most that a variance may change
LARGEST_STEP = math.log(30.0)  # and the most in one step
DIFFERENCE_STEP = 0.1  # wide enough to step over the kinks that bounds and gates make
PRIOR_WEIGHT = 1 / 7.0  # towards the user's values; it decides only what the data leave open
SIGNIFICANT_GAIN = 1.0  # gain of log-likelihood that is worth another step
UNINFORMED_ERROR = 1.0  # standard error of a logarithm above which the data say little about it


class Trial(NamedTuple):
    """The outcome of one run."""

    costs: Array  # one a measurement
    excess: float  # squared residuals over the predicted ones, of the sensor with the largest


class Fit(NamedTuple):
    """The best logarithms, and their standard errors."""

    logarithms: Array
    errors: Array
    is_settled: bool  # whether it stopped for lack of gain, and not of runs


class Search:
    """`run` tries several points at once. It is asked for about `budget` of them at the most."""

    def __init__(self, run: Callable[[Sequence[Array]], list[Trial]], size: int, budget: int):
        self._run, self._size, self._left = run, size, budget
        self._point = np.zeros(size)
        (self._trial,) = self._try([self._point])

    def fit(self) -> Fit:
        """Search until nothing more is gained, or until the runs are spent."""
        self._rescale()
        errors, has_probed = np.full(self._size, np.inf), False
        while self._left >= self._size + 2:
            J = self._gradients()
            errors = np.sqrt(
                np.linalg.inv(J.T @ J + PRIOR_WEIGHT**2 * np.eye(self._size)).diagonal()
            )
            if self._step(J) > SIGNIFICANT_GAIN:
                continue
            if (
                has_probed
                or self._probe(np.flatnonzero(errors > UNINFORMED_ERROR).tolist())
                <= SIGNIFICANT_GAIN
            ):
                return self._finish(errors, True)
            has_probed = True
        return self._finish(errors, False)

    def _finish(self, errors: Array, is_settled: bool) -> Fit:
        """Put back each variance that the data say little about, unless they object."""
        for i in np.flatnonzero((errors > UNINFORMED_ERROR) & (self._point != 0)):
            point = self._point.copy()
            point[i] = 0.0
            (trial,) = self._try([point])
            if trial.costs.sum() < self._trial.costs.sum() + SIGNIFICANT_GAIN:
                self._point, self._trial = point, trial
        return Fit(self._point, errors, is_settled)

    def _rescale(self) -> None:
        """Scaling all variances together hardly moves the estimates, so it needs no search.

        No sensor is left overconfident, since out in the tails the slope says little.
        """
        for _ in range(3):
            shift = math.log(max(self._trial.excess, 1e-4))
            if abs(shift) < 0.5 or not self._move([self._point + shift]):
                return

    def _gradients(self) -> Array:
        trials = self._try(list(self._point + DIFFERENCE_STEP * np.eye(self._size)))
        J = np.array([each.costs - self._trial.costs for each in trials]).T / DIFFERENCE_STEP
        # A message that changes sides at a gate makes a jump, which is no slope.
        return np.clip(J, -10.0, 10.0)

    def _step(self, J: Array) -> float:
        A = np.vstack([J, PRIOR_WEIGHT * np.eye(self._size)])
        b = -np.concatenate([np.ones(len(J)), PRIOR_WEIGHT * self._point])
        step = lsq_linear(A, b, (-LARGEST_STEP, LARGEST_STEP), method="bvls").x
        gain = self._move([self._point + step, self._point + 0.4 * step])
        if not gain:
            return self._move([self._point + 0.1 * step])
        return gain

    def _probe(self, blind: list[int]) -> float:
        """A variance that is far too small has no slope, so try it far larger."""
        raised = np.eye(self._size)[blind]
        return self._move([self._point + size * each for each in raised for size in (3.5, 7.0)])

    def _move(self, points: list[Array]) -> float:
        """Go to the best of the points if it is better than here, and return the gain."""
        points = [np.clip(point, -LARGEST_CHANGE, LARGEST_CHANGE) for point in points]
        start = best = _objective(self._point, self._trial)
        for point, trial in zip(points, self._try(points), strict=True):
            if (value := _objective(point, trial)) < best:
                best, self._point, self._trial = value, point, trial
        return start - best

    def _try(self, points: Sequence[Array]) -> list[Trial]:
        self._left -= len(points)
        return self._run(points)


def _objective(point: Array, trial: Trial) -> float:
    return float(trial.costs.sum() + PRIOR_WEIGHT**2 * (point @ point) / 2)
