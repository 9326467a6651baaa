"""The one way from a message to an estimate, live and in replay."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from time import perf_counter
from typing import Any, NamedTuple

from adamhe_ros.core.arrays import Array, refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, Status
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.build import estimator_of, retune_estimator
from adamhe_ros.fusion.checks.input_gaps import InputGaps
from adamhe_ros.fusion.checks.losses import REPEAT
from adamhe_ros.fusion.checks.silence import Silences
from adamhe_ros.fusion.estimator_health import OVERLOAD, EstimatorMonitor
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.health import Health, SourceMonitor
from adamhe_ros.fusion.intervals import Intervals
from adamhe_ros.fusion.jumps import SettledReading, TimedReading
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.pools import Gathered, Pools
from adamhe_ros.fusion.source_stream import SourceStream
from adamhe_ros.fusion.timeline import Timeline
from adamhe_ros.parameters.checked import Parameters, flatten
from adamhe_ros.sensors.reading import SECOND, Reading, Unreadable


class Output(NamedTuple):
    """An estimate, stamped in nanoseconds on the sensors' clock."""

    stamp: int
    estimate: Estimate
    solve_time: float = 0.0  # seconds of wall time; nothing depends on it
    is_revision: bool = False  # a late message has changed the estimate at the same stamp
    run: int = 0  # the resets before it
    least_variances: Array | None = None  # see `Supervisor`


class Wanted(IntEnum):
    """Which estimates a caller wants back. Only `NONE` has any effect on later ones."""

    NONE = 0  # a later `solve()` covers all that was taken
    STAGES = 1  # none for a sample that is only gathered
    ALL = 2


