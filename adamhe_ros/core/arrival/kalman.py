"""The filtering update of Rao, Rawlings and Lee."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide


@dataclass(frozen=True)
class Kalman(ArrivalCost):
    """The prediction from the estimate published N + 1 samples ago, with the Riccati covariance."""

    can_diverge = False

    def update(self, prior: Prior, slide: Slide) -> Prior:
        filtered, prediction = slide.kalman(prior), slide.filtered_prediction()
        return filtered if prediction is None else Prior(prediction, filtered.covariance)
