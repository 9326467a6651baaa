"""Give the estimator a message, also one from before its window began."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.running.gating import Judge
from adamhe_ros.robots.planar.reckoning import DRIFT, DeadReckoning
from adamhe_ros.sensors.source import RobotSource

ROUNDING = 1e-6  # seconds


class Message(NamedTuple):
    """A sensor's values, ready for the estimator."""

    source: RobotSource
    time: float
    values: list[float]
    covariance: Array | None  # None for the configured one
    variances: Array  # with any learnt level
    anchor: Sequence[float] | None
    relock_after: int
    samples: float = 1  # that the values are the mean of
    age: float = 0.0  # seconds by which a mean heading is older than `time`
    is_widened: bool = False  # its covariance is then more than the sensor's noise, and final

    @property
    def noise(self) -> Array:
        """The covariance with which it counts."""
        if self.covariance is None:
            return np.diag(self.variances)
        if self.is_widened:
            return self.covariance
        scales = np.sqrt(self.variances / self.covariance.diagonal())
        return self.covariance * scales * scales[:, None]

    def widened(self, covariance: Array) -> Message:
        """Return it with a larger covariance than its `noise`."""
        return self._replace(covariance=covariance, is_widened=True)


class Feed:
    """Adds messages to the estimator, and makes room for those that are older than its window.

    The window starts again whenever the pose is set. A message from before that is carried to the
    window's start by dead reckoning, and its covariance grows by what that may have added.
    """

    def __init__(
        self, estimator: Estimator, reckoning: DeadReckoning, process: Array, max_lateness: float
    ) -> None:
        self._estimator, self._reckoning, self._max_lateness = estimator, reckoning, max_lateness
        self._process = process  # the variance that the pose and the velocities gain a second

    def add(self, message: Message, judge: Judge | None = None) -> Innovation:
        """Take a message, and extend the dead-reckoned path."""
        estimator = self._estimator
        if message.age or message.time < self._reckoning.newest:
            now = estimator.belief.time
            start = now - estimator.reach
            if now - self._max_lateness <= (time := message.time - message.age) < start:
                message = message._replace(time=time, age=0.0)
                message = self._carried_forward(message, min(start + ROUNDING, now))
        source, time, values, covariance, _, anchor, _, samples, age, is_widened = message
        if samples > 1:
            judge = partial(self._judge_mean, source.name, samples, judge)
        if age and estimator.observation(source.name).ends_stages:
            estimator.advance(time)  # its rates belong to the stage that ends with its last sample
        innovation = estimator.add(
            source.name,
            time - age,
            values,
            covariance=covariance,
            context=anchor,
            judge=judge,
            adapt=not is_widened,
        )
        self._reckoning.move(time)
        return innovation

    def _judge_mean(
        self, name: str, samples: float, judge: Judge | None, innovation: Innovation
    ) -> bool:
        """Gate a mean as one sample, since sound sensors differ by more than their noise's mean."""
        distance = innovation.squared_distance / samples
        passes = distance <= self._estimator.sensor(name).thresholds[innovation.channels]
        if judge is None:
            return passes
        outcome = Outcome.USED if passes else Outcome.REJECTED
        return judge(replace(innovation, outcome=outcome, squared_distance=distance))

    def _carried_forward(self, message: Message, to: float) -> Message:
        """Return what the sensor would have said at a later time."""
        observation = self._estimator.observation(message.source.name)
        anchor = np.array(message.anchor or (), float)
        if len(anchor) != observation.context_size or not np.isfinite(anchor).all():
            return message
        X = np.array([self._reckoning.state_at(each) for each in (message.time, to)])
        (old, new), (H, H_new) = observation.linearize(X, X[:, :0], np.tile(anchor, (2, 1)))
        way = complex(*(X[1] - X[0])[:2])
        swing = 1j * way  # of the old place, by an error of the heading
        D = H_new - H
        D[:, 2] += H[:, :2].dot([swing.real, swing.imag])

        gained = np.zeros(X.shape[1])
        gained[: len(self._process)] = self._process * (to - message.time)
        seconds, metres, turn = self._reckoning.unseen(message.time)
        gained[:2] += (DRIFT * abs(way)) ** 2 + metres**2 + self._process[3] * seconds**3 / 3
        gained[2] += turn**2 + self._process[-1] * seconds**3 / 3
        added = (H * gained).dot(H.T) + D.dot(self._estimator.belief.covariance).dot(D.T)
        widened = message.widened(message.noise + (added + added.T) / 2)
        return widened._replace(time=to, values=(message.values + new - old).tolist())
