"""The estimator: measurements in, estimates out, and trouble as a status."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import as_covariance, as_vector, one_of, refuse
from adamhe_ros.core.arrival.base import ArrivalCost
from adamhe_ros.core.belief import Belief
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, Status, Trajectory
from adamhe_ros.core.intake import Unusable, check_measurement, check_time, check_values, is_time
from adamhe_ros.core.linalg import sound, wrap
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.custom import Model
from adamhe_ros.core.optimum import project
from adamhe_ros.core.process_noise import NoiseAdaptation
from adamhe_ros.core.recovery import Watchdog
from adamhe_ros.core.sensor import Sensor
from adamhe_ros.core.settings import DEFAULT_SENSOR, Settings
from adamhe_ros.core.tracker import TROUBLE, Tracker, diagnose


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
        self._tracker = Tracker(
            settings, settings.process_noise(process_covariance, noise_adaptation)
        )
        self._sensors: dict[str, Sensor] = {}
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
        times = self._tracker.window.times
        return times[-1] - times[0] if times else 0.0

    def update(
        self, y: ArrayLike, u: ArrayLike | None = None, *, time: float | None = None
    ) -> Estimate:
        """Take the next sample of all outputs, and return the estimate that has used it.

        A NaN in `y` is a missing channel. `u` is the input that has acted since the previous
        sample; without it, or with a late `time`, the last one holds.
        `time` defaults to one sample time later.
        """
        sensor = self._sensors.get(DEFAULT_SENSOR)
        if sensor is None:
            raise refuse("noise.measurement_covariance", "none", "one, for update() to use")
        model, times = self.model, self._tracker.window.times
        if time is None:
            time = times[-1] + (model.sample_time or 1.0) if times else 0.0
        if u is not None and is_time(time) and not (times and time < times[-1]):
            self.set_input(times[-1] if times else -math.inf, u)
        self._add(sensor, time, y, None, None, False)
        return self.estimate()

    def add(
        self,
        sensor: str,
        time: float,
        values: ArrayLike,
        *,
        covariance: ArrayLike | None = None,
        context: ArrayLike | None = None,
        compare: bool = True,
    ) -> Innovation:
        """Take one sensor's measurement, in any order, and return what became of it.

        `covariance` replaces the sensor's for this measurement. `context` is what else its
        function needs, such as the position of a range's anchor. Without `compare`, a plain linear
        sensor saves the comparison with its prediction; call `estimate` before the next one then.
        """
        found = self._sensors.get(sensor) or self._sensors[one_of("sensor", sensor, self._sensors)]
        return self._add(found, time, values, covariance, context, compare)

    def set_input(self, time: float, u: ArrayLike) -> bool:
        """Apply the input `u` from `time` on, and tell whether it was usable."""
        tracker = self._tracker
        tracker.finish()
        try:
            values, missing = check_values(u, len(self.model.inputs), "input")
            time = time if time == -math.inf else tracker.snap(check_time(time))
        except Unusable as error:
            tracker.notice = Status.INVALID_INPUT, str(error)
            return False
        window = tracker.window
        tracker.inputs.set(time, values)
        if window.times:
            tracker.inputs.forget(window.times[0])
            if time < window.times[-1]:
                window.refresh_inputs(time)
                window.revise(bisect_left(window.times, time))
                tracker.is_due = tracker.is_due or not window.period
        return not missing or missing < len(values)

    def estimate(self, *, defer: bool = False) -> Estimate:
        """Return the estimate at the newest stamp, solving the window first if that is due.

        With `defer` it returns sooner, and leaves the arrival cost to `finish` or the next data.
        """
        tracker = self._tracker
        if tracker.is_due:
            tracker.solve(defer)
        status, tracker.notice = tracker.notice or tracker.status, None
        return self._report(tracker.watchdog.held or tracker.belief, *status)

    def finish(self) -> None:
        """Do the work that `estimate` deferred, now that its result has been used."""
        self._tracker.finish()

    def predict(self, time: float) -> Estimate:
        """Return the newest estimate, carried on to `time` if that is later. Nothing is solved."""
        tracker = self._tracker
        belief, status = tracker.watchdog.held or tracker.belief, tracker.status
        if belief.time < time < math.inf and tracker.window.times and self._settings.has_clock:
            try:
                with np.errstate(all="ignore"):
                    belief = tracker.forecast(tracker.snap(time))
            except TROUBLE as error:
                status = diagnose(error)
        return self._report(belief, *status)

    def smoothed(self) -> Trajectory | None:
        """Return the states and noises of the window that was solved last, if any."""
        solution = self._tracker.smoother.solution
        if solution is None:
            return None
        trajectory = solution.trajectory(len(self.model.noises))
        states = self._settings.states.clip(trajectory.states)
        trajectory.states[:] = wrap(states, self.model.angles)
        return trajectory

    def reset(self) -> None:
        """Forget all data, and start again from the initial prior at the next stamp."""
        self._tracker.noise.level = np.ones(len(self.model.noises))
        self._tracker = Tracker(self._settings, self._tracker.noise)

    def set_state(self, state: ArrayLike, covariance: ArrayLike) -> None:
        """Replace the estimate at the newest stamp, and forget the data behind it."""
        tracker, n = self._tracker, len(self.model.states)
        x, P = as_vector("state", state, n), as_covariance("covariance", covariance, n)
        tracker.watchdog = Watchdog(self._settings)
        tracker.restart(Belief(tracker.belief.time, x, P), bool(tracker.window.times))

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
        if not self.model.is_linear:
            sensor.refuse_the_absurd()
        if old := self._sensors.get(name):
            if (old.observation.names, old.region.count) != (observation.names, region.count):
                raise refuse(f"sensors.{name}", "other outputs or bounds", "a change of tuning")
            sensor.observation = old.observation
        self._sensors[name], window = sensor, self._tracker.window
        if track := window.tracks.get(name):
            track.sensor = sensor
            window.disturb(window.times[-1])

    def set_process_covariance(self, covariance: ArrayLike) -> None:
        """Change the process noise, from the next solve on."""
        tracker = self._tracker
        noise = self._settings.process_noise(covariance, tracker.noise.adaptation)
        if not np.array_equal(noise.covariance, tracker.noise.covariance):
            tracker.noise = noise
            tracker.smoother.use_noise(noise)

    def _add(
        self,
        sensor: Sensor,
        time: float,
        values: ArrayLike,
        covariance: ArrayLike | None,
        context: ArrayLike | None,
        compare: bool,
    ) -> Innovation:
        tracker = self._tracker
        tracker.finish()
        try:
            time = tracker.snap(check_time(time))
        except Unusable as error:
            return self._turn_away(Outcome.INVALID, str(error))
        times = tracker.window.times
        if times and time < times[0]:
            return self._turn_away(Outcome.LATE, f"{times[0] - time:.3g} s older than the window")
        try:
            measurement, unusable = check_measurement(sensor, time, values, covariance, context), ""
        except Unusable as error:  # its stamp still says that time has passed
            measurement, unusable = None, str(error)
        try:
            if compare or sensor.is_robust or self._settings.stage_period:
                with np.errstate(all="ignore"):
                    innovation = tracker.take(sensor, time, measurement, True)
            else:
                innovation = tracker.take(sensor, time, measurement, False)
        except TROUBLE as error:
            tracker.fail(error, max(time, tracker.belief.time))
            return Innovation(Outcome.INVALID, str(error))
        return self._turn_away(Outcome.INVALID, unusable) if unusable else innovation

    def _turn_away(self, outcome: str, detail: str) -> Innovation:
        self._tracker.notice = Status.INVALID_INPUT, detail
        return Innovation(outcome, detail)

    def _report(self, belief: Belief, status: str, detail: str) -> Estimate:
        time, state, P = belief
        tracker, states = self._tracker, self._settings.states
        if states.count:
            state = project(state, P, states, self._settings.projector)
        arrival, was_guarded, active_bounds = tracker.solved
        return Estimate(
            time,
            wrap(state.copy(), self.model.angles),
            sound(P),
            status,
            detail,
            arrival.covariance.copy(),
            arrival.forgetting_factor,
            was_guarded,
            active_bounds,
            tracker.noise.level.copy(),
        )
