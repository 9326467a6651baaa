"""Sources that send nothing."""

from __future__ import annotations

from adamhe_ros.fusion.findings import Finding, Symptom
from adamhe_ros.fusion.status import SourceStatus
from adamhe_ros.sensors.reading import SECOND

LONG_SILENCE = 10 * SECOND  # and two timeouts, from which a dropout is a problem
SILENT_SHARE = 0.5  # of a run, from which short dropouts add up to a problem


class SilenceCheck:
    """One source's silences. Times are receipts or, where there are none, the newest stamp."""

    def __init__(self, status: SourceStatus) -> None:
        self._status, self._source, self._findings = status, status.source, status.findings
        self.subject = Symptom(self._source.name, "silent")
        self._count = self._total = self._wait = 0
        self._longest = 0, 0.0  # its length, and when it began
        self._cause = ""

    def check(self, now: int) -> None:
        """Say so if it has been silent for too long."""
        is_waiting = not self._status.signs and now - self._status.last_sign <= LONG_SILENCE
        if not is_waiting and (finding := self.at(now)):
            self._status.is_silent = True
            self._findings.begin(self.subject, finding)

    def explain(self, cause: str) -> None:
        """Say why nothing has arrived yet, as far as that is known."""
        if not self._status.signs:
            self._cause, self._status.is_silent = cause, True
            self._findings.begin(self.subject, self._absence())

    def at(self, now: int) -> Finding | None:
        """Return what there is to say at a time, if the source is stale then."""
        if not self._status.signs:
            return self._absence()
        if self._source.is_input or (gap := now - self._status.last_sign) <= self._status.timeout():
            return None
        what = f"has been silent for {gap / SECOND:.1f} s, since {self._since}"
        return self._finding(what, self._is_long(gap) and self._has_rate)

    def finish(self, now: int, duration: int) -> None:
        """Sum up a run of some duration."""
        if not self._status.signs:
            self.explain(self._cause)
        elif not self._source.is_input:
            gap = now - self._status.last_sign
            if (
                self._status.is_silent and gap <= self._status.timeout()
            ):  # it began only after the run's end
                self._findings.end(self.subject)
                self._sum_up()
            if gap > self._status.timeout() and gap >= self._longest[0]:
                what = f"sent nothing in the last {gap / SECOND:.1f} s, from {self._since}"
                self._findings.reword(self.subject, self._finding(what, self._is_long(gap)))
            total = self._total + gap * (gap > self._status.timeout())
            if total > SILENT_SHARE * duration and not self._is_long(max(gap, self._longest[0])):
                what = f"was silent for {total / SECOND:.1f} s of {duration / SECOND:.1f} s"
                self._findings.reword(self.subject, self._finding(what, True))
            if self._has_rate and self._is_long(self._wait):
                what = f"sent nothing in the first {self._wait / SECOND:.1f} s"
                self._findings.reword(Symptom(self._source.name, "late"), self._finding(what, True))

    @property
    def _since(self) -> str:
        return f"{self._status.last_elapsed:.1f} s"

    @property
    def _has_rate(self) -> bool:
        """Whether a silence can be told from a sensor that is slow."""
        return self._status.signs > 1 or self._source.timeout is not None

    def close(self, now: int) -> None:
        """Take the message that ends a silence."""
        gap, was_open, self._status.is_silent = (
            now - self._status.last_sign,
            self._status.is_silent,
            False,
        )
        self._findings.end(self.subject)
        if not self._status.signs:
            self._wait = gap
        if not (self._status.signs and self._has_rate):
            self._findings.withdraw(self.subject)
        elif was_open:
            self._count, self._total = self._count + 1, self._total + gap
            self._longest = max(self._longest, (gap, self._status.last_elapsed))
            self._sum_up()

    def _sum_up(self) -> None:
        """Reword the finding so that it tells only of the silences that have ended."""
        if not self._count:
            self._findings.withdraw(self.subject)
            return
        longest, start = self._longest
        what = f"for {longest / SECOND:.1f} s, from {start:.1f} s"
        what = what if self._count == 1 else f"{self._count:,} times, at the longest {what}"
        finding = self._finding(f"was silent {what}", self._is_long(longest))
        self._findings.reword(self.subject, finding)

    def _is_long(self, gap: int) -> bool:
        timeout = self._status.timeout()
        return gap > (timeout if self._source.timeout else max(LONG_SILENCE, 2 * timeout))

    def _finding(self, what: str, is_problem: bool) -> Finding:
        source = self._source
        advice = f" Check its driver and its link. If that is normal, raise {source.key}.timeout."
        return Finding(f"{source.name} {what}.{advice * is_problem}", is_problem, (source.name,))

    def _absence(self) -> Finding:
        source = self._source
        cause = f": {self._cause}" if self._cause else f". Check {source.key}.topic."
        text = f"{source.name}: nothing has arrived on {source.topic}{cause}"
        return Finding(text, True, (source.name,))
