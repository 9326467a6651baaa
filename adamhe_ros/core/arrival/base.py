"""The interface of an arrival cost."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from adamhe_ros.core.arrays import Array


@dataclass(frozen=True)
class Prior:
    """The arrival cost |x - state|² weighted by the inverse of `covariance` (the paper's P)."""

    state: Array
    covariance: Array
    forgetting_factor: float = 1.0

    def extended(self, count: int, variance: float) -> Prior:
        """Return it with more states, which are independent and have a mean of zero. Internal."""
        if not count:
            return self
        n = len(self.state)
        state, covariance = np.zeros(n + count), np.eye(n + count) * variance
        state[:n], covariance[:n, :n] = self.state, self.covariance
        return Prior(state, covariance, self.forgetting_factor)


class Slide(Protocol):
    """What the solved window knows about the state that is about to become its first."""

    @property
    def smoothed_state(self) -> Array:
        """That state on the window's trajectory."""

    @property
    def residual(self) -> Array:
        """Its measurements less their fitted values, with outliers weighted down."""

    @property
    def moment_matched(self) -> Prior:
        """Its mean and covariance under the data that leave the window, and their bounds."""

    def kalman(self, prior: Prior) -> Prior:
        """Carry a prior through the stages that leave, as a Kalman filter without bounds does."""

    def filtered_prediction(self) -> Array | None:
        """Predict it from the estimate published a stage before, unless data came after that."""


class ArrivalCost(ABC):
    """Summarises the data that leave the window. Derive from it and write `update`."""

    can_diverge: ClassVar[bool] = True  # if so, the safeguard applies to it
    estimates_mean: ClassVar[bool] = False  # if not, the most probable trajectory

    @abstractmethod
    def update(self, prior: Prior, slide: Slide) -> Prior:
        """Return the prior of the next window, given that of the one just solved."""

    def start(self, prior: Prior) -> Prior:
        """Return the prior that the first update starts from, given the initial one."""
        return prior

    def window_length(self, horizon: int, noises: int) -> int:
        """Return how many steps the window grows to before it slides."""
        return horizon


def constant(default: float | None, meaning: str) -> Any:
    """Declare a method's constant, which becomes the parameter arrival_cost.<method>.<name>."""
    return field(default=default, metadata={"help": meaning})
