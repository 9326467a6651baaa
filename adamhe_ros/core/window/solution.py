"""A solved window, and what an arrival cost may ask of it."""

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival import updates
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.arrival.moment_matching import (
    USUAL_TENSION,
    excess_tension,
    widen_if_contradicted,
)
from adamhe_ros.core.estimate import Belief, Status, Trajectory
from adamhe_ros.core.kernel import active_set, matrices, views
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.linalg import SMALLEST_VARIANCE
from adamhe_ros.core.window import records
from adamhe_ros.core.window.optimum import Optimum
from adamhe_ros.core.window.problem import Problem
from adamhe_ros.core.window.records import Stages

OK = Status.OK


class Solution:
    """The moment-matched posterior, and what is published: its mean, or an optimum.

    Its methods read the kernel's arrays, so they hold only until the window is solved again.
    """

    def __init__(self, problem: Problem, posterior: Posterior) -> None:
        self.problem, self.posterior, self.status, self.detail = problem, posterior, OK, ""
        self.end = views.entry(self.problem.linear.path.view, self.problem.linear.count - 1, 0)
        self.active_bounds = self._factors = 0
        self.tension = 0.0  # deviations by which the data push a noise past its bound
        self.has_missed = False  # a measurement for its stages has come since
        self.optimum: Optimum | None = None
        self._states: Array | None = None

    def match(self, prior: Array, factors: Array, rest: float) -> None:
        """Solve, and match the factors once. `rest` is the tension that bounds have alone."""
        posterior, self._factors = self.posterior, factors.shape[0]
        self.problem.solve(posterior, prior, factors, -1)
        if self._factors:
            posterior.match_factors(factors)
            self.active_bounds, self.tension = posterior.outside, posterior.depth - rest
        else:
            posterior.spread_last()
        self.mean, self.covariance = self.problem.state(posterior, posterior.stages - 1)
        self.state = self.mean

    def adopt(self, optimum: Optimum) -> None:
        """Publish a bounded optimum instead of the mean."""
        self.optimum, self._states = optimum, None
        self.state = self.states()[self.posterior.stages - 1]
        self.status, self.detail, self.active_bounds = optimum.status, optimum.detail, 0
        multipliers = views.of(optimum.multipliers)
        for b in range(multipliers.shape[1]):
            self.active_bounds += views.entry(multipliers, 0, b) != 0.0

    def inherit_status(self, earlier: "Solution") -> None:
        """Keep the trouble of an earlier attempt at this window, unless it has its own."""
        if self.status == OK:
            self.status, self.detail = earlier.status, earlier.detail

    def widen_by(self, away: Array) -> None:
        """Make the covariance that of the error about the published state, and not the mean."""
        away, self.covariance = np.ascontiguousarray(away), self.covariance.copy()
        outer = views.of(away)
        views.require(outer.shape[1] == self.problem.linear.n)
        matrices.add_outer(outer, views.of(self.covariance), 1.0)

    def unknowns(self) -> Array:
        """Return the unknowns z of the published trajectory. There may be rows to spare."""
        if self.optimum is not None:
            return self.optimum.unknowns
        self.posterior.refresh()
        return self.posterior.arrays["mean"]

    def breaks_state_bounds(self) -> bool:
        """Tell whether the mean does."""
        self.posterior.refresh()
        return not active_set.is_within_bounds(self.posterior, self._factors)

    def states(self) -> Array:
        """Return the published trajectory."""
        if self._states is None:
            self._states = self.problem.states(self.unknowns())
        return self._states

    def variances(self) -> Array:
        """Return the moment-matched variances of every state."""
        return self.posterior.covariances.diagonal(0, 1, 2)[:, : len(self.mean)].copy()

    def belief_at(self, stage: int) -> Belief:
        """Return the moment-matched estimate of one state."""
        self.posterior.refresh()
        state, covariance = self.problem.state(self.posterior, stage)
        matrices.add_to_diagonal(views.of(covariance), SMALLEST_VARIANCE)
        time = views.entry(self.problem.linear.path.view, stage, 0)
        return tuple.__new__(Belief, (time, state, covariance))

    def belief_after(self, time: float) -> Belief:
        """Return `belief_at` the first stage that is not before a time, or else the last."""
        path, stage = self.problem.linear.path.view, self.posterior.stages - 1
        while stage and views.entry(path, stage - 1, 0) >= time:
            stage -= 1
        return self.belief_at(stage)

    def newest_noise(self, sensor: str) -> Array:
        """Return that of a sensor's last measurement, with zeros for missing channels."""
        return self.problem.newest_noise(sensor, self.unknowns())

    def trajectory(self) -> Trajectory:
        """Return everything that the window estimated."""
        linear, z = self.problem.linear, self.unknowns()[: self.posterior.stages]
        by_sensor = {}
        for rows, noises in zip(linear.sensors, self.problem.measurement_noises(z), strict=True):
            by_sensor[rows.sensor.name] = np.where(rows.missing, np.nan, noises)
        states, noises = linear.model.without_hidden(self.states(), self.problem.noises(z))
        return Trajectory(linear.times.copy(), states, noises, by_sensor)


class WindowSlide:
    """The `Slide` of a solution whose first `count` stages leave."""

    def __init__(
        self, solution: Solution, stages: Stages, count: int, spare: Posterior, own: int
    ) -> None:
        """`spare` is a posterior on the same chain, to work in. `own` counts the user's states."""
        self._solution, self._stages, self._count = solution, stages, count
        self._spare, self._own = spare, own

    def carry(self, reference: Prior, factors: Array) -> None:
        """Find the next `reference`: `moment_matched`, with the hidden states."""
        solution, self._origin = self._solution, reference.state
        solution.problem.solve(self._spare, reference.covariance, factors, self._count)
        self.reference = self._carried()
        is_tense = solution.tension > USUAL_TENSION
        excess = excess_tension(solution.tension, factors.shape[0]) if is_tense else 0.0
        if excess > 0:
            smoothed, model = solution.belief_at(self._count).state, solution.problem.linear.model
            away = model.minus(smoothed, self.reference.state)
            self.reference = widen_if_contradicted(self.reference, away, excess)

    @property
    def moment_matched(self) -> Prior:
        """See `Slide`."""
        return updates.first(self.reference, self._own)

    @property
    def smoothed_state(self) -> Array:
        """See `Slide`."""
        states = views.of(self._solution.states())
        return matrices.copied_vector(views.span(states, self._count, 0, self._own))

    @property
    def residual(self) -> Array:
        """See `Slide`."""
        return self._solution.problem.weighted_noise(
            views.of(self._solution.unknowns()), self._count
        )

    def kalman(self, prior: Prior) -> Prior:
        """See `Slide`."""
        self._solution.problem.solve_plainly(self._spare, prior, self._origin, self._count)
        return updates.first(self._carried(), self._own)

    def filtered_prediction(self) -> Array | None:
        """See `Slide`."""
        filtered = self._stages.of(0, records.FILTERED)
        if self._count > 1 or views.entry(filtered, 0, 0) != views.entry(filtered, 0, 0):
            return None
        return self._solution.problem.second_state(filtered)[: self._own]

    def _carried(self) -> Prior:
        self._spare.spread(False)
        state, covariance = self._solution.problem.state(self._spare, self._count)
        return updates.prior_of(state, covariance, 1.0)
