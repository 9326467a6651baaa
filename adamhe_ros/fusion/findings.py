"""What the user should know. The log, the diagnostics and the report all read it from here."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from adamhe_ros.fusion.clocks import TimeAxis
from adamhe_ros.sensors.reading import SECOND

EVENT_DURATION = 2 * SECOND  # for which something that is over at once counts as current
MAX_SPANS = 1000  # of one finding


class Finding(NamedTuple):
    """A sentence or two for the user, which need no context."""

    text: str
    problem: bool = True  # whether it needs attention
    sources: tuple[str, ...] = ()  # the sensors that it blames
    sets_aside: bool = False  # whether they go unused while it is current
    misleads: bool = False  # whether its fault makes every other sensor look wrong
    kind: str = ""  # a word or two for programs. Default: the last word of its subject.
    settings: Mapping[str, Any] = {}  # the parameters that cure it, by their dotted names

    def __hash__(self) -> int:
        """A finding may be its own subject."""
        return hash(self.text)


@dataclass(frozen=True)
class Symptom:
    """The subject of a finding that says what was seen of a source, but not why."""

    source: str
    name: str


@dataclass
class Entry:
    """One subject: its latest finding, or latest problem, and when it was so, in stamps."""

    finding: Finding
    name: str = ""  # of its subject
    count: int = 0  # how often it began
    spans: list[list[int]] = field(default_factory=list)
    is_open: bool = False
    first: float = 0.0  # when it first began, as `Findings.elapsed`
    last: float | None = None  # when it last ended, unless it was only ever an event

    def as_data(self) -> dict[str, Any]:
        """Return it as `findings.json` has it. `end` is None for what has not ended."""
        finding, end = self.finding, self.first if self.last is None else self.last
        return {
            "text": finding.text,
            "problem": bool(finding.problem),
            "sources": list(finding.sources),
            "kind": finding.kind or self.name,
            "start": round(self.first, 3),
            "end": None if self.is_open else round(end, 3),
            "settings": dict(finding.settings),
        }


class Findings:
    """Findings by subject. A subject is any hashable, such as `("imu", "frozen")`.

    `log` is told when a problem begins. `inform` is told when one that lasted ends, and of notes.
    """

    def __init__(
        self, log: Callable[[str], None], inform: Callable[[str], None] = lambda message: None
    ) -> None:
        self._log, self._inform = log, inform
        self.time = TimeAxis()  # which the fusion moves on
        self._entries: dict[Hashable, Entry] = {}
        self._open: dict[Hashable, Finding] = {}
        self._events: dict[Hashable, tuple[Finding, int]] = {}  # the latest, with its receipt
        self.set_aside: set[str] = set()  # the sensors that go unused now; never changed in place

    @property
    def elapsed(self) -> float:
        """Seconds from the first measurement: the time that findings state."""
        return self.time.elapsed

    def begin(self, subject: Hashable, finding: Finding) -> None:
        """Report something that holds until `end`. Reporting it again only updates the text."""
        self._record(subject, finding, self._open.get(subject)).is_open = True
        self._open[subject] = finding
        self._review(finding)

    def end(self, subject: Hashable) -> None:
        """Say that it is over, if it had begun. It stays in the history."""
        if finding := self._open.pop(subject, None):
            self._review(finding)
            entry = self._entries[subject]
            entry.is_open, entry.spans[-1][1], entry.last = False, self.time.stamp, self.elapsed
            if finding.problem:
                self._inform(f"This has ended: {finding.text}")

    def event(self, subject: Hashable, finding: Finding) -> None:
        """Tell of something that has happened, and is over."""
        self.end(subject)
        said, receipt = self._events.get(subject, (None, 0))
        is_recent = abs(self.time.receipt - receipt) <= EVENT_DURATION
        self._record(subject, finding, said if is_recent else None)
        self._events[subject] = finding, self.time.receipt

    def revise(
        self, subject: Hashable, finding: Finding, began: float, ended: float | None
    ) -> None:
        """Report, with hindsight, what began so many seconds ago, and may have ended since."""
        was_open, entry = subject in self._open, self._entries.get(subject)
        start, first = self.time.stamp - round(began * SECOND), max(self.elapsed - began, 0.0)
        if entry and not was_open and start <= entry.spans[-1][1]:  # it is the last time again
            entry.is_open, self._open[subject] = True, entry.finding
        self.begin(subject, finding)
        entry = self._entries[subject]
        entry.spans[-1][0], entry.first = start, first if entry.count == 1 else entry.first
        if ended is not None:
            self.end(subject)
            entry.spans[-1][1], entry.last = (
                self.time.stamp - round(ended * SECOND),
                self.elapsed - ended,
            )

    def withdraw(self, subject: Hashable) -> None:
        """Take back a finding that has turned out wrong, or that a better one replaces."""
        self._entries.pop(subject, None)
        self._events.pop(subject, None)
        self._review(self._open.pop(subject, None))

    def history(self) -> list[Entry]:
        """Return everything so far, with the problems first."""
        return sorted(self._entries.values(), key=lambda entry: not entry.finding.problem)

    def reword(self, subject: Hashable, finding: Finding) -> None:
        """Replace a subject's text in the history, as with a summary. Nothing is logged."""
        now = self.time.stamp
        entry = self._entries.setdefault(subject, Entry(finding, _name(subject), 1, [[now, now]]))
        entry.finding = finding

    def current(self, receipt: int | None = None) -> dict[Hashable, Finding]:
        """Return by subject what holds, or has just happened, at a time of receipt or now."""
        now = self.time.receipt if receipt is None else receipt
        recent = {
            subject: finding
            for subject, (finding, then) in self._events.items()
            if abs(now - then) <= EVENT_DURATION
        }
        return recent | self._open

    def blamed(self) -> set[str]:
        """Return the sensors that a current problem blames for more than a `Symptom`."""
        return {
            name
            for subject, finding in self.current().items()
            if finding.problem and not isinstance(subject, Symptom)
            for name in finding.sources
        }

    def is_misled(self) -> bool:
        """Tell whether a fault holds with which every sensor looks wrong."""
        return any(each.misleads for each in self._open.values())

    def _review(self, changed: Finding | None) -> None:
        """Take a finding that has begun, ended or been replaced."""
        if changed and (changed.sets_aside or self.set_aside):
            causes = (each for each in self._open.values() if each.sets_aside)
            self.set_aside = {name for each in causes for name in each.sources}

    def _record(self, subject: Hashable, finding: Finding, said: Finding | None) -> Entry:
        """Enter a finding, and tell it unless it repeats what has just been `said`."""
        entry = self._entries.get(subject)
        if entry is None:
            entry = self._entries[subject] = Entry(finding, _name(subject), first=self.elapsed)
        if finding.problem or not entry.finding.problem:  # a lesser repeat does not hide a problem
            entry.finding = finding
        if not entry.is_open:
            entry.count += 1
            if len(entry.spans) < MAX_SPANS:
                entry.spans.append([self.time.stamp] * 2)
        if said is None or finding.problem > said.problem:
            (self._log if finding.problem else self._inform)(finding.text)
        return entry


def _name(subject: Hashable) -> str:
    last = subject[-1] if isinstance(subject, tuple) else getattr(subject, "name", subject)
    return last if isinstance(last, str) and len(last.split()) <= 2 else "other"
