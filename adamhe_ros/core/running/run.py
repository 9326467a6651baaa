"""One run of an estimator: its tracker, and the copies that stand by while data are in doubt."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.noise.sensor import Sensor
from adamhe_ros.core.running import intake
from adamhe_ros.core.running.gating import Judge
from adamhe_ros.core.running.input_doubts import feels_input
from adamhe_ros.core.running.input_stamps import Input, InputStamps
from adamhe_ros.core.running.intake import Sample, Unusable
from adamhe_ros.core.running.leaps import Leaps, Undoing
from adamhe_ros.core.running.rival import Rival
from adamhe_ros.core.running.settings import Settings
from adamhe_ros.core.running.spacing import Spacing
from adamhe_ros.core.running.tracker import Tracker

# The questions that a rival decides, each as what is said if it wins.
PLAN = "the measurements show that the inputs set ahead for predict never acted"
CLOCK = "the measurements show that the input's stamps are on another clock"
NEXT_INPUT = (
    "the outputs were measured under the next input, not the u of their update: call "
    "set_input(time, that_input) before update"
)
DIRECT_PROBES = 5  # changes of the input, at which a direct effect on the outputs is looked for
SAME_SHIFT = 0.3  # share by which a clock's offset may change before it is judged again
SMALL_SHIFT = 0.02  # seconds; as much is usual, and is worth only one contest


class Run:
    """Takes samples and inputs whose stamps may be wrong."""

    def __init__(
        self,
        settings: Settings,
        noise: ProcessNoise,
        warn: Callable[[str], None],
        undoes_leaps: bool,
    ) -> None:
        self.tracker, self.warn = Tracker(settings, noise), warn
        self.leaps = Leaps(settings.method.max_lateness) if undoes_leaps else None
        self._model, self._complaints = settings.own, len(settings.own.complaints)  # that were told
        self._step = settings.own.sample_time or 1.0
        self.counted_time = np.nan  # the last time that `update` chose, when it was given none
        self._spacing, self._input_stamps = Spacing(settings.model), InputStamps()
        self._rival: Rival | None = None
        self._answers: dict[str, bool] = {}  # by question, whether the rival won
        self._plan: list[float] = []  # the times of the inputs that a forecast has gone through
        self._forecast_end, self._shift = -math.inf, 0.0
        self._probes = DIRECT_PROBES

    @property
    def trackers(self) -> list[Tracker]:
        """The tracker and all its copies, which a change of tuning applies to."""
        return [*self._sound_trackers(), *([self._rival.tracker] if self._rival else [])]

    @property
    def doubt(self) -> str:
        """What is lastingly wrong with the inputs or the stamps, or nothing."""
        return self.tracker.feed.doubt or self._spacing.misfit

    def follow_model(self) -> None:
        """Take up a change that the user has made to the model."""
        if self.tracker.follow_model():
            for tracker in self.trackers:
                tracker.follow_model()

    def settle(self) -> None:
        """Drop the copies, since something is done to the tracker that they would lack."""
        self._rival = None
        if self.leaps:
            self.leaps.settle()

    def update(self, sensor: Sensor, y: ArrayLike, u: ArrayLike | None, time: Any) -> Estimate:
        """See `Estimator.update`."""
        self.follow_model()
        window = self.tracker.window
        if time is None:
            time = self.counted_time = window.newest() + self._step if window.stages.count else 0.0
        sample = self._stamped(sensor, time, y)
        if sample is not None:
            try:
                sample.u = None if u is None else self.input_values(u)
            except Unusable as error:
                self.tracker.note_unusable(str(error))
            self.take(sample)
        return self.told(self._estimate())

    def add(
        self,
        sensor: Sensor,
        time: Any,
        values: ArrayLike,
        covariance: ArrayLike | None,
        context: ArrayLike | None,
        compare: bool,
        judge: Judge | None,
        adapt: bool,
    ) -> Innovation:
        """See `Estimator.add`."""
        self.follow_model()
        sample = self._stamped(sensor, time, values)
        if sample is None:
            return Innovation(Outcome.INVALID, intake.why_no_time(time))
        sample.covariance, sample.context, sample.judge = covariance, context, judge
        sample.compare, sample.adapt = compare, adapt
        return self.take(sample)

    def input_values(self, u: ArrayLike) -> Array:
        """Return an input's values, or raise `Unusable`."""
        return intake.check_values(u, len(self._model.inputs), "input", self._model.inputs)

    def take(self, sample: Sample) -> Innovation:
        """Take a measurement, with the input that has acted until it if there is one."""
        undoing = None if self.leaps is None else self.leaps.judge(sample, self.tracker, self._fork)
        if undoing is not None:
            return self._undo(undoing)
        tracker, sensor, stamp, spacing = self.tracker, sample.sensor, sample.time, self._spacing
        if not tracker.grid.has_started and stamp >= tracker.earliest():
            self._begin(stamp)
        time = tracker.grid.snap(stamp)
        if time < tracker.earliest():
            detail = f"{tracker.earliest() - time:.3g} s older than the window"
            tracker.note_unusable(detail)
            return Innovation(Outcome.LATE, detail)
        doubt = spacing.step and spacing.follow(sensor.name, stamp, self._input_stamps)
        if doubt:
            self.warn(doubt)
        if sample.u is not None:
            self._take_past_input(sensor, time, sample.u)
        if self._plan:
            self._doubt_plan(time)
        if tracker.noise.is_suspect():
            sensor.suspect()
        if self._rival is None:
            innovation = _give(self.tracker, sample, time, False)
        else:
            innovation = self._contest(self._rival, sample, time)
        if spacing.misfit:
            self.tracker.note_unusable(spacing.misfit)
        return innovation

    def advance(self, stamp: float) -> None:
        """Move time on without a measurement."""
        if not self.tracker.grid.has_started:
            self._begin(stamp)
        for tracker in [self.tracker, self._rival.tracker] if self._rival else [self.tracker]:
            if stamp >= tracker.earliest():
                tracker.advance(tracker.grid.snap(stamp))

    def set_input(self, given: Input, other: float | None = None) -> bool:
        """Apply an input. Tell whether it acts from the `other` time that it may have instead."""
        if other is not None and other != given.stamp:
            shift = other - given.stamp
            if abs(shift - self._shift) > max(SAME_SHIFT * abs(shift), SMALL_SHIFT):
                self._shift = shift
                self._answers.pop(CLOCK, None)
            if self._answers.get(CLOCK):
                self.set_input(given._replace(stamp=other))
                return True
            self._doubt_clock(given, other)
        self._move_inputs(self._input_stamps.follow(given))
        for tracker in self._sound_trackers():
            tracker.set_input(*given)
        rival = self._rival
        if rival:
            stamp = other if other is not None and rival.question == CLOCK else given.stamp
            rival.tracker.set_input(stamp, *given[1:])
        if self._plan:
            time = self.tracker.grid.snap(given.stamp)
            self._confirm_plan(time, time)
        return False

    def refute_stamp(self, wrong: float, sound: float) -> None:
        """Take a measurement's stamp that the next showed to be wrong: so are its inputs'."""
        self._move_inputs(self._input_stamps.refute(wrong, sound))

    def note_forecast(self, start: float, end: float) -> None:
        """Take a prediction under the inputs that have been set, which may be just a plan."""
        if self._answers.get(PLAN, True) and end > start:
            self._plan, self._forecast_end = list(self.tracker.inputs.changes(start, end)), end

    def estimate(self) -> Estimate:
        """See `Estimator.estimate`."""
        self.follow_model()
        return self.told(self._estimate())

    def told(self, estimate: Estimate) -> Estimate:
        """Return an estimate, once the model's new complaints have been passed on."""
        while self._complaints < len(self._model.complaints):
            self._complaints += 1
            self.warn([*self._model.complaints.values()][self._complaints - 1])
        return estimate

    def _estimate(self) -> Estimate:
        """Return the tracker's. Its covariance covers a rival that is likely."""
        own, rival = self.tracker.estimate(), self._rival
        other = None if rival is None else rival.tracker.estimate()
        if rival is None or other is None or other.time != own.time:
            return own
        share = min(math.exp(rival.score / 2) * 1.5, 1.0)
        apart = wrap(other.state - own.state, self._model.angles) * share
        return replace(own, covariance=own.covariance + np.outer(apart, apart))

    def _stamped(self, sensor: Sensor, time: Any, values: ArrayLike) -> Sample | None:
        if intake.is_time(time):
            return Sample(sensor, time, values)
        self.tracker.note_unusable(intake.why_no_time(time))
        return None

    def _fork(self) -> Tracker:
        """Go on with a copy of the tracker, and return the original."""
        original, self.tracker = self.tracker, self.tracker.fork()
        return original

    def _sound_trackers(self) -> list[Tracker]:
        return [self.tracker, *self.leaps.trackers] if self.leaps else [self.tracker]

    def _begin(self, stamp: float) -> None:
        if self._input_stamps.has_ended_before(stamp):
            self.tracker.inputs.disown()
        self.tracker.feed.begin(stamp)

    def _undo(self, undoing: Undoing) -> Innovation:
        """Go back. The wrong samples are dropped, but their inputs have acted, in that order."""
        tracker, before, wrong, again = undoing
        self.tracker, self._rival, self._plan = tracker, None, []
        if before > -math.inf:
            step = (again[0].time - before) / (len(wrong) + 1)
            self.refute_stamp(wrong[0].time, again[0].time)
            for k, sample in enumerate(wrong, 1):
                if sample.u is not None:
                    empty = Sample(sample.sensor, before + k * step, [np.nan] * sample.sensor.size)
                    empty.u = sample.u
                    self.take(empty)
        for sample in again:
            innovation = self.take(sample)
        text = (
            f"the stamp {wrong[0].time:.15g} was wrong, so {len(wrong)} measurement(s) from it on"
        )
        self.tracker.note_unusable(f"{text} have been taken out")
        return innovation

    def _move_inputs(self, moves: list[tuple[Input, float]]) -> None:
        for tracker in self.trackers if moves else ():
            for given, _ in moves:
                tracker.feed.withdraw(given.stamp)
            for given, stamp in moves:
                tracker.set_input(stamp, *given[1:])

    def _take_past_input(self, sensor: Sensor, end: float, u: Array) -> None:
        inputs, start = self.tracker.inputs, self.tracker.window.start_before(end)
        if self._probes and sensor.observation.sees_inputs and not inputs.is_set_at(end):
            self._doubt_direct(sensor, start, u)
        if self._plan:
            self._confirm_plan(start, end)
        self.tracker.feed.overrule(start, end, u)
        rival = self._rival
        if rival and rival.question == NEXT_INPUT:
            rival.tracker.inputs.overrule(-math.inf, -math.inf, u)  # so that it holds at `start`
            rival.tracker.set_input(start, u, False)
        elif rival:
            rival.tracker.feed.overrule(start, end, u)

    def _doubt_direct(self, sensor: Sensor, start: float, u: Array) -> None:
        """Where the outputs feel the input at once, see whether they follow the next one."""
        inputs = self.tracker.inputs
        if self._answers.get(NEXT_INPUT):
            self.tracker.note_unusable(NEXT_INPUT)
        elif NEXT_INPUT in self._answers:
            self._probes = 0
        elif not self._rival and inputs.known_from < start and not inputs.is_set_at(start):
            old = inputs.at(start)
            if old.tolist() == u.tolist():
                return
            if feels_input(sensor.observation, self.tracker.belief.state, old, u):
                self._rival = Rival(self._fork(), NEXT_INPUT)
            else:
                self._probes -= 1

    def _confirm_plan(self, start: float, end: float) -> None:
        self._plan = [time for time in self._plan if not start <= time <= end]

    def _doubt_plan(self, time: float) -> None:
        """A forecast that the measurements catch up with at once was no what-if."""
        if time >= self._forecast_end:
            self._plan = []
        elif time > self._plan[0]:
            rival = self._rival = self._rival or Rival(self._fork(), PLAN)
            for planned in self._plan if rival.question == PLAN else ():
                rival.tracker.feed.withdraw(planned)
            self._plan = []

    def _doubt_clock(self, given: Input, other: float) -> None:
        tracker = self.tracker
        if self._rival or CLOCK in self._answers or not tracker.grid.has_started:
            return
        inputs = tracker.inputs
        if inputs.known_from > other or inputs.at(math.inf).tolist() != given.values.tolist():
            self._rival = Rival(self._fork(), CLOCK)
            self._rival.tracker.feed.withdraw_after(other)

    def _contest(self, rival: Rival, sample: Sample, time: float) -> Innovation:
        """Give a sample to the tracker and to its rival, and go on with the winner."""
        sample.compare = True
        innovation = stated = _give(self.tracker, sample, time, False)
        own = None
        if rival.question == NEXT_INPUT:
            waiting, rival.waiting = rival.waiting, (sample.kept(), innovation)
            rival.tracker.estimate()
            if waiting:
                sample, stated = waiting
                own = _give(rival.tracker, sample, rival.tracker.grid.snap(sample.time), True)
        else:
            own = _give(rival.tracker, sample, time, True)
        if own:
            rival.compare(own, stated)
        if not rival.is_over:
            return innovation
        self._rival = None
        if rival.is_decided or (rival.question == CLOCK and abs(self._shift) <= SMALL_SHIFT):
            self._answers[rival.question] = rival.is_decided and rival.score > 0
        if not (own and self._answers.get(rival.question) and rival.is_decided):
            return innovation
        if rival.question == NEXT_INPUT:
            self.tracker.note_unusable(NEXT_INPUT)
            return innovation
        self.settle()
        self.tracker = rival.tracker
        if rival.question == PLAN:
            self.tracker.note_unusable(PLAN)
        return own


def _give(tracker: Tracker, sample: Sample, time: float, is_copy: bool) -> Innovation:
    """Check a sample's values and give it to a tracker. A copy neither teaches nor asks a judge."""
    sensor, compare = sample.sensor, sample.compare
    try:
        measurement = sample.measurement(time)
    except Unusable as error:  # its stamp still says that time has passed
        tracker.take(sensor, time, None, compare, None)
        tracker.note_unusable(str(error))
        return Innovation(Outcome.INVALID, str(error))
    if not is_copy:
        return tracker.take(sensor, time, measurement, compare, sample.judge)
    if time < tracker.earliest():
        return Innovation(Outcome.LATE)
    measurement.stated = None
    return tracker.take(sensor, time, measurement, compare, None)
