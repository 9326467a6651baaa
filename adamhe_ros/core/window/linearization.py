"""Linearise the model and the sensors about a trajectory, for all stages at once."""

from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array, Indices, Mask
from adamhe_ros.core.kernel import matrices, views
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.models.editions import by_edition
from adamhe_ros.core.noise.sensor import Sensor
from adamhe_ros.core.window import records
from adamhe_ros.core.window.data import StageData
from adamhe_ros.core.window.records import Stages, Track
from adamhe_ros.core.window.steps import take_steps

# A measurement's columns. After them come its errors, its whitener and its Jacobian. It `IS_ALIKE`
# if that is the Jacobian of the one before, as most of a fast sensor's in one stage are.
WEIGHT, NEW_WEIGHT, WAIVED, IS_ALIKE, ERRORS = range(5)
START, END, POINT = range(3)  # a step's columns: its times, and then x, w and u


class SensorRows:
    """The noises of a sensor's measurements are errors - H δx. The properties are for NumPy."""

    def __init__(self, sensor: Sensor, n: int) -> None:
        self.sensor, self.n, self.count = sensor, n, 0
        self.m = m = self.sensor.size
        self.table = matrices.Buffer(0, ERRORS + m * (1 + m + n))
        self.at: list[int] = []  # the stage of each

    @property
    def stages(self) -> Indices:
        """The stage of each."""
        return np.array(self.at, np.intp)

    @property
    def weights(self) -> Array:
        """Those of the robust loss, as they were when the rows were made."""
        return self.table.array[: self.count, WEIGHT]

    @property
    def new_weights(self) -> Array:
        """Those that `Problem.reweigh` has found."""
        return self.table.array[: self.count, NEW_WEIGHT]

    @property
    def errors(self) -> Array:
        """(M, m), NaN where missing."""
        return self.table.array[: self.count, ERRORS : ERRORS + self.m]

    @property
    def missing(self) -> Mask:
        """Which channels have no value."""
        return np.isnan(self.errors)

    @property
    def whiteners(self) -> Array:
        """(M, m, m)."""
        m = self.m
        return self.table.array[: self.count, ERRORS + m : ERRORS + m + m * m].reshape(-1, m, m)

    @property
    def H(self) -> Array:
        """(M, m, n), with zeros where missing."""
        m = self.m
        return self.table.array[: self.count, ERRORS + m + m * m :].reshape(-1, m, self.n)

    def error(self, k: int) -> Array:
        """Return that of one measurement."""
        return views.span(self.table.view, k, ERRORS, self.m)

    def whitener(self, k: int) -> Array:
        """Return that of one measurement."""
        return views.folded(self.table.view, k, ERRORS + self.m, self.m, self.m)

    def jacobian(self, k: int) -> Array:
        """Return that of one measurement."""
        return views.folded(self.table.view, k, ERRORS + self.m * (1 + self.m), self.m, self.n)


