"""Solve a window by Gauss-Newton, which on a linear model with no loss is one step."""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Status
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.linalg import SMALLEST_VARIANCE
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window import linearization, records
from adamhe_ros.core.window.convergence import (
    UNSETTLED_STEP,
    Convergence,
    NotConvergedError,
    cover_next_step,
)
from adamhe_ros.core.window.curvature import Curvature
from adamhe_ros.core.window.data import MULTIPLIER, WindowOptions
from adamhe_ros.core.window.linearization import Linearization
from adamhe_ros.core.window.optimum import Optimum, find_optimum
from adamhe_ros.core.window.problem import Problem
from adamhe_ros.core.window.solution import Solution
from adamhe_ros.core.window.stages import Window

STEP_TOLERANCE = 0.01  # standard deviations by which the trajectory may still move
# Standard deviations by which a new robust weight may still change a measurement's pull. With a
# stage period the next solve is a moment away, and carries on where this one stops.
PULL_TOLERANCE, PERIODIC_PULL_TOLERANCE = 0.005, 0.5
HIGH_TENSION = 4.0  # deviations outside a bound, from which one sweep is not enough
EXTRA_SWEEPS = 3
START_INSIDE_BOUNDS = 0.5  # standard deviations
OK, SOFTENED = Status.OK, Status.SOFTENED


