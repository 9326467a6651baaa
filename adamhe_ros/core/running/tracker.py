"""The running estimator: measurements and inputs in, estimates out."""

import math

import numpy as np

from adamhe_ros.core import limits
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import ArrivalCost
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.estimate import Belief, Estimate, Innovation, Outcome, Status, Trajectory
from adamhe_ros.core.hindsight.history import History
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.models.base import Dynamics, Observation
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.noise.sensor import Measurement, Sensor
from adamhe_ros.core.running.belief import RunningBelief
from adamhe_ros.core.running.forks import fork
from adamhe_ros.core.running.gaps import GapTooLongError
from adamhe_ros.core.running.gating import Gatekeeper, Judge
from adamhe_ros.core.running.intake import Unusable
from adamhe_ros.core.running.prediction import Forecaster, Plan
from adamhe_ros.core.running.recovery import NUMERICAL_ERRORS
from adamhe_ros.core.running.restarts import Notice, Start, status_of
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.running.timekeeper import Timekeeper
from adamhe_ros.core.running.wild_values import WildValues
from adamhe_ros.core.solvers.base import Solver
from adamhe_ros.core.window import records
from adamhe_ros.core.window.data import WindowOptions
from adamhe_ros.core.window.stages import Window

UNSCREENED = Innovation(Outcome.USED)