class Linearization:
    """In deviations δx from `states`: δx[k + 1] = A[k] δx[k] + G[k] w[k] + gaps[k + 1].

    The prior's mean is `gaps[0]`. The motion's `plus` turns deviations into states. The properties
    are for NumPy, and hold until the next `load`.
    """

    def __init__(self, model: Dynamics) -> None:
        self.model, self.angles, self.count = model, model.angles, 0
        self.n, self.q = n, q = len(model.states), len(model.noises)
        self.is_continuous, self._is_linear = model.is_continuous, model.is_linear
        self.motion = model.motion or Motion(n, len(model.inputs), q)
        self.sensors: list[SensorRows] = []
        self._rows: dict[str, SensorRows] = {}
        self.path = matrices.Buffer(0, 1 + 2 * n + q)  # by stage: time, state, gap and level
        # The window's own steps, and after them those from stages to their stamps.
        self._steps = matrices.Buffer(0, POINT + n + q + len(model.inputs))
        self._editions: list[Any] = []
        self._ends, self._work = matrices.Buffer(0, n), matrices.Buffer(2 * n, max(n, q))
        self._slopes, self._gains = matrices.Buffer(0, n), matrices.Buffer(0, q)

    @property
    def times(self) -> Array:
        """Those of the stages."""
        return self.path.array[: self.count, 0]

    @property
    def states(self) -> Array:
        """The points of linearisation."""
        return self.path.array[: self.count, 1 : 1 + self.n]

    @property
    def gaps(self) -> Array:
        """(K + 1, n)."""
        return self.path.array[: self.count, 1 + self.n : 1 + 2 * self.n]

    @property
    def levels(self) -> Array:
        """Those of each step's noise."""
        return self.path.array[1 : self.count, 1 + 2 * self.n :]

    @property
    def A(self) -> Array:
        """(K, n, n)."""
        return self._slopes.array[: (self.count - 1) * self.n].reshape(-1, self.n, self.n)

    @property
    def G(self) -> Array:
        """(K, n, q)."""
        return self._gains.array[: (self.count - 1) * self.n].reshape(-1, self.n, self.q)

    def state(self, stage: int) -> Array:
        """Return one point of linearisation."""
        return views.span(self.path.view, stage, 1, self.n)

    def gap(self, stage: int) -> Array:
        """Return that of one stage."""
        return views.span(self.path.view, stage, 1 + self.n, self.n)

    def level(self, stage: int) -> Array:
        """Return that of the noise that leads to a stage."""
        return views.span(self.path.view, stage, 1 + 2 * self.n, self.q)

    def slope(self, step: int) -> Array:
        """Return the A of one step."""
        return views.part(self._slopes.view, step * self.n, 0, self.n, self.n)

    def gain(self, step: int) -> Array:
        """Return the G of one step."""
        return views.part(self._gains.view, step * self.n, 0, self.n, self.q)

    def load(
        self,
        stages: Stages,
        tracks: dict[str, Track],
        start: Array,
        signal: Any,
        held: Any,
        guess_last: bool,
    ) -> None:
        """Linearise about the stages' own trajectory. `start` is the prior's mean.

        `signal` and `held` are as in `StageData`. With `guess_last`, the last state is first
        replaced by the prediction from the one before.
        """
        count, n, first = stages.count, self.n, views.of(start)
        views.require(count > 0 and first.shape[1] == stages.field(records.STATE).shape[1] == n)
        self.path.reserve(count, 0)
        self.count, self._taken = count, 0
        self._is_called = self.model.motion is None or self.model.edition is not None
        for k in range(count):
            views.put(self.path.view, k, 0, stages.time(k))
            # For a linear model any point will do, and one nearby keeps the digits.
            matrices.copy(first if self._is_linear else stages.of(k, records.STATE), self.state(k))
            matrices.copy(stages.of(k, records.LEVEL), self.level(k))
            if k:
                self._add_step(stages, k - 1, k, stages.time(k), True)
        self.sensors.clear()
        for track in tracks.values():
            if track.count:
                self.sensors.append(self._place(stages, track))
        self._take_steps(signal, held)
        if guess_last:
            matrices.copy(views.span(self._ends.view, count - 2, 0, n), self.state(count - 1))
            matrices.copy(self.state(count - 1), stages.of(count - 1, records.STATE))
        step = count - 1
        for rows in self.sensors:
            step = self._observe(stages, tracks[rows.sensor.name], rows, step)
        self.motion.minus(first, self.state(0), self.gap(0))
        matrices.wrap(self.gap(0), self.angles)
        for k in range(1, count):
            self._find_gap(k, stages.of(k, records.NOISE))

    def _add_step(
        self, stages: Stages, origin: int, stage: int, end: float, is_noisy: bool
    ) -> None:
        """Add one from a stage's state, under another stage's input and perhaps its noise."""
        n, q, s = self.n, self.q, self._taken
        self._steps.reserve(s + 1, 0)
        steps, u = self._steps.view, stages.of(stage, records.INPUT)
        views.put(steps, s, START, stages.time(origin))
        views.put(steps, s, END, end)
        matrices.copy(self.state(origin), views.span(steps, s, POINT, n))
        if is_noisy:
            matrices.copy(stages.of(stage, records.NOISE), views.span(steps, s, POINT + n, q))
        else:
            matrices.clear(views.span(steps, s, POINT + n, q))
        matrices.copy(u, views.span(steps, s, POINT + n + q, u.shape[1]))
        if self._is_called:
            self._editions[s:] = [stages.edition(stage)]
        self._taken += 1

    def _is_moved(self, sensor: Sensor, time: float, stage: int) -> bool:
        """Tell whether what a sensor sees changes between its stamp and its stage."""
        is_apart = time != views.entry(self.path.view, stage, 0)
        return is_apart and self.is_continuous and not sensor.is_rate

    def _place(self, stages: Stages, track: Track) -> SensorRows:
        rows = self._rows.get(track.sensor.name)
        if rows is None:
            rows = self._rows[track.sensor.name] = SensorRows(track.sensor, self.n)
        rows.table.reserve(track.count, 0)
        rows.sensor, rows.count, table, m = track.sensor, track.count, rows.table.view, rows.m
        rows.at.clear()
        stage = 0
        for k in range(track.count):
            time, weight = track.time(k), track.of(k, records.WEIGHT)
            while stage < self.count and stages.reach(stage) < time:
                stage += 1
            views.require(stage < self.count)
            rows.at.append(stage)
            for column in range(WEIGHT, NEW_WEIGHT + 1):
                own = 1.0 if rows.sensor.loss is None else views.entry(weight, 0, 0)
                views.put(table, k, column, own)
            views.put(table, k, WAIVED, views.entry(track.of(k, records.WAIVED), 0, 0))
            matrices.copy(track.of(k, records.WHITENER), views.span(table, k, ERRORS + m, m * m))
            if self._is_moved(rows.sensor, time, stage):
                self._add_step(stages, stage, stage + (time > stages.time(stage)), time, False)
        return rows

    def _take_steps(self, signal: Any, held: Any) -> None:
        n, q, count = self.n, self.q, self._taken
        self._ends.reserve(count, 0)
        self._slopes.reserve(count * n, 0)
        self._gains.reserve(count * n, 0)
        if not count:
            return
        steps, summaries = self._steps.view, None
        U = views.part(steps, 0, POINT + n + q, count, steps.shape[1] - POINT - n - q)
        if signal is not None:
            summaries = signal.over(
                self._steps.array[:count, START], self._steps.array[:count, END]
            )
            U = views.of(summaries)
        if self._is_called or held is not None:
            given, editions = self._steps.array[:count], self._editions or [None] * count
            X, W = given[:, POINT : POINT + n], given[:, POINT + n : POINT + n + q]
            spans, drive = (given[:, START], given[:, END]), matrices.copied(U)
            ends, A, G = take_steps(self.model, spans, X, drive, W, editions, held)
            matrices.take(ends, views.corner(self._ends.view, count, n))
            matrices.take(A.reshape(-1, n), views.corner(self._slopes.view, count * n, n))
            matrices.take(G.reshape(-1, q), views.corner(self._gains.view, count * n, q))
            return
        views.require(U.shape[0] == count and U.shape[1] == self.motion.m)
        for s in range(count):
            self.motion.step(
                views.span(steps, s, POINT, n),
                views.span(U, s, 0, U.shape[1]),
                views.span(steps, s, POINT + n, q),
                views.entry(steps, s, END) - views.entry(steps, s, START),
                views.span(self._ends.view, s, 0, n),
                self.slope(s),
                self.gain(s),
            )

    def _observe(self, stages: Stages, track: Track, rows: SensorRows, step: int) -> int:
        """Fill in a sensor's errors and Jacobians. Its steps start at `step`; return their end."""
        sensor, m, n = rows.sensor, rows.m, self.n
        sight = sensor.sight if self.model.edition is None else None
        if sight is None:
            self._call_observation(stages, track, rows, step)
        else:
            views.require(track.field(records.CONTEXT).shape[1] >= sight.context_size)
        self._work.reserve(m + 1, m)
        turned, seen = views.corner(self._work.view, m, n), views.span(self._work.view, m, 0, m)
        shared = -1  # the stage whose prediction is in `seen`, and holds for all its stamps
        for k in range(rows.count):
            stage, error, H = rows.at[k], rows.error(k), rows.jacobian(k)
            is_moved = self._is_moved(sensor, track.time(k), stage)
            is_alike = stage == shared and not is_moved
            if is_alike:
                matrices.copy(seen, error)
                matrices.copy(rows.jacobian(k - 1), H)
            elif sight is not None:
                x = views.span(self._ends.view, step, 0, n) if is_moved else self.state(stage)
                sight.observe(x, track.of(k, records.CONTEXT), error, H)
                matrices.copy(error, seen)
                shared = -1 if is_moved or sight.context_size or sensor.context_size else stage
            if is_moved:
                matrices.copy(H, turned)
                matrices.multiply(turned, self.slope(step), H)
                step += 1
            if sensor.turn_into_residual(track.of(k, records.VALUE), error, H):
                shared, is_alike = -1, False
            views.put(rows.table.view, k, IS_ALIKE, is_alike)
        return step

    def _call_observation(self, stages: Stages, track: Track, rows: SensorRows, step: int) -> None:
        """Have Python predict all of a sensor's measurements at once."""
        m, n, size = rows.m, self.n, stages.field(records.INPUT).shape[1]
        X, U = np.empty((rows.count, n)), np.empty((rows.count, size))
        states, inputs = views.of(X), views.of(U)
        for k in range(rows.count):
            stage = rows.at[k]
            is_moved = self._is_moved(rows.sensor, track.time(k), stage)
            x = views.span(self._ends.view, step, 0, n) if is_moved else self.state(stage)
            matrices.copy(x, views.span(states, k, 0, n))
            matrices.copy(stages.of(stage, records.INPUT), views.span(inputs, k, 0, size))
            step += is_moved
        editions = None if self.model.edition is None else track["edition"]
        contexts, observe = matrices.copied(track.field(records.CONTEXT)), rows.sensor.observation
        Y, H = by_edition(self.model, editions, observe.linearize, X, U, contexts)
        table = rows.table.view
        matrices.take(Y, views.part(table, 0, ERRORS, rows.count, m))
        slopes = views.part(table, 0, ERRORS + m + m * m, rows.count, m * n)
        matrices.take(H.reshape(rows.count, m * n), slopes)

    def _find_gap(self, stage: int, w: Array) -> None:
        n, gap, A, G = self.n, self.gap(stage), self.slope(stage - 1), self.gain(stage - 1)
        self.motion.minus(views.span(self._ends.view, stage - 1, 0, n), self.state(stage), gap)
        if not self.motion.is_flat:
            back, work = (
                views.corner(self._work.view, n, n),
                views.part(self._work.view, n, 0, n, n),
            )
            self.find_way_back(stage, back)
            matrices.copy(A, work)
            matrices.multiply(back, work, A)
            work = views.part(self._work.view, n, 0, n, self.q)
            matrices.copy(G, work)
            matrices.multiply(back, work, G)
        matrices.add_applied(G, w, gap, -1.0)
        matrices.wrap(gap, self.angles)

    def find_way_back(self, stage: int, T: Array) -> None:
        """Set the matrix that takes an error at the far end of a stage's gap to its state."""
        change = views.span(self._work.view, self.n, 0, self.n)
        matrices.clear(change)
        matrices.add(self.gap(stage), change, -1.0)
        self.motion.transport(change, T)


def linearize(model: Dynamics, data: StageData, start: Array) -> Linearization:
    """Linearise a stretch of a whole run about its own trajectory, even if the model is linear."""
    stages, tracks, found = Stages(model), {}, Linearization(model)
    fields = {"state": data.states, "noise": data.noises, "input": data.inputs}
    stages.fill(data.times, data.editions, fields | {"level": data.levels})
    for each in data.sensors:
        track = tracks[each.sensor.name] = Track(each.sensor, each.contexts.shape[1])
        fields = {"value": each.values, "whitener": each.whiteners, "weight": each.weights}
        fields |= {"context": each.contexts, "waived": each.waived}
        track.fill(each.times, each.editions, fields)
    found._is_linear = False
    found.load(stages, tracks, start, data.signal, data.held, False)
    rows = found._rows
    found.sensors = [rows.get(e.sensor.name) or SensorRows(e.sensor, found.n) for e in data.sensors]
    return found
