"""Delays are only seen between sensors. Choose which sensor they count from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.sensors.reading import SECOND, Reading

CLEAR_ERRORS, SHORTEST_DELAY = 3.0, 0.005  # standard errors and seconds, for a delay to count


class DelayReference:
    """Delays are fitted against an input, or else against the fastest sensor of a rate."""

    def __init__(self, fusion: Fusion, readings: Mapping[str, Sequence[Reading]]) -> None:
        active = [name for name in fusion.sources if len(readings[name]) > 1]
        inputs = [name for name in active if fusion.sources[name].is_input]
        rates = [
            name for name in active if name in inputs or fusion.estimator.observation(name).is_rate
        ]
        self._reference = max(
            inputs or rates or active, key=lambda name: len(readings[name]), default=""
        )
        self.sensors = [name for name in active if name != self._reference and name not in inputs]
        # A rate has no time of its own within a stage.
        stage = max(fusion.estimator.stage_period, SHORTEST_DELAY)
        self._shortest = {name: stage if name in rates else SHORTEST_DELAY for name in active}
        # A rate is taken as the mean since its last stamp. If it is instantaneous instead, it
        # seems half a step early.
        self._leads = {
            name: _median_interval(readings[name]) / 2 if name in rates else 0.0 for name in active
        }

    def combine(
        self, given: Mapping[str, float], fitted: Mapping[str, tuple[float, float]]
    ) -> dict[str, float]:
        """Return each sensor's delay, from those that were in effect and the fitted changes.

        Each change comes with its standard error, and counts only if it is clear.
        """
        delays = dict(given)
        for name, (change, error) in fitted.items():
            if abs(change) > max(CLEAR_ERRORS * error, self._shortest[name]):
                delays[name] += change
        if delays == given:
            return delays
        # The least delayed sensor is taken to be on time, if the reference can make up for that.
        shift = min(delays[name] + self._leads[name] for name in self.sensors)
        if shift < max(delays[self._reference] + 1.2 * self._leads[self._reference], 0.0):
            delays = {name: delay - shift for name, delay in delays.items()}
        # A delay within half a step of the rates, or a rate that is early by less than its own
        # interval, only shows how they are sampled.
        least = max(SHORTEST_DELAY, 1.2 * max(self._leads.values()))
        return {
            name: delay
            if delay == given[name]
            else round(delay, 3)
            * (not -2 * self._leads.get(name, 0.0) - SHORTEST_DELAY < delay < least)
            + 0.0
            for name, delay in delays.items()
        }


def _median_interval(readings: Sequence[Reading]) -> float:
    stamps = [each.stamp for each in readings if each.stamp]
    return float(np.median(np.diff(stamps))) / SECOND if len(stamps) > 1 else 0.0
