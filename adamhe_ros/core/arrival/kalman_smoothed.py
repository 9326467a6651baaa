"""The paper's MHE KF."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide


@dataclass(frozen=True)
class KalmanSmoothed(ArrivalCost):
    """The smoothed state with the Riccati covariance. It counts measurements twice."""

    def update(self, prior: Prior, slide: Slide) -> Prior:
        return Prior(slide.smoothed_state, slide.kalman(prior).covariance)
