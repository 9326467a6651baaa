"""Slide a solved window on: the moving horizon itself."""

import math
from collections import deque
from typing import Any

import numpy as np

from adamhe_ros.core.arrival import updates
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.arrival.moment_matching import MomentMatching
from adamhe_ros.core.arrival.safeguard import Safeguard
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.errors import ModelError, described
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.levels import LAG
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window import records
from adamhe_ros.core.window.data import WindowOptions
from adamhe_ros.core.window.drift import DriftAccount
from adamhe_ros.core.window.solution import Solution, WindowSlide
from adamhe_ros.core.window.solving import WindowSolver
from adamhe_ros.core.window.stages import Window

LONG_WINDOW_TIME = 5.0  # times `max_lateness` without late data, until the window is short again


class MovingHorizon:
    """Holds a window with its arrival cost, `prior`, and the moment-matched `reference`.

    For a measurement from before the window, slides are undone. The window then stays that long
    while such measurements keep coming, so only late data pay for a long window.
    """

    def __init__(
        self,
        model: Dynamics,
        noise: ProcessNoise,
        state_bounds: Region,
        options: WindowOptions,
        window: Window,
        prior: Prior,
        drift: DriftAccount | None,
    ) -> None:
        self._model, self._window, self._drift = model, window, drift
        self._longest = options.longest
        self._own, self._lateness = len(model.states) - model.hidden, options.max_lateness
        self._arrival_cost, self._usual_length = options.arrival_cost, options.length
        self.prior, self.reference = updates.first(prior, self._own), prior
        self.solver = WindowSolver(model, state_bounds, options, window)
        motion = self.solver.problem.linear.motion
        self._safeguard = Safeguard(motion, self._own) if options.guarded else None
        self.was_guarded, self.length, self._late_at = False, options.length, -np.inf
        # Before each slide: the window's start, `dropped_until`, the two priors and the drift.
        self._checkpoints: deque[tuple[Any, ...]] = deque()
        model.expect_spread(np.sqrt(prior.covariance.diagonal()))
        self.use_noise(noise)

    @property
    def solution(self) -> Solution | None:
        """That of the last solve."""
        return self.solver.solution

    def earliest(self) -> float:
        """Return the earliest time that `reach_back` can bring into the window."""
        return self._checkpoints[0][0] if self._checkpoints else self._window.stages.time(0)

    def is_routine(self) -> bool:
        """Tell whether the window is full, and its last solve met no bound."""
        solution = self.solver.solution
        return self.solver.has_slid and solution is not None and not solution.active_bounds

    def reach_back(self, time: float) -> bool:
        """Make room for a late measurement. Tell whether the window has grown, to be solved."""
        window, stages, extra = self._window, self._window.stages, self.length - self._usual_length
        if extra and time < stages.time(min(extra, stages.count - 1)):
            self._late_at = window.newest()
        if time >= stages.time(0):
            return False
        checkpoint = self._checkpoints.pop()
        while checkpoint[0] > time:
            checkpoint = self._checkpoints.pop()
        _, dropped_until, self.prior, self.reference, account = checkpoint
        window.restore(dropped_until)
        if self._drift is not None:
            self._drift.account = account
        self.length, self._late_at = stages.count + 1, window.newest()
        return True

    def use_noise(self, noise: ProcessNoise) -> None:
        """Solve with this process noise from now on."""
        self._noise, self._reach_version = noise, -1
        self._model.set_reach(noise.reach)
        self.solver.use_noise(noise)

    def solve(self) -> Solution:
        """Solve the window."""
        solution = self.solver.solve(self.prior, self.reference)
        if self._drift is not None:
            self._drift.carry_to_newest(self.solver.problem.linear)
        return solution

    def slide(self) -> None:
        """Move the stages that the next window has no room for into the arrival cost."""
        window, solver, stages = self._window, self.solver, self._window.stages
        solution = solver.solution
        assert solution is not None
        matrices.take(solution.state, stages.of(stages.count - 1, records.FILTERED))
        if solution.end - self._late_at > LONG_WINDOW_TIME * self._lateness > 0:
            self.length = self._usual_length
        count = window.closed_stages() - self.length
        if count <= 0:
            return
        restorable_after = self._checkpoint() if self._lateness else matrices.INFINITY
        slide = WindowSlide(solution, stages, count, solver.spare, self._own)
        slide.carry(self.reference, solver.factors())
        reference = slide.reference
        proposed = prior = self._update_prior(slide)
        if self._safeguard is not None:
            prior = self._safeguard.guard(proposed, reference, solution.belief_at(count))
        self.was_guarded, solver.has_slid = prior is not proposed, True
        if self._drift is not None:
            self._drift.detach(views.of(reference.covariance), solver.problem.linear, count)
            is_shared, reference = prior is reference, self._detached(reference)
            prior = reference if is_shared else self._detached(prior)
        self.prior, self.reference = prior, reference
        window.slide(count, restorable_after)

    def adapt(self, solution: Solution) -> Solution:
        """Learn the level of the process noise from a window that has not slid yet.

        If it has leapt up, it did so at the steps that showed it, so the window is solved again.
        """
        stages, noise, linear, outputs = (
            self._window.stages,
            self._noise,
            solution.problem.linear,
            0,
        )
        if stages.count < 2:
            return solution
        for track in self._window.tracks.values():
            outputs += track.sensor.size
        levels, times = stages.field(records.LEVEL), stages.field(records.TIME)
        found = noise.adapt(
            solution.posterior, levels, times, linear.state(linear.count - 1), outputs
        )
        if found.version != self._reach_version:
            self._reach_version = found.version
            self._model.set_reach(noise.reach)
        if found.rise > 1:
            self._doubt_prior(found.rise)
        if not found.has_leapt:
            return solution
        newest = stages["level"][max(stages.count - LAG, 0) :]
        newest[:] = np.maximum(newest, noise.level)
        return self.solve()

    def _detached(self, prior: Prior) -> Prior:
        assert self._drift is not None
        covariance = self._drift.without_correlation(prior.covariance)
        return updates.prior_of(prior.state, covariance, prior.forgetting_factor)

    def _doubt_prior(self, factor: float) -> None:
        """Widen the reference, since a noise that seems to have risen may be a state that is wrong.

        Otherwise the level can follow an estimate that runs away, and excuse it at every step.
        """
        reference = self.reference
        scales = np.full(len(reference.state), math.sqrt(factor))
        scales[len(scales) - self._model.slow_states :] = 1.0
        self.reference = Prior(reference.state, reference.covariance * np.outer(scales, scales))

    def _checkpoint(self) -> float:
        """Remember how things stand. Return after which time the stages must stay stored."""
        window, kept = self._window, self._checkpoints
        account = None if self._drift is None else self._drift.account
        kept.append(
            (window.stages.time(0), window.dropped_until, self.prior, self.reference, account)
        )
        oldest, most = window.newest() - self._lateness, self._longest
        while len(kept) > 1 and (kept[1][0] <= oldest or len(kept) + self.length > most):
            kept.popleft()
        return kept[0][1]

    def _update_prior(self, slide: WindowSlide) -> Prior:
        arrival_cost = self._arrival_cost
        if type(arrival_cost) is MomentMatching:
            return updates.first(slide.reference, self._own)
        try:
            last = self.prior if self.solver.has_slid else arrival_cost.start(self.prior)
            prior = arrival_cost.update(last, slide)
            state, covariance = np.asarray(prior.state, float), np.asarray(prior.covariance, float)
            shapes = state.shape, covariance.shape
            if shapes != (self.prior.state.shape, self.prior.covariance.shape):
                raise ValueError(f"its state and covariance have the shapes {shapes}")
            return updates.prior_of(state, covariance, prior.forgetting_factor)
        except (np.linalg.LinAlgError, FloatingPointError):
            raise
        except Exception as error:  # it may be a user's class
            name = type(arrival_cost).__name__
            raise ModelError(f"{name}.update raised {described(error)}") from error
