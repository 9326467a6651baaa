"""Messages that arrive, and are not used."""

from __future__ import annotations

from collections import Counter

from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.fusion.checks.wording import percent
from adamhe_ros.fusion.findings import Finding, Findings, Symptom
from adamhe_ros.parameters.sources import Source

REPEAT = "it repeats an earlier message"
EMPTY, REPEATED = "empty", "repeated"  # invalid messages that a sound sensor sends too
NOTABLE_SHARE = 0.1  # of recent messages, from which losing them is worth a note
RARELY_LATE = 0.001  # share of a run's messages, up to which late ones are only counted
LOST_SHARE, EMPTY_SHARE = 0.2, 0.5  # from which it is a problem; the second with empty ones
FEWEST_LOST, SHORTEST_TIME = 10, 10.0  # messages and seconds that make a problem
RECOVERY = 20  # messages in which the estimate should be back with a sensor, after a wrong input
_REASONS = {  # what became of them, and what to do
    Outcome.REJECTED: (
        "rejected as too far from the estimate",
        "Check the sensor. If it works, its noise is set too low: try adamhe tune.",
    ),
    Outcome.LATE: (
        "too old for the window",
        (
            "If they really are that late, raise time.max_delay on a robot, and horizon on any "
            "other model. If the sensor's clock is wrong, set {key}.stamp: receipt."
        ),
    ),
    EMPTY: ("without a value", "Check the sensor."),
    REPEATED: ("the same as an earlier one", "Check that only one node publishes them."),
    Outcome.INVALID: ("unusable", "Check what the sensor sends."),
}


class LostMessageCheck:
    """Follows each stretch in which many of a source's messages are lost, and the whole run."""

    def __init__(self, source: Source, findings: Findings) -> None:
        self._source, self._findings = source, findings
        self._subject = Symptom(source.name, "lost")
        self.unusable = source.name, "unusable"  # the subject for messages of the wrong form
        self.cause = ""  # of the last invalid message
        self._run: Counter[str] = Counter()
        self._stretch: Counter[str] = Counter()
        self._lead_in: Counter[str] = Counter()  # lost in a row, before a stretch began
        self._unexplained: Counter[str] = Counter()
        self._start = 0.0
        self._rejected_since: float | None = None  # without a used message in between
        self._excused = 0  # messages for which rejections are still not its fault
        self.is_problem = self._was_problem = False

    @property
    def is_idle(self) -> bool:
        """Whether it need not hear of messages that are used."""
        return self._rejected_since is None and not (
            self._excused or self._stretch or self._lead_in
        )

    def count_used(self, recent_share: float) -> None:
        """Take a message that was used, and the share of the recent ones that were not."""
        self._rejected_since, self._excused = None, max(self._excused - 1, 0)
        if self._stretch:
            self._stretch[Outcome.USED] += 1
            if recent_share > NOTABLE_SHARE:
                return
            self._findings.end(self._subject)
            self._stretch.clear()
            self._was_problem, self.is_problem = self._was_problem or self.is_problem, False
        self._lead_in.clear()

    def count_lost(self, innovation: Innovation, recent_share: float) -> None:
        """Take a message that was not used."""
        name, findings, reason = self._source.name, self._findings, self._reason(innovation)
        self._run[reason] += 1
        if reason == Outcome.INVALID:
            text = f"{name}: a message was not used: {innovation.detail}"
            count = f" ({self._run[reason]:,} so far)" * (self._run[reason] > 1)
            findings.event(self.unusable, Finding(text + count, True, (name,)))
        if reason == Outcome.REJECTED and self._rejected_since is None:
            self._rejected_since = findings.elapsed
        if self._excused and reason == Outcome.REJECTED:
            self._excused -= 1
            return
        if name in findings.blamed() or (reason == Outcome.REJECTED and findings.is_misled()):
            self.retract()
            return
        self._unexplained[reason] += 1
        if recent_share > NOTABLE_SHARE:
            self._start = self._start if self._stretch else findings.elapsed
            self._stretch[reason] += 1
            lost = self._stretch.copy()
            total = lost.total()
            del lost[Outcome.USED]
            is_long = findings.elapsed - self._start >= SHORTEST_TIME
            self.is_problem = self.is_problem or (is_long and _is_too_many(lost, total))
            what = f"{percent(recent_share)} of {name}'s recent messages were not used"
            findings.begin(self._subject, self._finding(what, lost, self.is_problem, True))
        elif not self._stretch:
            self._lead_in[reason] += 1

    def excuse(self, since: float) -> bool:
        """Take back a run of rejections that began after a time, and tell whether there is one."""
        if self._rejected_since is None or self._rejected_since <= since:
            return False
        self._excused = RECOVERY
        self.retract()
        return True

    def retract(self) -> None:
        """Take back the present stretch, since a better finding explains it."""
        if self._lead_in:
            self._unexplained -= self._lead_in
            self._lead_in.clear()
        if self._stretch:
            self._unexplained -= self._stretch
            self._stretch.clear()
            self.is_problem = False
            (self._findings.end if self._was_problem else self._findings.withdraw)(self._subject)

    def finish(self, received: int) -> None:
        """Sum up a run of so many messages."""
        lost = self._unexplained
        count = lost.total()
        is_negligible = (
            count == lost[Outcome.LATE] <= RARELY_LATE * received and not self._was_problem
        )
        if is_negligible or not count:
            self._findings.withdraw(self._subject)
            return
        is_problem = self.is_problem or self._was_problem or _is_too_many(lost, received)
        what = (
            f"{count:,} of {self._source.name}'s {received:,} messages "
            f"({percent(count / received)}) {'was' if count == 1 else 'were'} not used"
        )
        self._findings.reword(self._subject, self._finding(what, lost, is_problem, is_problem))

    def _reason(self, innovation: Innovation) -> str:
        if innovation.outcome != Outcome.INVALID:
            return innovation.outcome
        self.cause = innovation.detail
        if innovation.missing == len(self._source.channels):
            return EMPTY
        return REPEATED if innovation.detail == REPEAT else Outcome.INVALID

    def _finding(self, what: str, lost: Counter[str], is_problem: bool, blames: bool) -> Finding:
        reason = lost.most_common(1)[0][0]
        how, advice = _REASONS[reason]
        who = "most were" if len(lost) > 1 else "it was" if "was not" in what else "they were"
        text = f"{what}: {who} {how}."
        if is_problem or reason == Outcome.LATE:
            text += " " + advice.format(key=self._source.key)
        return Finding(text, is_problem, (self._source.name,) * blames)


def _is_too_many(lost: Counter[str], total: int) -> bool:
    count = lost.total()
    faulty = count - lost[EMPTY] - lost[REPEATED]
    is_many = faulty > LOST_SHARE * total or count - lost[REPEATED] > EMPTY_SHARE * total
    is_mostly_repeats = lost[REPEATED] > (1 - NOTABLE_SHARE) * total
    return (is_many or is_mostly_repeats) and count >= min(FEWEST_LOST, total)
