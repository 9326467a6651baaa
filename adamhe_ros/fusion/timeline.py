"""From stamps and receipts to the estimator's own time, in seconds from its start."""

import math

from adamhe_ros.core.arrays import refuse
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.fusion.clocks import LAST_TIME, Clocks, TimedReading
from adamhe_ros.fusion.input_clock import SAME_CLOCK, InputClock
from adamhe_ros.fusion.jumps import JumpDetector
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.ordering import Ordering
from adamhe_ros.fusion.status import SourceStatus
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.sensors.reading import SECOND

ONE_SECOND = float(SECOND)
MAX_DELAY = 10.0  # seconds
SAME_STAMP_SPACING = 1e-6  # seconds between samples of one stamp, where every sample is a step
INPUTS_A_SAMPLE = 2  # that jitter can put between two samples; more are a faster stream


class Timeline:
    """Gives readings their times. After the receipts jump back, the fusion makes a new one."""

    def __init__(self, kind: Kind, parameters: Parameters, estimator: Estimator) -> None:
        model, sensors = estimator.model, sum(not e.is_input for e in kind.sources.values())
        self._delays = {name: round(each.delay * SECOND) for name, each in kind.sources.items()}
        self._jump_threshold = _duration(parameters, "time.jump_threshold")
        max_delay = _duration(parameters, "time.max_delay", MAX_DELAY)
        self._clocks = Clocks(
            self._jump_threshold, max_delay, lambda: round(estimator.reach * SECOND)
        )
        self._jumps = JumpDetector(
            self._jump_threshold, max_delay, lambda: round(estimator.window_duration * SECOND)
        )
        self._ordering = Ordering(kind.driver, kind.sources, max_delay) if kind.driver else None
        self._sample_time = model.sample_time or 0.0
        self._counts_samples = not model.is_continuous and sensors == 1  # a message is a step
        self.has_clock = model.is_continuous or model.sample_time is not None
        self._receipt = 0
        self._input_clock = InputClock(self._jump_threshold)
        self._input_problem = ""  # why the input's stamps are not used, though they are plausible
        self.restart()

    def restart(self) -> None:
        """Start the estimator's time again at the next message."""
        self._origin, self._has_origin = 0, False
        self.now, self.is_started = 0, False  # the newest time of any measurement, if there is one
        self._now_seconds = 0.0
        self._inputs = self._earlier_inputs = 0  # since the newest measurement, and before it

    def went_back(self, receipt: int) -> int:
        """Return by how much the clock of the receipts has jumped back, or 0."""
        step, self._receipt = receipt - (self._receipt or receipt), receipt
        return step if step < -self._jump_threshold else 0

    def common_time(self, receipt: int) -> int:
        """Return the time on the common clock at which the clock of the receipts reads so."""
        offset = self._clocks.offset
        # Sensors that are merely a little delayed are on the clock of the receipts.
        return receipt if self._clocks.is_plausible(offset) else receipt + offset

    def admit(self, timed: TimedReading, status: SourceStatus) -> list[TimedReading]:
        """Give a reading its time, and return the readings that are settled by it."""
        if timed.has_receipt:
            problem = self._clocks.assign(timed, self.now if self.is_started else LAST_TIME)
            if status.is_input:
                problem = problem or self._input_problem
            if problem or status.has_clock_problem:
                status.note_clock(problem)
        elif not timed.has_stamp:
            timed.time = self.now
        if timed.shift:
            self._jumps.is_started = False  # it takes the next time as it comes
            if self._ordering:
                self._ordering.shift(timed.shift)
            self.skip(timed.shift)
        if status.is_input:
            return self._without_delays([timed])
        settled: list[TimedReading] = []
        self._jumps.judge(timed, settled)
        self._without_delays(settled)
        return settled if self._ordering is None else self._ordering(settled)

    def flush(self) -> list[TimedReading]:
        """Return the readings that still wait for another."""
        settled: list[TimedReading] = []
        self._jumps.flush(settled)
        self._without_delays(settled)
        return self._ordering(settled) + self._ordering.flush() if self._ordering else settled

    def _without_delays(self, settled: list[TimedReading]) -> list[TimedReading]:
        """Take each source's `delay` off. Done any earlier, a long one would look like a jump."""
        for timed in settled:
            if (
                timed.is_newest
                and timed.has_receipt
                and timed.has_stamp
                and timed.time == timed.stamp
            ):
                self._clocks.follow(timed.time - timed.receipt)
            timed.time -= self._delays[timed.name]
        return settled

    def seconds(self, time: int) -> float:
        """Return the estimator's time of an instant on the common clock."""
        if not self._has_origin:
            self._origin, self._has_origin = time, True
        return (time - self._origin) / ONE_SECOND

    def input_seconds(self, timed: TimedReading) -> float:
        """Return from when an input acts. Without a stamp, that is by order of arrival."""
        self._inputs += 1
        if not self._counts_samples or timed.is_stamped:
            return self.seconds(timed.time)
        if not self.is_started:
            return -math.inf
        is_fast = self._inputs > 1 or self._earlier_inputs > INPUTS_A_SAMPLE
        return max(self._now_seconds, self.seconds(timed.time)) if is_fast else self._now_seconds

    def is_restamped(self, timed: TimedReading) -> bool:
        """Tell whether an input's stamp was so far off that its receipt has replaced it."""
        time = timed.time + self._delays[timed.name]
        return timed.stamp != 0 and abs(time - timed.stamp) > self._jump_threshold

    def input_offset(self, timed: TimedReading) -> float:
        """Return by how many seconds an input's stamp is ahead of its receipt, if that matters."""
        if not (timed.has_receipt and timed.stamp and self.is_started):
            return 0.0
        lead, common = timed.stamp - timed.receipt, self.common_time(timed.receipt) - timed.receipt
        return self._input_clock.offset(lead, self._clocks.offset, common) / ONE_SECOND

    def note_input_offset(self, seconds: float) -> None:
        """Take by how much the input's stamps are being corrected."""
        problem = f"the measurements show that its stamps are {seconds:+.2g} s off"
        self._input_problem = problem if abs(seconds) * SECOND > SAME_CLOCK else ""

    def measurement_seconds(self, timed: TimedReading, status: SourceStatus) -> float:
        """Return when a measurement was taken, and move `now` on if it is the newest."""
        time, seconds = timed.time, self.seconds(timed.time)
        if self.is_started and self._counts_samples:
            is_unstamped, step = not timed.is_stamped, self._sample_time
            # A sensor that many inputs pass is a slow one, and does not set the model's pace.
            pause = status.timeout() if self._inputs <= INPUTS_A_SAMPLE else 0.0
            steps = 5.0 if self._inputs <= INPUTS_A_SAMPLE else 1.5
            if is_unstamped and step and time - self.now < max(pause, steps * step * ONE_SECOND):
                # Receipts jitter, so each message is the next sample unless the sensor fell silent.
                time, seconds = max(time, self.now), self._now_seconds + step
                self._origin = time - round(seconds * ONE_SECOND)
            elif not step and (is_unstamped or time >= self.now):
                time = max(time, self.now)
                seconds = max(seconds, self._now_seconds + SAME_STAMP_SPACING)
        if not self.is_started or time >= self.now:
            self.now, self._now_seconds, self.is_started = time, seconds, True
            self._inputs, self._earlier_inputs = 0, self._inputs
        return seconds

    def skip(self, by: int) -> None:
        """Let the common clock jump, with no time passing for the estimator."""
        self._origin += by
        if self.is_started:
            self.now += by


def _duration(parameters: Parameters, key: str, default: float = 0.0) -> int:
    seconds = default if parameters[key] is None else parameters[key]
    if not 0 < seconds <= 1e9:
        raise refuse(key, seconds, "a positive number of seconds, up to 1e9")
    return round(seconds * SECOND)
