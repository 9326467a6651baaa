"""Estimate every state of a segment from all of its data.

A pass goes forward through the chunks, carrying what the past says about each one's first state,
and then back, carrying what the future says about its last. Each chunk is then solved as a long
window is. Passes repeat while the point of linearisation, a robust weight or a factor still moves.
They start from the live trajectory, and a step is shortened until it lowers the cost (`cost.py`).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.hindsight.cost import gaps_of, misfit, prior_misfit
from adamhe_ros.core.hindsight.history import Segment
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.linalg import SMALLEST_VARIANCE, invertible, repaired, require_finite, wrap
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.linearization import linearize
from adamhe_ros.core.window.optimum import find_optimum
from adamhe_ros.core.window.problem import Problem, multipliers_of
from adamhe_ros.core.window.steps import take_steps

FAILURES = ModelError, np.linalg.LinAlgError, ArithmeticError
MAX_PASSES, MAX_SWEEPS, MAX_HALVINGS = 20, 12, 6
STEP_TOLERANCE, PULL_TOLERANCE, FACTOR_TOLERANCE = 0.1, 0.1, 0.02  # standard deviations
LINEAR_SHARE = 0.2  # of a model's linear range, since errors add up along a whole run
NEAR = 0.2  # standard deviations, of a step that may be left when the passes run out
GAP_PRICE = 1.5  # times what a gap saves


class _Step(NamedTuple):
    """Where a pass would move one chunk."""

    chunk: Segment
    states: Array  # the change of each, but for a last one that is the next chunk's first
    noises: Array
    weights: list[Array]  # of each sensor
    covariances: Array
    size: float  # the largest change, in multiples of its tolerance
    is_near: bool  # whether all changes are small beside the states' own deviations
    prices: Array  # of each gap
    costs: tuple[float, float, float]  # now, and foreseen after it; and that of the gaps now


class _Kept:
    """A copy of all that steps change in a segment."""

    def __init__(self, segment: Segment) -> None:
        data = segment.data
        self._trajectory = [(each, each.copy()) for each in (data.states, data.noises)]
        self._weights = [(each.weights, each.weights.copy()) for each in data.sensors]

    def restore(self, weights: bool = True) -> None:
        for each, values in self._trajectory + (self._weights if weights else []):
            each[:] = values


class Smoothed(NamedTuple):
    """What smoothing says of the trajectory that it has left in a segment."""

    covariances: Array
    has_converged: bool


class Smoother:
    """Moves a segment's own trajectory to the smoothed one."""

    def __init__(self, model: Dynamics, noise: ProcessNoise, states: Region) -> None:
        self._model, self._noise, self._states = model, noise, states

    def __call__(
        self, segment: Segment, diagonal: bool, published: Array | None = None
    ) -> Smoothed:
        """Smooth a segment in place. The covariances may be only their diagonals.

        Where it does not converge, they cover the step that is left. Before that it starts once
        more from the `published` states, which may have come from elsewhere than the windows.
        """
        has_distant_bounds = len(segment.chunks()) > 1 and any(map(len, segment.factor_parts()))
        is_exact = is_plain(self._model, segment) and not has_distant_bounds
        live = _Kept(segment)
        has_converged = is_exact or self.converge(segment, MAX_PASSES - 1)
        steps = self._pass(segment, diagonal)
        if is_exact or max(each.size for each in steps) <= 1:
            self._move(steps, 1.0)
            return Smoothed(np.concatenate([each.covariances for each in steps]), True)
        if not (has_converged := has_converged or all(each.is_near for each in steps)):
            if published is not None:
                live.restore()
                segment.data.states[:, : published.shape[1]], segment.data.noises[:] = published, 0
                return self(segment, diagonal)
            steps = self._no_worse_than(live, segment, steps, diagonal)
        left = np.concatenate([each.states for each in steps])
        spread = left**2 if diagonal else left[:, :, None] * left[:, None]
        return Smoothed(np.concatenate([e.covariances for e in steps]) + spread, has_converged)

    def converge(self, segment: Segment, passes: int) -> bool:
        """Smooth a segment without the covariances. Tell whether so many passes were enough."""
        for _ in range(passes):
            steps = self._pass(segment, diagonal=True)
            is_settled = max(each.size for each in steps) <= 1
            if is_settled or self._model.is_linear:  # the step is then what it was foreseen to be
                self._move(steps, 1.0)
            elif not self._descend(segment, steps):
                break
            if is_settled:
                return True
        return False

    def _descend(self, segment: Segment, steps: list[_Step]) -> bool:
        """Take the longest share of the steps that lowers the cost. Tell whether any does."""
        start = _Kept(segment)
        now, foreseen, gaps = np.sum([each.costs for each in steps], axis=0)
        # Where a state bound holds, the prices miss its part, so they are raised to cover that.
        dearer = max(GAP_PRICE * (foreseen - now) / gaps, 1.0) if gaps else 1.0
        for halvings in range(MAX_HALVINGS + 1):
            self._move_trajectory(steps, share := 0.5**halvings)
            if self._cost(segment.prior, steps, dearer) < now + dearer * gaps:
                self._move_weights(steps, share)
                return True
            start.restore()
        return False

    def _no_worse_than(
        self, live: _Kept, segment: Segment, steps: list[_Step], diagonal: bool
    ) -> list[_Step]:
        """Go back to the live trajectory unless this one costs less. Return the next steps.

        Each step has lowered the cost, but under weights and prices that changed on the way.
        """
        reached = _Kept(segment)
        live.restore()
        first = self._pass(segment, diagonal)
        pairs = zip(first, steps, strict=True)
        priced = [each._replace(prices=np.maximum(each.prices, e.prices)) for each, e in pairs]
        cost = self._cost(segment.prior, priced, 1.0)
        reached.restore(weights=False)
        is_better = self._cost(segment.prior, priced, 1.0) < cost
        (reached if is_better else live).restore()
        return steps if is_better else first

    def _cost(self, prior: Prior, steps: list[_Step], dearer: float) -> float:
        """Return that of the trajectory as it stands, at the steps' prices times `dearer`."""
        cost = 0.0
        for step in steps:
            try:
                linear = linearize(self._model, step.chunk.data, prior.state)
            except FAILURES:
                return np.inf
            W, errors = step.chunk.data.noises[1:], [each.errors for each in linear.sensors]
            cost += misfit(step.chunk, linear, self._noise, W, errors)
            cost += dearer * float((step.prices * gaps_of(linear, W)).sum())
            if step is steps[0]:
                P = self._model.transported(prior.covariance, -linear.gaps[0])
                cost += prior_misfit(P, linear.gaps[0])
        return cost

    def _move(self, steps: list[_Step], share: float) -> None:
        self._move_trajectory(steps, share)
        self._move_weights(steps, share)

    def _move_trajectory(self, steps: list[_Step], share: float) -> None:
        for step in steps:
            X, W = step.chunk.data.states[: len(step.states)], step.chunk.data.noises[1:]
            X[:] = self._model.plus(X, share * step.states)
            W += share * step.noises

    def _move_weights(self, steps: list[_Step], share: float) -> None:
        for step in steps:
            for sensor, change in zip(step.chunk.data.sensors, step.weights, strict=True):
                sensor.weights[:] += share * change

    def _pass(self, segment: Segment, diagonal: bool) -> list[_Step]:
        """Return each chunk's step. It changes nothing but the factors."""
        chunks, priors = segment.chunks(), [segment.prior]
        for chunk in chunks[:-1]:
            problem, posterior, _ = self._solve(chunk, priors[-1], None)
            mean, covariance = problem.state(posterior, posterior.stages - 1)
            priors.append(Prior(mean, invertible(repaired(covariance))))
        steps, future, n = [], None, len(segment.prior.state)
        for chunk, prior in zip(chunks[::-1], priors[::-1], strict=True):
            problem, posterior, factors = self._solve(chunk, prior, future)
            for _ in range(MAX_SWEEPS if len(factors) else 0):
                posterior.match(factors)
                posterior.refresh()
                if posterior.largest_move < FACTOR_TOLERANCE:
                    break
            for part in chunk.factor_parts():
                part[:], factors = factors[: len(part)], factors[len(part) :]
            precision, pull = (posterior.arrays[name][0] for name in ("information", "pull"))
            own = slice(None if future is None else -1)  # its last stage is the next one's first
            future = precision[:n, :n].copy(), pull[:n].copy()
            first = prior if chunk is chunks[0] else None
            steps.append(self._step(chunk, first, problem, posterior, own, diagonal))
        return steps[::-1]

    def _solve(
        self, chunk: Segment, prior: Prior, future: tuple[Array, Array] | None
    ) -> tuple[Problem, Posterior, Array]:
        """`future` is what later data say of the last state, as a precision and a pull."""
        linear = linearize(self._model, chunk.data, prior.state)
        problem = Problem(linear, self._states)
        problem.load(self._noise)
        if future:
            problem.chain.add_information(*future)
        factors, posterior = np.concatenate(chunk.factor_parts()), Posterior(problem.chain)
        posterior.solve(problem.at_first_stage(prior.covariance), None, factors)
        posterior.spread(False)
        return problem, posterior, factors

    def _step(
        self,
        chunk: Segment,
        prior: Prior | None,
        problem: Problem,
        posterior: Posterior,
        own: slice,
        diagonal: bool,
    ) -> _Step:
        """`prior` is given for the first chunk alone."""
        X, W, linear = chunk.data.states, chunk.data.noises[1:], problem.linear
        z, region, n = posterior.means, self._states, X.shape[1]
        P, prices = posterior.covariances[:, :n, :n], GAP_PRICE * abs(multipliers_of(posterior)[1:])
        deviations = np.sqrt(np.abs(P.diagonal(0, 1, 2)) + SMALLEST_VARIANCE)
        P = P.diagonal(0, 1, 2).copy() if diagonal else (P + P.transpose(0, 2, 1)) / 2
        if region.count and not region.holds(problem.states(z)):
            guess = np.zeros(problem.chain.bounds)
            z = find_optimum(posterior, guess, problem.state_bounds).unknowns
        change = self._model.minus(region.clip(problem.states(z)), X)
        require_finite(change := wrap(change, self._model.angles))

        now = misfit(chunk, linear, self._noise, W, [each.errors for each in linear.sensors])
        then = misfit(chunk, linear, self._noise, problem.noises(z), problem.measurement_noises(z))
        if prior:
            covariance = problem.at_first_stage(prior.covariance)
            now += prior_misfit(covariance, linear.gaps[0])
            then += prior_misfit(covariance, linear.gaps[0] - change[0])
        costs = now, then, float((prices * gaps_of(linear, W)).sum())

        pull = problem.reweigh(z)
        weights = [rows.new_weights - rows.weights for rows in linear.sensors]
        linear_range = LINEAR_SHARE * self._model.linear_range
        tolerance = np.maximum(STEP_TOLERANCE * deviations[-1], linear_range)
        size = max(float((np.abs(change) / tolerance).max()), pull / PULL_TOLERANCE)
        noises, is_near = problem.noises(z) - W, bool((np.abs(change) <= NEAR * deviations).all())
        return _Step(chunk, change[own], noises, weights, P[own], size, is_near, prices, costs)


def is_plain(model: Dynamics, segment: Segment) -> bool:
    """Tell whether neither the linearisation nor a robust weight depends on the trajectory."""
    return model.is_linear and not any(each.sensor.loss for each in segment.data.sensors)


def states_at(model: Dynamics, segment: Segment, times: Array) -> tuple[Array, Indices]:
    """Return a smoothed segment's states at any times within it, and the stage of each."""
    data = segment.data
    at = np.minimum(data.times.searchsorted(times), len(data.times) - 1)
    X, back = data.states[at], times - data.times[at]
    if model.is_continuous and len(moved := np.flatnonzero(back)):
        noises = np.zeros((len(moved), len(model.noises)))
        signal, stages = data.signal, at[moved]
        U = signal.over(data.times[stages], times[moved]) if signal else data.inputs[stages]
        spans, editions = (data.times[stages], times[moved]), data.editions[stages].tolist()
        X[moved] = take_steps(model, spans, X[moved], U, noises, editions, data.held)[0]
    return X, at
