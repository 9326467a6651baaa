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

    def weigh(self, squared: Array | float, residuals: Array) -> Array | float:
        """Return `weight`. A loss that needs the residuals' signs, a row each, overrides this."""
        return self.weight(squared)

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


class CauchyAbove(Cauchy):
    """For outliers that read too high, as reflected ranges do. `scale` holds on that side only."""

    default_scale = 1.0

    def weigh(self, squared: Array | float, residuals: Array) -> Array | float:
        low_side = min((self.scale / Cauchy.default_scale) ** 2, 1.0)
        return self.weight(np.where((residuals > 0).any(axis=-1), squared, squared * low_side))


LOSSES: dict[str, type[Loss]] = {"huber": Huber, "cauchy": Cauchy, "cauchy_above": CauchyAbove}
