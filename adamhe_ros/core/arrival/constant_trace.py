"""The paper's MHE AD-CT: forgetting that holds the trace of P."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrays import as_positive
from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide, constant
from adamhe_ros.core.arrival.updates import downdate, forgotten


@dataclass(frozen=True)
class ConstantTrace(ArrivalCost):
    """W = P - P x xᵀ P / (η + xᵀ P x); α = tr W / Ξ; P ← W / α."""

    trace: float = constant(0.007, "The trace Ξ at which P is held.")
    eta: float = constant(3.0, "The ratio η of α to the weight of the new state.")

    def __post_init__(self) -> None:
        as_positive("arrival_cost.constant_trace.trace", self.trace)
        as_positive("arrival_cost.constant_trace.eta", self.eta)

    def update(self, prior: Prior, slide: Slide) -> Prior:
        x = slide.smoothed_state
        W, _, trace = downdate(prior.covariance, x, self.eta)
        return forgotten(x, W, trace / self.trace)
