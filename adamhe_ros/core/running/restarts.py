"""Starting a new window: after a gap, a failure, a relock, or steps under an unknown input."""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Belief, Status
from adamhe_ros.core.hindsight.history import Bridge, History
from adamhe_ros.core.limits import MAX_BRIDGED_STEPS
from adamhe_ros.core.linalg import invertible, repaired, wrap
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.running.belief import RunningBelief
from adamhe_ros.core.running.ensemble import Ensemble
from adamhe_ros.core.running.gaps import GapTooLongError
from adamhe_ros.core.running.recovery import Watchdog
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.window.convergence import NotConvergedError
from adamhe_ros.core.window.drift import DriftAccount
from adamhe_ros.core.window.horizon import MovingHorizon
from adamhe_ros.core.window.inputs import InputHistory
from adamhe_ros.core.window.solution import Solution
from adamhe_ros.core.window.stages import Window
from adamhe_ros.core.window.steps import step_through

Notice = tuple[str, str]  # a status and its detail


class Start(NamedTuple):
    """The belief that a new window begins with, and how it follows from the last one."""

    belief: Belief
    notice: Notice | None = None  # for the next estimate
    continues_history: bool = False
    bridge: Bridge | None = None
    is_held: bool = False  # the model or the solver has failed, so time has moved and it has not


class Restarts:
    """Says from where to start again, makes the window, and tells the history if one is kept."""

    def __init__(self, settings: Settings, inputs: InputHistory) -> None:
        self._settings, self._model, self._inputs = settings, settings.model, inputs
        self.watchdog = Watchdog(settings)
        self.history: History | None = None

    def open(
        self, start: Start, noise: ProcessNoise, drift: DriftAccount | None
    ) -> tuple[Window, MovingHorizon]:
        """Return an empty window, with the start's belief as its prior."""
        settings, model, history = self._settings, self._model, self.history
        prior = Prior(start.belief.state, invertible(repaired(start.belief.covariance)))
        bounds = noise.region.count, settings.states.count
        window = Window(model, settings.stage_period, self._inputs, *bounds)
        if history and start.continues_history:
            history.go_on(window, prior, start.bridge)
        elif history:
            history.begin(window, prior)
            if start.is_held:
                history.resume(self.watchdog.doubted(start.belief).covariance)
        states, method = settings.states, settings.method
        return window, MovingHorizon(model, noise, states, method, window, prior, drift)

    def after_gap(self, noise: ProcessNoise, belief: Belief, time: float) -> Start:
        """Return the start at a later time, with no measurement in between."""
        running = RunningBelief(self._model, self._inputs)
        try:
            ahead = running.predicted(noise, belief, time)
        except GapTooLongError as error:
            return Start(self.watchdog.doubted(error.belief), (Status.RELOCKED, str(error)))
        ahead = self.watchdog.limit_variances(ahead)
        if self.history and running.last_steps <= MAX_BRIDGED_STEPS:
            return Start(ahead, None, True, self._bridge(belief, time, running.last_steps))
        return Start(ahead)

    def after_failure(self, error: Exception, belief: Belief, solved: Solution | None) -> Start:
        """Return the start that holds the last sound estimate."""
        if self.history and solved:
            self.history.fail(solved.end)
        return Start(self.watchdog.after_failure(belief), status_of(error), is_held=True)

    def after_divergence(
        self, error: NotConvergedError, noise: ProcessNoise, window: Window, horizon: MovingHorizon
    ) -> Start:
        """Return the start that has used a window's data without linearising."""
        ensemble = Ensemble(self._settings, noise, self._inputs)
        belief = ensemble.follow(window.data(), horizon.reference, horizon.solution)
        if self.history and horizon.solution:
            self.history.fail(horizon.solution.end)
        self.watchdog.is_contradicted(0.0)
        if isinstance(error.__cause__, ModelError):
            return Start(belief, status_of(error.__cause__))
        if error.state is not None and not ensemble.was_widened:
            away = wrap(error.state - belief.state, self._model.angles)
            if (away**2 <= belief.covariance.diagonal()).all():  # only older stages were in doubt
                return Start(belief)
        return Start(belief, (Status.RELOCKED, str(error)))

    def from_prior(self, time: float, notice: Notice | None = None) -> Start:
        """Return the start that knows no more than the first one did."""
        prior = self._settings.prior
        return Start(Belief(time, prior.state, prior.covariance), notice, is_held=bool(notice))

    def after_contradiction(self, widened: Belief, cause: str) -> Start:
        """Return the start of a relock."""
        return Start(widened, (Status.RELOCKED, f"{cause} kept contradicting the estimate"))

    def after_unknown_input(
        self, belief: Belief, u: Array, duration: float, was_measured: bool
    ) -> Start:
        """Return a start that admits an input of about `u`, where zero has stood in for it."""
        model, x, w = self._model, belief.state, np.zeros(len(self._model.noises))
        prior, variances = self._settings.prior, np.zeros(len(x))
        if was_measured:  # all that it has learnt may be wrong
            variances += prior.covariance.diagonal() + (prior.state - x) ** 2
        dt = min(model.sample_time or duration, duration) if model.is_continuous else duration
        steps = duration / (dt if model.is_continuous else model.sample_time or dt)
        with suppress(ModelError):  # it could take no step at zero, and has said so
            effect = model.step(x, u, w, dt)[0] - model.step(x, np.zeros_like(u), w, dt)[0]
            variances += (effect * steps) ** 2
        widened = belief._replace(covariance=belief.covariance + np.diag(variances))
        return Start(self.watchdog.limit_variances(widened))

    def _bridge(self, belief: Belief, end: float, steps: int) -> Bridge:
        """Return even stages without measurements, so that a run can be smoothed across a gap.

        A linear model needs no point to be linearised at, so its state is left as it is.
        """
        model, inputs = self._model, self._inputs
        ends = np.linspace(belief.time, end, steps + 1)
        spans = list(pairwise(ends.tolist()))
        x, w, states = belief.state, np.zeros(len(model.noises)), []
        for start, stop in spans:
            if not model.is_linear:
                x = step_through(model, inputs, x, w, start, stop)[0]
            states.append(x)
        return Bridge(ends[1:], np.array(states), np.array([inputs.over(*each) for each in spans]))


def status_of(error: Exception) -> Notice:
    """Return the status for an error of the model or of the numbers, and its detail."""
    status = Status.MODEL_FAILED if isinstance(error, ModelError) else Status.SOLVER_FAILED
    return status, str(error)
