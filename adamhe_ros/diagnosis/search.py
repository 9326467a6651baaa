"""Look for a cheaper account: add, drop, replace, end, reopen or refit one explanation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

from adamhe_ros.diagnosis.candidates import LEADS, candidates, episodes, events
from adamhe_ros.diagnosis.explanations import (
    ALWAYS,
    AXES,
    CORRECTIONS,
    FROZEN,
    MEANINGLESS,
    MISTAKES,
    MOVED,
    NOISY,
    OFFSET,
    OPEN,
    REVERSED,
    ROUGH,
    SCALE,
    SETS_ASIDE,
    SKID,
    SLIP,
    STARTED,
    STATED_SLIP,
    Account,
    Explanation,
    replaced,
)
from adamhe_ros.diagnosis.fitting import Steps, fitted, regressed
from adamhe_ros.diagnosis.history import PROOF_STAGES, History, Run
from adamhe_ros.diagnosis.prices import Prices

GAIN = 1.0  # by which another account must be cheaper
TIE = 10.0  # within which the data and the prices have not decided
DOUBTED_START = 35.0  # cost, from which other starts are tried
MARGIN = 30.0  # by which a run goes beyond what it must, so that later searches can skip it
REMEMBERED = 100  # stages
RECENT, LONG_WORK = 15, 3000  # stages since a fault began; and that a search has run
REPLACED = 2  # the newest explanations, for which others are tried one by one
POLISH = 8, 3, 1  # stages by which a start or an end is tried earlier and later


class Option(NamedTuple):
    """An account and its cost, as some other explanations and one that was tried with them."""

    cost: float
    others: Account
    tried: Explanation | None = None

    @property
    def account(self) -> Account:
        """All of its explanations."""
        return (*self.others, self.tried) if self.tried else self.others


class Verdict(NamedTuple):
    """The cheapest account, and for some of its explanations those that could take their place."""

    account: Account
    ties: dict[Explanation, list[Explanation]]


class Misfits:
    """The least misfit of what has been tried lately. More readings can only add to it."""

    def __init__(self) -> None:
        self._found: dict[frozenset[Explanation], tuple[int, dict[Explanation, float]]] = {}

    def beside(self, others: Account, stage: int) -> dict[Explanation, float]:
        """Return those of the candidates that were added to some explanations."""
        self._found = {k: e for k, e in self._found.items() if stage - e[0] < REMEMBERED}
        return self._found.setdefault(frozenset(others), (stage, {}))[1]


class Search:
    """One search of a history that stays as it is."""

    def __init__(
        self,
        history: History,
        run: Run,
        prices: Prices,
        frozen: Mapping[int, int],
        misfits: Misfits,
    ) -> None:
        self.history, self._prices, self._frozen = history.fixed(), prices, frozen
        self._run, self._misfits = self.history.branch(run, run.account), misfits
        self.misfit = self.history.advance(self._run)
        self._present = Option(self.misfit + prices.of_all(run.account), run.account)
        self._best = self._present._replace(cost=self._present.cost - GAIN)
        self._options: list[Option] = []
        self._provable, self._fits = history.provable_until(), True

    def steps(self, is_thorough: bool) -> Steps[Verdict]:
        """Search, a run at a time. Unless it `is_thorough`, no values are fitted."""
        account, history, self._fits = self._run.account, self.history, is_thorough
        loose = tuple(each for each in account if not self._prices.is_settled(each))
        for each in loose:
            yield from self._try(self._run, replaced(account, each, ()), None)
        for each in account:
            yield from self._edit(each)
        yield from self._extend(account)
        if self._is_urgent():
            return self.verdict()
        doubts_start = False
        if self._best.cost > self._present.cost - max(TIE, self.misfit / 4):
            newest = sorted(loose, key=lambda each: (-each.end, -each.found))[:REPLACED]
            bases = [replaced(account, each, ()) for each in newest]
            bases.append(tuple(each for each in account if each not in newest))
            bases.append(tuple(each for each in account if each not in loose))
            for others in dict.fromkeys(each for each in bases if each != account):
                yield from self._extend(others)
            doubts_start = self._best.cost > DOUBTED_START
        if history.is_start_guessed and (doubts_start or self._rests_on_start()):
            for start in events(STARTED, history, history.first, history.first + 1):
                yield from self._extend((start,))
        if self._best.tried:
            yield from self._polish()
        return self.verdict()

    def verdict(self) -> Verdict:
        """Return the best that has been found so far."""
        return Verdict(self._best.account, self._ties())

    def _is_urgent(self) -> bool:
        """Tell whether a cure for a new misfit has waited long enough. The next search goes on."""
        return (
            self.history.work > LONG_WORK
            and self._best.cost < self._present.cost - TIE
            and (self._best.tried is not None and not _effort(self._best.tried, self.history.until))
        )

    def _rests_on_start(self) -> bool:
        """Tell whether a new correction says that the start was found from wrong readings."""
        own = self._best.tried
        is_new = own is not None and all(own.subject != e.subject for e in self._run.account)
        return bool(own and is_new and own.kind in MISTAKES and own.start == ALWAYS)

    def _try(self, run: Run, others: Account, tried: Explanation | None) -> Steps[float]:
        """Consider an option. Return its misfit, or the least that it can be."""
        option = Option(math.inf, others, tried)
        price = self._prices.of_all(option.account)
        bound = self._best.cost + TIE - price
        if bound < 0 or (tried and not self._is_proven(tried)):
            return 0.0
        misfit = self.history.misfit(run, option.account, bound + MARGIN)
        yield
        if misfit < bound and not (tried and self._only_silences(run, others, tried, misfit)):
            self._options.append(option := option._replace(cost=price + misfit))
            self._best = option if option.cost < self._best.cost else self._best
        return min(misfit, bound + MARGIN)

    def _is_proven(self, own: Explanation) -> bool:
        """Tell whether enough has been heard since it ended, to show that it has."""
        last = self.history.until - PROOF_STAGES[1] if own.kind in SETS_ASIDE else self._provable
        return own.kind in (STARTED, ROUGH) or not last < own.end < OPEN

    def _only_silences(self, run: Run, others: Account, own: Explanation, misfit: float) -> bool:
        """Tell whether a scale is none, since a much smaller one fits as well."""
        if own.kind != SCALE or abs(own.values[0]) >= 1:
            return False
        if self.history.mends_driver((own,)):  # which cannot just be done without
            return False
        smaller = own._replace(values=(own.values[0] / 3,))
        return self.history.misfit(run, (*others, smaller), misfit + TIE) < math.inf

    def _extend(self, others: Account) -> Steps[None]:
        """Try each candidate beside some explanations. Those that take one run come first."""
        history, prices, price = self.history, self._prices, self._prices.of_all(others)
        if price > self._best.cost:
            return
        run = history.branch(self._run, others)
        misfit = history.advance(run)
        yield
        if misfit < TIE:
            return
        known = self._misfits.beside(others, history.until)
        is_restart = any(e.kind == STARTED and e not in self._run.account for e in others)
        found = candidates(history, run, self._frozen)
        priced = [(_effort(e, history.until), prices.of(e, others), e) for e in found]
        for effort, own, each in sorted(priced):
            if effort and self._is_urgent():
                return
            if (bound := self._best.cost + TIE - price - own) < 0:
                continue
            if known.get(each, 0.0) > bound or any(_overlap(each, other) for other in others):
                continue
            if is_restart and not (each.kind in CORRECTIONS and each.start == ALWAYS):
                continue
            if is_restart and not each.label and history.subject.tracks[each.tracks[0]].drives:
                continue
            if each.kind not in CORRECTIONS:
                known[each] = yield from self._try(run, others, each)
            elif each.label or self._fits:
                without = Explanation(MEANINGLESS, each.tracks)  # no correction can fit better
                track = history.subject.tracks[each.tracks[0]]
                if track.is_angle or track.drives:  # unless the start, or the model, rests on it
                    known[without] = 0.0
                elif without not in known:
                    least = history.misfit(run, (*others, without), bound + MARGIN)
                    known[without] = min(least, bound + MARGIN)
                if known[without] <= bound:
                    known[each] = yield from self._correct(run, others, each, misfit)

    def _correct(self, run: Run, others: Account, own: Explanation, misfit: float) -> Steps[float]:
        """Try a correction, with the values that fit best unless it has a known cause."""
        if own.label:
            return (yield from self._try(run, others, own))
        if not (better := (yield from fitted(self.history, run, others, own))):
            return misfit
        least = yield from self._try(run, others, better)
        if least > MARGIN and better != own and own.kind in (SCALE, OFFSET, REVERSED, AXES):
            guess = yield from regressed(self.history, run, others, better)
            if better := (yield from fitted(self.history, run, others, guess)):
                least = min(least, (yield from self._try(run, others, better)))
        return least

    def _edit(self, own: Explanation) -> Steps[None]:
        """Try an explanation with other times, and with other values."""
        run, others = self._run, replaced(self._run.account, own, ())
        for each in dict.fromkeys(self._retimed(own)):
            if each != own and each.start < each.end:
                yield from self._try(run, others, each)
        if self._fits and own.kind in CORRECTIONS and not own.label:
            better = yield from fitted(self.history, self.history.branch(run, others), others, own)
            is_fair = better and (yield from self._try(run, others, better)) < self.misfit + GAIN
            if is_fair and self._best.account == run.account:  # it rests on more data
                self._best = Option(self._best.cost, others, better)

    def _retimed(self, own: Explanation) -> Iterator[Explanation]:
        if own.kind in (MOVED, STARTED, ROUGH) or own.label == STATED_SLIP:
            return
        yield own._replace(end=OPEN)
        if own.kind in CORRECTIONS:
            yield own._replace(start=ALWAYS)
        for first, last in episodes(self.history, self._run) if own.kind != SKID else ():
            yield own._replace(end=last)
            for start in (max(first - lead, self.history.oldest) for lead in LEADS[:3]):
                yield own._replace(start=start) if start < own.start else own._replace(end=start)

    def _polish(self) -> Steps[None]:
        """Move the start and the end of the best option's new explanation, while that pays."""
        history, run = self.history, self.history.branch(self._run, self._best.account)
        history.advance(run)
        for stages, field, sign in product(POLISH, ("start", "end"), (-1, 1)):
            own = self._best.tried
            if not own or own.kind in (MOVED, FROZEN, ROUGH) or own.label == STATED_SLIP:
                return
            at = getattr(own, field) + sign * stages
            moved = own._replace(start=at) if field == "start" else own._replace(end=at)
            if history.oldest <= at < history.until and moved.start < moved.end:
                yield from self._try(run, self._best.others, moved)

    def _ties(self) -> dict[Explanation, list[Explanation]]:
        """Return the cheapest other explanation for each other culprit."""
        account, ties = self._best.account, {}
        for own in account:
            others, rivals = set(account) - {own}, dict[Hashable, Explanation]()
            options = [e for e in self._options if e.tried and set(e.others) == others]
            for cost, _, tried in sorted(options):
                assert tried
                is_other = (
                    tried.kind not in (SLIP, ROUGH)
                    and (tried.kind != NOISY or own.kind == NOISY)
                    and set(tried.tracks).isdisjoint(own.tracks)
                )
                if is_other and tried.subject != own.subject and cost < self._best.cost + TIE:
                    names = tuple({self.history.subject.tracks[i].name: 0 for i in tried.tracks})
                    rivals.setdefault((names, tried.kind if names else tried.label), tried)
            if rivals:
                ties[own] = list(rivals.values())
        return ties


def _effort(own: Explanation, until: int) -> int:
    """Rank how long a candidate takes: a few stages, a longer run, or a fit."""
    if own.kind in CORRECTIONS:
        return 1 if own.label else 2
    return int(own.start < until - RECENT)


def _overlap(one: Explanation, other: Explanation) -> bool:
    """Tell whether two say the same of the same time, so that one should be edited instead."""
    return one.subject == other.subject and one.start < other.end and other.start < one.end