class Tracker(Timekeeper):
    """One run, from the initial prior on. Its methods never raise for trouble with the numbers."""

    def __init__(self, settings: Settings, noise: ProcessNoise) -> None:
        Timekeeper.__init__(self, settings, noise)
        # These two take much room for a large model, so they are made when they are first needed.
        self._earlier: RunningBelief | None = None
        self._forecast: Forecaster | None = None
        self._edition = self._model.edition
        self._box, self._has_safeguard = settings.states.box, settings.safeguard
        self._wild: dict[str, WildValues] = {}

    @property
    def history(self) -> History | None:
        """What is kept of the whole run, if anything."""
        return self._restarts.history

    @property
    def belief(self) -> Belief:
        """The estimate at the newest stamp, without solving."""
        belief = self._watchdog.held or self._belief.get()
        if self._drift is None:
            return belief
        covariance = belief.covariance.copy()
        self._drift.add_to(views.of(covariance), False)
        return tuple.__new__(Belief, (belief.time, belief.state, covariance))

    def fork(self) -> "Tracker":
        """Return a copy that goes on by itself."""
        model, noise, window, sensors = self._model, self.noise, self.window, self._settings.sensors
        shared = (
            Settings,
            WindowOptions,
            ArrivalCost,
            Solver,
            Dynamics,
            Observation,
            Sensor,
            type(self._edition or model),
        )

        def is_shared(each: object) -> bool:
            if isinstance(each, Window):  # those of the history no longer change
                return each is not window
            if each is noise:
                return not noise.adaptation
            return isinstance(each, shared) or each is sensors or each is model.motion

        return fork(self, is_shared)

    def take(
        self,
        sensor: Sensor,
        time: float,
        measurement: Measurement | None,
        screen: bool,
        judge: Judge | None,
    ) -> Innovation:
        """Move time on, and put the measurement in the window if there is one and it passes.

        Without `screen` the belief may be left behind, so a solve must follow.
        """
        try:
            if self._belief.is_compiled() and matrices.IS_COMPILED:
                return self._take(sensor, time, measurement, screen, judge)
            with np.errstate(all="ignore"):
                return self._take(sensor, time, measurement, screen, judge)
        except NUMERICAL_ERRORS as error:
            self._fail(error, max(time, self._belief.time))
            return Innovation(Outcome.INVALID, str(error))

    def advance(self, time: float) -> None:
        """Move time on without a measurement. A stage may end there."""
        try:
            with np.errstate(all="ignore"):
                self._advance(time, True, True)
        except NUMERICAL_ERRORS as error:
            self._fail(error, max(time, self._belief.time))

    def follow_model(self) -> bool:
        """Take up a change that the user has made to the model, from here on, if there is one."""
        self._model.refresh()
        if self._model.edition is self._edition:
            return False
        self._edition, self._forecast = self._model.edition, None
        if self.window.is_open:
            self.window.is_open, self._has_new_stage = False, True
        return True

    def note_unusable(self, detail: str) -> None:
        """Have the next estimate say that some data could not be taken."""
        self._notice = Status.INVALID_INPUT, detail

    def set_input(self, stamp: float, values: Array, is_after: bool) -> None:
        """Apply an input from a time on, or from just after it."""
        self.feed.set(stamp, values, is_after, self.earliest())
        until = self.feed.excess_until
        if until is not None and not self.history:
            self._fold_inputs(until)

    def keep_history(self, history: History) -> None:
        """Have this window and all later ones kept."""
        self._restarts.history = history
        history.begin(self.window, self._horizon.reference)

    def set_state(self, state: Array, covariance: Array, is_refinement: bool) -> None:
        """Replace the belief, and forget the data behind it. The history keeps a refinement's."""
        self._start_afresh()
        self.feed.misfit.forget()
        belief, has_time = (
            Belief(self._belief.time, state, covariance),
            self.window.stages.count > 0,
        )
        self._restart(Start(belief, None, is_refinement and has_time), has_time)

    def use_noise(self, noise: ProcessNoise) -> None:
        """Change the process noise, from the next solve on."""
        self.noise = noise
        self._model.expect_noise(noise.covariance)
        self._horizon.use_noise(noise)

    def estimate(self) -> Estimate:
        """Solve if that is due, and return what is known at the newest stamp."""
        self._catch_up()
        status, self._notice, held = self._notice or self._status, None, self._watchdog.held
        if self._has_inputs and status[0] in (Status.OK, Status.REJECTED):
            status = self._doubted(status)
        if held is not None:
            return self._estimate_of(held, status)
        belief, kalman = self._belief, self._belief.filter
        return self._report.estimate(
            belief.time, kalman.x.view, kalman.P.view, status, self.noise, self._drift
        )

    def forecast(self, time: float, plan: Plan, counts_steps: bool) -> Estimate:
        """Return the belief, carried on to `time` if that is later. Nothing is solved or kept."""
        belief, status = self._watchdog.held or self._belief.get(), self._status
        if belief.time < time and self.window.stages.count:
            if self._has_inputs and status[0] == Status.OK:
                known_from = math.inf if plan and plan[0][0] <= belief.time else belief.time
                doubt = self.feed.doubt or self._doubts.unknown_at(known_from)
                status = (Status.INVALID_INPUT, doubt) if doubt else status
            self._forecast = self._forecast or Forecaster(self._model, self.inputs)
            try:
                belief = self._forecast(
                    self.noise, belief, self.grid.snap(time), plan, counts_steps
                )
            except (Unusable, GapTooLongError) as error:
                status = Status.INVALID_INPUT, str(error)
            except NUMERICAL_ERRORS as error:
                status = status_of(error)
        return self._estimate_of(belief, status)

    def carried(self, belief: Belief, time: float) -> Belief:
        """Return a new copy of any belief, predicted to a time if the model can say."""
        try:
            return self._spare_belief().predicted(self.noise, belief, time)
        except NUMERICAL_ERRORS:
            return Belief(time, belief.state.copy(), belief.covariance.copy())

    def trajectory(self) -> Trajectory | None:
        """Return the window that was solved last, if any."""
        solution = self._horizon.solution
        return solution.trajectory() if solution else None

    def _start_afresh(self) -> None:
        Timekeeper._start_afresh(self)
        n, q = len(self._model.states), len(self._model.noises)
        self._gatekeeper = Gatekeeper(n, q, self._model.is_continuous)

    def _estimate_of(self, belief: Belief, status: Notice) -> Estimate:
        time, x, P = belief
        return self._report.estimate(
            time, views.of(x), views.of(P), status, self.noise, self._drift
        )

    def _doubted(self, status: Notice) -> Notice:
        """Return the status, unless the measurements or the stamps put the inputs in doubt."""
        if self._settings.states.count and self._report.active_bounds:
            self.feed.misfit.forget()  # a bound holds the state, whatever the inputs are
        if self._horizon.solver.solution is not None:
            self.feed.misfit.judge(self._horizon.solver.solution)
        doubt = self.feed.doubt
        return (Status.INVALID_INPUT, doubt) if doubt else status

    def _fold_inputs(self, until: float) -> None:
        """Carry the state past the oldest inputs, which it then stands in for."""
        model = self._model
        if self.window.stages.count and (model.is_continuous or model.sample_time):
            until = max(
                self.grid.snap(until + (model.sample_time or 0.0) / 2), self.window.newest()
            )
            try:
                self._cross_gap(until)
            except NUMERICAL_ERRORS as error:
                self._fail(error, until)
        self.inputs.forget(math.nextafter(until, math.inf))

    def _take(
        self,
        sensor: Sensor,
        time: float,
        measurement: Measurement | None,
        screen: bool,
        judge: Judge | None,
    ) -> Innovation:
        wild, is_routine = None, False
        if measurement is not None and sensor.sees_inputs:
            measurement.context = self.inputs.at(time)
        if measurement is not None and self._has_safeguard and judge is None:
            wild = self._wild.get(sensor.name)
            if wild is None:
                wild = self._wild[sensor.name] = WildValues(sensor)
            screen = screen or wild.needs_screening(measurement)
            is_routine = not self._is_linear and self._is_routine(sensor, measurement, wild)
        screen = screen or sensor.is_robust() or judge is not None or self.window.period > 0
        screen = screen or not (self._is_linear or is_routine)
        is_recent = self._advance(time, sensor.ends_stages, screen)
        if is_routine:
            self.window.defer_newest_guess()
        if measurement is None:
            return Innovation(Outcome.INVALID)
        if measurement.missing == sensor.size:
            return Innovation(Outcome.INVALID, "no channel has a value", sensor.size)
        if self.window.count(sensor) >= limits.MAX_WINDOW_MEASUREMENTS:
            detail = f"the window holds too many measurements of {sensor.name}"
            self.note_unusable(detail)
            return Innovation(Outcome.INVALID, detail)
        is_waiting = self._has_inputs and self._doubts.is_waiting
        if is_waiting:
            self._doubts.note_measurement(sensor.observation, self._belief.get().state, time)
        innovation = self._screen(sensor, measurement, is_recent, wild, judge) if screen else None
        if innovation is not None:
            measurement = self._gatekeeper.passed
        elif measurement.missing:
            innovation = Innovation(Outcome.USED, "", measurement.missing)
        if measurement is not None:
            if wild is not None:
                wild.accept(measurement)
            if self._has_inputs and not is_waiting:
                self.feed.misfit.note(sensor, measurement)
            self._record(sensor, measurement)
        return UNSCREENED if innovation is None else innovation

    def _is_routine(self, sensor: Sensor, measurement: Measurement, wild: WildValues) -> bool:
        """Tell whether a nonlinear model needs no Kalman step, for its guess or for its gate."""
        if sensor.is_robust() or self.window.period or self._has_new_stage:
            return False
        step = measurement.time - self.window.newest()
        return (
            self._model.learns_convergence
            and self._horizon.is_routine()
            and wild.is_calm(measurement)
            and step > 0
            and self._belief.count_steps(step) == 1
        )

    def _record(self, sensor: Sensor, measurement: Measurement) -> None:
        self.window.record(sensor, measurement)
        solution = self._horizon.solver.solution
        if solution is not None and measurement.time <= solution.end:
            solution.has_missed = True
            self.window.revise(measurement.time)

    def _screen(
        self,
        sensor: Sensor,
        measurement: Measurement,
        is_recent: bool,
        wild: WildValues | None,
        judge: Judge | None,
    ) -> Innovation | None:
        """Have the gatekeeper decide, and act on that. None if there is no prediction."""
        if self._edition is None:
            innovation = self._decide(sensor, measurement, is_recent, wild, judge)
        else:
            with self._model.as_of(self.window.edition_at(measurement.time)):
                innovation = self._decide(sensor, measurement, is_recent, wild, judge)
        keeper, stages = self._gatekeeper, self.window.stages
        if innovation is None:
            return None
        if keeper.rejection:
            self._notice = self._notice or (Status.REJECTED, keeper.rejection)
        for each in keeper.confirmed:
            self._record(sensor, each)
            self.window.is_due = True
        if keeper.passed is not None:
            keeper.passed.weight = keeper.screening.weight
            if is_recent:
                self._belief.correct(keeper.passed.weight, self._box.view)
                matrices.copy(
                    self._belief.filter.x.view, stages.of(stages.count - 1, records.STATE)
                )
        return innovation

    def _decide(
        self,
        sensor: Sensor,
        measurement: Measurement,
        is_recent: bool,
        wild: WildValues | None,
        judge: Judge | None,
    ) -> Innovation | None:
        keeper, start = self._gatekeeper, self.window.stages.time(0)
        belief = self._belief if is_recent else self._belief_at(measurement.time)
        if belief is None:
            return None
        try:
            keeper.screening.compare(belief, sensor, measurement)
        except ModelError:
            if self.inputs.known_from <= measurement.time:
                raise
            return None  # its input may yet be set
        if not keeper.examine(self.noise, wild, judge):
            return keeper.decide(belief, False, start)
        with np.errstate(all="ignore"):
            widened = self._watchdog.widen_to_admit(self._belief.get(), keeper.screening)
        self._relock(widened, sensor.name)
        return keeper.decide(self._belief, True, start)

    def _belief_at(self, time: float) -> RunningBelief | None:
        """Return what is known of the state at an earlier time, if the model can say."""
        solution = self._horizon.solver.solution
        if solution is not None and time <= solution.end:
            known, state, covariance = solution.belief_after(time)
        else:
            known, state, covariance = self._belief.get()
        if known != time and not self._belief.is_continuous:
            return None
        earlier = self._spare_belief()
        earlier.set(known, state, covariance)
        earlier.predict(self.noise, time)
        return earlier

    def _spare_belief(self) -> RunningBelief:
        if self._earlier is None:
            self._earlier = RunningBelief(self._model, self.inputs)
        return self._earlier
