"""The estimator: measurements in, estimates out, and trouble as a status."""

from __future__ import annotations

import copy
import math
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import Array, as_covariance, as_vector, one_of, refuse
from adamhe_ros.core.arrival.base import ArrivalCost, Prior
from adamhe_ros.core.bounds import Bounds
from adamhe_ros.core.errors import EstimatorWarning
from adamhe_ros.core.estimate import (
    Belief,
    Estimate,
    Innovation,
    SmoothedRun,
    Status,
    Trajectory,
)
from adamhe_ros.core.fitting.run import stretches_of
from adamhe_ros.core.fitting.stretch import Stretch
from adamhe_ros.core.hindsight.history import History
from adamhe_ros.core.hindsight.run import KeptRun, RunLikelihood
from adamhe_ros.core.labels import in_order
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Dynamics, Observation
from adamhe_ros.core.models.custom import Model
from adamhe_ros.core.noise.levels import NoiseAdaptation
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.noise.sensor import DEFAULT_SENSOR, RELOCK_AFTER, Sensor
from adamhe_ros.core.running.gating import Judge
from adamhe_ros.core.running.input_stamps import Input
from adamhe_ros.core.running.intake import Unusable, check_time, is_time
from adamhe_ros.core.running.run import Run
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.running.tracker import Tracker
from adamhe_ros.core.window.optimum import project


