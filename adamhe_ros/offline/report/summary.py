"""All that the report needs of a replay, gathered as it runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.linalg import wrap
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.fusion.reading import SECOND
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.batches import BATCH_ROWS, Batch
from adamhe_ros.offline.report.sensor_summary import SensorSummary
from adamhe_ros.offline.report.series import Distribution, Path, Scatter, Series

MAX_WARNINGS = 30
BAND = 2.0  # standard deviations


class TimeAxis:
    """The report's time axis: seconds from the first estimate, going on where stamps go back."""

    def __init__(self) -> None:
        self._stamp: int | None = None
        self._total = 0

    def __call__(self, stamp: int) -> float:
        """Return the place of the next stamp."""
        if self._stamp is not None and stamp > self._stamp:
            self._total += stamp - self._stamp
        self._stamp = stamp
        return self._total / SECOND


class StateSummary:
    """One state's estimate and, where the truth is known, its error."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.estimate, self.lower, self.upper = Series(), Series(), Series()
        self.truth, self.error, self.margin = Series(), Series(), Series()
        self.scored = self.inside = 0
        self.last = self.last_deviation = self._squares = 0.0

    def add(self, times: Array, values: Array, deviations: Array) -> None:
        """Take estimates."""
        self.estimate.add(times, values)
        self.lower.add(times, values - BAND * deviations)
        self.upper.add(times, values + BAND * deviations)
        self.last, self.last_deviation = float(values[-1]), float(deviations[-1])

    def score(self, times: Array, truth: Array, errors: Array, deviations: Array) -> None:
        """Take the truth and the errors, which are NaN where it is not known."""
        self.truth.add(times, truth)
        self.error.add(times, errors)
        self.margin.add(times, BAND * deviations)
        self.scored += int(np.isfinite(errors).sum())
        self.inside += int((np.abs(errors) <= BAND * deviations).sum())
        self._squares += float(np.nansum(errors**2))

    @property
    def rmse(self) -> float:
        """The root of the mean squared error."""
        return math.sqrt(self._squares / self.scored) if self.scored else math.nan


class Summary:
    """Makes the fusion of a replay, and watches it."""

    def __init__(self, parameters: Mapping[str, Any], warn: Callable[[str], None]) -> None:
        self._warn = warn
        self.warnings: Counter[str] = Counter()
        self.fusion = Fusion(make_kind(parameters), self.warn, self._observe)
        self.sensors = {name: SensorSummary(each) for name, each in self.fusion.sources.items()}
        self.states = [StateSummary(name) for name in self.fusion.estimator.state_names]
        self.path, self.true_path = Path(), Path()
        self.trace, self.forgetting, self.bounds = Series(), Series(), Series()
        self.noise_levels = {name: Series() for name in self.fusion.estimator.model.noises}
        self.solve_time, self.solve_times = Scatter(), Distribution()
        self.statuses: Counter[str] = Counter()
        self.first_trouble: dict[str, tuple[float, str]] = {}  # by status: when, and the cause
        self.rows = self.bounded_rows = self.guarded_rows = 0
        self.duration, self.first_stamp, self.has_truth = 0.0, 0, False
        self._row_time = TimeAxis()
        self._compared: list[tuple[SensorSummary, Innovation]] = []

    def warn(self, message: str) -> None:
        """Pass a warning on, once, and keep it for the report."""
        if message not in self.warnings and len(self.warnings) >= MAX_WARNINGS:
            message = "further warnings are left out"
        if message not in self.warnings:
            self._warn(message)
        self.warnings[message] += 1

    def follow(self, outputs: Iterable[Output]) -> Iterator[Output]:
        """Pass every estimate on, noting what is lost with those that do not become rows."""
        clock, solves = TimeAxis(), []
        for output in outputs:
            elapsed, estimate = clock(output.stamp), output.estimate
            for sensor, innovation in self._compared:
                sensor.compare(elapsed, innovation)
            self._compared.clear()
            self.statuses[estimate.status] += 1
            if estimate.status not in self.first_trouble:
                self.first_trouble[estimate.status] = elapsed, estimate.detail
            solves.append((elapsed, output.solve_time))
            if len(solves) >= BATCH_ROWS:
                self._settle(solves)
            yield output
        self._settle(solves)

    def add(self, batch: Batch, truth: Array | None) -> None:
        """Take rows, and the true states at their times if there is a truth."""
        times = np.array([self._row_time(stamp) for stamp in batch.stamps])
        estimates = [output.estimate for output in batch.outputs]
        factors, bounds, guarded = np.array(
            [(e.forgetting_factor, e.active_bounds, e.safeguard_active) for e in estimates], float
        ).T
        self.first_stamp = self.first_stamp if self.rows else batch.stamps[0]
        self.duration = float(times[-1])
        self.rows += len(times)
        self.bounded_rows += int(np.count_nonzero(bounds))
        self.guarded_rows += int(np.count_nonzero(guarded))
        self.trace.add(times, batch.arrival_traces)
        self.forgetting.add(times, factors)
        self.bounds.add(times, bounds)
        if self.fusion.parameters["noise.adaptive"]:
            levels = np.array([each.process_noise_level for each in estimates])
            for series, level in zip(self.noise_levels.values(), levels.T, strict=True):
                series.add(times, level)
        for i, state in enumerate(self.states):
            state.add(times, batch.states[:, i], batch.deviations[:, i])
        if body := self.fusion.kind.body:
            self.path.add(batch.states[:, body.position][:, :2])
        if truth is not None:
            self._score(times, batch, truth)

    def why_unusable(self) -> str:
        """Return the causes if no measurement at all was used, and otherwise nothing."""
        sensors = [each for each in self.sensors.values() if not each.source.is_input]
        if any(each.outcomes[Outcome.USED] for each in sensors):
            return ""
        causes = []
        for each in sensors:
            found = each.causes or each.outcomes or Counter(["it has no messages"])
            causes.append(f"{each.source.name}: {found.most_common(1)[0][0]}")
        return "; ".join(causes)

    def _score(self, times: Array, batch: Batch, truth: Array) -> None:
        self.has_truth = True
        errors = wrap(batch.states - truth, self.fusion.estimator.model.angles)
        for i in np.flatnonzero(np.isfinite(truth).any(axis=0)):
            self.states[i].score(times, truth[:, i], errors[:, i], batch.deviations[:, i])
        if body := self.fusion.kind.body:
            self.true_path.add(truth[:, body.position][:, :2])

    def _observe(self, name: str, time: int, innovation: Innovation) -> None:
        sensor = self.sensors[name]
        sensor.count(time, innovation)
        if innovation.channels:
            # Its own stamp may be late or wrong, so it is drawn at that of the estimate it gives.
            self._compared.append((sensor, innovation))

    def _settle(self, solves: list[tuple[float, float]]) -> None:
        times, seconds = np.array(solves).reshape(-1, 2).T
        self.solve_time.add(times, seconds * 1e3)
        self.solve_times.add(seconds)
        solves.clear()
        for sensor in self.sensors.values():
            sensor.settle()
