"""A model with hidden states for the means of its one-sided noises.

A noise that is cut at zero has a mean, which follows from its variance and from the shape of a
Gaussian. The user has vouched for neither. Where the data show each step's noise, that hardly
matters. Where they do not, the assumed mean is added at every step, and a wrong one becomes a bias
that no variance accounts for. So each such noise gets a slow state: the error of its mean, as a
share of that mean. It is estimated with the others, and the covariance includes it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel.linear import LinearMotion, LinearSight
from adamhe_ros.core.models.base import Dynamics, Observation

ERROR_VARIANCE = 1.0  # so that no noise at all is one deviation from the assumed mean
ERROR_DRIFT = 4e-4  # the variance that it gains in a step: it takes about 40 to follow a change
KEPT_ERROR = math.sqrt(1 - ERROR_DRIFT / ERROR_VARIANCE)  # after a step


class WithNoiseMeans(Dynamics):
    """The errors come after the model's own states, and their drifts after its noises.

    Each of `groups` lists the noises that share an error. An error of 1 adds its column of `reach`
    to the noises, which is zero until `set_reach`.
    """

    def __init__(self, model: Dynamics, groups: Sequence[Sequence[int]]) -> None:
        self.own, self._groups = model, groups
        self._n, self._q, self.hidden = len(model.states), len(model.noises), len(groups)
        for name in _SHARED:
            setattr(self, name, getattr(model, name))
        names = tuple(f"error of the mean of {model.noises[group[0]]}" for group in groups)
        self.states, self.noises = model.states + names, model.noises + names
        self.linear_range = self._padded(model.linear_range)
        self.reach: Array = np.zeros((self._q, self.hidden))
        if isinstance(own := model.motion, LinearMotion):
            (A,), (G,) = self._joined(own.A.array[None], own.G.array[None], np.ones(1))
            self.motion = LinearMotion(A, np.pad(own.B.array, ((0, self.hidden), (0, 0))), G)

    @property
    def slow_states(self) -> int:
        return self.own.slow_states + self.hidden

    @property
    def slow_noises(self) -> int:
        return self.own.slow_noises + self.hidden

    def uncoupled(self) -> WithNoiseMeans:
        """Return the same model, with errors that act on nothing."""
        return WithNoiseMeans(self.own, self._groups)

    def set_reach(self, reach: Array) -> None:
        self.reach = reach.copy()
        if isinstance(motion := self.motion, LinearMotion):
            motion.A.array[: self._n, self._n :] = motion.G.array[: self._n, : self._q].dot(reach)

    def without_hidden(self, X: Array, W: Array) -> tuple[Array, Array]:
        return X[:, : self._n].copy(), W[:, : self._q] + X[:-1, self._n :].dot(self.reach.T)

    def transition(self, X: Array, U: Array, W: Array, dt: Array) -> tuple[Array, Array, Array]:
        n, q = self._n, self._q
        noises = W[:, :q] + X[:, n:].dot(self.reach.T)
        following, A, G = self.own.transition(X[:, :n], U, noises, dt)
        # The drift is by the step, and a continuous model divides each variance by its duration.
        scales = np.sqrt(np.abs(dt)) if self.is_continuous else np.ones(len(dt))
        errors = KEPT_ERROR * X[:, n:] + scales[:, None] * W[:, q:]
        return np.concatenate((following, errors), axis=1), *self._joined(A, G, scales)

    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        return _PaddedObservation(self.own.observation(outputs, **options), self._n, self.hidden)

    def count_steps(self, x: Array, u: Array, duration: float) -> int:
        return self.own.count_steps(x[: self._n], u, duration)

    def realign(self, X: Array, old: Array, new: Array) -> Array:
        n = self._n
        return np.concatenate((self.own.realign(X[:, :n], old[:n], new[:n]), X[:, n:]), axis=1)

    def expect_noise(self, covariance: Array) -> None:
        self.own.expect_noise(covariance[: self._q, : self._q])

    def expect_spread(self, deviations: Array) -> None:
        self.own.expect_spread(deviations[: self._n])

    def refresh(self) -> None:
        self.own.refresh()
        self.edition = self.own.edition

    def as_of(self, edition: Any) -> AbstractContextManager[None]:
        return self.own.as_of(edition)

    def _joined(self, A: Array, G: Array, scales: Array) -> tuple[Array, Array]:
        n, q, errors = self._n, self._q, np.arange(self.hidden)
        whole = np.zeros((len(A), len(self.states), len(self.states) + len(self.noises)))
        whole_A, whole_G = whole[:, :, : len(self.states)], whole[:, :, len(self.states) :]
        whole_A[:, :n, :n], whole_G[:, :n, :q] = A, G
        whole_A[:, :n, n:] = G.dot(self.reach)
        whole_A[:, n + errors, n + errors] = KEPT_ERROR
        whole_G[:, n + errors, q + errors] = scales[:, None]
        return whole_A, whole_G

    def _padded(self, ranges: Array | float) -> Array:
        """The errors enter linearly, so they may change by any amount."""
        return np.append(np.broadcast_to(ranges, self._n), np.full(self.hidden, np.inf))


_SHARED = (
    *("inputs", "outputs", "angles", "takes_any_rate", "dead_reckoned", "is_linear"),
    *("is_continuous", "sample_time", "learns_convergence", "edition"),
)


class _PaddedObservation(Observation):
    """It takes states with or without the errors, which it does not see."""

    def __init__(self, own: Observation, n: int, hidden: int) -> None:
        self.own, self._n = own, n
        for name in ("names", "angles", "context_size", "is_rate", "ends_stages", "sees_inputs"):
            setattr(self, name, getattr(own, name))
        if isinstance(sight := own.sight, LinearSight):
            self.sight = LinearSight(np.pad(sight.C.array, ((0, 0), (0, hidden))), sight.D.array)

    def linearize(self, X: Array, U: Array, context: Array) -> tuple[Array, Array]:
        Y, H = self.own.linearize(X[:, : self._n], U, context)
        padded = np.zeros((*Y.shape, X.shape[1]))
        padded[:, :, : self._n] = H
        return Y, padded
