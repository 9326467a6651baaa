"""An extended Kalman filter on any of our models, as the baseline for the nonlinear trials."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Dynamics, Observation


class ExtendedKalmanFilter:
    """For a model without inputs. Q is over all of the model's noises."""

    def __init__(self, model: Dynamics, state: Array, covariance: Array, Q: Array) -> None:
        self._model, self._Q = model, Q
        self.state, self.covariance = state.copy(), covariance.copy()

    def predict(self, dt: float, u: ArrayLike = ()) -> None:
        """Take one step, with the summary of the model's signal if it has one."""
        Q = self._Q / dt if self._model.is_continuous else self._Q
        self.state, A, G = self._model.step(self.state, np.asarray(u), np.zeros(len(Q)), dt)
        self.covariance = A @ self.covariance @ A.T + G @ Q @ G.T

    def correct(
        self,
        observation: Observation,
        y: ArrayLike,
        R: Array,
        gate: float = 1.0,
        context: ArrayLike = (),
        age: float = 0.0,
    ) -> None:
        """Use a measurement that was taken `age` seconds ago, if it passes the gate."""
        x, back, nothing = self.state, np.eye(len(self.state)), np.zeros((1, 0))
        if age and self._model.is_continuous and not observation.is_rate:
            x, back, _ = self._model.step(x, nothing[0], np.zeros(len(self._Q)), -age)
        (predicted,), (H,) = observation.linearize(x[None], nothing, np.array([context], float))
        H = H @ back
        error, P = wrap(np.asarray(y) - predicted, observation.angles), self.covariance
        precision = np.linalg.inv(H @ P @ H.T + R)
        if error @ precision @ error <= chdtri(len(error), 1 - gate):
            K = P @ H.T @ precision
            kept = np.eye(len(P)) - K @ H
            self.state = self._model.plus(self.state, K @ error)
            self.covariance = kept @ P @ kept.T + K @ R @ K.T
