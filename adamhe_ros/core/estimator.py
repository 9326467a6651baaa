"""The estimator: measurements in, estimates out, and trouble as a status."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import as_covariance, as_vector, one_of, refuse
from adamhe_ros.core.arrival.base import ArrivalCost, Prior
from adamhe_ros.core.belief import Belief, Comparison, count_steps, predict
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, Status, Trajectory
from adamhe_ros.core.inputs import InputHistory
from adamhe_ros.core.intake import Unusable, check_measurement, check_time, check_values
from adamhe_ros.core.limits import MAX_WINDOW_MEASUREMENTS
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.custom import Model
from adamhe_ros.core.optimum import project
from adamhe_ros.core.process_noise import NoiseAdaptation
from adamhe_ros.core.recovery import Watchdog
from adamhe_ros.core.sensor import Measurement, Sensor
from adamhe_ros.core.settings import DEFAULT_SENSOR, Settings
from adamhe_ros.core.smoother import Smoother
from adamhe_ros.core.window import Window

TROUBLE = (ModelError, np.linalg.LinAlgError, ArithmeticError)
BACKLOG = 8  # unsolved stages that are always allowed, however short the horizon


class Estimator:
    """Moving horizon estimation of any model, with any arrival cost.

    With one measurement a sample, call `update`. With several sensors or uneven stamps, call
    `add` for each message and `estimate` whenever one is wanted. A bad argument here raises
    `ConfigurationError`; trouble with data or with a model never raises.
    """

    def __init__(
        self,
        model: Dynamics | Model,
        *,
        process_covariance: ArrayLike,
        measurement_covariance: ArrayLike | None = None,
        initial_state: ArrayLike = 0.0,
        initial_covariance: ArrayLike = 1.0,
        horizon: int = 10,
        arrival_cost: ArrivalCost | str = "moment_matching",
        safeguard: bool = True,
        state_bounds: Bounds | None = None,
        process_noise_bounds: Bounds | None = None,
        measurement_noise_bounds: Bounds | None = None,
        noise_adaptation: NoiseAdaptation | None = None,
        solver: str = "auto",
        stage_period: float = 0.0,
        max_iterations: int = 10,
    ) -> None:
        settings = self._settings = Settings(model, horizon, stage_period, solver)
        self.model = settings.model
        settings.set_prior(initial_state, initial_covariance)
        settings.set_bounds(state_bounds, process_noise_bounds, measurement_noise_bounds)
        settings.set_method(arrival_cost, safeguard, max_iterations)
        self._noise = settings.process_noise(process_covariance, noise_adaptation)
        self._sensors: dict[str, Sensor] = {}
        self.reset()
        if measurement_covariance is not None:
            size = len(self.model.outputs)
            R = as_covariance("noise.measurement_covariance", measurement_covariance, size)
            self.set_sensor(DEFAULT_SENSOR, self.model.outputs, R)

    @property
    def state_names(self) -> tuple[str, ...]:
        """The names of the entries of `Estimate.state`."""
        return self.model.states

    @property
    def window_duration(self) -> float:
        """How far behind the newest stamp a measurement can still be put in its place."""
        times = self._window.times
        return times[-1] - times[0] if times else 0.0

    def update(
        self, y: ArrayLike, u: ArrayLike | None = None, *, time: float | None = None
    ) -> Estimate:
        """Take the next sample of all outputs, and return the estimate that has used it.

        A NaN in `y` is a missing channel. `u` is the input that has acted since the previous
        sample; without it, the last one holds. `time` defaults to one sample time later.
        """
        times = self._window.times
        if time is None:
            time = times[-1] + (self.model.sample_time or 1.0) if times else 0.0
        if u is not None:
            self.set_input(times[-1] if times else -math.inf, u)
        sensor = self._sensors.get(DEFAULT_SENSOR)
        if sensor is None:
            raise refuse("noise.measurement_covariance", "none", "one, for update() to use")
        compare = sensor.is_robust or not self.model.is_linear or bool(self._window.period)
        self._add(sensor, time, y, None, None, compare)
        return self.estimate()

    def add(
        self,
        sensor: str,
        time: float,
        values: ArrayLike,
        *,
        covariance: ArrayLike | None = None,
        context: ArrayLike | None = None,
    ) -> Innovation:
        """Take one sensor's measurement, in any order, and return what became of it.

        `covariance` replaces the sensor's for this measurement. `context` is what else its
        function needs, such as the position of a range's anchor.
        """
        found = self._sensors.get(sensor) or self._sensors[one_of("sensor", sensor, self._sensors)]
        return self._add(found, time, values, covariance, context, True) or Innovation(Outcome.USED)

    def set_input(self, time: float, u: ArrayLike) -> bool:
        """Apply the input `u` from `time` on, and tell whether it was usable."""
        try:
            values, missing = check_values(u, len(self.model.inputs), "input")
            time = time if time == -math.inf else self._snap(check_time(time))
        except Unusable as error:
            self._notice = Status.INVALID_INPUT, str(error)
            return False
        window = self._window
        self._inputs.set(time, values)
        if window.times:
            self._inputs.forget(window.times[0])
            if time < window.times[-1]:
                window.refresh_inputs(time)
                self._revise(bisect_left(window.times, time))
                self._is_due = self._is_due or not window.period
        return not missing or missing < len(values)

    def estimate(self) -> Estimate:
        """Return the estimate at the newest stamp, solving the window first if that is due."""
        if self._is_due:
            self._solve()
        status, detail = self._notice or self._status
        self._notice = None
        return self._report(self._watchdog.held or self._belief, status, detail)

    def predict(self, time: float) -> Estimate:
        """Return the newest estimate, carried on to `time` if that is later. Nothing is solved."""
        belief, (status, detail) = self._watchdog.held or self._belief, self._status
        if self._window.times and belief.time < time < math.inf and self._settings.has_clock:
            try:
                with np.errstate(all="ignore"):
                    belief = self._predict(belief, self._snap(time))
            except TROUBLE as error:
                status, detail = _diagnose(error)
        return self._report(belief, status, detail)

    def smoothed(self) -> Trajectory | None:
        """Return the states and noises of the window that was solved last, if any."""
        solution = self._smoother.solution
        if solution is None:
            return None
        trajectory = solution.trajectory(len(self.model.noises))
        trajectory.states[:] = wrap(
            self._settings.states.clip(trajectory.states), self.model.angles
        )
        return trajectory

    def reset(self) -> None:
        """Forget all data, and start again from the initial prior at the next stamp."""
        self._inputs = InputHistory(len(self.model.inputs), self.model.is_continuous)
        self._noise.level = np.ones(len(self.model.noises))
        self._watchdog = Watchdog(self._settings)
        self._origin: float | None = None
        self._status: tuple[str, str] = Status.WAITING, "nothing is measured yet"
        self._notice: tuple[str, str] | None = None
        self._restart(
            Belief(0.0, self._settings.prior.state, self._settings.prior.covariance), False
        )

    def set_state(self, state: ArrayLike, covariance: ArrayLike) -> None:
        """Replace the estimate at the newest stamp, and forget the data behind it."""
        n = len(self.model.states)
        x, P = as_vector("state", state, n), as_covariance("covariance", covariance, n)
        self._watchdog = Watchdog(self._settings)
        self._restart(Belief(self._belief.time, x, P), bool(self._window.times))

    def set_sensor(
        self,
        name: str,
        outputs: Sequence[str],
        covariance: ArrayLike,
        *,
        loss: str = "none",
        loss_scale: float | None = None,
        gate: float = 1.0,
        relock_after: int = 10,
        bounds: Bounds | None = None,
        **options: object,
    ) -> None:
        """Declare a sensor that sees some of the model's outputs, or change its tuning.

        The arguments are those of `sensors.<name>`; `options` go to the model's `observation`.
        """
        observation = self.model.observation(outputs, **options)
        region = self._settings.sensor_region(name, outputs, bounds)
        sensor = Sensor(name, observation, covariance, region, loss, loss_scale, gate, relock_after)
        old = self._sensors.get(name)
        if old and (old.observation.names, old.region.count) != (observation.names, region.count):
            raise refuse(f"sensors.{name}", "other outputs or bounds", "a change of tuning only")
        if old:
            sensor.observation = old.observation
        self._sensors[name] = sensor
        if track := self._window.tracks.get(name):
            track.sensor = sensor
            self._window.disturb(self._window.times[-1])

    def set_process_covariance(self, covariance: ArrayLike) -> None:
        """Change the process noise, from the next solve on."""
        self._noise = self._settings.process_noise(covariance, self._noise.adaptation)
        self._smoother.use_noise(self._noise)

    def _add(
        self,
        sensor: Sensor,
        time: float,
        values: ArrayLike,
        covariance: ArrayLike | None,
        context: ArrayLike | None,
        compare: bool,
    ) -> Innovation | None:
        """Return None if the measurement was used without a comparison with its prediction."""
        try:
            time = self._snap(check_time(time))
        except Unusable as error:
            return self._turn_away(Outcome.INVALID, str(error))
        times = self._window.times
        if times and time < times[0]:
            return self._turn_away(Outcome.LATE, f"{times[0] - time:.3g} s older than the window")
        try:
            measurement, unusable = check_measurement(sensor, time, values, covariance, context), ""
        except Unusable as error:
            measurement, unusable = None, str(error)
        try:
            if compare:
                with np.errstate(all="ignore"):
                    innovation = self._take(sensor, time, measurement, True)
            else:
                innovation = self._take(sensor, time, measurement, False)
        except TROUBLE as error:
            self._fail(error, max(time, self._belief.time) if times else time)
            return Innovation(Outcome.INVALID, str(error))
        return self._turn_away(Outcome.INVALID, unusable) if unusable else innovation

    def _take(
        self, sensor: Sensor, time: float, measurement: Measurement | None, compare: bool
    ) -> Innovation | None:
        """Move time on, screen the measurement if there is one, and put it in the window."""
        stage, is_recent = self._advance(time, sensor.observation.paces, compare)
        if measurement is None:
            return None
        if measurement.missing == sensor.size:
            return Innovation(Outcome.INVALID, "no channel has a value", sensor.size)
        track = self._window.tracks.get(sensor.name)
        if track and len(track.records.times) >= MAX_WINDOW_MEASUREMENTS:
            return self._turn_away(Outcome.INVALID, "the window holds too many of its measurements")
        innovation = self._screen(sensor, measurement, is_recent) if compare else None
        if innovation and innovation.outcome != Outcome.USED:
            return innovation
        records, index = self._window.record(sensor, measurement)
        if innovation and sensor.loss:
            records.put("weight", index, innovation.weight)
        if self._smoother.solution and time <= self._smoother.solution.times[-1]:
            self._revise(stage)
        return innovation

    def _advance(self, time: float, paces: bool, follow: bool) -> tuple[int, bool]:
        """Find or make the stage of a stamp. Tell too whether the running belief can take it."""
        times = self._window.times
        if not times:
            self._belief = self._belief._replace(time=time)
            self._status = Status.OK, ""
        elif time > times[-1]:
            if len(times) >= self._settings.method.length + max(self._settings.horizon, BACKLOG):
                self._solve()
                times = self._window.times
            last = times[-1]
            steps = count_steps(self.model, time - last)
            if steps > max(self._settings.horizon, BACKLOG):
                self._coast(time)
            else:
                for k in range(1, steps):
                    self._place(self._snap(last + (time - last) * k / steps), True, follow)
        stage = self._place(time, paces, follow)
        window = self._window
        is_last = stage == len(window.times) - 1
        is_recent = is_last or (window.is_open and stage == len(window.times) - 2)
        is_recent = is_recent if window.period else is_last
        self._is_due = self._is_due or not (is_recent and window.period)
        return stage, is_recent

    def _place(self, time: float, paces: bool, follow: bool) -> int:
        window = self._window
        closed = len(window.times) - window.is_open
        if follow and time > self._belief.time:
            self._belief = self._predict(self._belief, time)
        stage, is_new = window.place(time, paces)
        if is_new and not self.model.is_linear:
            X = window.stages["state"]
            is_last = stage == len(X) - 1
            X[stage] = self._settings.states.clip(self._belief.state) if is_last else X[stage + 1]
        if is_new and self._noise.adaptation:
            window.stages.put("level", stage, self._noise.level)
        if len(window.times) - window.is_open > closed:
            self._is_due = self._has_new_stage = True
        return stage

    def _coast(self, time: float) -> None:
        """Cross a gap that is longer than the window."""
        if self._is_due:
            self._solve()
        with np.errstate(all="ignore"):
            self._restart(self._watchdog.cap(self._predict(self._belief, time)), True)

    def _screen(
        self, sensor: Sensor, measurement: Measurement, is_recent: bool
    ) -> Innovation | None:
        """Compare a measurement with its prediction, and let the running belief use it."""
        belief = self._belief if is_recent else self._belief_at(measurement.time)
        if belief is None:
            return None
        u = self._inputs.over(measurement.time, measurement.time)
        comparison = Comparison(self.model, sensor, belief, u, measurement)
        distance, channels = comparison.squared_distance, sensor.size - measurement.missing
        is_gated = distance > sensor.thresholds[channels]
        weight = float(sensor.loss.weight(np.array(distance))) if sensor.loss else 1.0
        if sensor.is_robust and self._watchdog.is_lost(sensor, measurement.time, is_gated, weight):
            self._relock(self._watchdog.loosen(self._belief, comparison), sensor.name)
            if measurement.time == self._belief.time:
                return self._screen(sensor, measurement, True)
            is_gated = True
        if is_gated:
            self._notice = self._notice or (Status.REJECTED, f"{sensor.name} is outside its gate")
        elif is_recent:
            time, x, P = comparison.corrected(weight)
            self._belief = Belief(time, self._settings.states.clip(x), P)
            if not self.model.is_linear:
                self._window.stages["state"][-1] = self._belief.state
        return Innovation(
            Outcome.REJECTED if is_gated else Outcome.USED,
            "",
            measurement.missing,
            channels,
            comparison.residual,
            distance,
            comparison.log_determinant,
            weight,
        )

    def _belief_at(self, time: float) -> Belief | None:
        """Return what is known of the state at an earlier time, if the model can say."""
        solution, belief = self._smoother.solution, self._belief
        if solution and time <= solution.times[-1]:
            belief = solution.belief_at(bisect_left(solution.times, time))
        return (
            self._predict(belief, time) if belief.time == time or self.model.is_continuous else None
        )

    def _solve(self) -> None:
        smoother = self._smoother
        arrival, was_guarded = smoother.prior, smoother.was_guarded
        try:
            with np.errstate(all="ignore"):
                solution = smoother.solve()
                if self._noise.adaptation and self._has_new_stage:
                    smoother.adapt(solution)
                smoother.slide(solution)
        except TROUBLE as error:
            self._fail(error, self._window.times[-1])
            return
        self._is_due = self._has_new_stage = False
        self._belief = Belief(solution.times[-1], solution.state, solution.covariance)
        self._solved = arrival, was_guarded, solution.active_bounds
        self._status = solution.status, solution.detail
        if loosened := self._watchdog.after_solve(self._belief, solution.tension):
            self._relock(loosened, "a noise bound")

    def _revise(self, stage: int) -> None:
        """Note that the estimates published from a stage on have missed some data."""
        self._window.stages["filtered"][stage:] = np.nan

    def _restart(self, belief: Belief, keep_time: bool) -> None:
        settings, prior = self._settings, Prior(belief.state, belief.covariance)
        bounds = self._noise.region.count, settings.states.count
        self._window = Window(self.model, settings.stage_period, self._inputs, *bounds)
        self._smoother = Smoother(
            self.model, self._noise, settings.states, settings.method, self._window, prior
        )
        self._belief, self._solved = belief, (prior, False, 0)
        if keep_time:
            self._place(belief.time, True, False)
        self._is_due = self._has_new_stage = False

    def _relock(self, belief: Belief, cause: str) -> None:
        self._restart(belief, True)
        self._notice = Status.RELOCKED, f"{cause} kept contradicting the estimate"
        self._is_due = not self._window.period

    def _fail(self, error: Exception, time: float) -> None:
        """Hold the last sound estimate, and start a new window."""
        self._restart(self._watchdog.after_failure(self._belief._replace(time=time)), True)
        self._notice = self._status = _diagnose(error)

    def _turn_away(self, outcome: str, detail: str) -> Innovation:
        self._notice = Status.INVALID_INPUT, detail
        return Innovation(outcome, detail)

    def _predict(self, belief: Belief, time: float) -> Belief:
        return predict(self.model, self._noise, self._inputs, belief, time)

    def _snap(self, time: float) -> float:
        """Round a stamp to the sample of a discrete model that is nearest."""
        step = self.model.sample_time
        if self.model.is_continuous or not step:
            return time
        if self._origin is None:
            self._origin = time
        return self._origin + round((time - self._origin) / step) * step

    def _report(self, belief: Belief, status: str, detail: str) -> Estimate:
        time, state, P = belief
        states = self._settings.states
        state = (
            project(state, P, states, self._settings.projector) if states.count else state.copy()
        )
        arrival, was_guarded, active_bounds = self._solved
        is_solved = self._smoother.solution and P is self._smoother.solution.covariance
        return Estimate(
            time,
            wrap(state, self.model.angles),
            P.copy() if is_solved else (P + P.T) * 0.5,
            status,
            detail,
            arrival.covariance.copy(),
            arrival.forgetting_factor,
            was_guarded,
            active_bounds,
            self._noise.level.copy(),
        )


def _diagnose(error: Exception) -> tuple[str, str]:
    return Status.MODEL_FAILED if isinstance(error, ModelError) else Status.SOLVER_FAILED, str(
        error
    )
