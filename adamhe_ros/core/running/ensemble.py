"""Filter a window's data without linearising, where Gauss-Newton has found no solution.

That happens where the model is far from linear within the state's uncertainty, as at the jump of a
relaxation oscillator. A cloud of states then goes through the model itself. Each measurement
corrects it by regression, so whatever is not linear stays in the covariance.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.linalg import invertible, repaired, require_finite, square_root, whitener, wrap
from adamhe_ros.core.noise.chi_squared import exceeded_with
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.window.data import SensorData, StageData
from adamhe_ros.core.window.inputs import InputHistory
from adamhe_ros.core.window.solution import Solution
from adamhe_ros.core.window.steps import step_through

FEWEST_PAIRS = 16  # of opposite members
WIDENINGS = 1.0, 2.0, 4.0, 8.0  # of the cloud, tried in turn until it explains the measurements
SURPRISE = 0.01  # the probability of a distance that it does not explain


class Ensemble:
    """An ensemble Kalman filter, whose members are drawn anew from the belief at each stamp."""

    def __init__(self, settings: Settings, noise: ProcessNoise, inputs: InputHistory) -> None:
        self._model, self._states = settings.model, settings.states
        self._noise, self._inputs = noise, inputs
        # However lost the states are, no parameter is known worse than at the start.
        self._ceiling = settings.prior.covariance.diagonal().copy()
        self._ceiling[: settings.own_states] = np.inf
        self.was_widened = False  # whether any measurement has surprised it

    def follow(self, data: StageData, prior: Prior, last: Solution | None) -> Belief:
        """Return the belief at a window's end, from its last solution or else from its prior."""
        stamps = np.unique(np.concatenate([data.times, *(each.times for each in data.sensors)]))
        if last and not last.has_missed:
            belief = Belief(last.end, last.state, last.covariance)
            stamps = stamps[stamps > belief.time]
        else:
            belief = Belief(data.times.item(0), prior.state, prior.covariance)
        for time in stamps[stamps >= belief.time].tolist():
            for widening in WIDENINGS:
                (_, x, P), surprise = self._advance(belief, time, data, widening)
                if surprise <= 1:
                    break
                self.was_widened = True
            ceiling = np.maximum(self._ceiling, belief.covariance.diagonal())
            scales = np.sqrt(np.minimum(max(surprise, 1.0), ceiling / P.diagonal()))
            belief = Belief(time, x, P * scales * scales[:, None])
        require_finite(belief.covariance.dot(belief.state))
        return belief

    def _advance(
        self, belief: Belief, time: float, data: StageData, widening: float
    ) -> tuple[Belief, float]:
        """Return the belief at the next stamp, and its measurements' distance over their limit."""
        model, n = self._model, len(belief.state)
        stage = data.times.searchsorted(time)
        draws = widening * _unit_cloud(n + len(model.noises))
        X = self._states.clip(belief.state + draws[:, :n].dot(square_root(belief.covariance).T))
        if dt := time - belief.time:
            mean, Q = self._noise.moments(dt)
            W, span = mean + draws[:, n:].dot(square_root(Q).T), (belief.time, time)
            with model.as_of(data.editions[stage]):
                X = _of_members(
                    lambda x, w: step_through(model, self._inputs, x, w, *span)[0], X, W
                )
        parts = [X]
        for each in data.sensors:
            for k in np.flatnonzero(each.times == time).tolist():
                with model.as_of(each.editions[k]):
                    parts.append(_whitened_errors(each, k, X, data.inputs[stage]))
        cloud = np.hstack(parts)
        cloud = cloud[np.isfinite(cloud).all(axis=1)]
        cloud[:, :n] = cloud[0, :n] + wrap(cloud[:, :n] - cloud[0, :n], model.angles)
        centre, C = cloud.mean(axis=0), np.atleast_2d(np.cov(cloud.T, bias=True))
        x, P, surprise = centre[:n], C[:n, :n], 0.0
        if m := len(centre) - n:
            white = whitener(C[n:, n:] + np.eye(m))
            gain, errors = C[:n, n:].dot(white.T), white.dot(centre[n:])
            x, P = x - gain.dot(errors), P - gain.dot(gain.T)
            surprise = float(errors.dot(errors) / exceeded_with(SURPRISE, m))
        return Belief(time, self._states.clip(x), invertible(repaired(P))), surprise


def _whitened_errors(data: SensorData, k: int, X: Array, u: Array) -> Array:
    """Return how far measurement k is from what each member predicts."""
    sensor, observation = data.sensor, data.sensor.observation
    context = data.contexts[k : k + 1]
    predicted = _of_members(lambda x: observation.linearize(x[None], u[None], context)[0][0], X)
    errors = wrap(data.values[k] - sensor.noise_mean - predicted, observation.angles)
    errors[:, np.isnan(data.values[k])] = 0.0
    whitened: Array = errors.dot(data.whiteners[k].T) * np.sqrt(data.weights[k])
    return whitened


def _of_members(function: Callable[..., Array], *members: Array) -> Array:
    """Return a function of each member. A few may lie where the model fails, and give NaN."""
    found: dict[int, Array] = {}
    for k, arguments in enumerate(zip(*members, strict=True)):
        try:
            found[k] = function(*arguments)
        except ModelError:
            if k - len(found) >= len(members[0]) // 4:
                raise
    rows = np.full((len(members[0]), len(next(iter(found.values())))), np.nan)
    rows[[*found]] = [*found.values()]
    return rows


@functools.cache
def _unit_cloud(size: int) -> Array:
    """Return the same Gaussian draws each time, with a mean of zero and a covariance of one."""
    half = np.random.default_rng(0).normal(size=(max(FEWEST_PAIRS, 2 * size), size))
    half = half.dot(whitener(half.T.dot(half) / len(half)).T)
    return np.concatenate((half, -half))
