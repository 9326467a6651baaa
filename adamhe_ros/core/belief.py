"""The estimate between solves: a Gaussian that a Kalman step carries from message to message."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.inputs import InputHistory
from adamhe_ros.core.limits import MAX_PREDICTION_STEPS
from adamhe_ros.core.linalg import cholesky, forward, require_finite, wrap
from adamhe_ros.core.models.base import Dynamics, observe
from adamhe_ros.core.process_noise import ProcessNoise
from adamhe_ros.core.sensor import Measurement, Sensor

CONTINUOUS_STEPS = 16  # at most, through one gap


class Belief(NamedTuple):
    """The state at a time."""

    time: float
    state: Array
    covariance: Array


def count_steps(model: Dynamics, duration: float) -> int:
    """Return how many steps of the model cover a duration."""
    if not duration:
        return 0
    if model.is_continuous:
        return min(max(math.ceil(abs(duration) / model.longest_step), 1), CONTINUOUS_STEPS)
    return round(duration / model.sample_time) if model.sample_time else 1


def predict(
    model: Dynamics, noise: ProcessNoise, inputs: InputHistory, belief: Belief, time: float
) -> Belief:
    """Carry a belief to another time. Only a continuous model can go back."""
    start, x, P = belief
    steps = min(count_steps(model, time - start), MAX_PREDICTION_STEPS)
    if steps <= 0:
        return Belief(time, x, P)
    dt = (time - start) / steps
    w, Q = noise.moments(dt)
    for k in range(steps):
        ends = start + k * dt, time if k + 1 == steps else start + (k + 1) * dt
        u = inputs.over(min(ends), max(ends))
        (x,), (A,), (G,) = model.transition(x[None], u[None], w[None], np.array([dt]))
        P = A.dot(P).dot(A.T) + G.dot(Q).dot(G.T)
    require_finite(x)
    require_finite(P)
    return Belief(time, x, P)


class Comparison:
    """A measurement against a belief at, or just after, its time."""

    def __init__(
        self, model: Dynamics, sensor: Sensor, belief: Belief, u: Array, measurement: Measurement
    ) -> None:
        time, y, W, missing, context = measurement
        context = np.zeros(0) if context is None else context
        age = np.array([belief.time - time])
        observation = sensor.observation
        (predicted,), (H,) = observe(
            model, observation, belief.state[None], u[None], context[None], age
        )
        self.residual = wrap(y - predicted - sensor.noise_mean, observation.angles)
        self.jacobian: Array = H
        self._belief = belief
        white = W.dot(H)
        self._columns = np.empty((sensor.size, 1 + len(H[0])), order="F")  # [e, H P], whitened
        self._columns[:, 0] = W.dot(np.nan_to_num(self.residual) if missing else self.residual)
        self._columns[:, 1:] = spread = white.dot(belief.covariance)
        self._predicted = spread.dot(white.T)
        self._noise = sensor.white_covariance if W is sensor.whitener else np.eye(sensor.size)
        factor = cholesky(self._predicted + self._noise)
        self._solved = forward(factor, self._columns)
        self.squared_distance = float(self._solved[:, 0].dot(self._solved[:, 0]))
        if math.isnan(self.squared_distance):
            raise FloatingPointError("a residual is not finite")
        scales = zip(factor.diagonal().tolist(), W.diagonal().tolist(), strict=True)
        self.log_determinant = 2 * sum([math.log(s / w) for s, w in scales if w])

    def corrected(self, weight: float) -> Belief:
        """Return the belief that has used the measurement, with its variance divided by `weight`."""
        solved = self._solved
        if weight < 1:
            solved = forward(cholesky(self._predicted + self._noise / weight), self._columns)
        joint = solved.T.dot(solved)
        require_finite(joint)
        time, x, P = self._belief
        return Belief(time, x + joint[0, 1:], P - joint[1:, 1:])
