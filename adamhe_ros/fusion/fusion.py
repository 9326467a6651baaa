"""The one way from a message to an estimate, live and in replay."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance, as_vector, refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome
from adamhe_ros.core.models.planar import INITIAL_VARIANCES
from adamhe_ros.core.models.planar_observation import CALIBRATIONS
from adamhe_ros.fusion.channel import STANDSTILL_TIME, Channel
from adamhe_ros.fusion.geodesy import LocalFrame
from adamhe_ros.fusion.health import EstimatorMonitor, Health, Level
from adamhe_ros.fusion.jumps import Arrival, Verdict
from adamhe_ros.fusion.pose_finder import PoseFinder
from adamhe_ros.fusion.reading import SECOND, Reading, Unreadable
from adamhe_ros.fusion.timeline import Timeline
from adamhe_ros.parameters.build import build_estimator, process_covariance, set_sensors
from adamhe_ros.parameters.checked import Parameters, flatten
from adamhe_ros.parameters.sources import input_source, sensor_names, sensor_source

STANDSTILL, STANDSTILL_VARIANCE = ".standstill", 1e-5  # a sensor that says "not turning"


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
        parameters: Mapping[str, Any],
        warn: Callable[[str], None] = lambda message: None,
        observe: Callable[[str, int, Innovation], None] | None = None,
    ) -> None:
        self.parameters = p = Parameters(parameters)
        self.estimator = build_estimator(p)
        self.is_planar = p.model_kind == "planar"
        self._warn, self._observe = warn, observe
        model, frame = self.estimator.model, LocalFrame(p["datum"])
        sensors = [sensor_source(p, name, model.outputs) for name in sensor_names(p)]
        sources = [*sensors, *filter(None, [input_source(p, model.inputs)])]
        self.sources = {source.name: source for source in sources}
        self._channels = {each.name: Channel(each, p, model, frame, warn) for each in sources}
        if any(each.standstill for each in sensors):
            # Its gate lets the robot be turned by hand all the same.
            self.estimator.set_sensor(
                STANDSTILL, ["yaw_rate"], STANDSTILL_VARIANCE, gate=0.999, relock_after=0
            )
        self._sensors = len(sensors)
        self._monitor = EstimatorMonitor(model.noises)
        self._timeline = Timeline(p, model, self._sensors)
        self._finder = self._make_finder()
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
        channel.monitor.hear(reading.stamp, receipt)
        self._receipt = (reading.stamp or 0) if receipt is None else receipt
        if jump := self._timeline.went_back(receipt):
            self.reset(f"the clock jumped back by {-jump / SECOND:.4g} s")
        window = self.estimator.window_duration
        verdicts = self._timeline.admit(channel.source, reading, receipt, channel.monitor, window)
        outputs = self._settle(verdicts, solve)
        if problem := channel.monitor.clock_problem:
            channel.say_once("clock", f"{problem}, so the time of receipt is used")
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
        return Output(stamp, self.estimator.predict(self._timeline.seconds(stamp)))

    def health(self, receipt: int) -> list[Health]:
        """Return the health of the estimator, then of each source, at a time of receipt."""
        sources = [channel.monitor.report(receipt) for channel in self._channels.values()]
        is_stale = all(each.level == Level.STALE for each in sources[: self._sensors])
        if self._finder and self._finder.is_searching and not is_stale:
            self._monitor.warn(
                "searching for the pose: the heading shows once the robot moves", receipt
            )
        return [self._monitor.report(self._last, receipt, is_stale), *sources]

    def reset(self, cause: str = "") -> None:
        """Start again from the initial prior. A cause says that time itself starts again."""
        for verdict in self._timeline.flush():
            self._count(
                self._channels[verdict.arrival.name], verdict.arrival.time, Innovation(Outcome.LATE)
            )
        self._timeline = Timeline(self.parameters, self.estimator.model, self._sensors)
        self._input = None if cause else self._input
        self._restart(cause or "asked to")

    def set_pose(self, pose: Sequence[float], covariance: Array) -> None:
        """Put a planar robot at x, y and yaw. A variance of zero means that it is exact."""
        if not self.is_planar:
            raise refuse("set_pose", self.parameters["model.type"], "a planar model")
        now = self.estimator.predict(-math.inf)
        x, P = now.state, now.covariance
        x[:3] = as_vector("set_pose", pose, 3)
        P[:3] = P[:, :3] = 0.0
        P[:3, :3] = as_covariance("set_pose", covariance + np.eye(3) * INITIAL_VARIANCES["x"], 3)
        self.estimator.set_state(x, P)
        self._forget_pose(P)

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Change noises, losses and gates by their dotted names: all of them, or on error none."""
        old, new = self.parameters, self.parameters.changed(changes)
        for name, _ in flatten(changes):
            is_new_sensor = name.startswith("sensors.") and name.split(".")[1] not in self.sources
            is_live = new.key(name).live and name.rpartition(".")[2] not in CALIBRATIONS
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
        model = self.estimator.model
        self.estimator.set_process_covariance(process_covariance(p, model))
        set_sensors(self.estimator, p)
        for channel in self._channels.values():
            channel.tune(p, model)
        self.parameters = p

    def _settle(self, verdicts: Iterable[Verdict], solve: bool) -> list[Output]:
        outputs = []
        for arrival, jump, is_stray in verdicts:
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
        values, covariance, anchor = channel.prepare(arrival.reading, self.estimator, seconds)
        innovation = self.estimator.add(
            name, seconds, values, covariance=covariance, context=anchor
        )
        self._count(channel, arrival.time, innovation)
        if innovation.outcome == Outcome.USED and channel.is_standing(values, seconds):
            # A little back, so that it never falls in the stage in which the robot moves off.
            behind = min(STANDSTILL_TIME, self.estimator.window_duration) / 2
            self.estimator.add(STANDSTILL, seconds - behind, [0.0])
        if self._finder:
            self._finder.move(seconds)
            noise = channel.covariance if covariance is None else covariance
            if self._finder.see(
                name, seconds, values, noise, anchor, innovation, channel.relock_after
            ):
                self._report(f"{name} kept contradicting the pose, so it was found anew")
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
            channel.say_once("invalid", f"a message was not used: {innovation.detail}")
        if self._observe:
            self._observe(channel.source.name, time, innovation)

    def _restart(self, cause: str) -> None:
        self.estimator.reset()
        self._timeline.restart()
        self._last, self._waiting = self.estimator.estimate(), 0
        if self._input is not None:
            self.estimator.set_input(-math.inf, self._input)
        self._forget_pose(self._last.covariance)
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
        self._warn(event)

    def _forget_pose(self, covariance: Array) -> None:
        for channel in self._channels.values():
            channel.restart()
        if self._finder:
            self._finder.restart(covariance)

    def _make_finder(self) -> PoseFinder | None:
        """Return a finder if there are both a speed to reckon with and positions to fit."""
        fused = {name for source in self.sources.values() for name in source.channels}
        if not (self.is_planar and "vx" in fused and fused & {"x", "y", "range"}):
            return None
        observations = {
            name: self.estimator.model.observation(
                source.channels,
                position=source.position,
                calibrate=self.parameters[f"{source.key}.calibrate"] or (),
            )
            for name, source in self.sources.items()
            if {"x", "y", "yaw", "range"} & set(source.channels)
        }
        return PoseFinder(self.estimator, observations)
