"""The one way from a message to an estimate, live and in replay."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter
from typing import Any

from adamhe_ros.core.arrays import Array, refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, Status
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.build import estimator_of, retune_estimator
from adamhe_ros.fusion.checks.input_gaps import InputGaps
from adamhe_ros.fusion.checks.losses import REPEAT
from adamhe_ros.fusion.clocks import LAST_TIME, TimedReading
from adamhe_ros.fusion.estimator_health import OVERLOAD, EstimatorMonitor
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.health import Health, SourceMonitor
from adamhe_ros.fusion.intervals import Intervals
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.output import Log, Output, Wanted
from adamhe_ros.fusion.status import Silences
from adamhe_ros.fusion.timeline import Timeline
from adamhe_ros.parameters.checked import Parameters, flatten
from adamhe_ros.sensors.reading import SECOND, Reading, Unreadable, corrected

__all__ = ["Fusion", "Output", "Wanted"]

USED, LATE, REJECTED, ALL = Outcome.USED, Outcome.LATE, Outcome.REJECTED, Wanted.ALL
STAGES, INVALID_INPUT, ENDLESS = int(Wanted.STAGES), Status.INVALID_INPUT, math.inf
TAKEN = Innovation(USED)  # an input
NOTHING = Reading(None, ())


class Fusion:
    """Takes each source's messages, and gives estimates and health.

    What comes out depends only on the messages, their order and the receipt times that are
    passed in. `warn` is told when a problem begins, and `inform` when one ends and of notes.
    `observe` is told what became of every message: its source's name, its time and its innovation.
    A caller that wants more sets `log`.
    """

    def __init__(
        self,
        kind: Kind,
        warn: Callable[[str], None] = lambda message: None,
        observe: Callable[[str, int, Innovation], None] | None = None,
        inform: Callable[[str], None] = lambda message: None,
    ) -> None:
        self._observe, self._warn, self._inform = observe, warn, inform
        self.log: Log | None = None
        self.rebuild(kind)

    def rebuild(self, kind: Kind) -> None:
        """Forget everything, and go on with another kind, as when a mounting is found."""
        self.kind, self.parameters, self.sources = kind, kind.parameters, kind.sources
        self.estimator = estimator_of(kind)
        self.estimator.trust_stamps()  # a supervisor cannot undo what it has been given
        self._waiting, self._was_doubted = 0, False
        self._measured_at = LAST_TIME  # the time of the last measurement that was judged
        self._stray: int | None = None  # a wrong stamp, which an input in its row may share
        self._discarded: str | None = None  # the source of the last message, unless it was used
        findings = self.findings = Findings(self._warn, self._inform)
        self._time = findings.time
        self._decoders = {name: kind.decoder(name).readings for name in self.sources}
        self._statuses = {
            name: SourceMonitor(source, findings, kind.units)
            for name, source in self.sources.items()
        }
        self._sensors = sum(not source.is_input for source in self.sources.values())
        self._monitor = EstimatorMonitor(kind.model.noises, findings)
        self.estimator.warn_through(lambda text: findings.event(text, Finding(text)))
        self._silences = Silences(list(self._statuses.values()))
        self._input_gaps = InputGaps(findings, [each.losses for each in self._statuses.values()])
        self._timeline = Timeline(self.kind, self.parameters, self.estimator)
        self._supervisor = kind.supervisor(self.estimator, self.findings)
        self._intervals = self._new_intervals()
        self._last = self._initial = self.estimator.estimate()
        self._input: Sequence[float] | None = None

    def receive(
        self, name: str, message: Any, receipt: int | None, wanted: Wanted = Wanted.ALL
    ) -> list[Output]:
        """Take a source's message or `Reading`, received at a time in nanoseconds, if known.

        Returns an estimate for each measurement that this settles: as a rule one, but none for
        an input or for a stamp that may be a jump, and several once that is decided.
        """
        return self.receive_all([(name, receipt, message)], wanted)

    def receive_all(
        self, records: Iterable[tuple[str, int | None, Any]], wanted: Wanted = Wanted.ALL
    ) -> list[Output]:
        """Take a batch of names, receipts and messages. Where batches are cut does not matter.

        All are decoded first, up to a fix that sets the datum: one that is not used must not.
        """
        outputs: list[Output] = []
        decoded, earth = [], self.kind.earth
        lacks_datum = earth is not None and not earth.datum
        for name, receipt, message in records:
            altitude = earth.altitude if earth is not None and lacks_datum else None
            decoded.append((name, receipt, self._decode(name, message)))
            if earth is not None and lacks_datum and earth.datum:
                self._take(decoded, wanted, outputs)
                decoded, lacks_datum = [], self._discarded == name
                if lacks_datum:
                    earth.datum, earth.altitude = None, altitude
        self._take(decoded, wanted, outputs)
        return outputs

    def flush(self) -> list[Output]:
        """At the end of a recording, settle the messages that still wait, and the findings."""
        outputs: list[Output] = []
        self._settle(self._timeline.flush(), ALL, outputs)
        for status in self._statuses.values():
            status.finish()
        for status in self._statuses.values():
            status.silence.finish(*self._silences.whole_run())
        return outputs

    def wait(self, receipt: int) -> None:
        """Note that no message has come until a time of receipt. Only findings follow from it."""
        self._time.receipt = receipt
        self._silences.advance(receipt)

    def explain_silence(self, name: str, cause: str) -> None:
        """Report a source from which nothing has arrived, with the cause if it is known."""
        self._statuses[name].silence.explain(cause)

    def solve(self) -> Output | None:
        """Return the estimate over the messages that were taken without solving, if any were."""
        if not self._waiting:
            return None
        if self._waiting > 1:
            self._monitor.batched += self._waiting - 1
        if self._waiting > self.parameters["horizon"]:
            self.findings.event("batches", OVERLOAD)
        return self._output(perf_counter(), False)

    def predict(self, receipt: int) -> Output | None:
        """Return the estimate, if there is one, carried on to a time of receipt."""
        now = self._timeline.now
        if not self._timeline.is_started:
            return None
        stamp = max(now, self._timeline.common_time(receipt)) if self._timeline.has_clock else now
        return Output(stamp, self._predicted(stamp))

    def health(self, receipt: int) -> list[Health]:
        """Return the health of the estimator, then of each source, at a time of receipt."""
        current = self.findings.current(receipt)
        sources = [status.report(receipt, current) for status in self._statuses.values()]
        for each in sources[: self._sensors]:
            levels = self.estimator.measurement_noise_level(each.name)
            for i, level in enumerate(() if levels is None else levels.tolist()):
                each.values[f"noise_level.{self.sources[each.name].channels[i]}"] = level
        return [self._monitor.report(self._last, current, self.is_silent(receipt)), *sources]

    def is_silent(self, receipt: int) -> bool:
        """Tell whether every sensor is stale at a time of receipt."""
        return all(each.is_input or each.staleness(receipt) for each in self._statuses.values())

    def unheard(self) -> list[str]:
        """Return the sources from which nothing has arrived."""
        return [name for name, each in self._statuses.items() if not each.received]

    def reset(self, cause: str = "") -> None:
        """Start again from the initial prior. A cause says that time itself starts again."""
        for timed in self._timeline.flush():
            self._count(self._statuses[timed.name], timed, Innovation(LATE))
        self._timeline = Timeline(self.kind, self.parameters, self.estimator)
        self._input = None if cause else self._input
        self._restart(cause)

    def set_pose(self, pose: Pose) -> None:
        """Put a robot at a pose. A variance of zero means that it is exact."""
        self._supervisor.set_pose(pose)

    def set_state(self, state: Array, covariance: Array) -> None:
        """Start from this in place of the initial prior. No measurement may have been taken."""
        self._supervisor.set_state(state, covariance)

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Change noises, losses and gates by their dotted names: all of them, or on error none."""
        old, new = self.parameters, self.parameters.changed(changes)
        for name, _ in flatten(changes):
            is_new_sensor = name.startswith("sensors.") and name.split(".")[1] not in self.sources
            is_live = new.key(name).live and not self.kind.is_fixed(name)
            if is_new_sensor or (new[name] != old[name] and not is_live):
                raise refuse(
                    name,
                    "a change while running",
                    "a restart: only noises, losses and gates can change while it runs",
                )
        try:
            self._tune(new)
        except ConfigurationError:
            self._tune(old)
            raise

    def _tune(self, p: Parameters) -> None:
        retune_estimator(self.estimator, self.kind, p)
        self._supervisor.retune(p)
        self.parameters = p

    def _decode(self, name: str, message: Any) -> Any:
        """Return a message's readings, or why it has none."""
        if isinstance(message, Reading):
            return (message,)
        try:
            return self._decoders[name](message)
        except Unreadable as error:
            return error

    def _take(self, decoded: list[Any], wanted: Wanted, outputs: list[Output]) -> None:
        for name, receipt, readings in decoded:
            status, self._discarded = self._statuses[name], None
            if isinstance(readings, Unreadable):
                self._count_unreadable(status, TimedReading(name, NOTHING, receipt), readings)
            elif not readings:  # a camera that sees no marker is not silent
                self._hear(status, TimedReading(name, NOTHING, receipt))
            else:
                for reading in readings:
                    self._admit(status, reading, receipt, wanted, outputs)

    def _count_unreadable(
        self, status: SourceMonitor, timed: TimedReading, error: Unreadable
    ) -> None:
        self._hear(status, timed)
        if not timed.has_receipt:
            status.note_sign(self._time.stamp)
        timed.time = timed.receipt
        self._count(status, timed, Innovation(Outcome.INVALID, str(error)))

    def _admit(
        self,
        status: SourceMonitor,
        reading: Reading,
        receipt: int | None,
        wanted: Wanted,
        outputs: list[Output],
    ) -> None:
        source = status.source
        if source.correction is not None and len(reading.values) == len(source.channels):
            reading = corrected(reading, *source.correction)
        timed = TimedReading(source.name, reading, receipt)
        self._hear(status, timed)
        jump = self._timeline.went_back(timed.receipt) if timed.has_receipt else 0
        if jump:
            self.reset(f"the clock jumped back by {-jump / 1e9:.4g} s")
        self._settle(self._timeline.admit(timed, status), wanted, outputs)

    def _hear(self, status: SourceMonitor, timed: TimedReading) -> None:
        if timed.has_receipt:
            self._time.receipt = timed.receipt
            self._silences.advance(timed.receipt)
            status.note_sign(timed.receipt)
        else:
            self._time.receipt = timed.stamp if timed.has_stamp else self._time.stamp
        status.hear(timed)

    def _settle(self, settled: list[TimedReading], wanted: Wanted, outputs: list[Output]) -> None:
        for timed in settled:
            started, status = perf_counter(), self._statuses[timed.name]
            if timed.jump < 0:
                self._restart(f"the stamps jumped by {timed.jump / 1e9:+.4g} s")
            elif timed.jump:
                self._skip(timed.jump)
            if wanted and not timed.is_stray and self._supervisor.pause_ends < ENDLESS:
                self._end_pauses(timed.time, outputs)
            if timed.is_stray:
                self._stray = timed.time
                self._count(
                    status, timed, Innovation(Outcome.INVALID, "its stamp is far in the future")
                )
            elif status.is_input:
                self._apply_input(status, timed)
            elif self._measure(status, timed, wanted):
                self._waiting += 1
                if wanted:
                    outputs.append(self._output(started, timed.time != self._timeline.now))
            if timed.has_receipt:
                self._silences.note(timed.time < self._time.stamp)
            else:  # only now is its stamp known to be sound
                if self._timeline.is_started:
                    self._silences.advance(self._time.stamp)
                status.note_sign(self._time.stamp)
            status.last_elapsed = self._time.elapsed

    def _end_pauses(self, time: int, outputs: list[Output]) -> None:
        """Add the estimates that are due before a time."""
        supervisor, seconds = self._supervisor, self._timeline.seconds(time)
        while seconds > supervisor.pause_ends:
            stamp = time - round((seconds - supervisor.pause_ends) * SECOND)
            started, estimate = perf_counter(), supervisor.estimate_in_pause()
            outputs.append(self._stamped(stamp, estimate, perf_counter() - started, False))

    def _apply_input(self, status: SourceMonitor, timed: TimedReading) -> None:
        values, timeline = timed.reading.values, self._timeline
        after = not timed.is_stamped and timeline.is_started and timeline.now != timed.time
        seconds, offset = timeline.input_seconds(timed), 0.0
        if timeline.is_restamped(timed):
            self.estimator.withdraw_inputs_after(seconds)  # those that kept such a stamp
        else:
            offset = timeline.input_offset(timed)
        other = seconds - offset if offset else None
        is_used, is_off = self.estimator.offer_input(seconds, values, after, other)
        timeline.note_input_offset(offset if is_off else 0.0)
        if is_used:
            self._input, innovation = values, TAKEN
            self._input_gaps.take(status.source, timed.time, values)
        else:
            expected = f"expected {len(status.source.channels)} finite values"
            innovation = Innovation(Outcome.INVALID, expected)
        self._count(status, timed, innovation)

    def _measure(self, status: SourceMonitor, timed: TimedReading, wanted: Wanted) -> bool:
        """Give a measurement to the estimator, and tell whether that may have changed anything."""
        timeline = self._timeline
        if (
            timed.is_stamped
            and (timeline.has_clock or timed.has_receipt)
            and status.is_repeat(timed)
        ):
            self._count(status, timed, Innovation(Outcome.INVALID, REPEAT))
            return False
        seconds = timeline.measurement_seconds(timed, status)
        self._time.advance(timeline.now)
        if self._stray is not None:
            self.estimator.refute_stamp(timeline.seconds(self._stray), seconds)
            self._stray = None
        intervals = self._intervals.get(timed.name)
        if intervals is not None:
            intervals.even_out(timed)
        innovation = self._supervisor.measure(timed.name, seconds, timed.reading)
        why = self._supervisor.why_unreliable()
        if why != self._monitor.why_unreliable:
            self._monitor.note_unreliable(why)
        self._count(status, timed, innovation)
        if wanted == STAGES and innovation.outcome == USED and self._supervisor.is_within_stage():
            return False
        return innovation.outcome != LATE and self._supervisor.has_news()

    def _new_intervals(self) -> dict[str, Intervals]:
        found = {}
        for name, source in self.sources.items():
            rates = [i for i, each in enumerate(source.channels) if each in self.kind.rates]
            if rates:
                found[name] = Intervals(rates)
        return found

    def _predicted(self, stamp: int) -> Estimate:
        return self._supervisor.predict(self._timeline.seconds(stamp))

    def _output(self, started: float, is_revision: bool) -> Output:
        self._waiting = 0
        estimate = self._last = self._supervisor.estimate()
        solve_time = perf_counter() - started
        self._monitor.count(estimate, solve_time)
        is_doubted = estimate.status == INVALID_INPUT
        if is_doubted or self._was_doubted:
            self._monitor.note_doubt(self.estimator.doubt if is_doubted else "")
        self._was_doubted = is_doubted
        return self._stamped(self._timeline.now, estimate, solve_time, is_revision)

    def _stamped(
        self, stamp: int, estimate: Estimate, solve_time: float, is_revision: bool
    ) -> Output:
        log, elapsed, least = self.log, self._time.elapsed, self._supervisor.least_variances()
        if log is not None and self.findings.set_aside != log.set_aside:
            log.set_aside = self.findings.set_aside
            log.changes.append((elapsed, log.set_aside))
        fields = stamp, estimate, solve_time, is_revision, self._monitor.resets, least, elapsed
        return tuple.__new__(Output, fields)

    def _count(self, status: SourceMonitor, timed: TimedReading, innovation: Innovation) -> None:
        status.count(innovation)
        self._discarded = None if innovation.outcome == USED else timed.name
        if innovation.relocked:
            self._monitor.explain_relock(status.wild.jump)
        self._tell(status, timed, innovation)

    def _tell(self, status: SourceMonitor, timed: TimedReading, innovation: Innovation) -> None:
        if self._observe is not None:
            self._observe(timed.name, timed.time, innovation)
        if self.log is None:
            return
        log, elapsed = self.log.messages[timed.name], self._time.elapsed
        outcome = innovation.outcome
        if outcome != USED:
            log.first_loss = log.first_loss or innovation.detail or outcome
            if outcome != REJECTED:
                return
        if status.is_input:  # it does not move the findings' time on
            elapsed += (max(timed.time, self._measured_at) - self._measured_at) / 1e9
        else:
            self._measured_at = timed.time
        row = [timed.time, elapsed, outcome == USED, innovation.is_wild, innovation.readmitted]
        row += innovation.channels, innovation.squared_distance
        row += status.residual_of(innovation)
        log.numbers.fromlist(row)
        log.readings.append(timed.reading)

    def _restart(self, cause: str) -> None:
        self._intervals = self._new_intervals()
        self.estimator.reset()
        self._timeline.restart()
        self._last, self._waiting = self.estimator.estimate(), 0
        if self._input is not None:
            self.estimator.set_input(-math.inf, self._input)
        for status in self._statuses.values():
            status.restart()
        self._supervisor.restart()
        self._monitor.resets += 1
        if cause:
            why = f"{cause}. Unless a recording was restarted, check the clock."
            self._monitor.post_event("time reset", "The estimator was reset", why)
        else:
            self._monitor.post_event(
                "reset", "The estimator was reset", "that was requested.", False
            )

    def _skip(self, jump: int) -> None:
        """Go on from the last estimate, less sure of it, after a clock was set forward."""
        self._timeline.skip(jump - SECOND // 1000)
        held = self.estimator.estimate()
        self.estimator.set_state(held.state, held.covariance + self._initial.covariance)
        why = f"the estimate was kept for {jump / SECOND:.4g} s. Set the clock before starting."
        self._monitor.post_event("skip", "Time jumped forward", why)
