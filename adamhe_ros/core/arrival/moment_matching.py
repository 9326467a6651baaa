"""The arrival cost of the posterior mean."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import ArrivalCost, Prior, Slide
from adamhe_ros.core.linalg import whitener

USUAL_TENSION = 2.0  # deviations by which the data may push a noise through its bound by chance
FEW_BOUNDS = 20  # in a window, up to which that holds
LARGEST_GROWTH = 4.0  # of the variance in one slide, as a multiple of itself


@dataclass(frozen=True)
class MomentMatching(ArrivalCost):
    """A Kalman filter's step, with each noise bound replaced by its matched Gaussian factor."""

    can_diverge = False
    estimates_mean = True

    def update(self, prior: Prior, slide: Slide) -> Prior:
        return slide.moment_matched


def excess_tension(tension: float, bounds: int) -> float:
    """Return what chance does not account for. The largest of many Gaussians is further out."""
    return tension - math.sqrt(USUAL_TENSION**2 + 2 * math.log(max(bounds / FEW_BOUNDS, 1.0)))


def widen_if_contradicted(prior: Prior, away: Array, excess: float) -> Prior:
    """Widen a moment-matched prior towards the smoothed state, which lies `away` from it.

    `excess` is by how many deviations too many the data push a noise past its bound. A cut in the
    tail shrinks the variance much more than it moves the mean. Without widening, a wrong prior
    would grow ever more certain, and could stay wrong for hundreds of samples.
    """
    with np.errstate(all="ignore"):
        white = whitener(prior.covariance).dot(away)
        squared_distance = float(white.dot(white))
    if excess <= 0 or not squared_distance > 0:
        return prior
    growth = min(excess, LARGEST_GROWTH**0.5) ** 2
    return Prior(prior.state, prior.covariance + growth / squared_distance * away[:, None] * away)
