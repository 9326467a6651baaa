"""What the user should know. The log, the diagnostics and the report all read it from here."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from adamhe_ros.fusion.reading import SECOND

EVENT_DURATION = 5 * SECOND  # for which something that is over at once counts as current
MAX_SPANS = 1000  # of one finding


class Finding(NamedTuple):
    """A sentence or two that stand alone."""

    text: str
    problem: bool = True  # whether it needs attention
    sources: tuple[str, ...] = ()  # the sensors that it blames
    sets_aside: bool = False  # whether they go unused while it is current


@dataclass
class Entry:
    """One subject: its latest finding, and when that was current, in stamps."""

    finding: Finding
    count: int = 0  # how often it began
    spans: list[list[int]] = field(default_factory=list)
    is_open: bool = False


class Findings:
    """Findings by subject. A subject is any hashable, such as `("imu", "frozen")`."""

    def __init__(self, log: Callable[[str], None], clock: Callable[[], int]) -> None:
        self._log, self._clock = log, clock
        self._entries: dict[Hashable, Entry] = {}

    def begin(self, subject: Hashable, finding: Finding) -> None:
        """Say that something is so, until `end`. Saying it again only updates the text."""
        entry = self._entries.setdefault(subject, Entry(finding))
        is_news = not entry.is_open or finding.problem > entry.finding.problem
        if finding.problem or not entry.finding.problem:  # a lesser repeat does not hide a problem
            entry.finding = finding
        if not entry.is_open:
            entry.is_open, entry.count = True, entry.count + 1
            if len(entry.spans) < MAX_SPANS:
                entry.spans.append([self._clock()] * 2)
        if is_news and finding.problem:
            self._log(finding.text)

    def end(self, subject: Hashable) -> None:
        """Say that it is over, if it had begun. It stays in the history."""
        entry = self._entries.get(subject)
        if entry and entry.is_open:
            entry.is_open, entry.spans[-1][1] = False, self._clock()

    def event(self, subject: Hashable, finding: Finding) -> None:
        """Tell of something that has happened, and is over."""
        self.begin(subject, finding)
        self.end(subject)

    def withdraw(self, subject: Hashable) -> None:
        """Take back a finding that has turned out wrong, or that a better one replaces."""
        self._entries.pop(subject, None)

    def current(self) -> list[Finding]:
        """Return what is so now, or has just happened, with the problems first."""
        now = self._clock()
        return [
            entry.finding
            for entry in self.history()
            if entry.is_open or abs(now - entry.spans[-1][1]) < EVENT_DURATION
        ]

    def history(self) -> list[Entry]:
        """Return everything so far, with the problems first."""
        return sorted(self._entries.values(), key=lambda entry: not entry.finding.problem)
