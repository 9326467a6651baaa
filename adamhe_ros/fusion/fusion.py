"""The one way from a message to an estimate, live and in replay."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple

from adamhe_ros.core.arrays import refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.build import estimator_of, retune_estimator
from adamhe_ros.fusion.channel import Channel
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.health import EstimatorMonitor, Health, Level
from adamhe_ros.fusion.jumps import Arrival, SettledArrival
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.reading import SECOND, Reading, Unreadable
from adamhe_ros.fusion.timeline import Timeline
from adamhe_ros.parameters.checked import Parameters, flatten


class Output(NamedTuple):
    """An estimate, stamped in nanoseconds on the sensors' clock."""

    stamp: int
    estimate: Estimate
    solve_time: float = 0.0  # seconds of wall time; nothing depends on it
    is_revision: bool = False  # a late message has changed the estimate at the same stamp


class Fusion:
    """Takes each source's messages, and gives estimates and health.

    What comes out depends only on the messages, their order and the receipt times that are
    passed in. `warn` is told what a user should know, once or as it happens. `observe` is told
    what became of every message: its source's name, its time and its innovation.
    """

    def __init__(
        self,
        kind: Kind,
        warn: Callable[[str], None] = lambda message: None,
        observe: Callable[[str, int, Innovation], None] | None = None,
    ) -> None:
        self.kind, self.parameters, self.sources = kind, kind.parameters, kind.sources
        self.estimator = estimator_of(kind)
        self._observe = observe
        self._channels = {
            name: Channel(source, kind.decoder(name)) for name, source in self.sources.items()
        }
        self._sensors = sum(not source.is_input for source in self.sources.values())
        self._monitor = EstimatorMonitor(kind.model.noises)
        self.findings = Findings(warn, lambda: self._timeline.now or 0)
        self._timeline = Timeline(self.parameters, kind.model, self._sensors)
        self._supervisor = kind.supervisor(self.estimator, self.findings)
        self._last = self._initial = self.estimator.estimate()
        self._input: Sequence[float] | None = None
        self._receipt = self._waiting = 0

    def receive(
        self, name: str, message: Any, receipt: int | None, solve: bool = True
    ) -> list[Output]:
        """Take a source's message, received at a time in nanoseconds, if that is known.

        Returns an estimate for each measurement that this settles: as a rule one, but none for
        an input or for a stamp that may be a jump, and several once that is decided. Without
        `solve` it returns none, and a later `solve()` covers all that was taken.
        """
        channel = self._channels[name]
        try:
            reading = channel.decode(message)
        except Unreadable as error:
            channel.monitor.hear(None, receipt)
            self._count(channel, receipt or 0, Innovation(Outcome.INVALID, str(error)))
            return []
        return self.receive_reading(name, reading, receipt, solve)

    def receive_reading(
        self, name: str, reading: Reading, receipt: int | None, solve: bool = True
    ) -> list[Output]:
        """Take values that need no decoding, such as a table's row. Otherwise as `receive`."""
        channel = self._channels[name]
        reading = channel.corrected(reading)
        channel.monitor.hear(reading.stamp, receipt)
        self._receipt = (reading.stamp or 0) if receipt is None else receipt
        if jump := self._timeline.went_back(receipt):
            self.reset(f"the clock jumped back by {-jump / SECOND:.4g} s")
        window = self.estimator.window_duration
        arrivals = self._timeline.admit(channel.source, reading, receipt, channel.monitor, window)
        outputs = self._settle(arrivals, solve)
        if problem := channel.monitor.clock_problem:
            text = f"{name}: {problem}, so the time of receipt is used"
            self.findings.begin((name, "clock"), Finding(text, True, (name,)))
        return outputs

    def flush(self) -> list[Output]:
        """At the end of a recording, settle the messages that still wait."""
        return self._settle(self._timeline.flush(), True)

    def solve(self) -> Output | None:
        """Return the estimate over the messages that were taken without solving, if any were."""
        if not self._waiting:
            return None
        if self._waiting > 1:
            self._monitor.batched += self._waiting - 1
        if self._waiting > self.parameters["horizon"]:
            self._monitor.warn(
                "input outruns the solver, so messages are solved in batches", self._receipt
            )
        return self._output(perf_counter(), False)

    def predict(self, receipt: int) -> Output | None:
        """Return the estimate, if there is one, carried on to a time of receipt."""
        now = self._timeline.now
        if now is None:
            return None
        stamp = max(now, self._timeline.common_time(receipt)) if self._timeline.has_clock else now
        return Output(stamp, self._supervisor.predict(self._timeline.seconds(stamp)))

    def health(self, receipt: int) -> list[Health]:
        """Return the health of the estimator, then of each source, at a time of receipt."""
        sources = [channel.monitor.report(receipt) for channel in self._channels.values()]
        is_stale = all(each.level == Level.STALE for each in sources[: self._sensors])
        if not is_stale and (doubt := self._supervisor.doubt()):
            self._monitor.warn(doubt, receipt)
        return [self._monitor.report(self._last, receipt, is_stale), *sources]

    def reset(self, cause: str = "") -> None:
        """Start again from the initial prior. A cause says that time itself starts again."""
        for settled in self._timeline.flush():
            self._count(
                self._channels[settled.arrival.name], settled.arrival.time, Innovation(Outcome.LATE)
            )
        self._timeline = Timeline(self.parameters, self.estimator.model, self._sensors)
        self._input = None if cause else self._input
        self._restart(cause or "asked to")

    def set_pose(self, pose: Pose) -> None:
        """Put a robot at a pose. A variance of zero means that it is exact."""
        self._supervisor.set_pose(pose)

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
                    "a restart: only noises, losses and gates are live",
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

    def _settle(self, arrivals: Iterable[SettledArrival], solve: bool) -> list[Output]:
        outputs = []
        for arrival, jump, is_stray in arrivals:
            started, channel = perf_counter(), self._channels[arrival.name]
            if jump < 0:
                self._restart(f"the stamps jumped by {jump / SECOND:+.4g} s")
            elif jump:
                self._skip(jump)
            if is_stray:
                self._count(
                    channel,
                    arrival.time,
                    Innovation(Outcome.INVALID, "its stamp is far in the future"),
                )
            elif channel.source.is_input:
                self._apply_input(channel, arrival)
            elif self._measure(channel, arrival):
                self._waiting += 1
                if solve:
                    outputs.append(self._output(started, arrival.time != self._timeline.now))
        return outputs

    def _apply_input(self, channel: Channel, arrival: Arrival) -> None:
        values = arrival.reading.values
        if self.estimator.set_input(self._timeline.input_seconds(arrival), values):
            self._input, innovation = values, Innovation(Outcome.USED)
        else:
            innovation = Innovation(
                Outcome.INVALID, f"expected {len(channel.source.channels)} finite values"
            )
        self._count(channel, arrival.time, innovation)

    def _measure(self, channel: Channel, arrival: Arrival) -> bool:
        """Give a measurement to the estimator, and tell whether that may have changed anything."""
        name, timeline = arrival.name, self._timeline
        if channel.is_duplicate(arrival) and (timeline.has_clock or arrival.receipt is not None):
            self._count(
                channel, arrival.time, Innovation(Outcome.INVALID, "it repeats an earlier message")
            )
            return False
        seconds = timeline.measurement_seconds(arrival, channel.monitor.timeout())
        innovation = self._supervisor.measure(name, seconds, arrival.reading)
        self._count(channel, arrival.time, innovation)
        return innovation.outcome != Outcome.LATE

    def _output(self, started: float, is_revision: bool) -> Output:
        self._last = estimate = self.estimator.estimate()
        self._waiting = 0
        solve_time = perf_counter() - started
        self._monitor.count(estimate, solve_time, self._receipt)
        return Output(self._timeline.now or 0, estimate, solve_time, is_revision)

    def _count(self, channel: Channel, time: int, innovation: Innovation) -> None:
        channel.monitor.count(innovation)
        if innovation.outcome == Outcome.INVALID:
            name = channel.source.name
            text = f"{name}: a message was not used: {innovation.detail}"
            self.findings.begin((name, "invalid"), Finding(text, True, (name,)))
        if self._observe:
            self._observe(channel.source.name, time, innovation)

    def _restart(self, cause: str) -> None:
        self.estimator.reset()
        self._timeline.restart()
        self._last, self._waiting = self.estimator.estimate(), 0
        if self._input is not None:
            self.estimator.set_input(-math.inf, self._input)
        for channel in self._channels.values():
            channel.restart()
        self._supervisor.restart()
        self._monitor.resets += 1
        self._report(f"reset: {cause}")

    def _skip(self, jump: int) -> None:
        """Go on from the last estimate, with the initial doubts, after a clock was set forward."""
        self._timeline.skip(jump - SECOND // 1000)
        held = self.estimator.estimate()
        self.estimator.set_state(held.state, held.covariance + self._initial.covariance)
        self._report(f"time jumped forward by {jump / SECOND:.4g} s, so the estimate is held")

    def _report(self, event: str) -> None:
        self._monitor.warn(event, self._receipt)
        self.findings.event(event.split()[0], Finding(event))
