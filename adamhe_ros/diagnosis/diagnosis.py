"""Follow the readings under the cheapest account so far, and search when that no longer fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.linalg import repaired
from adamhe_ros.diagnosis.corrections import Corrections
from adamhe_ros.diagnosis.explanations import (
    ALWAYS,
    CORRECTIONS,
    FROZEN,
    OPEN,
    SETS_ASIDE,
    SLIP,
    STARTED,
    STATED_SLIP,
    Account,
    Explanation,
    first_difference,
    is_minor,
    replaced,
)
from adamhe_ros.diagnosis.fitting import Steps
from adamhe_ros.diagnosis.history import History, Run
from adamhe_ros.diagnosis.prices import Prices
from adamhe_ros.diagnosis.search import GAIN, TIE, Misfits, Search, Verdict
from adamhe_ros.diagnosis.starts import Starts
from adamhe_ros.diagnosis.ties import Ties
from adamhe_ros.diagnosis.tracks import Start, Subject
from adamhe_ros.diagnosis.wording import Reporter, is_own
from adamhe_ros.fusion.findings import Findings

SET_ASIDE = Innovation(Outcome.REJECTED, "it is set aside")
# Work is counted in stages that are run, not in time, so that a replay gives what the node did.
WORK_A_READING, WORK_A_STAGE = 1200, 5000  # at the most; a thousand take some 5 ms
WORK_SAVED, WORK_EARNED = 200_000, 100  # at the most; and for each stage
NEW_COST, PATIENCE = 6.0, 1.5  # that calls for a search; and its factor after one that was in vain
FIRST_REVIEW, LAST_REVIEW = 10, 1500  # stages until a new account is searched again; they double
SOUND_STAGES = 25  # the most that a sensor must fit to be used again: as long as it took to fail
REMEMBERED_STAGES = 1500  # for which a sensor that has failed is a suspect
CALM_STAGES, LONGEST_GAP = 5, 250


class Diagnosis:
    """Takes every reading as it came, and says what to make of it.

    Where `needs_repair`, the estimator should go on from `repair`, which has the hindsight.
    That may be just a better start (`is_at_start`), from the same readings, unless the account
    `has_changed`.
    """

    def __init__(
        self,
        subject: Subject,
        findings: Findings,
        corrects: bool,
        frozen_since: Callable[[], Mapping[int, float]] = dict,
    ) -> None:
        """`frozen_since` gives the time since which each track has repeated itself."""
        self.subject, self._findings = subject, findings
        self._frozen_since, self._reporter = frozen_since, Reporter(subject, findings, corrects)
        self.can_blame = len({each.name for each in subject.tracks if each.source}) > 1
        self._corrections = Corrections(subject, corrects)
        self._run: Run | None = None
        self._suspected: set[str] = set()  # the sensors that a check has blamed
        self.needs_repair = self.is_at_start = self.has_changed = False
        self.is_lost = False  # no sensor fits its run, so that is what is wrong, and not they
        self.spread: Array | None = None  # what the ties add to the covariance

    @property
    def account(self) -> Account:
        """What is taken to have been wrong in the last minute."""
        return self._run.account if self._run else ()

    @property
    def slip(self) -> Array:
        """The variance that each state is to gain a second."""
        return self._corrections.slip

    @property
    def is_enacted(self) -> bool:
        """Whether the estimator is given the readings as the account has them."""
        return self._corrections.is_whole

    @property
    def is_searching_start(self) -> bool:
        """Whether the readings so far allow starts that lie far apart."""
        return bool(self._run and self._starts.runs)

    def begin(self, time: float, belief: Start) -> None:
        """Forget the readings so far, and keep only the corrections of the set-up."""
        lasting = [e for e in self.account if e.kind in CORRECTIONS and e.end == OPEN]
        account = tuple(each._replace(start=ALWAYS, found=ALWAYS) for each in lasting)
        self.history = History(self.subject, time)
        self._run, self._starts = (
            self.history.begin(account, belief, 0),
            Starts(self.history, belief),
        )
        self._ties, self._tried = Ties(self.history), Misfits()
        self._failed: dict[int, int] = {}  # the stage at which a track's last fault ended
        self._search: tuple[Search, Steps[Verdict]] | None = None
        self._stage, self._work, self._allowed, self.needs_repair = 0, WORK_SAVED, 0, False
        self._far_ahead = self.history.origin + (LONGEST_GAP + 1) * self.subject.period
        self._misfit, self._price, self._gained, self._patience = 0.0, 0.0, 0.0, 1.0
        self._review_in = self._review_at = FIRST_REVIEW
        self.spread, self.is_lost, self.has_changed = None, False, False
        self._corrections.enact(self.account)

    def hear(
        self,
        feed: str,
        time: float,
        values: Sequence[float],
        variances: Sequence[float],
        context: Sequence[float] = (),
    ) -> None:
        """Take a reading. The first of a new stage has those before it judged."""
        history = self.history
        if (sensor := history.feeds.get(feed)) is None:
            return
        stage = history.rows.add(sensor, time - history.origin, values, variances, context)
        if feed in self._starts.awaited and self.can_blame:
            assert self._run
            if run := self._starts.begin(self._run, feed, stage, values, context):
                self._run, self._search, self._tried = run, None, Misfits()
                self._review()
        if stage > self._stage:
            self._review()
        if self._search and self._allowed > 0:
            self._go_on_searching()

    def is_far_ahead(self, time: float) -> bool:
        """Tell whether a time is too long after the last reading for the history to go on."""
        return time >= self._far_ahead

    def correct(
        self, name: str, time: float, values: list[float], variances: Sequence[float]
    ) -> tuple[float, list[float]]:
        """Correct a reading in place. Return its true time, and any variances to add."""
        if name not in self._corrections.acting:
            return time, []
        return self._corrections.apply(name, self.history.stage_at(time), time, values, variances)

    def acts_on(self, name: str) -> bool:
        """Tell whether `correct` may change a sensor's readings."""
        return name in self._corrections.acting

    def repair(self, time: float) -> Start:
        """Return the state and its covariance at the newest time, for the estimator to take."""
        assert self._run
        self.history.take_late(self._runs())
        self.history.advance(self._run)
        x, P, _ = self.history.belief(self._run, time)
        self.needs_repair = self.is_at_start = self.has_changed = False
        return x, repaired(P + self._starts.spread if self._starts.runs else P)

    def scatter(self, name: str, noun: str) -> float:
        """Return the standard deviation of a sensor's quantity from sample to sample."""
        for i, track in enumerate(self.subject.tracks):
            if (track.name, track.noun) == (name, noun):
                own = [self.history.rows.scatter(i, j) for j in range(len(track.channels))]
                return math.hypot(*own) / math.sqrt(len(own))
        return 0.0

    def is_calm(self) -> bool:
        """Tell whether the last stages fit the account, and that is what the estimator is given."""
        assert self._run
        until = self._run.valid
        recent = self._run.misfits(max(until - CALM_STAGES, self.history.oldest), until)
        return bool(recent.sum() < GAIN) and not self._search and self._corrections.is_whole

    def forget(self) -> None:
        """Drop the account, which was judged from a wrong start. `begin` must follow."""
        self._run = None
        self.close()

    def close(self) -> None:
        """End the findings of faults, since the run starts again."""
        self._reporter.close()

    def _runs(self) -> list[Run]:
        assert self._run
        return [self._run, *(each.run for each in self._ties.open), *self._starts.runs]

    def _prices(self) -> Prices:
        history, findings = self.history, self._findings
        # What a check says after the diagnosis has blamed a sensor may only follow from that.
        self._suspected = findings.blamed() - (self._reporter.blamed - self._suspected)
        blamed = set(self._suspected)
        for key, finding in findings.current().items():  # a check may have advice, but no proof
            blamed.update(finding.sources if finding.settings and not is_own(key) else ())
        suspects = {i for i, each in enumerate(self.subject.tracks) if each.name in blamed}
        suspects |= {
            i for i, end in self._failed.items() if history.until - end < REMEMBERED_STAGES
        }
        stages = history.first, history.oldest, history.until
        return Prices(self.subject, *stages, suspects, self._ties.surcharges)

    def _review(self) -> None:
        history, run = self.history, self._run
        assert run
        stages, self._stage = history.until - self._stage, history.until
        self._far_ahead += stages * self.subject.period
        history.take_late(self._runs())
        misfit = history.advance(run)
        if not self.can_blame:
            return
        if self._starts.runs:
            self._run = run = self._starts.review(run)
            misfit, self.needs_repair = history.advance(run), self._corrections.is_whole
            self.is_at_start, self._tried = True, Misfits()
        price = self._follow_account(misfit) if run.account else 0.0
        self._gained += max(misfit - self._misfit, 0.0) / self._patience
        self._gained += max(price - self._price, 0.0)
        self._misfit, self._price = misfit, price
        self._work = min(self._work + WORK_EARNED * stages, WORK_SAVED)
        is_due = self._gained > NEW_COST and misfit + price > 2 * NEW_COST
        is_due = is_due or bool(self.account and self._stage >= self._review_at)
        if self._search and misfit > 2 * (self._search[0].misfit + TIE):  # it cannot wait
            verdict, self._search = self._search[0].verdict(), None
            if verdict.account != self.account:
                self._conclude(verdict)
        if is_due and not self._search and self._work > -WORK_SAVED:
            frozen = {i: history.stage_at(since) for i, since in self._frozen_since().items()}
            assert self._run
            search = Search(history, self._run, self._prices(), frozen, self._tried)
            self._search, self._gained = (search, search.steps(self._work > 0)), 0.0
        self._allowed = WORK_A_STAGE
        self._tell()

    def _tell(self) -> None:
        if self.account or self._reporter.is_open:
            rivals = [(each.own, each.rival) for each in self._ties.open]
            self._reporter.tell(self.account, rivals, self.history)

    def _go_on_searching(self) -> None:
        assert self._search
        search, steps = self._search
        before = search.history.work
        try:
            while search.history.work < before + WORK_A_READING:
                next(steps)
        except StopIteration as stop:
            self._search = None
            self._conclude(stop.value)
        self._work -= search.history.work - before
        self._allowed -= search.history.work - before

    def _conclude(self, verdict: Verdict) -> None:
        old, history, prices = self.account, self.history, self._prices()
        assert self._run
        aside = {
            i for e in verdict.account if e.kind in SETS_ASIDE and e.end == OPEN for i in e.tracks
        }
        if all(i in aside for i, each in enumerate(self.subject.tracks) if not each.is_unfused):
            self.is_lost = True
            return
        history.take_late(self._runs())
        bound = history.advance(self._run) + prices.of_all(old) - prices.of_all(verdict.account)
        if history.misfit(self._run, verdict.account, bound + GAIN) == math.inf:
            self._gained = math.inf  # the readings since the search began have refuted it
            return
        is_same = {each.subject for each in verdict.account} == {each.subject for each in old}
        if not is_same:
            self._review_in, self._patience, self._gained = FIRST_REVIEW, 1.0, math.inf
        elif verdict.account == old:
            self._patience *= PATIENCE
        is_young = any(  # what is set aside may yet turn out to be only wrong
            e.kind in SETS_ASIDE and e.end == OPEN and e.start > history.oldest
            for e in verdict.account
        )
        self._review_in = min(self._review_in, SOUND_STAGES) if is_young else self._review_in
        self._review_at = self._stage + self._review_in
        self._review_in = min(2 * self._review_in, LAST_REVIEW) if is_same else self._review_in
        self._adopt(verdict.account, verdict.ties)
        self._tell()

    def _follow_account(self, misfit: float) -> float:
        """End what is over, and compare the ties. Return the price of the account."""
        history, run = self.history, self._run
        assert run
        if not self._search:
            for each in run.account:
                if each.end <= history.oldest:
                    self._failed |= dict.fromkeys(each.tracks * (each.kind in SETS_ASIDE), each.end)
                    self._forget(each)
                elif (end := self._end_of(each, misfit)) < each.end:
                    self._adopt(replaced(run.account, each, [each._replace(end=end)]), {}, False)
                    break
        if self._ties.open:
            assert self._run
            self._ties.weigh(self._run)
            better = self._ties.compare(self._run, self._prices())
            self.spread = self._ties.spread
            if better and not self._search:
                self._adopt(*better)
                self._review_in, self._review_at = FIRST_REVIEW, self._stage
        return self._prices().of_all(self.account)

    def _end_of(self, own: Explanation, misfit: float) -> int:
        """Return the stage since which a fault that goes on is no longer needed, or `OPEN`."""
        history, run = self.history, self._run
        assert run
        if own.end != OPEN or own.kind not in (*SETS_ASIDE, SLIP) or own.label == STATED_SLIP:
            return OPEN
        most = SOUND_STAGES
        drives = any(self.subject.tracks[i].drives for i in own.tracks)  # its errors show slowly
        proof = most if drives else min(own.found - own.start, most)
        end = min(history.until - proof, history.provable_until())
        if own.kind == SLIP:
            end = history.until - 2 * most if own.start > history.oldest else ALWAYS
        awaited = [i for i in own.tracks if not self.subject.tracks[i].is_unfused] or own.tracks
        if end <= own.start or any(len(history.stages_with(i, end)) < 2 for i in awaited):
            return OPEN
        if own.kind == FROZEN and self._frozen_since().keys() >= set(own.tracks):
            end = history.until - most if history.until - most > own.start else OPEN
        ended = replaced(run.account, own, [own._replace(end=end)])
        return end if history.misfit(run, ended, misfit + GAIN) < math.inf else OPEN

    def _forget(self, own: Explanation) -> None:
        for run in self._runs():
            run.account, run.tables = tuple(each for each in run.account if each != own), None
        self._corrections.enact(self.account)

    def _adopt(
        self,
        account: Account,
        rivals: Mapping[Explanation, Sequence[Explanation]],
        repairs: bool = True,
    ) -> None:
        history, old = self.history, self._run
        assert old
        dated = {e: e._replace(found=min(e.found, self._stage)) for e in account}
        account = tuple(dated.values())
        self._corrections.enact(account)
        if first_difference(old.account, account) < OPEN:
            self._run = history.branch(old, account)
            history.advance(self._run)
            self._starts.branch(old, self._run)
            if history.mends_driver(tuple(set(account) - set(old.account))):
                self._run = self._starts.reopen(self._run)
            changed = filter(self._corrections.acts, set(account).symmetric_difference(old.account))
            acts = any(not is_minor(self.subject, each) for each in changed)
            if repairs and acts and self._corrections.is_whole:
                self.needs_repair, self.is_at_start, self.has_changed = True, False, True
        else:
            old.account = account
        assert self._run
        self._ties.adopt(
            self._run, {dated[e]: found for e, found in rivals.items() if e.kind != STARTED}
        )
        self.spread = self._ties.spread
