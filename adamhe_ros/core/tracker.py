"""The running estimator: it keeps a window and a belief, and decides when to solve or restart."""

from __future__ import annotations

import functools
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.belief import MANY_STEPS, Belief, count_steps, predict
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Innovation, Outcome, Status
from adamhe_ros.core.inputs import InputHistory
from adamhe_ros.core.limits import MAX_WINDOW_MEASUREMENTS
from adamhe_ros.core.linalg import invertible, sound
from adamhe_ros.core.process_noise import ProcessNoise
from adamhe_ros.core.recovery import Watchdog
from adamhe_ros.core.screening import Screening
from adamhe_ros.core.sensor import Measurement, Sensor
from adamhe_ros.core.settings import Settings
from adamhe_ros.core.smoother import Smoother
from adamhe_ros.core.threads import THREADED_SIZE, one_thread
from adamhe_ros.core.window import Window

TROUBLE = (ModelError, np.linalg.LinAlgError, ArithmeticError)
BACKLOG = 8  # unsolved stages that are always allowed, however short the horizon


def diagnose(error: Exception) -> tuple[str, str]:
    """Return the status for one of `TROUBLE`, and its detail."""
    return Status.MODEL_FAILED if isinstance(error, ModelError) else Status.SOLVER_FAILED, str(
        error
    )


@functools.cache
def _unscreened(missing: int) -> Innovation:
    return Innovation(Outcome.USED, missing=missing)