class Fusion:
    """Takes each source's messages, and gives estimates and health.

    What comes out depends only on the messages, their order and the receipt times that are
    passed in. `warn` is told when a problem begins, and `inform` when one ends and of notes.
    `observe` is told what became of every message: its source's name, its time and its innovation.
    `observe_reading` is told, just before, the reading of each that the estimator was given.
    """

    def __init__(
        self,
        kind: Kind,
        warn: Callable[[str], None] = lambda message: None,
        observe: Callable[[str, int, Innovation], None] | None = None,
        inform: Callable[[str], None] = lambda message: None,
        observe_reading: Callable[[str, Reading], None] | None = None,
    ) -> None:
        self._observe, self._observe_reading = observe, observe_reading
        self._warn, self._inform = warn, inform
        self.rebuild(kind)

    def rebuild(self, kind: Kind) -> None:
        """Forget everything, and go on with another kind, as when a mounting is found."""
        self.kind, self.parameters, self.sources = kind, kind.parameters, kind.sources
        self.estimator = estimator_of(kind)
        self.estimator.trust_stamps()  # a supervisor cannot undo what it has been given
        self._waiting = self._stamp = 0
        self._stray: int | None = None  # a wrong stamp, which an input in its row may share
        self._discarded: str | None = None  # the source of the last message, unless it was used
        findings = self.findings = Findings(self._warn, lambda: self._stamp, self._inform)
        self._streams = {
            name: SourceStream(
                source, kind.decoder(name), SourceMonitor(source, findings, kind.units)
            )
            for name, source in self.sources.items()
        }
        self._sensors = sum(not source.is_input for source in self.sources.values())
        self._monitor = EstimatorMonitor(kind.model.noises, findings)
        self.estimator.warn_through(lambda text: findings.event(text, Finding(text)))
        self._silences = Silences([each.monitor.silence for each in self._streams.values()])
        self._input_gaps = InputGaps(findings, [e.monitor.losses for e in self._streams.values()])
        self._timeline = Timeline(self.kind, self.parameters, self.estimator)
        self._supervisor = kind.supervisor(self.estimator, self.findings)
        self._pools, self._is_changed = self._new_pools(), False
        self._intervals = self._new_intervals()
        self._last = self._initial = self.estimator.estimate()
        self._input: Sequence[float] | None = None

    def receive(
        self, name: str, message: Any, receipt: int | None, wanted: Wanted = Wanted.ALL
    ) -> list[Output]:
        """Take a source's message, received at a time in nanoseconds, if that is known.

        Returns an estimate for each measurement that this settles: as a rule one, but none for
        an input or for a stamp that may be a jump, and several once that is decided.
        """
        earth = self.kind.earth
        if earth is None or earth.datum:
            return self._receive(name, message, receipt, wanted)
        altitude, self._discarded = earth.altitude, None
        outputs = self._receive(name, message, receipt, wanted)
        if self._discarded == name:  # a fix that is not used must not become the datum
            earth.datum, earth.altitude = None, altitude
        return outputs

    def _receive(
        self, name: str, message: Any, receipt: int | None, wanted: Wanted
    ) -> list[Output]:
        stream = self._streams[name]
        try:
            readings = stream.decode(message)
        except Unreadable as error:
            self._hear(stream, None, receipt)
            if receipt is None:
                stream.monitor.silence.hear(self._stamp)
            self._count(stream, receipt or 0, Innovation(Outcome.INVALID, str(error)))
            return []
        if not readings:  # a camera that sees no marker is not silent
            self._hear(stream, None, receipt)
        return [e for each in readings for e in self.receive_reading(name, each, receipt, wanted)]

    def receive_reading(
        self, name: str, reading: Reading, receipt: int | None, wanted: Wanted = Wanted.ALL
    ) -> list[Output]:
        """Take values that need no decoding, such as a table's row. Otherwise as `receive`."""
        stream = self._streams[name]
        reading = stream.corrected(reading)
        self._hear(stream, reading.stamp, receipt)
        if jump := self._timeline.went_back(receipt):
            self.reset(f"the clock jumped back by {-jump / SECOND:.4g} s")
        settled = self._timeline.admit(stream.source, reading, receipt, stream.monitor)
        return self._settle(settled, wanted)

    def flush(self) -> list[Output]:
        """At the end of a recording, settle the messages that still wait, and the findings."""
        outputs = self._settle(self._timeline.flush(), Wanted.ALL)
        if not self._pools.is_empty:
            self._take_gathered(self._pools.release())
            self._last = self._supervisor.estimate()
        for stream in self._streams.values():
            stream.monitor.finish()
        self._silences.finish()
        return outputs

    def wait(self, receipt: int) -> None:
        """Note that no message has come until a time of receipt. Only findings follow from it."""
        self.findings.hear(receipt)
        self._silences.advance(receipt)

    def explain_silence(self, name: str, cause: str) -> None:
        """Report a source from which nothing has arrived, with the cause if it is known."""
        self._streams[name].monitor.silence.explain(cause)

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
        if now is None:
            return None
        stamp = max(now, self._timeline.common_time(receipt)) if self._timeline.has_clock else now
        return Output(stamp, self._predicted(stamp))

    def health(self, receipt: int) -> list[Health]:
        """Return the health of the estimator, then of each source, at a time of receipt."""
        current = self.findings.current(receipt)
        sources = [stream.monitor.report(receipt, current) for stream in self._streams.values()]
        for each in sources[: self._sensors]:
            if (levels := self.estimator.measurement_noise_level(each.name)) is not None:
                pairs = zip(self.sources[each.name].channels, levels.tolist(), strict=True)
                each.values.update((f"noise_level.{name}", level) for name, level in pairs)
        return [self._monitor.report(self._last, current, self.is_silent(receipt)), *sources]

    def is_silent(self, receipt: int) -> bool:
        """Tell whether every sensor is stale at a time of receipt."""
        sensors = (each for each in self._streams.values() if not each.source.is_input)
        return all(each.monitor.staleness(receipt) for each in sensors)

    def unheard(self) -> list[str]:
        """Return the sources from which nothing has arrived."""
        return [name for name, each in self._streams.items() if not each.monitor.received]

    def reset(self, cause: str = "") -> None:
        """Start again from the initial prior. A cause says that time itself starts again."""
        for settled in self._timeline.flush():
            self._count(
                self._streams[settled.timed.name], settled.timed.time, Innovation(Outcome.LATE)
            )
        self._timeline = Timeline(self.kind, self.parameters, self.estimator)
        self._input = None if cause else self._input
        self._restart(cause)

    def set_pose(self, pose: Pose) -> None:
        """Put a robot at a pose. A variance of zero means that it is exact."""
        self._take_gathered(self._pools.release())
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

    def _hear(self, stream: SourceStream, stamp: int | None, receipt: int | None) -> None:
        if receipt is None:
            self.findings.hear(self._stamp if stamp is None else stamp)
        else:
            self.wait(receipt)
            stream.monitor.silence.hear(receipt)
        stream.monitor.hear(stamp, receipt)

    def _settle(self, settled: Iterable[SettledReading], wanted: Wanted) -> list[Output]:
        outputs: list[Output] = []
        for timed, jump, is_stray in settled:
            started, stream = perf_counter(), self._streams[timed.name]
            if jump < 0:
                self._restart(f"the stamps jumped by {jump / SECOND:+.4g} s")
            elif jump:
                self._skip(jump)
            if wanted and not is_stray and self._supervisor.pause_ends < math.inf:
                self._end_pauses(timed.time, outputs)
            if is_stray:
                self._stray = timed.time
                self._count(
                    stream,
                    timed.time,
                    Innovation(Outcome.INVALID, "its stamp is far in the future"),
                )
            elif stream.source.is_input:
                self._apply_input(stream, timed)
            elif self._measure(stream, timed, wanted):
                self._waiting += 1
                if wanted:
                    outputs.append(self._output(started, timed.time != self._timeline.now))
            if timed.receipt is None:  # only now is its stamp known to be sound
                if self._timeline.now is not None:
                    self._silences.advance(self._stamp)
                stream.monitor.silence.hear(self._stamp)
            else:
                self._silences.note(timed.time < self._stamp)
            stream.monitor.silence.place()
        return outputs

    def _end_pauses(self, time: int, outputs: list[Output]) -> None:
        """Add the estimates that are due before a time."""
        supervisor, seconds = self._supervisor, self._timeline.seconds(time)
        while (ahead := seconds - supervisor.pause_ends) > 0:
            started, estimate = perf_counter(), supervisor.estimate_in_pause()
            stamp, run = time - round(ahead * SECOND), self._monitor.resets
            least = supervisor.least_variances()
            outputs.append(Output(stamp, estimate, perf_counter() - started, False, run, least))

    def _apply_input(self, stream: SourceStream, timed: TimedReading) -> None:
        values = timed.reading.values
        after = not timed.is_stamped and self._timeline.now not in (None, timed.time)
        seconds, offset = self._timeline.input_seconds(timed), 0.0
        if self._timeline.is_restamped(stream.source, timed):
            self.estimator.withdraw_inputs_after(seconds)  # those that kept such a stamp
        else:
            offset = self._timeline.input_offset(timed)
        other = seconds - offset if offset else None
        is_used, is_off = self.estimator.offer_input(seconds, values, after, other)
        self._timeline.note_input_offset(offset if is_off else 0.0)
        if is_used:
            if self._observe_reading:
                self._observe_reading(timed.name, timed.reading)
            self._input, innovation = values, Innovation(Outcome.USED)
            self._input_gaps.take(stream.source, timed.time, values)
        else:
            innovation = Innovation(
                Outcome.INVALID, f"expected {len(stream.source.channels)} finite values"
            )
        self._count(stream, timed.time, innovation)

    def _measure(self, stream: SourceStream, timed: TimedReading, wanted: Wanted) -> bool:
        """Give a measurement to the estimator, and tell whether that may have changed anything."""
        name, timeline = timed.name, self._timeline
        if stream.is_duplicate(timed) and (timeline.has_clock or timed.receipt is not None):
            self._count(stream, timed.time, Innovation(Outcome.INVALID, REPEAT))
            return False
        seconds = timeline.measurement_seconds(timed, stream.monitor.timeout)
        self._stamp = timeline.now or 0
        if self._stray is not None:
            self.estimator.refute_stamp(timeline.seconds(self._stray), seconds)
            self._stray = None
        intervals = self._intervals.get(name)
        if intervals and (reading := intervals(timed.time, timed.reading)) is not timed.reading:
            timed = TimedReading(name, timed.time, timed.receipt, reading)
        is_gathered, due = self._pools.add(timed, seconds)
        if is_gathered:
            stream.monitor.count_gathered()
        if due:
            self._take_gathered(due)
        if is_gathered:
            return bool(due) or wanted == Wanted.ALL
        innovation = self._supervise(name, seconds, timed.reading)
        if self._observe_reading:
            self._observe_reading(name, timed.reading)
        self._count(stream, timed.time, innovation)
        self._take_gathered(self._pools.release(seconds))
        return innovation.outcome != Outcome.LATE and self._supervisor.has_news()

    def _take_gathered(self, due: Iterable[Gathered]) -> None:
        for name, seconds, samples, mean in due:
            innovation = self._supervise(name, seconds, mean)
            self._streams[name].monitor.count_mean(innovation, len(samples))
            for timed in samples:
                if self._observe_reading:
                    self._observe_reading(name, timed.reading)
                if self._observe:
                    self._observe(name, timed.time, innovation)

    def _supervise(self, name: str, seconds: float, reading: Reading) -> Innovation:
        self.findings.advance()
        innovation, self._is_changed = self._supervisor.measure(name, seconds, reading), True
        self._pools.note(name, reading, innovation.outcome == Outcome.USED)
        self._monitor.note_unreliable(self._supervisor.why_unreliable())
        return innovation

    def _new_pools(self) -> Pools:
        names, estimator = filter(self._supervisor.takes_means, self.sources), self.estimator
        return Pools({name: estimator.observation(name) for name in names}, estimator.stage_period)

    def _new_intervals(self) -> dict[str, Intervals]:
        return {
            name: Intervals(rates, self._pools.longest_interval(name) * SECOND)
            for name, source in self.sources.items()
            if (rates := [i for i, each in enumerate(source.channels) if each in self.kind.rates])
        }

    def _predicted(self, stamp: int) -> Estimate:
        seconds = self._timeline.seconds(stamp)
        if self._pools.is_empty:
            return self._supervisor.predict(seconds)
        return self._supervisor.preview(seconds, self._pools.waiting())

    def _output(self, started: float, is_revision: bool) -> Output:
        is_changed, self._is_changed, self._waiting = self._is_changed, False, 0
        if is_changed:
            self._last = self._supervisor.estimate()
        estimate = self._last
        if not self._pools.is_empty:
            estimate = self._predicted(self._timeline.now or 0)
            if is_changed:
                estimate = replace(estimate, status=self._last.status, detail=self._last.detail)
        solve_time = perf_counter() - started
        if is_changed:
            self._monitor.count(self._last, solve_time)
            is_doubted = self._last.status == Status.INVALID_INPUT
            self._monitor.note_doubt(self.estimator.doubt if is_doubted else "")
        run, least = self._monitor.resets, self._supervisor.least_variances()
        return Output(self._timeline.now or 0, estimate, solve_time, is_revision, run, least)

    def _count(self, stream: SourceStream, time: int, innovation: Innovation) -> None:
        stream.monitor.count(innovation)
        self._discarded = None if innovation.outcome == Outcome.USED else stream.source.name
        if innovation.relocked:
            self._monitor.explain_relock(stream.monitor.wild.jump)
        if self._observe:
            self._observe(stream.source.name, time, innovation)

    def _restart(self, cause: str) -> None:
        self._take_gathered(self._pools.release())
        self._pools = self._new_pools()
        self._intervals = self._new_intervals()
        self.estimator.reset()
        self._timeline.restart()
        self._last, self._waiting = self.estimator.estimate(), 0
        if self._input is not None:
            self.estimator.set_input(-math.inf, self._input)
        for stream in self._streams.values():
            stream.restart()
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
        self._take_gathered(self._pools.release())
        self._timeline.skip(jump - SECOND // 1000)
        held = self.estimator.estimate()
        self.estimator.set_state(held.state, held.covariance + self._initial.covariance)
        why = f"the estimate was kept for {jump / SECOND:.4g} s. Set the clock before starting."
        self._monitor.post_event("skip", "Time jumped forward", why)
