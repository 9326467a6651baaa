"""No arrival cost: the window holds every sample."""

from __future__ import annotations

from dataclasses import dataclass

from adamhe_ros.core.arrays import refuse
from adamhe_ros.core.arrival.base import constant
from adamhe_ros.core.arrival.kalman import Kalman
from adamhe_ros.core.limits import MAX_HORIZON

MAX_NOISES = MAX_HORIZON


@dataclass(frozen=True)
class FullInformation(Kalman):
    """The window grows up to a limit, and from there slides with the Kalman arrival cost."""

    max_noises: int = constant(
        400, "The window grows until it holds this many process noises (samples x channels)."
    )

    def __post_init__(self) -> None:
        if not 1 <= self.max_noises <= MAX_NOISES:
            key = "arrival_cost.full_information.max_noises"
            raise refuse(key, self.max_noises, f"a number from 1 to {MAX_NOISES}")

    def window_length(self, horizon: int, noises: int) -> int:
        return max(horizon, self.max_noises // noises)
