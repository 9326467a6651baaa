"""Forgetting at a constant rate."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrays import as_positive, refuse
from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide, constant
from adamhe_ros.core.arrival.updates import downdate, forgotten


@dataclass(frozen=True)
class ConstantForgetting(ArrivalCost):
    """P⁻¹ ← α P⁻¹ + β x xᵀ."""

    alpha: float = constant(0.95, "The forgetting factor α, above 0 and at most 1.")
    beta: float = constant(1.0, "The weight β of the new state.")

    def __post_init__(self) -> None:
        if not 0 < self.alpha <= 1:
            raise refuse("arrival_cost.constant_forgetting.alpha", self.alpha, "0 < alpha <= 1")
        as_positive("arrival_cost.constant_forgetting.beta", self.beta)

    def update(self, prior: Prior, slide: Slide) -> Prior:
        x = slide.smoothed_state
        return forgotten(x, downdate(prior.covariance, x, self.alpha / self.beta)[0], self.alpha)
