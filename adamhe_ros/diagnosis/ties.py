"""Follow the explanations that fit about as well as those of the account."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.diagnosis.explanations import (
    MEANINGLESS,
    MISTAKES,
    SETS_ASIDE,
    Explanation,
    is_minor,
    replaced,
)
from adamhe_ros.diagnosis.history import KEPT_STAGES, History, Run
from adamhe_ros.diagnosis.prices import Prices
from adamhe_ros.diagnosis.search import GAIN, TIE, Verdict

MOST_TIES, TIE_WEIGHT = 4, 0.5
TEMPER = 0.5  # share of a likelihood that counts, since a sensor's errors are seldom independent


@dataclass
class Tie:
    """A run under the account, but with a rival in the place of one explanation."""

    own: Explanation
    rival: Explanation
    run: Run


class Ties:
    """A misfit cannot tell two fair fits apart. How well each predicts the other sensors can."""

    def __init__(self, history: History) -> None:
        self._history, self.open = history, list[Tie]()
        self._surcharges: dict[Hashable, tuple[float, int]] = {}  # with when each was worked out
        self.spread: Array | None = None  # what they add to the covariance

    @property
    def surcharges(self) -> dict[Hashable, float]:
        """What the subjects that have predicted worse than a rival are to cost more."""
        since = self._history.until - KEPT_STAGES
        return {key: own for key, (own, stage) in self._surcharges.items() if stage > since}

    def weigh(self, run: Run) -> None:
        """Compare the predictions of rivals that both leave all but the rates as they are."""
        history, tracks = self._history, self._history.subject.tracks
        surprises: dict[Explanation, dict[Hashable, float]] = {}
        history.advance(run)
        for tie in self.open:
            pair = tie.own, tie.rival
            if tie.own in run.account and all(
                e.tracks and all(tracks[i].is_rate for i in e.tracks) for e in pair
            ):
                history.advance(tie.run)
                own = surprises.setdefault(tie.own, {tie.own.subject: history.surprise(run)})
                own[tie.rival.subject] = history.surprise(tie.run)
        for own in surprises.values():
            least = min(own.values())
            self._surcharges |= {k: (TEMPER * (e - least), history.until) for k, e in own.items()}

    def compare(self, run: Run, prices: Prices) -> Verdict | None:
        """Drop those that are decided. Return a rival's account if that has become cheaper."""
        history = self._history
        least = history.advance(run) + prices.of_all(run.account)
        costs = [history.advance(e.run) + prices.of_all(e.run.account) for e in self.open]
        best = self.open[int(np.argmin(costs))]
        self.open = [e for e, cost in zip(self.open, costs, strict=True) if cost < least + 2 * TIE]
        x, _ = history.belief_before(run, history.until)
        others = [history.belief_before(each.run, history.until)[0] for each in self.open]
        apart = wrap(np.reshape(others, (-1, len(x))) - x, history.subject.angles)
        self.spread = TIE_WEIGHT * apart.T @ apart if self.open else None
        if not (min(costs) < least - GAIN and best.own in run.account):
            return None
        rivals = [e.rival for e in self.open if e.own == best.own and e is not best]
        account = replaced(run.account, best.own, [best.rival])
        return Verdict(account, {best.rival: [best.own, *rivals]})

    def adopt(self, run: Run, rivals: Mapping[Explanation, Sequence[Explanation]]) -> None:
        """Go on beside a run under a new account, with more rivals of its explanations."""
        history, account = self._history, run.account
        ties = [
            Tie(own, rival, run)
            for own, found in rivals.items()
            for rival in found
            if not is_minor(history.subject, own)
            or (own.kind == MEANINGLESS and rival.kind in MISTAKES)
        ]
        for tie in self.open:
            same = (e for e in account if (e.subject, e.found) == (tie.own.subject, tie.own.found))
            if own := next(same, None):
                ends_too = own.end != tie.own.end and tie.rival.kind in SETS_ASIDE
                rival = tie.rival._replace(end=own.end) if ends_too else tie.rival
                if not any((e.own, e.rival.subject) == (own, rival.subject) for e in ties):
                    ties.append(Tie(own, rival, tie.run))
            elif tie.own.end <= history.oldest:
                ties.append(tie)
        ties.sort(key=lambda each: each.rival.kind not in SETS_ASIDE)  # which assume the least
        self.open, self.spread = ties[:MOST_TIES], self.spread if ties else None
        for tie in self.open:
            theirs = replaced(account, tie.own, [tie.rival]) if tie.own in account else account
            tie.run = history.branch(tie.run, theirs)
