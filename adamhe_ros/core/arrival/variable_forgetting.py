"""The paper's MHE AD-VF: forgetting that follows the residual."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import as_positive, refuse
from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide, constant
from adamhe_ros.core.arrival.updates import downdate, forgotten


@dataclass(frozen=True)
class VariableForgetting(ArrivalCost):
    """α = 1 - |ε|² / (σ (1 + xᵀ P x)); W = P - P x xᵀ P / (1 + xᵀ P x).

    P ← W / α if that has a trace of at most c. Otherwise P ← W, and α is reported as 1.
    """

    sigma: float = constant(0.01, "σ: the larger, the more residual it takes to forget.")
    max_trace: float = constant(10.0, "The trace c above which nothing is forgotten.")
    min_alpha: float = constant(0.5, "The lowest forgetting factor; unclamped, α can be negative.")
    delta: float | None = constant(
        None,
        "δ: the update starts from P = δ I once the window is full. Default: from "
        "`initial.covariance`.",
    )

    def __post_init__(self) -> None:
        key = "arrival_cost.variable_forgetting"
        as_positive(f"{key}.sigma", self.sigma)
        as_positive(f"{key}.max_trace", self.max_trace)
        if self.delta is not None:
            as_positive(f"{key}.delta", self.delta)
        if not 0 < self.min_alpha <= 1:
            raise refuse(f"{key}.min_alpha", self.min_alpha, "0 < min_alpha <= 1")

    def start(self, prior: Prior) -> Prior:
        if self.delta is None:
            return prior
        return Prior(prior.state, self.delta * np.eye(len(prior.state)))

    def update(self, prior: Prior, slide: Slide) -> Prior:
        x, epsilon = slide.smoothed_state, slide.residual
        W, spread, trace = downdate(prior.covariance, x, 1.0)
        alpha = max(1 - float(epsilon.dot(epsilon)) / (self.sigma * (1 + spread)), self.min_alpha)
        return forgotten(x, W, 1.0 if trace / alpha > self.max_trace else alpha)
