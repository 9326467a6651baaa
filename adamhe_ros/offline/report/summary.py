"""All that the report needs of a replay, gathered as it runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Outcome, Status
from adamhe_ros.fusion.body import plane_positions
from adamhe_ros.fusion.clocks import TimeAxis
from adamhe_ros.fusion.findings import Entry, Finding
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.output import Log, Output
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.batches import Batch, column, stacked
from adamhe_ros.offline.report.hindsight import Hindsight
from adamhe_ros.offline.report.path_map import PathMap
from adamhe_ros.offline.report.scores import BAND, Scores
from adamhe_ros.offline.report.sensor_summary import SensorSummary
from adamhe_ros.offline.report.series import Distribution, Scatter, Series
from adamhe_ros.offline.tables.options import IF_WRONG
from adamhe_ros.offline.verdict import Verdict

MAX_WARNINGS = 30
FAILED = Status.MODEL_FAILED, Status.SOLVER_FAILED


class StateSummary:
    """One state's estimate."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.estimate, self.lower, self.upper = Series(), Series(), Series()
        self.last = self.last_deviation = 0.0

    def add(self, times: Array, values: Array, deviations: Array) -> None:
        """Take estimates."""
        self.estimate.add(times, values)
        self.lower.add(times, values - BAND * deviations)
        self.upper.add(times, values + BAND * deviations)
        self.last, self.last_deviation = float(values[-1]), float(deviations[-1])


class Summary:
    """Makes the fusion of a replay, and watches it. See `Scores` for the `spool`."""

    def __init__(
        self,
        parameters: Mapping[str, Any],
        warn: Callable[[str], None],
        spool: IO[bytes] | None = None,
    ) -> None:
        self._warn = warn
        self.warnings: set[str] = set()  # the findings that `warn` has been told
        kind = make_kind(parameters)
        self.fusion = Fusion(kind)
        self._log = self.fusion.log = Log()
        self.map, self.scores = PathMap(), Scores(kind, spool)
        self.sensors = {
            name: SensorSummary(each, self._log.messages[name], kind.body, self.map)
            for name, each in kind.sources.items()
        }
        self.states = [StateSummary(name) for name in self.fusion.estimator.state_names]
        self.hindsight: Hindsight | None = None
        self.verdict: Verdict | None = None
        self.trace, self.forgetting, self.bounds = Series(), Series(), Series()
        self.noise_levels = {name: Series() for name in self.fusion.estimator.model.noises}
        self.sensor_levels: defaultdict[tuple[str, str], Series] = defaultdict(Series)  # by channel
        self.solve_time, self.solve_times = Scatter(), Distribution()
        self.rows = self.bounded_rows = self.guarded_rows = 0
        self.duration, self.first_stamp = 0.0, 0
        self._row_time = TimeAxis()
        self._failures, self._first_failure = 0, ""

    @property
    def findings(self) -> list[Entry]:
        """All findings so far, with the problems first, and no text twice."""
        unique: dict[str, Entry] = {}
        for entry in self.fusion.findings.history():
            unique.setdefault(entry.finding.text, entry)
        return list(unique.values())

    def warn(self, message: str) -> None:
        """Make a reader's warning a finding. It is passed on at once, since the run may fail."""
        if message not in self.warnings and len(self.warnings) >= MAX_WARNINGS:
            message = "further warnings are left out"
        if message not in self.warnings:
            self.warnings.add(message)
            self._warn(message)
            self.fusion.findings.event(message, Finding(message, IF_WRONG not in message))

    def follow(self, outputs: Sequence[Output]) -> None:
        """Take all estimates, also those that become no rows, and empty the fusion's log."""
        seconds = column(outputs, "solve_time")
        self.solve_time.add(column(outputs, "elapsed"), seconds * 1e3)
        self.solve_times.add(seconds)
        for sensor in self.sensors.values():
            sensor.follow()
        for time, names in self._log.changes:
            self.map.mark(time, names)
        self._log.changes.clear()

    def add(self, batch: Batch, truth: Array | None) -> None:
        """Take rows, and the true states at their times if there is a truth."""
        times, estimates = (
            np.array(list(map(self._row_time.advance, batch.stamps))),
            batch.estimates,
        )
        self.first_stamp = self.first_stamp if self.rows else batch.stamps[0]
        self.duration = float(times[-1])
        self.rows += len(times)
        if failed := [each.detail for each in estimates if each.status in FAILED]:
            self._failures += len(failed)
            self._first_failure = self._first_failure or failed[0]
        self.bounded_rows += int(np.count_nonzero(batch.active_bounds))
        self.guarded_rows += int(np.count_nonzero(column(estimates, "safeguard_active")))
        self.trace.add(times, batch.arrival_traces)
        self.forgetting.add(times, batch.forgetting_factors)
        self.bounds.add(times, batch.active_bounds)
        estimator = self.fusion.estimator
        if len(estimator.learning_noises):
            levels = stacked([each.process_noise_level for each in estimates])
            for i in estimator.learning_noises:
                self.noise_levels[estimator.model.noises[i]].add(times, levels[:, i])
        for name, last in estimates[-1].measurement_noise_level.items():
            stated = np.ones_like(last)  # a sensor may begin to learn midway
            levels = stacked([e.measurement_noise_level.get(name, stated) for e in estimates])
            for channel, level in zip(self.fusion.sources[name].channels, levels.T, strict=True):
                self.sensor_levels[name, channel].add(times, level)
        for i, state in enumerate(self.states):
            state.add(times, batch.states[:, i], batch.deviations[:, i])
        if body := self.fusion.kind.body:
            places, deviations = (
                plane_positions(body, e) for e in (batch.states, batch.deviations)
            )
            self.map.add_path(np.column_stack([places, times]), deviations.max(axis=1))
        if truth is not None:
            self.scores.add(times, batch.states, batch.deviations, truth)

    def finish(self, verdict: Verdict | None) -> None:
        """After the last row, add the findings about the truth, and a verdict that fails."""
        self.verdict = verdict
        for sensor in self.sensors.values():
            sensor.take(len(sensor.log.readings))
        self.map.mark(self.fusion.findings.elapsed, set())
        is_faulty = any(e.finding.problem and e.finding.sources for e in self.findings)
        found = self.scores.finish(self.map.is_located, is_faulty)
        if self.hindsight:
            found += self.hindsight.findings(self.rows, self.map.is_located)
        if verdict and verdict.faults:
            found.append(verdict.finding)
        for finding in found:
            self.fusion.findings.event(finding.text, finding)

    def why_unusable(self) -> str:
        """Return the causes if no measurement at all was used, and otherwise nothing."""
        sensors = [e for e in self.fusion.health(0)[1:] if not self.fusion.sources[e.name].is_input]
        if any(each.values[Outcome.USED] for each in sensors):
            return ""
        causes = ((each.name, self.sensors[each.name].log.first_loss) for each in sensors)
        return "; ".join(f"{name}: {cause or 'it has no messages'}" for name, cause in causes)

    def why_failed(self) -> str:
        """Return the first cause if most estimates failed, and otherwise nothing."""
        if 2 * self._failures <= self.rows:
            return ""
        return f"{self._failures:,} of {self.rows:,} estimates failed: {self._first_failure}"
