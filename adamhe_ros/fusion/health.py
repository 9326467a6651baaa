"""How each source is doing: the checks that read its record, and post findings about it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum

from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.checks.losses import LostMessageCheck
from adamhe_ros.fusion.checks.residuals import WARM_UP_SECONDS, ResidualCheck
from adamhe_ros.fusion.checks.silence import SilenceCheck
from adamhe_ros.fusion.checks.wild import WildValueCheck
from adamhe_ros.fusion.findings import Finding, Findings, Symptom
from adamhe_ros.fusion.status import SourceStatus
from adamhe_ros.parameters.sources import Source

LOSS_ERROR = 0.9  # share of recent messages that are not used, from which the level is ERROR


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


def health_of(
    name: str, graded: Iterable[tuple[Level, Finding]], values: dict[str, float | str]
) -> Health:
    """Return a verdict from findings and their levels. Every finding is among the values too."""
    ranked = sorted(graded, key=lambda each: (-each[0], not each[1].problem))
    texts = dict.fromkeys(finding.text for _, finding in ranked)
    message = " | ".join(dict.fromkeys(finding.text for level, finding in ranked if level))
    values = values | {f"finding.{i}": text for i, text in enumerate(texts, 1)}
    return Health(name, ranked[0][0] if ranked else Level.OK, message or "ok", values)


class SourceMonitor(SourceStatus):
    """A source's record, with its checks."""

    def __init__(self, source: Source, findings: Findings, units: Mapping[str, str]) -> None:
        super().__init__(source, findings)
        self.silence, self._residual_check = SilenceCheck(self), ResidualCheck(self, units)
        self.losses = LostMessageCheck(source, findings)
        self.wild = WildValueCheck(source, findings, units)

    def end_silence(self, now: int) -> None:
        self.silence.close(now)

    def check_silence(self, now: int) -> None:
        self.silence.check(now)

    def note_clock(self, problem: str) -> None:
        name, key = self.source.name, self.source.key
        if problem:
            self.restamped += 1
            text = (
                f"{name}: {problem}, so the time of receipt is used. Correct its clock, or set "
                f"{key}.stamp: receipt."
            )
            self.findings.begin(Symptom(name, "clock"), Finding(text, True, (name,)))
        else:
            self.findings.end(Symptom(name, "clock"))
        self.has_clock_problem = bool(problem)

    def follow_trouble(self, innovation: Innovation) -> bool:
        if readmitted := min(innovation.readmitted, self.outcomes[Outcome.REJECTED]):
            self.outcomes[Outcome.REJECTED] -= readmitted
            self.outcomes[Outcome.USED] += readmitted
        self.wild.count(innovation)
        outcome, counts = innovation.outcome, False
        if outcome == Outcome.USED:
            self.losses.count_used(self.recent_loss.value)
            counts = True
        elif innovation.is_wild:
            self.recent_loss.add(1.0)
        elif outcome == Outcome.REJECTED and self.source.name in self.findings.set_aside:
            self.losses.retract()
            self._residual_check.retract()
        else:
            self.recent_loss.add(1.0)
            self.losses.count_lost(innovation, self.recent_loss.value)
            counts = True
        self.is_troubled = bool(self.wild.waiting) or not self.losses.is_idle
        return counts

    def judge_residuals(self, is_last: bool = False) -> None:
        if not is_last and self.findings.elapsed < WARM_UP_SECONDS:
            return
        blamed = self.findings.blamed()
        if self.source.name in blamed:
            self.losses.retract()
        # One faulty sensor pulls the estimate away from all the others.
        if blamed or self.losses.is_problem:
            self._residual_check.retract()
        else:
            self._residual_check.judge()

    def finish(self) -> None:
        """Judge what still waits, and sum up the run."""
        self.judge_residuals(is_last=True)
        self.wild.confirm(len(self.wild.waiting))
        self.losses.finish(self.received)

    def report(self, now: int, current: Mapping[Hashable, Finding]) -> Health:
        """Return its health at a time on the clock of the receipts, from the findings then."""
        interval = self.interval.value
        values: dict[str, float | str] = {
            "topic": self.source.topic,
            "received": self.received,
            **self.outcomes,
            "missing_channels": self.missing_channels,
            "restamped": self.restamped,
            "rate": 1 / interval if interval > 0 else math.nan,
            "delay": self.delay.value,
            "normalized_innovation": self.innovation.value,
        }
        known = {key: value for key, value in values.items() if value == value}  # not NaN
        level = Level.ERROR if self.recent_loss.value > LOSS_ERROR else Level.WARN
        # A note is no warning, unless it is the first sign of one: messages that are being lost.
        graded = [
            (level if finding.problem or isinstance(subject, Symptom) else Level.OK, finding)
            for subject, finding in current.items()
            if self.source.name in finding.sources and subject != self.silence.subject
        ]
        if silence := self.staleness(now):
            graded.append((Level.STALE, silence))
        return health_of(self.source.name, graded, known)

    def staleness(self, now: int) -> Finding | None:
        """Return what there is to say of its silence, if it is stale at a time of receipt."""
        # A message whose stamp is still in doubt has been heard, but has no time yet.
        is_heard = self.is_heard and abs(now - self.heard) <= self.timeout()
        return None if is_heard else self.silence.at(now)
