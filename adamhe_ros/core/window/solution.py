"""A solved window, and what an arrival cost may ask of it."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.arrival.moment_matching import USUAL_TENSION, widen_if_contradicted
from adamhe_ros.core.estimate import Belief, Status, Trajectory
from adamhe_ros.core.linalg import inverse, invertible
from adamhe_ros.core.models.base import Shift
from adamhe_ros.core.window.optimum import Optimum
from adamhe_ros.core.window.problem import Posterior, Problem
from adamhe_ros.core.window.stages import MULTIPLIER, Window


class Solution:
    """The moment-matched posterior, and what is published: its mean, or an optimum."""

    status, detail = Status.OK, ""

    def __init__(
        self, times: list[float], problem: Problem, precision: Array, factors: Array, rest: float
    ) -> None:
        """Match the factors once. `rest` is the tension that the bounds have without any data."""
        self.times, self.problem, self.factors = times, problem, factors
        self.posterior = posterior = problem.posterior(precision, factors)
        self.active_bounds, depth = posterior.match()
        self.tension = depth - rest  # deviations by which the data push past a noise bound
        self.mean, self.covariance = posterior.last_state()
        self.state = self.mean
        self.optimum: Optimum | None = None
        self._unknowns: Array | None = None
        self._states: Array | None = None

    def adopt(self, optimum: Optimum) -> None:
        """Publish a bounded optimum instead of the mean."""
        self.optimum, self._unknowns, self._states = optimum, optimum.unknowns, None
        self.state = self.states()[-1]
        self.status, self.detail = optimum.status, optimum.detail
        self.active_bounds = int(np.count_nonzero(optimum.multipliers))
        self.factors[:, MULTIPLIER] = optimum.multipliers[: len(self.factors)]

    def inherit_status(self, earlier: Solution) -> None:
        """Keep the trouble of an earlier attempt at this window, unless it has its own."""
        if self.status == Status.OK:
            self.status, self.detail = earlier.status, earlier.detail

    def widen_by(self, away: Array) -> None:
        """Make the covariance that of the error about the published state, and not the mean."""
        self.covariance = self.covariance + away[:, None] * away

    @property
    def unknowns(self) -> Array:
        """The unknowns z of the published trajectory."""
        if self._unknowns is None:
            self._unknowns = self.posterior.mean()
        return self._unknowns

    def states(self) -> Array:
        """Return the published trajectory."""
        if self._states is None:
            self._states = self.problem.states(self.unknowns)
        return self._states

    def noises(self) -> Array:
        """Return its process noises, one row a step."""
        return self.problem.noises(self.unknowns)

    def belief_at(self, stage: int) -> Belief:
        """Return the moment-matched estimate of one state."""
        states = self.problem.states(self.posterior.mean()) if self.optimum else self.states()
        covariance = invertible(self.posterior.state_covariance(stage))
        return Belief(self.times[stage], states[stage], covariance)

    def trajectory(self, noises: int) -> Trajectory:
        """Return everything that the window estimated, for a model with so many noises."""
        found = self.problem.measurement_noises(self.unknowns)
        by_sensor = {
            block.data.sensor.name: np.where(block.missing, np.nan, v)
            for block, v in zip(self.problem.sensors, found, strict=True)
        }
        w = self.noises().reshape(len(self.times) - 1, noises).copy()
        return Trajectory(np.array(self.times), self.states().copy(), w, by_sensor)


class WindowSlide:
    """The `Slide` of a solution whose first `count` stages leave."""

    __slots__ = (
        "_count",
        "_leaving",
        "_minus",
        "_origin",
        "_solution",
        "_window",
        "moment_matched",
    )

    def __init__(
        self,
        solution: Solution,
        window: Window,
        count: int,
        reference: Prior,
        precision: Array,
        minus: Shift,
    ) -> None:
        self._solution, self._window, self._count = solution, window, count
        self._origin, self._minus = reference.state, minus
        self._leaving, bounded = solution.problem.leading(count)
        factors = solution.factors.take(bounded, 0)
        self.moment_matched = _last_state_as_prior(self._leaving.posterior(precision, factors))
        if solution.tension > USUAL_TENSION:
            away = minus(solution.belief_at(count).state, self.moment_matched.state)
            self.moment_matched = widen_if_contradicted(self.moment_matched, away, solution.tension)

    @property
    def smoothed_state(self) -> Array:
        return self._solution.states()[self._count]

    @property
    def residual(self) -> Array:
        return self._solution.problem.weighted_noise(self._solution.unknowns, self._count)

    def kalman(self, prior: Prior) -> Prior:
        shift = self._minus(prior.state, self._origin)
        return _last_state_as_prior(self._leaving.posterior(inverse(prior.covariance), None, shift))

    def filtered_prediction(self) -> Array | None:
        filtered = self._window.stages["filtered"][0]
        if self._count > 1 or np.isnan(filtered[0]):
            return None
        return self._leaving.second_state(filtered)


def _last_state_as_prior(posterior: Posterior) -> Prior:
    mean, covariance = posterior.last_state()
    return Prior(mean, invertible(covariance))