def _warn(text: str) -> None:
    """Point at the user's line that gave the measurement."""
    frames = [each for each, _ in traceback.walk_stack(sys._getframe())]
    ours = takewhile(
        lambda each: each.f_globals.get("__name__", "").startswith("adamhe_ros.core"), frames
    )
    warnings.warn(text, EstimatorWarning, stacklevel=len(list(ours)) + 1)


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
        max_lateness: float = 0.0,
        measurement_noise_adaptation: NoiseAdaptation | None = None,
    ) -> None:
        settings = self._settings = Settings(model, horizon, stage_period, solver)
        self.model = settings.own
        settings.set_prior(initial_state, initial_covariance)
        settings.set_bounds(state_bounds, process_noise_bounds, measurement_noise_bounds)
        settings.set_method(arrival_cost, safeguard, max_iterations, max_lateness)
        settings.set_learning(process_covariance, noise_adaptation)
        noise = settings.process_noise(process_covariance)
        self._n, self._q = len(self.model.states), len(self.model.noises)
        self._run = Run(settings, noise, _warn, undoes_leaps=True)
        self._sensors = settings.sensors
        self._keeps_history = False
        if measurement_covariance is not None:
            key, names = "noise.measurement_covariance", self.model.outputs
            R = as_covariance(key, in_order(key, measurement_covariance, names), len(names))
            self.set_sensor(
                DEFAULT_SENSOR, self.model.outputs, R, noise_adaptation=measurement_noise_adaptation
            )
        elif measurement_noise_adaptation:
            raise refuse("noise.measurement_covariance", "none", "one, for its level to be learnt")

    @property
    def _tracker(self) -> Tracker:
        return self._run.tracker

    @property
    def _noise(self) -> ProcessNoise:
        return self._run.tracker.noise

    @property
    def state_names(self) -> tuple[str, ...]:
        """The names of the entries of `Estimate.state`."""
        return self.model.states

    @property
    def sensor_names(self) -> tuple[str, ...]:
        """The sensors that have been declared."""
        return tuple(self._sensors)

    @property
    def stage_period(self) -> float:
        """About the shortest stage, in seconds, or zero if every stamp has its own."""
        return self._settings.stage_period

    @property
    def window_duration(self) -> float:
        """The seconds that the window covers."""
        first, last = self._tracker.window.span or (0.0, 0.0)
        return last - first

    @property
    def reach(self) -> float:
        """How far behind the newest stamp a measurement can still be put in its place.

        That is the window's duration, or up to `max_lateness`: the window then grows to take it.
        """
        first, last = self.reachable
        return last - first

    @property
    def reachable(self) -> tuple[float, float]:
        """The stamps between which that is, or zeros before the first. Internal."""
        span = self._tracker.window.span
        return (self._tracker.earliest(), span[1]) if span else (0.0, 0.0)

    @property
    def belief(self) -> Belief:
        """The newest time, state and covariance, without solving. Do not change its arrays."""
        belief, n = self._tracker.belief, self._n
        if self._settings.model.hidden:
            return Belief(belief.time, belief.state[:n], belief.covariance[:n, :n])
        return belief

    @property
    def process_covariance(self) -> Array:
        """Q, over all of the model's noises. Do not change it."""
        return self._noise.covariance[: self._q, : self._q]

    @property
    def learning_noises(self) -> list[int]:
        """The indices of the process noises whose level is learnt. Internal."""
        return self._noise.learning

    @property
    def doubt(self) -> str:
        """What is lastingly wrong with the inputs or the stamps, or nothing. Internal."""
        return self._run.doubt

    def sensor(self, name: str) -> Sensor:
        """Return a sensor with its tuning. Internal."""
        return self._sensors.get(name) or self._sensors[one_of("sensor", name, self._sensors)]

    def observation(self, sensor: str) -> Observation:
        """Return a sensor's measurement function."""
        return self.sensor(sensor).observation

    def measurement_noise_level(self, sensor: str) -> Array | None:
        """Return the learnt multiple of each of a sensor's variances, if it learns them."""
        learnt = self.sensor(sensor).learnt
        return learnt.level.copy() if learnt else None

    def update(
        self, y: ArrayLike, u: ArrayLike | None = None, *, time: float | None = None
    ) -> Estimate:
        """Take the next sample of all outputs, and return the estimate that has used it.

        A NaN in `y` is a missing channel. `u` is the input that has acted since the previous
        sample, whatever was set for that span; without it, the last one holds. `time` defaults to
        one sample time later. Labelled values are matched by name.
        """
        sensor = self._sensors.get(DEFAULT_SENSOR)
        if sensor is None:
            raise refuse("noise.measurement_covariance", "none", "one, for update() to use")
        return self._run.update(sensor, y, u, time)

    def add(
        self,
        sensor: str,
        time: float,
        values: ArrayLike,
        *,
        covariance: ArrayLike | None = None,
        context: ArrayLike | None = None,
        compare: bool = True,
        judge: Judge | None = None,
        adapt: bool = True,
    ) -> Innovation:
        """Add one sensor's measurement, in any order, and return how it was treated.

        `covariance` replaces the sensor's for this measurement. `context` is what else its
        function needs, such as the position of a range's anchor. Without `compare`, a plain linear
        sensor saves the comparison with its prediction; call `estimate` before the next one then.
        `judge` replaces the gate: it gets the innovation, and returns whether to use it.
        Without `adapt`, a learnt level of noise neither applies to it nor learns from it.
        """
        found = self._sensors.get(sensor) or self.sensor(sensor)
        return self._run.add(found, time, values, covariance, context, compare, judge, adapt)

    def advance(self, time: float) -> None:
        """Move on to a later time without a measurement, as a model that an IMU drives must."""
        self._run.follow_model()
        if is_time(time):
            self._run.advance(time)

    def set_input(self, time: float, u: ArrayLike, *, after: bool = False) -> bool:
        """Apply the input `u` from `time` on, and tell whether it was usable.

        A measurement stamped `time` uses the new input. With `after`, it uses the earlier one.
        """
        return self.offer_input(time, u, after, None)[0]

    def offer_input(
        self, time: float, u: ArrayLike, after: bool, other: float | None
    ) -> tuple[bool, bool]:
        """As `set_input`. Tell too whether the data prefer an `other` time for it. Internal."""
        self._run.follow_model()
        try:
            given = Input(
                time if time == -math.inf else check_time(time), self._run.input_values(u), after
            )
        except Unusable as error:
            self._tracker.note_unusable(str(error))
            return False, False
        is_empty = len(given.values) and all(map(math.isnan, given.values.tolist()))
        return not is_empty, bool(self.model.inputs) and self._run.set_input(given, other)

    def input_over(self, start: float, end: float) -> Array:
        """Return the mean input of a recent step. Internal."""
        return self._tracker.feed.inputs.over(start, end)

    def withdraw_inputs_after(self, time: float) -> None:
        """Take back the inputs that are set for later times. Internal."""
        for tracker in self._run.trackers:
            tracker.feed.withdraw_after(time)

    def trust_stamps(self) -> None:
        """Undo no leap in time, since the caller has sorted or judged the stamps. Internal."""
        self._run.leaps = None

    def refute_stamp(self, wrong: float, sound: float) -> None:
        """Take a stamp that was judged wrong, and the next. Inputs may share it. Internal."""
        self._run.refute_stamp(wrong, sound)

    def estimate(self) -> Estimate:
        """Return the estimate at the newest stamp, solving the window first if that is due."""
        return self._run.estimate()

    def predict(self, time: float, inputs: Mapping[float, ArrayLike] | None = None) -> Estimate:
        """Return the newest estimate, predicted to `time` if that is later. Nothing is solved.

        `inputs` is a plan to try: it maps times to the inputs from then on, and is not kept.
        """
        self._run.follow_model()
        tracker = self._tracker
        counts_steps = (
            tracker.window.span is not None and tracker.window.span[1] == self._run.counted_time
        )
        try:
            time, plan = check_time(time), self._plan(inputs) if inputs is not None else []
        except Unusable as error:
            present = tracker.forecast(-math.inf, [], False)
            return self._run.told(replace(present, status=Status.INVALID_INPUT, detail=str(error)))
        if inputs is None and tracker.window.span:
            self._run.note_forecast(tracker.window.span[1], time)
        return self._run.told(tracker.forecast(time, plan, counts_steps))

    def carried(self, estimate: Estimate, time: float) -> Belief:
        """Return any estimate of a model without hidden states, at another time. Internal."""
        return self._tracker.carried(
            Belief(estimate.time, estimate.state, estimate.covariance), time
        )

    def warn_through(self, tell: Callable[[str], None]) -> None:
        """Pass each warning's text to a function, in place of an `EstimatorWarning`."""
        self._run.warn = tell

    def smoothed(self) -> Trajectory | None:
        """Return the states and noises of the window that was solved last, if any."""
        if trajectory := self._tracker.trajectory():
            states = self._settings.own_region.clip(trajectory.states)
            trajectory.states[:] = wrap(states, self.model.angles)
        return trajectory

    def keep_history(self) -> None:
        """Keep all data from here on, for `smooth_history` and `likelihood`. Memory grows."""
        if not self._keeps_history:
            self._keeps_history = True
            self._run.settle()
            self._tracker.keep_history(History(self._settings.model))

    def forget_history(self) -> None:
        """Drop what `keep_history` has kept. Its memory is freed at the next `reset`."""
        self._keeps_history = False

    def smooth_history(self) -> SmoothedRun:
        """Return every stage since `keep_history`, each estimated from earlier and later data."""
        return self.kept_run().smoothed()

    def likelihood(self) -> Callable[..., float]:
        """Return the log-likelihood of the measurements since `keep_history`, as a function.

        It takes `process_covariance`, and `sensor_covariances` by the sensors' names. A noise that
        is not given stays as it is. All are taken to be Gaussian, without bounds.
        """
        sizes = {name: sensor.size for name, sensor in self._sensors.items()}
        parts = self.kept_run().likelihoods()
        return RunLikelihood(parts, self._noise, self._settings.process_noise, sizes)

    def kept_run(self) -> KeptRun:
        """Return the run since `keep_history`, to be smoothed in parts. Internal."""
        if not (self._keeps_history and (history := self._tracker.history)):
            raise refuse("history", "none", "a call of keep_history() before the data")
        self._run.follow_model()
        model, states = self._settings.model, self._settings.states
        return KeptRun(history, model, self._noise, states, self.within_bounds, self._run.warn)

    def stretches(self, manoeuvres: Collection[str]) -> list[Stretch]:
        """Return the run since `keep_history`, ready to be fitted. Internal."""
        return stretches_of(self.kept_run(), manoeuvres)

    def within_bounds(self, states: Array, variances: Array) -> Array:
        """Return rows of states with their angles wrapped, each within the bounds. Internal."""
        region = self._settings.own_region
        states = region.clip(states)
        for k in np.flatnonzero((states.dot(region.matrix.T) > region.limit).any(axis=1)):
            states[k] = project(states[k], np.diag(variances[k]), region)
        return wrap(states, self.model.angles)

    def reset(self) -> None:
        """Forget all data, and start again from the initial prior at the next stamp."""
        self._noise.forget_level()
        for sensor in self._sensors.values():
            sensor.forget_level()
        run, history = self._run, self._tracker.history
        self._run = Run(self._settings, self._noise, run.warn, run.leaps is not None)
        if self._keeps_history and history:
            history.reset()
            self._tracker.keep_history(history)

    def start_levels(
        self, process: Mapping[str, float], sensors: Mapping[str, Mapping[str, float]]
    ) -> None:
        """Before any data, take the levels of noise that an earlier run has learnt. Internal."""
        if process:
            noises = self._settings.model.noises
            self._noise.forget_level(np.array([process.get(name, 1.0) for name in noises]))
        for name, sensor in self._sensors.items():
            if sensor.learnt and (levels := sensors.get(name)):
                channels = sensor.observation.names
                sensor.learnt.start_at(np.array([levels.get(each, 1.0) for each in channels]))

    def set_state(self, state: ArrayLike, covariance: ArrayLike, *, refines: bool = False) -> None:
        """Replace the estimate at the newest stamp, and forget the data behind it.

        With `refines`, it is a better fit to those same data, so `smooth_history` still uses them.
        """
        n, state = len(self.model.states), in_order("state", state, self.model.states)
        x, P = as_vector("state", state, n), as_covariance("covariance", covariance, n)
        self._run.settle()
        prior = self._settings.with_hidden(Prior(x, P))
        self._tracker.set_state(prior.state, prior.covariance, refines)

    def set_sensor(
        self,
        name: str,
        outputs: Sequence[str],
        covariance: ArrayLike,
        *,
        loss: str = "none",
        loss_scale: float | None = None,
        gate: float = 1.0,
        relock_after: int = RELOCK_AFTER,
        bounds: Bounds | None = None,
        noise_adaptation: NoiseAdaptation | None = None,
        **options: object,
    ) -> None:
        """Declare a sensor that sees some of the model's outputs, or change its tuning.

        The arguments are those of `sensors.<name>`; `options` go to the model's `observation`.
        """
        observation = self._settings.model.observation(outputs, **options)
        region = self._settings.sensor_region(name, outputs, bounds)
        if old := self._sensors.get(name):
            if (old.observation.names, old.region.count) != (observation.names, region.count):
                raise refuse(f"sensors.{name}", "other outputs or bounds", "a change of tuning")
            observation = old.observation
        sensor = Sensor(name, observation, covariance, region, loss, loss_scale, gate, relock_after)
        if not self.model.is_linear:
            sensor.enable_sanity_gate()
        if noise_adaptation or self._settings.follows_reference:
            sensor.enable_adaptation(noise_adaptation, old)
        self._sensors[name] = sensor
        for tracker in self._run.trackers:
            tracker.window.retune(sensor)

    def set_process_covariance(self, covariance: ArrayLike) -> None:
        """Change the process noise, from the next solve on."""
        noise = self._settings.process_noise(covariance)
        if not np.array_equal(noise.covariance, self._noise.covariance):
            for tracker in self._run.trackers:
                tracker.use_noise(noise if tracker is self._tracker else copy.deepcopy(noise))

    def _plan(self, inputs: Mapping[float, ArrayLike]) -> list[tuple[float, Array]]:
        if not hasattr(inputs, "items"):
            raise Unusable("the planned inputs are not a mapping from times to inputs")
        plan = {check_time(time): self._run.input_values(u) for time, u in inputs.items()}
        if not (span := self._tracker.window.span):
            return []
        stamps = sorted(plan)
        times = self._tracker.grid.input_times(max(time, span[1]) for time in stamps)
        return [(time, plan[stamp]) for time, stamp in zip(times, stamps, strict=True)]