class Tracker:
    """One run, from the initial prior on.

    A solve is due whenever a stage ends or an old one changes. In between, and for gating, the
    `belief` follows the messages by Kalman steps; each solve replaces it.
    """

    def __init__(self, settings: Settings, noise: ProcessNoise) -> None:
        self._settings, self._model, self.noise = settings, settings.model, noise
        self._slack = max(settings.horizon, BACKLOG)
        unknowns = len(self._model.states) + settings.method.length * len(self._model.noises)
        self._is_large = unknowns >= THREADED_SIZE
        self._origin: float | None = None
        self.inputs = InputHistory(len(self._model.inputs), self._model.is_continuous)
        self.watchdog = Watchdog(settings)
        self.status: tuple[str, str] = Status.WAITING, "nothing is measured yet"
        self.notice: tuple[str, str] | None = None  # goes before `status` in the next estimate
        self.restart(Belief(0.0, settings.prior.state, settings.prior.covariance), False)

    def restart(self, belief: Belief, keep_time: bool = True) -> None:
        """Start a new window, with a belief as its prior."""
        settings, prior = self._settings, Prior(belief.state, invertible(sound(belief.covariance)))
        bounds = self.noise.region.count, settings.states.count
        self.window = Window(self._model, settings.stage_period, self.inputs, *bounds)
        self.smoother = Smoother(
            self._model, self.noise, settings.states, settings.method, self.window, prior
        )
        self.belief = belief
        self._forecast = belief, -1, belief
        self.solved = prior, False, 0  # the last solve's prior, if it was guarded, active bounds
        if keep_time:
            self._place(belief.time, True, False)
        self.is_due = self._has_new_stage = self._is_unslid = False

    def snap(self, time: float) -> float:
        """Round a stamp to the nearest sample of a discrete model."""
        step = self._model.sample_time
        if not step or self._model.is_continuous:
            return time
        if self._origin is None:
            self._origin = time
        return self._origin + round((time - self._origin) / step) * step

    def predict(self, belief: Belief, time: float) -> Belief:
        """Carry a belief to another time."""
        return predict(self._model, self.noise, self.inputs, belief, time)

    def forecast(self, time: float) -> Belief:
        """Return the estimate at a later time, for output alone.

        Through a long silence, each forecast goes on from the last, or they would grow ever dearer.
        """
        belief = self.watchdog.held or self.belief
        origin, inputs, latest = self._forecast
        is_current = origin is belief and inputs == self.inputs.version and latest.time <= time
        start = latest if is_current else belief
        ahead = self.predict(start, time)
        if count_steps(self._model, self.inputs, start, time - start.time) > MANY_STEPS:
            self._forecast = belief, self.inputs.version, ahead
        return ahead

    def take(
        self, sensor: Sensor, time: float, measurement: Measurement | None, screen: bool
    ) -> Innovation:
        """Move time on, and put the measurement in the window if there is one and it passes.

        Without `screen` the belief is left behind, so a solve must follow.
        """
        stage, is_recent = self._advance(time, sensor.observation.paces, screen)
        if measurement is None:
            return Innovation(Outcome.INVALID)
        if measurement.missing == sensor.size:
            return Innovation(Outcome.INVALID, "no channel has a value", sensor.size)
        track = self.window.tracks.get(sensor.name)
        if track and len(track.records.times) >= MAX_WINDOW_MEASUREMENTS:
            return Innovation(Outcome.INVALID, "the window holds too many of its measurements")
        innovation = _unscreened(measurement.missing)
        if screen:
            innovation, measurement = self._screen(sensor, measurement, is_recent)
            if measurement is None:
                return innovation
        self.window.record(sensor, measurement)
        solution = self.smoother.solution
        if solution and time <= solution.times[-1]:
            self.window.revise(stage)
        return innovation

    def solve(self, defer: bool = False) -> None:
        """Solve the window and slide it. With `defer`, `finish` must be called for the slide."""
        self._carefully(self._solve if defer else self._solve_and_slide)

    def finish(self) -> None:
        """Do a slide that was deferred."""
        if self._is_unslid:
            self._carefully(self._slide)

    def fail(self, error: Exception, time: float) -> None:
        """Hold the last sound estimate, and start a new window."""
        try:
            self.restart(self.watchdog.after_failure(self.belief._replace(time=time)))
        except TROUBLE:
            prior = self._settings.prior
            self.restart(Belief(time, prior.state, prior.covariance))
        self.notice = self.status = diagnose(error)

    def _carefully(self, work: Callable[[], None]) -> None:
        try:
            with np.errstate(all="ignore"):
                if self._is_large:
                    with one_thread():
                        work()
                else:
                    work()
        except TROUBLE as error:
            self.fail(error, self.window.times[-1])

    def _solve_and_slide(self) -> None:
        self._solve()
        self._slide()

    def _solve(self) -> None:
        smoother = self.smoother
        solution = smoother.solve()
        if self.noise.adaptation and self._has_new_stage:
            smoother.adapt(solution)
        self.is_due, self._has_new_stage, self._is_unslid = False, False, True
        self.belief = Belief(solution.times[-1], solution.state, solution.covariance)
        self.solved = smoother.prior, smoother.was_guarded, solution.active_bounds
        self.status = solution.status, solution.detail
        if loosened := self.watchdog.after_solve(self.belief, solution.tension):
            self._relock(loosened, "a noise bound")

    def _slide(self) -> None:
        if self._is_unslid:
            self._is_unslid = False
            self.smoother.slide()

    def _advance(self, time: float, paces: bool, follow: bool) -> tuple[int, bool]:
        """Find or make the stage of a stamp. Tell too whether the belief can take it."""
        times = self.window.times
        if not times:
            self.belief, self.status = self.belief._replace(time=time), (Status.OK, "")
        elif time > (last := times[-1]):
            if len(times) >= self._settings.method.length + self._slack:
                self.solve()
            steps = count_steps(self._model, self.inputs, self.belief, time - last)
            if steps > self._slack:
                self._coast(time)
            elif steps > 1:
                for k in range(1, steps):
                    self._place(self.snap(last + (time - last) * k / steps), True, follow)
        stage, window = self._place(time, paces, follow), self.window
        if not window.period:
            self.is_due = True
            return stage, stage == len(window.times) - 1
        is_recent = stage >= len(window.times) - 1 - window.is_open
        self.is_due = self.is_due or not is_recent
        return stage, is_recent

    def _place(self, time: float, paces: bool, follow: bool) -> int:
        window = self.window
        closed = len(window.times) - window.is_open
        if follow and time > self.belief.time:
            self.belief = self.predict(self.belief, time)
        stage, is_new = window.place(time, paces)
        if is_new and not self._model.is_linear:
            is_last = stage == len(window.times) - 1
            guess = self.belief.state if is_last else window.stages["state"][stage + 1]
            window.stages.put("state", stage, guess)
        if is_new and self.noise.adaptation:
            window.stages.put("level", stage, self.noise.level)
        if len(window.times) - window.is_open > closed:
            self.is_due = self._has_new_stage = True
        return stage

    def _coast(self, time: float) -> None:
        """Cross a gap that is longer than the window."""
        if self.is_due:
            self.solve()
        with np.errstate(all="ignore"):
            self.restart(self.watchdog.cap(self.predict(self.belief, time)))

    def _screen(
        self, sensor: Sensor, measurement: Measurement, is_recent: bool
    ) -> tuple[Innovation, Measurement | None]:
        """Compare a measurement with its prediction. Return too what of it is to be used."""
        belief = self.belief if is_recent else self._belief_at(measurement.time)
        if belief is None:
            return _unscreened(measurement.missing), measurement
        u = self.inputs.over(measurement.time, measurement.time)
        first = found = Screening(self._model, sensor, belief, u, measurement)
        is_lost = sensor.is_robust and self.watchdog.is_lost(sensor, measurement.time, found)
        if is_lost:
            self._relock(self.watchdog.loosen(self.belief, found), sensor.name)
            if measurement.time < self.belief.time:
                return found.innovation(Outcome.REJECTED, True), None
            first = found = Screening(self._model, sensor, self.belief, u, measurement)
        elif found.is_gated and (sound := found.sound_part()):
            found = Screening(self._model, sensor, belief, u, sound)
        if first.is_gated:
            self.notice = self.notice or (Status.REJECTED, f"{sensor.name} is outside its gate")
        innovation = first.innovation(Outcome.REJECTED if first.is_gated else Outcome.USED, is_lost)
        if found.is_gated:
            return innovation, None
        if is_recent:
            self.belief = found.corrected(self._settings.states)
            if not self._model.is_linear:
                self.window.stages.put("state", len(self.window.times) - 1, self.belief.state)
        return innovation, found.weighted()

    def _belief_at(self, time: float) -> Belief | None:
        """Return what is known of the state at an earlier time, if the model can say."""
        solution, belief = self.smoother.solution, self.belief
        if solution and time <= solution.times[-1]:
            belief = solution.belief_at(bisect_left(solution.times, time))
        return (
            self.predict(belief, time) if belief.time == time or self._model.is_continuous else None
        )

    def _relock(self, belief: Belief, cause: str) -> None:
        self.restart(belief)
        self.notice = Status.RELOCKED, f"{cause} kept contradicting the estimate"
        self.is_due = not self.window.period
