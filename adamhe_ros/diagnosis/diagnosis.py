"""Follow the readings under the cheapest account so far, and search when that no longer fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.linalg import repaired, wrap
from adamhe_ros.diagnosis.explanations import (
    ALWAYS,
    CORRECTIONS,
    FROZEN,
    MISTAKES,
    MOVED,
    NOISY,
    OPEN,
    SETS_ASIDE,
    SLIP,
    STATED_SLIP,
    Account,
    Effect,
    Explanation,
    effect_of,
    first_difference,
    is_minor,
    is_of_unfused,
    replaced,
)
from adamhe_ros.diagnosis.fitting import Steps
from adamhe_ros.diagnosis.history import History, Run
from adamhe_ros.diagnosis.prices import Prices
from adamhe_ros.diagnosis.search import GAIN, TIE, Misfits, Search, Verdict
from adamhe_ros.diagnosis.starts import Starts
from adamhe_ros.diagnosis.tracks import Start, Subject, Track
from adamhe_ros.diagnosis.wording import Reporter
from adamhe_ros.fusion.findings import Findings

SET_ASIDE = Innovation(Outcome.REJECTED, "it is set aside")
# Work is counted in stages that are run, not in time, so that a replay gives what the node did.
WORK_A_READING, WORK_A_STAGE = 1200, 5000  # at the most; a thousand take some 5 ms
WORK_SAVED, WORK_EARNED = 200_000, 100  # at the most; and for each stage
NEW_COST, PATIENCE = 6.0, 1.5  # that calls for a search; and its factor after one that was in vain
FIRST_REVIEW, LAST_REVIEW = 10, 1500  # stages until a new account is searched again; they double
SOUND_STAGES = 25  # the most that a sensor must fit to be used again: as long as it took to fail
REMEMBERED_STAGES = 1500  # for which a sensor that has failed is a suspect
MOST_TIES, TIE_WEIGHT = 4, 0.5
CALM_STAGES, LONGEST_GAP = 5, 250


@dataclass
class Tie:
    """A run under the account, but with a rival in the place of one explanation."""

    own: Explanation
    rival: Explanation
    run: Run


class Diagnosis:
    """Takes every reading as it came, and says what to make of it.

    Where `needs_repair`, the estimator should go on from `repair`, which has the hindsight.
    That may be just a better start (`is_at_start`), from the same readings.
    """

    def __init__(
        self,
        subject: Subject,
        findings: Findings,
        corrects: bool,
        frozen_since: Callable[[], Mapping[int, float]] = dict,
    ) -> None:
        """`frozen_since` gives the time since which each track has repeated itself."""
        self.subject, self._findings, self._corrects = subject, findings, corrects
        self._frozen_since, self._reporter = frozen_since, Reporter(subject, findings, corrects)
        self.can_blame = len({each.name for each in subject.tracks if each.source}) > 1
        self._acting: dict[str, list[tuple[Explanation, Track, Effect]]] = {}
        self._moved_at: dict[tuple[str, str], float] = {}  # when a track last read other than zeros
        self._run: Run | None = None
        self.needs_repair = self.is_at_start = False
        self.is_lost = False  # no sensor fits its run, so that is what is wrong, and not they
        self.slip = np.zeros(subject.motion.n)  # the variance that each state is to gain a second
        self.spread: Array | None = None  # what the ties add to the covariance

    @property
    def account(self) -> Account:
        """What is taken to have been wrong in the last minute."""
        return self._run.account if self._run else ()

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
        self._ties: list[Tie] = []
        self._tried = Misfits()
        self._failed: dict[int, int] = {}  # the stage at which a track's last fault ended
        self._search: tuple[Search, Steps[Verdict]] | None = None
        self._stage, self._work, self._allowed, self.needs_repair = 0, WORK_SAVED, 0, False
        self._misfit, self._price, self._gained, self._patience = 0.0, 0.0, 0.0, 1.0
        self._review_in = self._review_at = FIRST_REVIEW
        self.spread, self.is_lost = None, False
        self._enact()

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
        return self.history.stage_at(time) > self._stage + LONGEST_GAP

    def correct(
        self, name: str, time: float, values: list[float], variances: Sequence[float]
    ) -> tuple[float, list[float]]:
        """Correct a reading in place. Return its true time, and any variances to add."""
        if not (acting := self._acting.get(name)):
            return time, []
        stage, delay, added = self.history.stage_at(time), {}, [0.0] * len(values)
        for own, track, effect in acting:
            if own.start <= stage < own.end:
                delay[own] = effect.delay
                found = effect.applied([values[i] for i in track.fused])
                if effect.skips_zeros and self._is_interruption(track, time, found):
                    found = [math.nan] * len(found)
                for i, value in zip(track.fused, found, strict=True):
                    values[i] = math.nan if effect.is_aside else value
                    if value == value:
                        added[i] += (effect.share * value) ** 2
                        added[i] += (effect.noisier**2 - 1) * variances[i]
        return time - sum(delay.values()), added if any(added) else []

    def repair(self, time: float) -> Start:
        """Return the state and its covariance at the newest time, for the estimator to take."""
        assert self._run
        self.history.take_late(self._runs())
        self.history.advance(self._run)
        x, P, _ = self.history.belief(self._run, time)
        self.needs_repair = self.is_at_start = False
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
        return bool(recent.sum() < GAIN) and not self._search and self._is_enacted()

    def forget(self) -> None:
        """Drop the account, which was judged from a wrong start. `begin` must follow."""
        self._run = None
        self.close()

    def close(self) -> None:
        """End the findings of faults, since the run starts again."""
        self._reporter.close()

    def _is_interruption(self, track: Track, time: float, values: Sequence[float]) -> bool:
        key = track.name, track.noun
        if any(values):
            self._moved_at[key] = time
            return False
        return time - self._moved_at.get(key, -math.inf) < 1.5 * self.subject.period

    def _runs(self) -> list[Run]:
        assert self._run
        return [self._run, *(each.run for each in self._ties), *self._starts.runs]

    def _prices(self) -> Prices:
        history, blamed = self.history, self._findings.blamed() - self._reporter.blamed
        suspects = {i for i, each in enumerate(self.subject.tracks) if each.name in blamed}
        suspects |= {
            i for i, end in self._failed.items() if history.until - end < REMEMBERED_STAGES
        }
        return Prices(self.subject, history.first, history.oldest, history.until, suspects)

    def _review(self) -> None:
        history, run = self.history, self._run
        assert run
        stages, self._stage = history.until - self._stage, history.until
        history.take_late(self._runs())
        misfit = history.advance(run)
        if not self.can_blame:
            return
        if self._starts.runs:
            self._run = run = self._starts.review(run)
            misfit, self.needs_repair = history.advance(run), self._is_enacted()
            self.is_at_start, self._tried = True, Misfits()
        price = self._follow_account(misfit) if run.account else 0.0
        self._gained += max(misfit - self._misfit, 0.0) / self._patience
        self._gained += max(price - self._price, 0.0)
        self._misfit, self._price = misfit, price
        self._work = min(self._work + WORK_EARNED * stages, WORK_SAVED)
        is_due = self._gained > NEW_COST and misfit + price > 2 * NEW_COST
        is_due = is_due or bool(self.account and self._stage >= self._review_at)
        if self._search and misfit > 2 * (self._search[0].misfit + TIE):  # something new is amiss
            self._search = None
        if is_due and not self._search and self._work > -WORK_SAVED:
            frozen = {i: history.stage_at(since) for i, since in self._frozen_since().items()}
            assert self._run
            search = Search(history, self._run, self._prices(), frozen, self._tried)
            self._search, self._gained = (search, search.steps(self._work > 0)), 0.0
        self._allowed = WORK_A_STAGE
        self._tell()

    def _tell(self) -> None:
        if self.account or self._reporter.is_open:
            rivals = [(each.own, each.rival) for each in self._ties]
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
        if {each.subject for each in verdict.account} != {each.subject for each in old}:
            self._review_in, self._patience, self._gained = FIRST_REVIEW, 1.0, math.inf
        elif verdict.account == old:
            self._patience *= PATIENCE
        self._review_at = self._stage + self._review_in
        self._review_in = min(2 * self._review_in, LAST_REVIEW)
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
        prices = self._prices()
        if self._ties:
            self._compare_ties(prices)
        return prices.of_all(self.account)

    def _end_of(self, own: Explanation, misfit: float) -> int:
        """Return the stage since which a fault that goes on is no longer needed, or `OPEN`."""
        history, run = self.history, self._run
        assert run
        if own.end != OPEN or own.kind not in (*SETS_ASIDE, SLIP) or own.label == STATED_SLIP:
            return OPEN
        most = SOUND_STAGES
        end = min(history.until - min(own.found - own.start, most), history.provable_until())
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
        self._enact()

    def _compare_ties(self, prices: Prices) -> None:
        history, run = self.history, self._run
        assert run
        least = history.advance(run) + prices.of_all(run.account)
        costs = [history.advance(e.run) + prices.of_all(e.run.account) for e in self._ties]
        best = self._ties[int(np.argmin(costs))]
        if min(costs) < least - GAIN and best.own in run.account and not self._search:
            account = replaced(run.account, best.own, [best.rival])
            rivals = [e.rival for e in self._ties if e.own == best.own and e is not best]
            self._adopt(account, {best.rival: [best.own, *rivals]})
            self._review_in, self._review_at = FIRST_REVIEW, self._stage
            return
        self._ties = [
            e for e, cost in zip(self._ties, costs, strict=True) if cost < least + 2 * TIE
        ]
        x, _ = history.belief_before(run, history.until)
        others = [history.belief_before(each.run, history.until)[0] for each in self._ties]
        apart = wrap(np.reshape(others, (-1, len(x))) - x, self.subject.angles)
        self.spread = TIE_WEIGHT * apart.T @ apart if self._ties else None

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
        if first_difference(old.account, account) < OPEN:
            self._run = history.branch(old, account)
            history.advance(self._run)
            self._starts.branch(old, self._run)
            changed = set(account).symmetric_difference(old.account)
            acts = any(self._acts(e) and not is_minor(self.subject, e) for e in changed)
            if repairs and acts and self._is_enacted():
                self.needs_repair, self.is_at_start = True, False
        assert self._run
        self._run.account = account
        ties = [
            Tie(dated[own], rival, self._run)
            for own, found in rivals.items()
            for rival in found
            if not is_minor(self.subject, own)
        ]
        for tie in self._ties:
            same = (e for e in account if (e.subject, e.found) == (tie.own.subject, tie.own.found))
            if own := next(same, None):
                ends_too = own.end != tie.own.end and tie.rival.kind != MOVED
                rival = tie.rival._replace(end=own.end) if ends_too else tie.rival
                if not any((e.own, e.rival.subject) == (own, rival.subject) for e in ties):
                    ties.append(Tie(own, rival, tie.run))
            elif tie.own.end <= history.oldest:
                ties.append(tie)
        ties.sort(key=lambda each: each.rival.kind not in SETS_ASIDE)  # which assume the least
        self._ties, self.spread = ties[:MOST_TIES], self.spread if ties else None
        for tie in self._ties:
            theirs = replaced(account, tie.own, [tie.rival]) if tie.own in account else account
            tie.run = history.branch(tie.run, theirs)
        self._enact()

    def _acts(self, own: Explanation) -> bool:
        """Tell whether the estimator's readings are changed by an explanation."""
        if is_of_unfused(self.subject, own):
            return False
        if own.kind == NOISY:
            return not is_minor(self.subject, own)
        return self._corrects or own.kind not in MISTAKES

    def _is_enacted(self) -> bool:
        return self._corrects or all(
            each.kind not in MISTAKES or is_of_unfused(self.subject, each) for each in self.account
        )

    def _enact(self) -> None:
        self._acting, self.slip = {}, np.zeros(self.subject.motion.n)
        for each in filter(self._acts, self.account):
            if each.kind == SLIP and each.end == OPEN:
                self.slip += self.subject.events[SLIP][int(each.values[0])].variances
            for track in (self.subject.tracks[i] for i in each.tracks):
                if not track.is_unfused:
                    self._acting.setdefault(track.name, []).append((each, track, effect_of(each)))
