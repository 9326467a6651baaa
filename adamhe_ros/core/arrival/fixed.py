"""The arrival cost of most MHE toolboxes."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide


@dataclass(frozen=True)
class Fixed(ArrivalCost):
    """The smoothed state with a constant P, the initial covariance."""

    def update(self, prior: Prior, slide: Slide) -> Prior:
        return Prior(slide.smoothed_state, prior.covariance)
