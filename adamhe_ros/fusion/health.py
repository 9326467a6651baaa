"""How each sensor, and the estimator itself, is doing."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate, Innovation, Outcome, Status
from adamhe_ros.fusion.reading import SECOND
from adamhe_ros.parameters.sources import Source

AVERAGED_MESSAGES = 50  # messages, over which recent figures are averaged
LOSS_WARNING, LOSS_ERROR = 0.1, 0.9  # shares of recent messages that are not used
INNOVATION_WARNING = 4.0  # twice the configured deviation
OUTCOMES = (Outcome.USED, Outcome.LATE, Outcome.REJECTED, Outcome.INVALID)


class Level(IntEnum):
    """The levels of diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass(frozen=True)
class Health:
    """A verdict in plain words, with the figures behind it."""

    name: str
    level: Level
    message: str
    values: dict[str, float | str]


class RecentAverage:
    """The mean of about the last `AVERAGED_MESSAGES` values; NaN before the first."""

    def __init__(self) -> None:
        self.value, self._count = math.nan, 0

    def add(self, value: float) -> None:
        """Take one more value."""
        if self._count < AVERAGED_MESSAGES:
            self._count += 1
        self.value = value if self._count == 1 else self.value + (value - self.value) / self._count


class SourceMonitor:
    """Counts what becomes of one source's messages. Each ends as exactly one of `OUTCOMES`."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.received = self.missing_channels = self.restamped = 0
        self.outcomes = dict.fromkeys(OUTCOMES, 0)
        self.clock_problem = self._detail = ""
        self.heard: int | None = None
        self._interval, self._delay, self._innovation = (
            RecentAverage(),
            RecentAverage(),
            RecentAverage(),
        )
        self._recent_use = RecentAverage()
        self._last_loss = ""

    def hear(self, stamp: int | None, receipt: int | None) -> None:
        """Count a message as it arrives."""
        self.received += 1
        now = stamp if receipt is None else receipt
        if now is not None and self.heard is not None and now >= self.heard:
            # One long silence is not the sensor's rate, but many are.
            usual = self._interval.value
            longest = max(1.0, 10 * usual) if usual > 0 else math.inf
            self._interval.add(min((now - self.heard) / SECOND, longest))
        self.heard = now
        if stamp and receipt is not None:
            self._delay.add((receipt - stamp) / SECOND)

    def count(self, innovation: Innovation) -> None:
        """Count what became of it."""
        self.outcomes[innovation.outcome] += 1
        self.missing_channels += innovation.missing
        is_used = innovation.outcome == Outcome.USED
        self._recent_use.add(is_used)
        if not is_used:
            self._last_loss, self._detail = innovation.outcome, innovation.detail
            if innovation.outcome == Outcome.LATE:
                self._detail += f" (raise horizon, or set {self._source.key}.stamp: receipt)"
        elif innovation.channels:
            self._innovation.add(
                innovation.weight * innovation.squared_distance / innovation.channels
            )

    def timeout(self) -> float:
        """Return the silence, in nanoseconds, after which the source is stale."""
        if self._source.timeout is not None:
            return self._source.timeout * SECOND
        interval = self._interval.value
        return (10.0 if math.isnan(interval) else max(1.0, 5 * interval)) * SECOND

    def report(self, now: int) -> Health:
        """Return its health at a time on the clock of the receipts."""
        interval = self._interval.value
        values: dict[str, float | str] = {
            "topic": self._source.topic,
            "received": self.received,
            **self.outcomes,
            "missing_channels": self.missing_channels,
            "restamped": self.restamped,
            "rate": 1 / interval if interval > 0 else math.nan,
            "delay": self._delay.value,
            "normalized_innovation": self._innovation.value,
        }
        known = {key: value for key, value in values.items() if value == value}
        return Health(self._source.name, *self._verdict(now), known)

    def _verdict(self, now: int) -> tuple[Level, str]:
        if not self.received:
            return Level.STALE, f"nothing has arrived on {self._source.topic}"
        if (
            self.heard is not None
            and now - self.heard > self.timeout()
            and not self._source.is_input
        ):
            return Level.STALE, f"silent for {(now - self.heard) / SECOND:.1f} s"
        if (lost := 1 - self._recent_use.value) > LOSS_WARNING:
            cause = f": {self._detail}" if self._detail else ""
            message = (
                f"{lost:.0%} of recent messages were not used, the last as {self._last_loss}{cause}"
            )
            return Level.ERROR if lost > LOSS_ERROR else Level.WARN, message
        if self.clock_problem:
            return Level.WARN, f"{self.clock_problem}, so the time of receipt is used"
        if (
            self.outcomes[Outcome.USED] >= AVERAGED_MESSAGES / 2
            and self._innovation.value > INNOVATION_WARNING
        ):
            return (
                Level.WARN,
                f"residuals are {math.sqrt(self._innovation.value):.1f} times the configured noise",
            )
        return Level.OK, "ok"


class EstimatorMonitor:
    """Follows the estimates. Trouble stays in the verdict for a while, so that it is seen."""

    def __init__(self, noises: tuple[str, ...]) -> None:
        self._noises = noises
        self.statuses: Counter[str] = Counter()
        self.resets = self.batched = self.safeguard_actions = 0
        self._solve_time = 0.0
        self._trouble: tuple[Level, str, int] | None = None

    def count(self, estimate: Estimate, solve_time: float, now: int) -> None:
        """Take one more estimate."""
        self.statuses[estimate.status] += 1
        self.safeguard_actions += estimate.safeguard_active
        self._solve_time = solve_time
        if estimate.status in (Status.SOLVER_FAILED, Status.MODEL_FAILED):
            self._trouble = Level.ERROR, f"{estimate.status}: {estimate.detail}", now
        elif estimate.status in (Status.SOFTENED, Status.RELOCKED):
            self.warn(f"{estimate.status}: {estimate.detail}", now)

    def warn(self, message: str, now: int) -> None:
        """Report something that is not in an estimate's status."""
        if not (self._trouble and self._trouble[0] == Level.ERROR and self._is_recent(now)):
            self._trouble = Level.WARN, message, now

    def report(self, estimate: Estimate, now: int, is_stale: bool) -> Health:
        """Return the health that goes with the newest estimate."""
        P = estimate.arrival_covariance
        values: dict[str, float | str] = {
            "status": estimate.status,
            "arrival_covariance_trace": float(P.trace()),
            "arrival_precision_trace": precision_trace(P),
            "forgetting_factor": estimate.forgetting_factor,
            "safeguard_active": str(estimate.safeguard_active).lower(),
            "safeguard_actions": self.safeguard_actions,
            "solve_time": self._solve_time,
            "active_bounds": estimate.active_bounds,
            "estimates": self.statuses.total(),
            "batched_messages": self.batched,
            "resets": self.resets,
        }
        for name, level in zip(self._noises, estimate.process_noise_level.tolist(), strict=True):
            values[f"process_noise_level.{name}"] = level
        values |= {f"count.{status}": count for status, count in self.statuses.items()}
        level, message = Level.OK, "ok"
        if self._trouble and self._is_recent(now):
            level, message, _ = self._trouble
        elif is_stale:
            level, message = Level.STALE, "no sensor is heard"
        return Health("estimator", level, message, values)

    def _is_recent(self, now: int) -> bool:
        return self._trouble is not None and abs(now - self._trouble[2]) <= 2 * SECOND


def precision_trace(P: Array) -> float:
    """Return the trace of P⁻¹, which the paper plots. It stays finite as P collapses."""
    return float((1 / np.maximum(np.linalg.eigvalsh(P), 1e-300)).sum())
