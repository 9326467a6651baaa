"""What the user should know. The log, the diagnostics and the report all read it from here."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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


class TimeAxis:
    """Seconds since the first stamp. They keep rising where the stamps jump back."""

    def __init__(self) -> None:
        self._stamp: int | None = None
        self._total = 0

    def __call__(self, stamp: int) -> float:
        """Return the place of the next stamp."""
        if self._stamp is not None and stamp > self._stamp:
            self._total += stamp - self._stamp
        self._stamp = stamp
        return self._total / SECOND


class Findings:
    """Findings by subject. A subject is any hashable, such as `("imu", "frozen")`.

    `log` is told when a problem begins. `inform` is told when one that lasted ends, and of notes.
    """

    def __init__(
        self,
        log: Callable[[str], None],
        clock: Callable[[], int],
        inform: Callable[[str], None] = lambda message: None,
    ) -> None:
        self._log, self._clock, self._inform = log, clock, inform
        self._entries: dict[Hashable, Entry] = {}
        self._open: dict[Hashable, Finding] = {}
        self._events: dict[Hashable, tuple[Finding, int]] = {}  # the latest, with its receipt
        self._axis, self._receipt = TimeAxis(), 0
        self.elapsed = 0.0  # seconds from the first measurement: the time that findings state

    def begin(self, subject: Hashable, finding: Finding) -> None:
        """Report something that holds until `end`. Reporting it again only updates the text."""
        self._record(subject, finding, self._open.get(subject)).is_open = True
        self._open[subject] = finding

    def end(self, subject: Hashable) -> None:
        """Say that it is over, if it had begun. It stays in the history."""
        if finding := self._open.pop(subject, None):
            entry = self._entries[subject]
            entry.is_open, entry.spans[-1][1], entry.last = False, self._clock(), self.elapsed
            if finding.problem:
                self._inform(f"This has ended: {finding.text}")

    def event(self, subject: Hashable, finding: Finding) -> None:
        """Tell of something that has happened, and is over."""
        self.end(subject)
        said, receipt = self._events.get(subject, (None, 0))
        is_recent = abs(self._receipt - receipt) <= EVENT_DURATION
        self._record(subject, finding, said if is_recent else None)
        self._events[subject] = finding, self._receipt

    def revise(
        self, subject: Hashable, finding: Finding, began: float, ended: float | None
    ) -> None:
        """Report, with hindsight, what began so many seconds ago, and may have ended since."""
        was_open, entry = subject in self._open, self._entries.get(subject)
        start, first = self._clock() - round(began * SECOND), max(self.elapsed - began, 0.0)
        if entry and not was_open and start <= entry.spans[-1][1]:  # it is the last time again
            entry.is_open, self._open[subject] = True, entry.finding
        self.begin(subject, finding)
        entry = self._entries[subject]
        entry.spans[-1][0], entry.first = start, first if entry.count == 1 else entry.first
        if ended is not None:
            self.end(subject)
            entry.spans[-1][1], entry.last = (
                self._clock() - round(ended * SECOND),
                self.elapsed - ended,
            )

    def withdraw(self, subject: Hashable) -> None:
        """Take back a finding that has turned out wrong, or that a better one replaces."""
        for store in (self._entries, self._open, self._events):
            store.pop(subject, None)

    def history(self) -> list[Entry]:
        """Return everything so far, with the problems first."""
        return sorted(self._entries.values(), key=lambda entry: not entry.finding.problem)

    def reword(self, subject: Hashable, finding: Finding) -> None:
        """Replace a subject's text in the history, as with a summary. Nothing is logged."""
        now = self._clock()
        entry = self._entries.setdefault(subject, Entry(finding, _name(subject), 1, [[now, now]]))
        entry.finding = finding

    def current(self, receipt: int | None = None) -> dict[Hashable, Finding]:
        """Return by subject what holds, or has just happened, at a time of receipt or now."""
        now = self._receipt if receipt is None else receipt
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

    def set_aside(self) -> set[str]:
        """Return the sensors that go unused now."""
        return {name for each in self._open.values() if each.sets_aside for name in each.sources}

    def hear(self, receipt: int) -> None:
        """Note the time of receipt, by which events expire."""
        self._receipt = receipt

    def advance(self) -> None:
        """Note that a measurement may have moved the clock on."""
        self.elapsed = self._axis(self._clock())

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
                entry.spans.append([self._clock()] * 2)
        if said is None or finding.problem > said.problem:
            (self._log if finding.problem else self._inform)(finding.text)
        return entry


def _name(subject: Hashable) -> str:
    last = subject[-1] if isinstance(subject, tuple) else getattr(subject, "name", subject)
    return last if isinstance(last, str) and len(last.split()) <= 2 else "other"
