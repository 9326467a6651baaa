"""What a converged solution hides where the model bends within the state's uncertainty."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.linalg import square_root, wrap
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.editions import by_edition
from adamhe_ros.core.window.convergence import NotConvergedError
from adamhe_ros.core.window.data import StageData
from adamhe_ros.core.window.solution import Solution
from adamhe_ros.core.window.stages import Window

REACH = 2.5  # standard deviations at which the covariance is to cover the error
CURVED_STEP = 5.0  # Gauss-Newton's second, in tolerances, from which the model's bend is measured
SLOW_STEP = 100.0  # a later one that a mild model never needs
SHARP_BEND = 0.3  # standard deviations by which a step misses its linearisation
LOST_BEND = 7.0  # the same, from which it matters whether it is a bend or a jump
VARIANCE_LEAP = 4.0  # ratio of a variance to the last solve's, which a bend may have caused
MISFIT = 4.5  # standard deviations of a measurement's noise


class Curvature:
    """Follows the solves of one window.

    Beyond a sharp bend the cost can have several minima. If a solution there misses its
    measurements, it is taken for the wrong one. Without a bend, that says only that a noise is set
    too low.
    """

    def __init__(self, model: Dynamics, window: Window, states: Region) -> None:
        self._model, self._window, self._states = model, window, states
        self._bent_at = -math.inf  # the start of the newest step with a sharp bend
        self._variances: list[float] = []  # of the last solution

    def check(self, solution: Solution, steps: list[float]) -> None:
        """Widen a solution by what it hides, or refuse it. `steps` are those that led to it."""
        times = solution.problem.linear.times
        last, self._variances = self._variances, solution.covariance.diagonal().tolist()
        pairs = zip(last, self._variances, strict=False)
        has_leapt = any(a > VARIANCE_LEAP * b or b > VARIANCE_LEAP * a for a, b in pairs)
        if len(times) < 2 or (len(steps) < 2 and self._bent_at < times[0] and not has_leapt):
            return
        if max(steps[2:], default=0.0) > SLOW_STEP:  # the solve itself has gone round a bend
            self._bent_at = times[-2]
        is_misfit = _largest_noise(solution) > MISFIT
        is_curved = has_leapt or max(steps[1:], default=0.0) > CURVED_STEP
        if is_misfit or is_curved or self._bent_at >= times[0]:
            before, P = solution.belief_at(len(times) - 2), solution.covariance
            stage = self._model, self._window.data(), before, P, self._states
            errors = _hidden_errors(*stage, REACH)
            hidden = _size(errors, P)
            if hidden > SHARP_BEND:
                self._bent_at = before.time
            # Half as far out, a bend misses by a quarter and a kink by half. A jump has no rule.
            if hidden > LOST_BEND and self._is_clear_of_bounds(before):
                share = _size(_hidden_errors(*stage, REACH / 2), P) / hidden
                if not 0.2 < share < 0.55:
                    raise NotConvergedError
            for each in errors:
                solution.widen_by(each)
        if is_misfit and self._bent_at >= times[0]:
            raise NotConvergedError(solution.state)

    def _is_clear_of_bounds(self, belief: Belief) -> bool:
        reach = REACH * np.sqrt(belief.covariance.diagonal())
        return self._states.holds(belief.state + np.outer([-1, 1], reach))


def _size(errors: Array, P: Array) -> float:
    """Return that of the state to which some rows add most, in its standard deviations."""
    return math.sqrt(((errors**2).sum(axis=0) / P.diagonal()).max())


def _largest_noise(solution: Solution) -> float:
    """Return it in standard deviations, of the sensors that have no loss for outliers."""
    problem = solution.problem
    pairs = zip(
        problem.linear.sensors, problem.measurement_noises(solution.unknowns()), strict=True
    )
    white = [rows.whiteners @ noises[:, :, None] for rows, noises in pairs if not rows.sensor.loss]
    return max([np.abs(each).max(initial=0.0) for each in white], default=0.0)


def _hidden_errors(
    model: Dynamics, data: StageData, before: Belief, P: Array, states: Region, reach: float
) -> Array:
    """Return rows whose squares add to the newest covariance P. `before` is of the stage before.

    The step is taken from each end of that stage's axes, at so many deviations. By how much it
    misses its linearisation counts as one more noise, which the newest measurements see too.
    """
    axes = reach * square_root(before.covariance).T
    X = states.clip(before.state + np.concatenate((np.zeros((1, len(P))), axes, -axes)))
    U, W = (each[-1:].repeat(len(X), axis=0) for each in (data.inputs, data.noises))
    try:
        with model.as_of(data.editions[-1]):
            F, A, _ = model.transition(X, U, W, np.full(len(X), data.times[-1] - before.time))
    except ModelError:  # the estimate itself is sound
        return np.zeros((0, len(P)))
    E = wrap(F[1:] - F[0] - (X[1:] - X[0]).dot(A[0].T), model.angles) / (REACH * 2**0.5)
    H = _newest_slopes(model, data)
    seen, spread = E.dot(H.T), H.dot(P)  # H is whitened, so the Kalman gain is `spread`ᵀ
    information = seen.dot(seen.T) - seen.dot(spread.dot(H.T)).dot(seen.T)
    values, vectors = np.linalg.eigh(information)
    shrunk = vectors / np.sqrt(1 + np.maximum(values, 0.0))
    rows: Array = shrunk.T.dot(E - seen.dot(spread))
    return rows


def _newest_slopes(model: Dynamics, data: StageData) -> Array:
    """Return the whitened Jacobians of the newest stage's measurements, one below the other."""
    n = data.states.shape[1]
    rows = [np.zeros((0, n))]
    for sensor in data.sensors:
        each = sensor.part(slice(sensor.times.searchsorted(data.times[-2], "right"), None))
        X, U = (part[-1:].repeat(len(each.times), axis=0) for part in (data.states, data.inputs))
        observe = each.sensor.observation.linearize
        H = by_edition(model, each.editions, observe, X, U, each.contexts)[1]
        rows.append((each.whiteners @ H * np.sqrt(each.weights)[:, None, None]).reshape(-1, n))
    return np.concatenate(rows)
