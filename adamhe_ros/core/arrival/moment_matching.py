"""The arrival cost of the posterior mean."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide


@dataclass(frozen=True)
class MomentMatching(ArrivalCost):
    """A Kalman filter's step, with each noise bound replaced by its matched Gaussian factor."""

    can_diverge = False
    estimates_mean = True

    def update(self, prior: Prior, slide: Slide) -> Prior:
        return slide.moment_matched
