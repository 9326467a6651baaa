"""Robust losses, as the weight that each gives to a measurement's squared residual."""

import math

import numpy as np

from adamhe_ros.core.arrays import Array, as_positive
from adamhe_ros.core.kernel import views


class Loss:
    """A loss that turns from quadratic at `scale` standard deviations."""

    default_scale = 1.0  # keeps 95% of the efficiency of least squares on Gaussian noise

    def __init__(self, scale: float | None = None) -> None:
        self.scale = self.default_scale if scale is None else as_positive("loss_scale", scale)

    def weight(self, squared: float, residual: Array) -> float:
        """Return a weight in (0, 1] for a residual, given its square in variances."""
        raise NotImplementedError

    def weights(self, squared: Array, residuals: Array) -> Array:
        """Return the `weight` of each of NumPy's rows."""
        found = np.array(squared, float)
        rows, out = views.of(residuals), views.of(found)
        views.require(rows.shape[0] == out.shape[1])
        for k in range(rows.shape[0]):
            residual = views.span(rows, k, 0, rows.shape[1])
            views.put(out, 0, k, self.weight(views.entry(out, 0, k), residual))
        return found


class Huber(Loss):
    """Linear in the tails: an outlier pulls with a bounded force."""

    default_scale = 1.345

    def weight(self, squared: float, residual: Array) -> float:
        return self.scale / max(math.sqrt(squared), self.scale)


class Cauchy(Loss):
    """Logarithmic in the tails: the further out an outlier is, the less it pulls."""

    default_scale = 2.385

    def weight(self, squared: float, residual: Array) -> float:
        return 1.0 / (1.0 + squared / (self.scale * self.scale))


class CauchyAbove(Loss):
    """For outliers that read too high, as reflected ranges do. `scale` holds on that side only."""

    def weight(self, squared: float, residual: Array) -> float:
        scale = max(self.scale, USUAL_SCALE)
        for i in range(residual.shape[1]):
            if views.entry(residual, 0, i) > 0:
                scale = self.scale
        return 1.0 / (1.0 + squared / (scale * scale))


USUAL_SCALE = Cauchy.default_scale
LOSSES: dict[str, type[Loss]] = {"huber": Huber, "cauchy": Cauchy, "cauchy_above": CauchyAbove}
