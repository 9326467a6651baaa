"""Robust losses, as the weight that each gives to a measurement's squared residual."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from adamhe_ros.core.arrays import Array, as_positive


class Loss(ABC):
    """A loss that turns from quadratic at `scale` standard deviations."""

    default_scale: float  # keeps 95% of the efficiency of least squares on Gaussian noise

    def __init__(self, scale: float | None = None) -> None:
        self.scale = self.default_scale if scale is None else as_positive("loss_scale", scale)

    @abstractmethod
    def weight(self, squared: Array | float) -> Array | float:
        """Return weights in (0, 1] for squared residuals, in variances."""


class Huber(Loss):
    """Linear in the tails: an outlier pulls with a bounded force."""

    default_scale = 1.345

    def weight(self, squared: Array | float) -> Array | float:
        return self.scale / np.maximum(np.sqrt(squared), self.scale)


class Cauchy(Loss):
    """Logarithmic in the tails: the further out an outlier is, the less it pulls."""

    default_scale = 2.385

    def weight(self, squared: Array | float) -> Array | float:
        return 1.0 / (1.0 + squared / self.scale**2)


LOSSES: dict[str, type[Loss]] = {"huber": Huber, "cauchy": Cauchy}
