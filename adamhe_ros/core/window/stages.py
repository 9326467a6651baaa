"""The data that one solve uses: stages in time, and each sensor's measurements."""

import math
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.sensor import Measurement, Sensor
from adamhe_ros.core.window import records
from adamhe_ros.core.window.data import MEASUREMENT_FIELDS, STAGE_FIELDS, SensorData, StageData
from adamhe_ros.core.window.inputs import InputHistory
from adamhe_ros.core.window.records import Stages, Track
from adamhe_ros.core.window.steps import is_mean_enough

LONGEST_STAGE_PERIODS = 5  # that a stage waits for a sensor that ends stages; then any stamp does


class Window:
    """Stages, oldest first, and a track of measurements for each sensor.

    A measurement belongs to the first stage whose `reach` has it. With a `period` of zero
    every stamp has a stage. Otherwise time is cut into cells of that length, and a stage ends
    at the first stamp in a new cell. Until then the newest stage is open: it moves along with
    the stamps. So a fast sensor adds measurements, not stages.
    """

    def __init__(
        self,
        model: Dynamics,
        period: float,
        inputs: InputHistory,
        noise_bounds: int,
        state_bounds: int,
    ) -> None:
        self.period, self.inputs, self.signal, self._model = period, inputs, model.signal, model
        self.stages = Stages(model, noise_bounds, state_bounds)
        self.tracks: dict[str, Track] = {}
        self._has_inputs, self._is_mean_enough = bool(inputs.size), is_mean_enough(model)
        self.is_open = self._keeps_history = False
        self.is_due = False  # whether data have changed that no Kalman step has followed
        self.dropped_until = -np.inf  # the reach of the last stage that has left
        self._restorable_after, self._unguessed_time = np.inf, np.nan
        self._varies_until = -np.inf  # the last stage for which the mean input is not enough

    @property
    def span(self) -> tuple[float, float] | None:
        """The times of its first and last stage, if it has any."""
        return (self.stages.time(0), self.newest()) if self.stages.count else None

    def newest(self) -> float:
        """Return the time of the last stage, or -inf."""
        return self.stages.time(self.stages.count - 1) if self.stages.count else -matrices.INFINITY

    def start_before(self, time: float) -> float:
        """Return the time of the stage that a sample at this time follows."""
        if time >= self.newest():
            return self.newest()
        return self.stages.time(max(self.stages.before(time), 1) - 1)

    def closed_stages(self) -> int:
        """Return how many stages have ended."""
        return self.stages.count - self.is_open

    def held_inputs(self) -> InputHistory | None:
        """Return the inputs, if they change within any of its steps."""
        return self.inputs if self._varies_until > self.stages.time(0) else None

    def data(self) -> StageData:
        """Return its arrays. They are views, valid until the next insertion."""
        sensors = [
            SensorData(track.sensor, *[track[name] for name in MEASUREMENT_FIELDS])
            for track in self.tracks.values()
            if track.count
        ]
        fields = [self.stages[name] for name in STAGE_FIELDS]
        return StageData._make([*fields, sensors, self.signal, self.held_inputs()])

    def keep_history(self) -> None:
        """From now on, keep the stages and measurements that leave."""
        self._keeps_history = True

    def kept_guesses(self) -> list[Array] | None:
        """Return views of all that a solve changes, if a history keeps it."""
        if not self._keeps_history:
            return None
        return [each.rows() for each in [self.stages, *self.tracks.values()]]

    def count(self, sensor: Sensor) -> int:
        """Return how many of a sensor's measurements it holds."""
        track = self.tracks.get(sensor.name)
        return 0 if track is None else track.count

    def place(self, time: float, may_end: bool) -> bool:
        """Give a stamp the stage `stages.before(time)`. Tell whether that is new or has moved."""
        stages = self.stages
        index = stages.before(time)
        ends = not self.period or not index or self._ends_stage(index, time, may_end)
        if index == stages.count:
            if self.is_open:
                index -= 1
                views.put(stages.of(index, records.TIME), 0, 0, time)
            else:
                stages.insert(index, time)
            self.is_open = not ends
        elif stages.time(index) == time:
            self.is_open = self.is_open and not (ends and index == stages.count - 1)
            return False
        elif ends and (not self.period or self._cell(time) < self._cell(stages.time(index))):
            stages.insert(index, time)
        else:
            return False
        if self._model.edition is not None:  # the halves of a stage that is split share its edition
            stages.set_edition(index, self.edition_at(math.nextafter(time, matrices.INFINITY)))
        if self._has_inputs:
            self._refresh_inputs(time)
        return True

    def record(self, sensor: Sensor, measurement: Measurement) -> None:
        """Keep a measurement."""
        track, context, m = self.tracks.get(sensor.name), measurement.context, sensor.size
        if track is None:
            track = self.tracks[sensor.name] = Track(sensor, 0 if context is None else len(context))
        index = track.until(measurement.time)
        track.insert(index, measurement.time)
        matrices.take(measurement.values, track.of(index, records.VALUE))
        whitener = views.folded(track.of(index, records.WHITENER), 0, 0, m, m)
        matrices.take(measurement.whitener, whitener)
        if context is not None:
            matrices.take(context, track.of(index, records.CONTEXT))
        views.put(track.of(index, records.WEIGHT), 0, 0, measurement.weight)
        if self._model.edition is not None:
            track.set_edition(index, self.edition_at(measurement.time))

    def edition_at(self, time: float) -> Any:
        """Return the model's edition at a stamp: the newest, or if it is late that of its stage."""
        if time >= self.newest():
            return self._model.edition
        return self.stages.edition(self.stages.before(time))

    def revise(self, time: float) -> None:
        """Note that the estimates published from a time on have missed some data."""
        for k in range(self.stages.before(time), self.stages.count):
            views.put(self.stages.of(k, records.FILTERED), 0, 0, matrices.NAN)

    def defer_newest_guess(self) -> None:
        """Have the next linearisation guess the newest state, which costs it nothing."""
        self._unguessed_time = self.newest()

    def take_deferred_guess(self) -> bool:
        """Tell, once, whether the newest state still has to be guessed."""
        time, self._unguessed_time = self._unguessed_time, matrices.NAN
        return time == self.newest() and self.stages.count > 1

    def follow_inputs(self, time: float, is_urgent: bool) -> None:
        """Take up a change of the inputs from `time` on. If it `is_urgent`, a solve may be due."""
        inputs, stages, is_changed = self.inputs, self.stages, False
        if not stages.count:
            return
        if not self._keeps_history:
            inputs.forget(min(stages.time(0), self._restorable_after) - inputs.tolerance)
        for track in self.tracks.values():
            first = track.before(time - inputs.tolerance)
            for k in range(first, track.count if track.sensor.sees_inputs else 0):
                seen = inputs.at(track.time(k))
                if matrices.replace(views.of(seen), track.of(k, records.CONTEXT)):
                    is_changed = True
        if time < self.newest() or time == stages.time(0):
            self._refresh_inputs(time)
        if time < self.newest():
            self.revise(time)
        self.is_due = self.is_due or (is_urgent and (is_changed or time < self.newest()))

    def retune(self, sensor: Sensor) -> None:
        """Use a sensor's new tuning in place of its old one."""
        if sensor.name in self.tracks:
            self.tracks[sensor.name].sensor = sensor

    def slide(self, count: int, restorable_after: float) -> None:
        """Drop the oldest stages, with their measurements. `restore` may go back to a time."""
        self.dropped_until = last = self.stages.reach(count - 1)
        self._restorable_after = restorable_after
        kept = -matrices.INFINITY if self._keeps_history else restorable_after
        self.stages.drop(count, kept)
        if self.signal is not None:
            self.signal.forget(min(last, kept))
        for track in self.tracks.values():
            track.drop(track.until(last), kept)

    def restore(self, after: float) -> None:
        """Undo the slides since `dropped_until` had this value."""
        self.dropped_until = after
        self.stages.restore(after)
        for track in self.tracks.values():
            track.restore(after)

    def drop_measurement_bounds(self, after: float) -> bool:
        """Lift the bounds of the measurements later than `after`. Tell whether there were any."""
        is_changed = False
        for track in self.tracks.values():
            first = track.until(after)
            if track.sensor.bounds and not track["waived"][first:].all():
                track["waived"][first:] = 1.0
                track["factors"][first:] = 0.0
                is_changed = True
        return is_changed

    def _refresh_inputs(self, since: float) -> None:
        """Work out again the input of every stage from `since` on."""
        stages, inputs = self.stages, self.inputs
        for k in range(stages.before(since), stages.count):
            start, end = stages.time(max(k - 1, 0)), stages.time(k)
            matrices.take(inputs.over(start, end), stages.of(k, records.INPUT))
            if not self._is_mean_enough and inputs.may_vary(start, end):
                self._varies_until = max(self._varies_until, end)

    def _cell(self, time: float) -> float:
        return math.floor(time / self.period + 1e-6)

    def _ends_stage(self, index: int, time: float, may_end: bool) -> bool:
        is_moving = index == self.stages.count and self.is_open
        start = self.stages.time(index - 2 if is_moving else index - 1)
        return self._cell(time) - self._cell(start) > (0 if may_end else LONGEST_STAGE_PERIODS)
