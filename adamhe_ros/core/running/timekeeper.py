"""Keep a window up with time: give stamps their stages, solve when due, and start again."""

import numpy as np

from adamhe_ros.core.estimate import Belief, Status
from adamhe_ros.core.kernel import matrices
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.running.belief import RunningBelief
from adamhe_ros.core.running.grid import Grid
from adamhe_ros.core.running.input_feed import InputFeed
from adamhe_ros.core.running.recovery import NUMERICAL_ERRORS, Watchdog
from adamhe_ros.core.running.report import Report
from adamhe_ros.core.running.restarts import Notice, Restarts, Start, status_of
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.window import records
from adamhe_ros.core.window.convergence import NotConvergedError
from adamhe_ros.core.window.drift import DriftAccount
from adamhe_ros.core.window.threads import one_thread

UNSOLVED_STAGES = 8  # that are always allowed, however short the horizon
SOUND = Status.OK, ""


class Timekeeper:
    """A solve is due whenever a stage ends or an old one changes.

    In between, and for gating, a belief follows the messages by Kalman steps. Each solve
    replaces it.
    """

    def __init__(self, settings: Settings, noise: ProcessNoise) -> None:
        self._settings, self._model, self.noise = settings, settings.model, noise
        model, self._is_threaded = settings.model, settings.may_start_threads
        model.expect_noise(noise.covariance)
        self._is_linear, self._has_inputs = model.is_linear, bool(model.inputs)
        self._most_unsolved, self.grid = max(settings.horizon, UNSOLVED_STAGES), Grid(model)
        self.feed = InputFeed(model, self.grid)
        self.inputs, self._doubts = self.feed.inputs, self.feed.doubts
        self._belief, self._report = RunningBelief(model, self.inputs), Report(settings)
        self._restarts = Restarts(settings, self.inputs)
        self._start_afresh()
        self._status: Notice = Status.WAITING, "nothing is measured yet"
        self._notice: Notice | None = None  # goes before the status in the next estimate
        self._restart(self._restarts.from_prior(0.0), False)

    def earliest(self) -> float:
        """Return the earliest stamp that can still be used."""
        return self._horizon.earliest() if self.window.stages.count else self.inputs.first_time

    def _start_afresh(self) -> None:
        self._watchdog = self._restarts.watchdog = Watchdog(self._settings)
        has_drift = self._model.dead_reckoned and self._model.slow_states
        self._drift = DriftAccount(self._model) if has_drift else None

    def _restart(self, start: Start, has_time: bool) -> None:
        """Go on with a new window. Before the first stamp a belief has no time, and it is empty."""
        with np.errstate(all="ignore"):
            self.window, self._horizon = self._restarts.open(start, self.noise, self._drift)
        self.feed.use_window(self.window)
        time, state, covariance = start.belief
        self._belief.set(time, state, covariance)
        self._report.note_solve(self._horizon.prior, False, 0)
        if has_time:
            self._place(time, True, False)
        self.window.is_due = self._has_new_stage = False
        self._notice = start.notice or self._notice

    def _catch_up(self) -> None:
        """Solve if that is due."""
        if self.window.is_due or self._has_new_stage:
            self._solve()

    def _solve(self) -> None:
        try:
            if self._belief.is_compiled() and matrices.IS_COMPILED and not self._is_threaded:
                self._solve_and_slide()
            else:
                with np.errstate(all="ignore"), one_thread(self._is_threaded):
                    self._solve_and_slide()
        except NUMERICAL_ERRORS as error:
            self._fail(error, self.window.newest())

    def _solve_and_slide(self) -> None:
        horizon = self._horizon
        try:
            solution = horizon.solve()
        except NotConvergedError as error:
            start = self._restarts.after_divergence(error, self.noise, self.window, horizon)
            self._restart(start, True)
            self._status = SOUND
            return
        if self.noise.learner is not None and self._has_new_stage:
            solution = horizon.adapt(solution)
        self.window.is_due = self._has_new_stage = False
        self._belief.set(solution.end, solution.state, solution.covariance)
        self._report.note_solve(horizon.prior, horizon.was_guarded, solution.active_bounds)
        self._status = solution.status, solution.detail
        if self._watchdog.is_contradicted(solution.tension):
            with np.errstate(all="ignore"):
                widened = self._watchdog.widen_past_bounds(self._belief.get(), solution.tension)
            self._relock(widened, "a noise bound")
        else:
            horizon.slide()

    def _fail(self, error: Exception, time: float) -> None:
        """Hold the last sound estimate, and start a new window."""
        restarts, belief = self._restarts, self._belief.get()._replace(time=time)
        try:
            with np.errstate(all="ignore"):
                start = restarts.after_failure(error, belief, self._horizon.solution)
            self._restart(start, True)
        except NUMERICAL_ERRORS:
            self._restart(restarts.from_prior(time, status_of(error)), True)
        self._status = status_of(error)

    def _relock(self, belief: Belief, cause: str) -> None:
        self._restart(self._restarts.after_contradiction(belief, cause), True)
        self.window.is_due = not self.window.period

    def _advance(self, time: float, may_end: bool, follow: bool) -> bool:
        """Find or make the stage of a stamp, and tell whether the belief can take it.

        With `may_end` a stage may end at the stamp. With `follow` the belief is predicted up to it.
        """
        if not self.window.stages.count:
            self._belief.restamp(time)
            self._status = SOUND
        elif time < self.window.newest():
            if self._horizon.reach_back(time):
                self._solve_and_slide()
        elif time > self.window.newest():
            follow = self._lead_up_to(time, follow)
        stage, window = self._place(time, may_end, follow), self.window
        if not window.period:
            self.window.is_due = True
            return stage == window.stages.count - 1
        is_recent = stage >= window.closed_stages() - 1
        if self._model.edition is not None:  # the belief cannot be taken back across a change
            is_recent = is_recent and window.edition_at(time) is self._model.edition
        self.window.is_due = self.window.is_due or not is_recent
        return is_recent

    def _lead_up_to(self, time: float, follow: bool) -> bool:
        """Make the stages between the newest and a later stamp. Return `follow` for that stamp."""
        last = self.window.newest()
        if self.window.stages.count >= self._horizon.length + self._most_unsolved:
            self._solve()
        if self._has_inputs and self._doubts.is_waiting:
            self._admit_unknown_inputs(last, time)
        steps = self._belief.count_steps(time - last)
        if steps == 1:
            return follow
        kept = steps
        if steps > self._most_unsolved:
            # The gap's end gets stages, for inputs still on their way, and to learn from.
            needs_stages = self._has_inputs or self.noise.learner is not None
            kept = min(self._horizon.length, self._most_unsolved) if needs_stages else 0
            self._cross_gap(self.grid.snap(time - (time - last) * kept / steps) if kept else time)
            follow = follow or not self._is_linear
        for k in list(range(steps - kept + 1, steps)):
            self._place(self.grid.snap(last + (time - last) * k / steps), True, follow)
        return follow

    def _place(self, time: float, may_end: bool, follow: bool) -> int:
        window, stages = self.window, self.window.stages
        closed = window.closed_stages()
        if follow and time > self._belief.time:
            self._belief.predict(self.noise, time)
        is_new = window.place(time, may_end)
        stage = stages.before(time)
        if is_new and not self._is_linear:
            is_last = stage == stages.count - 1
            guess = self._belief.filter.x.view if is_last else stages.of(stage + 1, records.STATE)
            matrices.copy(guess, stages.of(stage, records.STATE))
        if is_new:
            matrices.copy(self.noise.levels.view, stages.of(stage, records.LEVEL))
        if window.closed_stages() > closed:
            self._has_new_stage = True
        return stage

    def _cross_gap(self, time: float) -> None:
        """Start a new window after a gap that is longer than the window."""
        self._catch_up()
        with np.errstate(all="ignore"):
            self._restart(self._restarts.after_gap(self.noise, self._belief.get(), time), True)

    def _admit_unknown_inputs(self, last: float, time: float) -> None:
        """Once all inputs are known, be as unsure as the time without them calls for."""
        blind = self._doubts.note_step(self.window.stages.time(0), last, time)
        if blind:
            self._catch_up()
            u = self.inputs.over(max(self.inputs.known_from, last), time)
            with np.errstate(all="ignore"):
                start = self._restarts.after_unknown_input(self._belief.get(), u, *blind)
            self._restart(start, True)
