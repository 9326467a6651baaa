"""Forgetting that is the faster, the larger the state is."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide
from adamhe_ros.core.arrival.updates import downdate, forgotten


@dataclass(frozen=True)
class StateDependentForgetting(ArrivalCost):
    """P⁻¹ ← α P⁻¹ + x xᵀ, with α = 1 / (1 + xᵀ P x)."""

    def update(self, prior: Prior, slide: Slide) -> Prior:
        x, P = slide.smoothed_state, prior.covariance
        alpha = 1 / (1 + downdate(P, x, 1.0)[1])
        return forgotten(x, downdate(P, x, alpha)[0], alpha)
