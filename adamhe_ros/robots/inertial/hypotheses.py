"""Several Kalman filters side by side, for when one linearisation cannot cover what is unknown.

The model and the sensors take rows of states, so a dozen cost little more than one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief, Innovation, Outcome
from adamhe_ros.core.linalg import require_finite, wrap
from adamhe_ros.core.models.base import Observation, Signal
from adamhe_ros.robots.inertial.model import LONGEST_STEP, RigidModel
from adamhe_ros.robots.inertial.states import ATTITUDE, VELOCITY, YAW
from adamhe_ros.sensors.geometry.rotations import matrices_of, skew, transposed, turned

FREEDOM = 10.0  # of the Student's t by which a measurement weighs them
TEMPER = 0.5  # share of the evidence that counts, since a sensor's errors are seldom independent
LOWEST_WEIGHT = -40.0  # logarithm, so that one that was out of favour can come back
MAX_STEPS = 100  # through one gap
BRISK = 5.0  # m/s, from which an unsure heading bends the velocity along the robot's axes
HALVED_AT = 25.0  # squared distance at which a measurement counts half


class Hypotheses:
    """Rows of `states`, with `covariances` and the logarithms of their `weights`."""

    def __init__(
        self,
        model: RigidModel,
        signals: Sequence[Signal | None],
        belief: Belief,
        headings: int,
        in_world: bool = False,
    ) -> None:
        """Start with so many headings for each signal. The first is the belief's own.

        `in_world` is for when no sensor sees the velocity along the robot's axes.
        """
        self._model, self._signals, self._headings = model, signals, headings
        self._in_world = in_world
        self.time, count = belief.time, headings * len(signals)
        self.states = np.tile(belief.state, (count, 1))
        self.covariances = np.tile(belief.covariance, (count, 1, 1))
        self.weights, self._noises = np.zeros(count), np.zeros((count, len(model.noises)))
        self.evidence = np.zeros(count)  # the weights, with no floor
        if headings > 1:
            turns = np.arange(count) * math.tau / headings
            self.states[:, YAW] += turns
            for frame in model.frames.values():
                if 2 in frame.angle_axes:
                    self.states[:, frame.angles[-1]] -= turns
            self.covariances[:, YAW] = self.covariances[:, :, YAW] = 0.0
            self.covariances[:, YAW, YAW] = (math.pi / headings) ** 2
        self.distances = np.zeros(count)  # squared, of the measurement that was compared last
        self._found: tuple[Array, ...] = ()

    def predict(self, time: float, Q: Array) -> None:
        """Move on to a later time. Q is the density of the model's noises."""
        steps = math.ceil((time - self.time) / LONGEST_STEP)
        for left in range(min(steps, MAX_STEPS), 0, -1):
            end = time - (time - self.time) * (left - 1) / left
            self.states, A, G = self._step(end)
            P = A @ self.covariances @ transposed(A)
            self.covariances = P + G @ (Q / (end - self.time)) @ transposed(G)
            self.time = end

    def compare(
        self, observation: Observation, time: float, y: Array, R: Array, contexts: Array
    ) -> Innovation:
        """Return a measurement's innovation under the hypothesis that it suits best."""
        X, A = self._step(time)[:2] if time < self.time else (self.states, None)
        predicted, H = observation.linearize(X, X[:, :0], contexts)
        residuals, present = wrap(y - predicted, observation.angles), ~np.isnan(y)
        H, errors, R = (
            (H if A is None else H @ A)[:, present],
            residuals[:, present],
            R[present][:, present],
        )
        spread = H @ self.covariances
        S = spread @ transposed(H) + R
        self.distances = distances = (errors * np.linalg.solve(S, errors[:, :, None])[:, :, 0]).sum(
            axis=1
        )
        sizes, count = np.linalg.slogdet(S)[1], len(R)
        costs = (sizes + (FREEDOM + count) * np.log1p(distances / FREEDOM)) / 2
        require_finite(costs)
        self._found, best = (
            (H, spread, S, R, errors, distances, costs),
            (costs - self.weights).argmin(),
        )
        figures = residuals[best], float(distances[best]), float(sizes[best])
        return Innovation(Outcome.USED, "", len(y) - count, count, *figures)

    def correct(self, weight: float = 1.0) -> None:
        """Use the measurement that was compared last, with the weight of a robust loss."""
        H, spread, S, R, errors, distances, costs = self._found
        added = R * ((1 + (distances / HALVED_AT) ** 2) / weight - 1)[:, None, None]
        K = transposed(np.asarray(np.linalg.solve(S + added, spread), float))
        change, kept = turned(K, errors), np.eye(H.shape[2]) - K @ H
        self.covariances = kept @ self.covariances @ transposed(kept) + K @ (
            R + added
        ) @ transposed(K)
        before, self.states = self.states, self._model.plus(self.states, change)
        if self._in_world and math.hypot(*self.states[self.weights.argmax(), VELOCITY]) > BRISK:
            self._keep_world_velocity(before, change)
        self.weigh(TEMPER * costs)

    def weigh(self, costs: Array) -> None:
        """Take negative log-likelihoods, one a hypothesis."""
        self.evidence -= costs
        weights = self.weights - costs
        self.weights = np.maximum(weights - weights.max(), LOWEST_WEIGHT)

    def keep(self, is_kept: NDArray[np.bool_]) -> None:
        """Go on with only some of the signals."""
        self._signals, rows = list(compress(self._signals, is_kept)), is_kept.repeat(self._headings)
        self.states, self.covariances = self.states[rows], self.covariances[rows]
        self.weights, self.evidence = self.weights[rows], self.evidence[rows]
        self._noises = self._noises[rows]

    def belief(self) -> Belief:
        """Return the likeliest one at the mean position, with the error that all of them allow."""
        shares, best = np.exp(self.weights), int(self.weights.argmax())
        shares /= shares.sum()
        state = self.states[best].copy()
        state[:3] = shares.dot(self.states[:, :3])
        away = self.states - state
        away[:, ATTITUDE] = self._model.minus(self.states, state)[:, ATTITUDE]
        wrap(away, self._model.angles)
        within = shares.dot(self.covariances.reshape(len(shares), -1)).reshape(len(state), -1)
        return Belief(self.time, state, within + (away.T * shares).dot(away))

    def _keep_world_velocity(self, before: Array, change: Array) -> None:
        """Make a correction linear in the world's velocity, and keep that one's covariance.

        Positions show it whatever the heading is, so the velocity along the robot's axes can only
        be on a circle. A step along the tangent would leave that, and seem to show the heading.
        """
        R, back = (
            matrices_of(before[:, ATTITUDE]),
            transposed(matrices_of(self.states[:, ATTITUDE])),
        )
        old = turned(R, before[:, VELOCITY])
        new = old + turned(R, change[:, VELOCITY]) - turned(skew(old), change[:, ATTITUDE])
        self.states[:, VELOCITY] = turned(back, new)
        T = np.tile(np.eye(before.shape[1]), (len(before), 1, 1))
        T[:, VELOCITY, VELOCITY], T[:, VELOCITY, ATTITUDE] = back @ R, back @ skew(new - old)
        self.covariances = T @ self.covariances @ transposed(T)

    def _step(self, time: float) -> tuple[Array, Array, Array]:
        span = np.array([self.time]), np.array([time])
        rows = [each.over(*span) if each else np.zeros((1, 0)) for each in self._signals]
        U = np.concatenate(rows).repeat(self._headings, 0)
        return self._model.transition(
            self.states, U, self._noises, np.full(len(U), time - self.time)
        )
