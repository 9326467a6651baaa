"""Findings against sensors, which hold only as long as the IMU is sound."""

from __future__ import annotations

from collections.abc import Hashable

from adamhe_ros.fusion.findings import Finding, Findings


class Suspicions:
    """Passes them on to `Findings`. A faulty IMU makes every other sensor look wrong."""

    def __init__(self, findings: Findings, is_muted: bool = False) -> None:
        self._findings, self._is_muted = findings, is_muted
        self._subjects: set[Hashable] = set()

    @property
    def elapsed(self) -> float:
        """The time that findings state."""
        return self._findings.elapsed

    def mute(self, is_muted: bool) -> None:
        """Take back all that was said and say no more, or else speak again."""
        self._is_muted = is_muted
        while is_muted and self._subjects:
            self._findings.withdraw(self._subjects.pop())

    def begin(self, subject: Hashable, finding: Finding) -> None:
        """See `Findings`."""
        if not self._is_muted:
            self._subjects.add(subject)
            self._findings.begin(subject, finding)

    def end(self, subject: Hashable, summary: Finding | None = None) -> None:
        """See `Findings`. A summary takes the place of what was said."""
        if subject in self._subjects:
            self._findings.end(subject)
            if summary:
                self._findings.reword(subject, summary)

    def event(self, subject: Hashable, finding: Finding) -> None:
        """See `Findings`."""
        if not self._is_muted:
            self._subjects.add(subject)
            self._findings.event(subject, finding)