class WindowSolver:
    """Solves under two priors: the arrival cost's own, and the moment-matched `reference`.

    The reference runs under every method. It gives the published covariance, and the prior that
    the safeguard keeps the other near.
    """

    def __init__(
        self, model: Dynamics, states: Region, options: WindowOptions, window: Window
    ) -> None:
        n = len(model.states)
        self._model, self._states, self._window, self._solver = (
            model,
            states,
            window,
            options.solver,
        )
        self._box, self._most = states.box, options.max_iterations
        self._is_linear, self._learns_convergence = model.is_linear, model.learns_convergence
        self._estimates_mean = options.arrival_cost.estimates_mean
        self._ranges = np.broadcast_to(model.linear_range, n)
        self.problem = Problem(Linearization(model), states)
        self.matched, self.spare = Posterior(self.problem.chain), Posterior(self.problem.chain)
        self._factors, self._bounded = matrices.Buffer(0, 3), 0
        self._changes, self._vectors = matrices.Buffer(0, n), matrices.Buffer(3, n)
        self._convergence, self._curvature = Convergence(), Curvature(model, window, states)
        self.solution: Solution | None = None
        self.has_slid = False

    def use_noise(self, noise: ProcessNoise) -> None:
        """Solve with this process noise from now on."""
        self._noise, region = noise, noise.region
        deviations = np.sqrt((region.rows @ noise.covariance @ region.rows.T).diagonal())
        tensions = np.maximum(region.lower, -region.upper) / deviations
        self._resting_tension = tensions.max(initial=0.0)

    def factors(self) -> Array:
        """Return what is kept of each noise bound of the last solve: see `data.py`."""
        return views.corner(self._factors.view, self._bounded, 3)

    def solve(self, prior: Prior, reference: Prior) -> Solution:
        """Return the window's solution, which also becomes `solution`."""
        self._prior, self._reference, guesses = prior, reference, self._window.kept_guesses()
        if guesses is None:
            return self._iterate()
        before = [each.copy() for each in guesses]
        try:
            return self._iterate()
        except Exception:  # smoothing starts from these, so a solve that diverges must not stay
            for each, values in zip(guesses, before, strict=True):
                each[:] = values
            raise

    def solve_again(self) -> Solution:
        """Solve after a step. Where a user's model now fails, the step has gone astray."""
        try:
            return self._solve_linearized()
        except (ModelError, np.linalg.LinAlgError, ArithmeticError) as error:
            if self._learns_convergence:
                raise NotConvergedError from error
            raise

    def _iterate(self) -> Solution:
        last, trouble, step, is_settled = self.solution, None, matrices.INFINITY, False
        steps: list[float] = []
        if last is not None and last.optimum is not None and not self._is_linear:
            # On a bound a model can be flat, as a reaction is at zero pressure, and Gauss-Newton
            # would stay there for good. Start from inside by as much as the state is in doubt.
            X, deviations = self._window.stages["state"], np.sqrt(last.covariance.diagonal())
            X[:] = self._states.inset(X, START_INSIDE_BOUNDS * deviations)
        for _ in range(self._most):
            solution = self.solve_again() if steps else self._solve_linearized()
            trouble = solution if solution.status != OK else trouble
            is_settled = self._reweigh(solution)
            if not self._is_linear:
                step = self._move(solution, step)
                steps.append(step)
                is_settled = self._has_converged(solution, steps, step) and is_settled
            if is_settled:
                break
        if self._learns_convergence:
            if not is_settled and step > UNSETTLED_STEP:
                solution = cover_next_step(solution, self.solve_again, last)
            self._curvature.check(solution, steps)
        if trouble is not None and trouble.status == SOFTENED:
            solution.inherit_status(trouble)
        if solution.state is not solution.mean:
            matrices.require_finite(views.of(solution.state))
            if not self._estimates_mean:
                mean, away = self._vector(0), np.empty(self.problem.linear.n)
                matrices.take(solution.mean, mean)
                matrices.clip(mean, self._box.view)
                self.problem.linear.motion.minus(views.of(solution.state), mean, views.of(away))
                solution.widen_by(away)
        self.solution = solution
        return solution

    def _solve_linearized(self) -> Solution:
        solution = self._solve_bounded()
        if solution.status == SOFTENED:
            # Blame the bounds of the new measurements first: without them all others may hold.
            contradiction = solution
            solved_until = -matrices.INFINITY if self.solution is None else self.solution.end
            if self._window.drop_measurement_bounds(solved_until):
                solution = self._solve_bounded()
            solution.inherit_status(contradiction)
        if solution.optimum is not None:
            multipliers = views.of(solution.optimum.multipliers)
            self._exchange_multipliers(multipliers, True)
        self._exchange_factors(True)
        return solution

    def _solve_bounded(self) -> Solution:
        window, problem, reference = self._window, self.problem, self._reference
        inputs, guess_last = window.held_inputs(), window.take_deferred_guess()
        problem.linear.load(
            window.stages, window.tracks, reference.state, window.signal, inputs, guess_last
        )
        problem.load(self._noise)
        self._bounded = problem.chain.bounds - problem.state_bounds
        self._factors.reserve(self._bounded, 0)
        self._exchange_factors(False)
        P, factors, solution = reference.covariance, self.factors(), Solution(problem, self.matched)
        solution.match(P, factors, self._resting_tension)
        for _ in range(EXTRA_SWEEPS if solution.tension > HIGH_TENSION else 0):
            solution.match(P, factors, self._resting_tension)
        if not self._estimates_mean:
            problem.solve_plainly(self.spare, self._prior, reference.state, -1)
            solution.adopt(self._optimum())
        elif solution.tension > HIGH_TENSION and problem.has_measurement_bounds:
            # Factors cannot tell an unlikely measurement from an impossible one. The QP can.
            problem.solve(self.spare, P, views.corner(factors, 0, 0), -1)
            optimum = self._optimum()
            if optimum.status != OK:
                matrices.clear(factors)
                solution.adopt(optimum)
        if problem.state_bounds and solution.optimum is None and solution.breaks_state_bounds():
            problem.solve(self.spare, P, factors, -1)
            solution.adopt(self._optimum())
        return solution

    def _optimum(self) -> Optimum:
        """Return the optimum of the spare posterior."""
        guess = np.empty(self.problem.chain.bounds)
        self._exchange_multipliers(views.of(guess), False)
        return find_optimum(self.spare, guess, self.problem.state_bounds, self._solver)

    def _exchange_factors(self, is_stored: bool) -> None:
        """Fetch the noise bounds' factors from the window's records, or store them there."""
        done = 0
        for track in self._window.tracks.values():
            done += self._exchange(track.field(records.FACTORS), done, is_stored)
        kept = self._window.stages.field(records.FACTORS)
        self._exchange(views.part(kept, 1, 0, kept.shape[0] - 1, kept.shape[1]), done, is_stored)

    def _exchange(self, kept: Array, first: int, is_stored: bool) -> int:
        width = kept.shape[1] // 3
        views.require(first + kept.shape[0] * width <= self._bounded)
        for k in range(kept.shape[0] if width else 0):
            own = views.part(self._factors.view, first + k * width, 0, width, 3)
            matrices.exchange(views.folded(kept, k, 0, width, 3), own, is_stored)
        return kept.shape[0] * width

    def _exchange_multipliers(self, multipliers: Array, is_stored: bool) -> None:
        """Fetch the multipliers that all bounds last had, or store them."""
        count, kept = self._bounded, self._window.stages.field(records.MULTIPLIERS)
        of_noises = views.part(self._factors.view, 0, MULTIPLIER, count, 1)
        matrices.exchange(of_noises, views.turned(views.corner(multipliers, 1, count)), is_stored)
        of_states = views.folded(multipliers, 0, count, kept.shape[0], kept.shape[1])
        matrices.exchange(kept, of_states, is_stored)

    def _reweigh(self, solution: Solution) -> bool:
        """Set each robust weight from its residual, and tell whether they have all settled."""
        pull = -1.0
        for rows in self.problem.linear.sensors:
            if rows.sensor.loss is not None:
                pull = self.problem.reweigh(solution.unknowns()) if pull < 0 else pull
                found = views.part(rows.table.view, 0, linearization.NEW_WEIGHT, rows.count, 1)
                track = self._window.tracks[rows.sensor.name]
                matrices.copy(found, track.field(records.WEIGHT))
        return pull < (PERIODIC_PULL_TOLERANCE if self._window.period else PULL_TOLERANCE)

    def _has_converged(self, solution: Solution, steps: list[float], step: float) -> bool:
        is_routine = self.has_slid and not solution.active_bounds
        return (self._learns_convergence and self._convergence.is_enough(steps, is_routine)) or (
            step <= 1
        )

    def _move(self, solution: Solution, last_step: float) -> float:
        """Move the point of linearisation, and return the step in multiples of the tolerance."""
        linear, stages, z = self.problem.linear, self._window.stages, views.of(solution.unknowns())
        n, q, motion, step = linear.n, linear.q, linear.motion, 0.0
        target, deviations, tolerances = self._vector(0), self._vector(1), self._vector(2)
        P, ranges = views.of(solution.covariance), views.of(self._ranges)
        for i in range(n):
            deviation = math.sqrt(abs(views.entry(P, i, i)) + SMALLEST_VARIANCE)
            views.put(deviations, 0, i, deviation)
            views.put(tolerances, 0, i, max(STEP_TOLERANCE * deviation, views.entry(ranges, 0, i)))
        if self._learns_convergence:
            self._model.expect_spread(matrices.copied_vector(deviations))
        self._changes.reserve(linear.count, 0)
        for k in range(linear.count):
            change = views.span(self._changes.view, k, 0, n)
            motion.plus(linear.state(k), views.span(z, k, 0, n), target)
            matrices.clip(target, self._box.view)
            motion.minus(target, linear.state(k), change)
            for i in range(n):
                size = abs(views.entry(change, 0, i)) / views.entry(tolerances, 0, i)
                if not size < matrices.INFINITY:
                    raise FloatingPointError("the trajectory is not finite")
                step = max(step, size)
        share = 1.0 if step < last_step else 0.5  # full steps can swing to and fro
        for k in range(linear.count):
            change, w = views.span(self._changes.view, k, 0, n), stages.of(k, records.NOISE)
            matrices.scale(change, share)
            motion.plus(linear.state(k), change, stages.of(k, records.STATE))
            if k:
                matrices.scale(w, 1 - share)
                matrices.add(views.span(z, k, n, q), w, share)
        return step

    def _vector(self, which: int) -> Array:
        return views.span(self._vectors.view, which, 0, self.problem.linear.n)
