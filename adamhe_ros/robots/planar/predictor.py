"""The pose and the velocities between stages, by the samples that are still being gathered.

It is for output alone, and feeds nothing back. Every output needs it, so it works on plain numbers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.robots.planar.model import PlanarModel
from adamhe_ros.robots.planar.states import RATES

_NOTHING = np.zeros((1, 0))


class Samples(NamedTuple):
    """One sensor's samples since the estimator's time. NaN is a channel that is not to be used."""

    name: str
    middle: float  # their mean time
    mean: Sequence[float]
    last: Sequence[float]
    variances: Sequence[float]  # of the mean


class _Channel(NamedTuple):
    """How a sensor's channel depends on one velocity, near the estimator's state."""

    position: int  # among the sensor's channels
    velocity: int  # among the states
    predicted: float
    slope: float
    swing: float  # its slope by the yaw rate, from a lever arm
    heading_variance: float | None  # of the prediction, if it is a heading


class Predictor:
    """Each velocity is the weighted mean of its prior and of what the samples say of it."""

    def __init__(self, estimator: Estimator, process: Array) -> None:
        assert isinstance(estimator.model, PlanarModel)
        self._estimator, self._model, self._process = estimator, estimator.model, process
        self._yaw_rate = len(estimator.model.outputs) - 1
        self._state: Array | None = None  # that the channels were worked out at
        self._channels: dict[str, list[_Channel]] = {}

    def __call__(self, gathered: Sequence[Samples], time: float) -> list[float]:
        """Return the model's outputs at a time: the pose by the means, the rest by the last."""
        start, state, P = self._estimator.belief
        if state is not self._state:
            self._state, self._channels = state, {}
        x, dt = state.tolist(), max(time - start, 0.0)
        channels = [(each, self._channels_of(each.name, state, P)) for each in gathered]
        moving, newest, yaw_rate = x.copy(), x.copy(), self._yaw_rate
        for velocity in range(yaw_rate, 2, -1):  # the yaw rate first, since it swings lever arms
            prior = P.item(velocity, velocity) + self._process.item(velocity) * dt
            information, by_mean, by_last = 1 / max(prior, 1e-12), 0.0, 0.0
            for samples, own in channels:
                for i, seen, predicted, slope, swing, heading_variance in own:
                    if seen != velocity or math.isnan(mean := samples.mean[i] - predicted):
                        continue
                    variance, last = samples.variances[i], samples.last[i]
                    if heading_variance is None:
                        gain, last = (
                            slope,
                            last - predicted - swing * (newest[yaw_rate] - x[yaw_rate]),
                        )
                        mean -= swing * (moving[yaw_rate] - x[yaw_rate])
                    else:  # a heading shows the yaw rate by how far it has turned since the start
                        gain, variance = samples.middle - start, variance + heading_variance
                        mean = last = math.remainder(mean - x[yaw_rate] * gain, math.tau)
                    weight = gain / variance
                    information += weight * gain
                    by_mean += weight * mean
                    by_last += weight * last
            moving[velocity] += by_mean / information
            newest[velocity] += by_last / information
        return [*self._model.pose_after(moving, dt), *newest[3 : yaw_rate + 1]]

    def _channels_of(self, name: str, state: Array, P: Array) -> list[_Channel]:
        if (found := self._channels.get(name)) is not None:
            return found
        observation, yaw_rate = self._estimator.observation(name), self._yaw_rate
        Y, H = observation.linearize(state[None], _NOTHING, _NOTHING)
        found = self._channels[name] = []
        for i, channel in enumerate(observation.names):
            if channel in RATES:
                own = self._model.outputs.index(channel)
                swing = H.item(0, i, yaw_rate) if own != yaw_rate else 0.0
                found.append(_Channel(i, own, Y.item(0, i), H.item(0, i, own), swing, None))
            elif channel == "yaw":
                variance = float(H[0, i].dot(P).dot(H[0, i]))
                found.append(_Channel(i, yaw_rate, Y.item(0, i), 0.0, 0.0, max(variance, 0.0)))
        return found
