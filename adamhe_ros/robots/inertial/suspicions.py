"""Findings against sensors, which hold only as long as the IMU is sound."""

from __future__ import annotations

from collections.abc import Hashable

from adamhe_ros.fusion.findings import Finding, Findings


class Suspicions:
    """Passes them on to `Findings`. A faulty IMU makes every other sensor look wrong."""

    def __init__(self, findings: Findings, is_muted: bool = False) -> None:
        self._findings, self._is_muted = findings, is_muted
        # With the sensors that each blames, or None if it names a mistake.
        self._subjects: dict[Hashable, tuple[str, ...] | None] = {}
        self._explained: set[str] = set()

    @property
    def elapsed(self) -> float:
        """The time that findings state."""
        return self._findings.elapsed

    def mute(self, is_muted: bool) -> None:
        """Take back all that was said and say no more, or else speak again."""
        self._is_muted = is_muted
        while is_muted and self._subjects:
            self._findings.withdraw(self._subjects.popitem()[0])

    def withdraw_symptoms(self, of_imu: bool) -> None:
        """Take back what was said of the estimate, since the diagnosis has repaired that.

        If they were those `of_imu`, all that was said of other sensors goes too.
        """
        of_sensors = [e for e in self._subjects if isinstance(e, tuple) and e[-1] != "relocked"]
        for subject in self._subjects.keys() - of_sensors * (not of_imu):
            self._withdraw(subject)

    def explain(self, sensor: str, finding: Finding) -> None:
        """Name a mistake in a sensor's set-up. If it is a problem, it replaces its symptoms."""
        if self._is_muted:
            return
        if finding.problem and sensor not in self._explained:
            self._explained.add(sensor)
            for subject in [e for e, blamed in self._subjects.items() if self._is_symptom(blamed)]:
                self._withdraw(subject)
        self._subjects[sensor, "set-up"] = None
        self._findings.begin((sensor, "set-up"), finding)

    def acquit(self, sensor: str) -> None:
        """Take back what `explain` has said."""
        self._explained.discard(sensor)
        self._withdraw((sensor, "set-up"))

    def begin(self, subject: Hashable, finding: Finding) -> None:
        """See `Findings`."""
        if self._admit(subject, finding):
            self._findings.begin(subject, finding)

    def end(self, subject: Hashable, summary: Finding | None = None) -> None:
        """See `Findings`. A summary takes the place of what was said."""
        if subject in self._subjects:
            self._findings.end(subject)
            if summary:
                self._findings.reword(subject, summary)

    def event(self, subject: Hashable, finding: Finding) -> None:
        """See `Findings`."""
        if self._admit(subject, finding):
            self._findings.event(subject, finding)

    def _admit(self, subject: Hashable, finding: Finding) -> bool:
        if self._is_muted or self._is_symptom(finding.sources):
            return False
        self._subjects[subject] = finding.sources
        return True

    def _is_symptom(self, blamed: tuple[str, ...] | None) -> bool:
        """Tell whether a finding blames a sensor whose mistake is named, or else none at all."""
        if blamed is None or not self._explained:
            return False
        return not blamed or not self._explained.isdisjoint(blamed)

    def _withdraw(self, subject: Hashable) -> None:
        self._subjects.pop(subject, None)
        self._findings.withdraw(subject)
