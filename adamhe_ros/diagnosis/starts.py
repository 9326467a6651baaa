"""Find the start where it is too uncertain for one filter, by running several side by side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.linalg import wrap
from adamhe_ros.diagnosis.explanations import STARTED
from adamhe_ros.diagnosis.history import History, Run
from adamhe_ros.diagnosis.tracks import Start

# Differences of -2 log likelihood: that is preferred, that rules out, and that ends a run for good.
BETTER, DECISIVE, HOPELESS = 2.0, 10.0, 40.0
ALIKE = 0.5  # deviations, within which two runs have become one


class Starts:
    """The runs from each start that the readings still allow."""

    def __init__(self, history: History, initial: Start) -> None:
        self._history, n = history, history.subject.motion.n
        self._initial = initial
        # The feeds that may yet call for them.
        self._tracks = list(filter(history.subject.can_start, history.subject.tracks))
        self.awaited = {each.feed for each in self._tracks}
        self.runs: list[Run] = []
        self._all: list[Start] = []
        self.spread = np.zeros((n, n))  # of those that are not ruled out, about the best

    def begin(
        self, run: Run, feed: str, stage: int, values: Sequence[float], context: Sequence[float]
    ) -> Run | None:
        """If a reading calls for it, begin the history anew with it, and return the first run."""
        history, subject = self._history, self._history.subject
        if stage < history.oldest:
            return None
        for track in (each for each in self._tracks if each.feed == feed):
            history.take_late([run])
            history.advance(run)
            own = [values[i] for i in track.channels]
            x, P = history.belief_before(run, stage)
            # What was unknown is so again, since the sensor that has shown it may be wrong.
            P = P + np.diag(np.maximum(self._initial[1].diagonal() - P.diagonal(), 0.0))
            starts = subject.starts((x, P), track, own, context)
            if starts is not None:
                self.awaited, self._all = set(), starts
                self.runs = [history.begin(run.account, each, stage) for each in starts]
                if starts:
                    history.first = stage
                    history.is_start_guessed |= len(starts) > 1
                first, self.runs = self.runs[:1], self.runs if len(starts) > 1 else []
                return first[0] if first else None
        return None

    def reopen(self, run: Run) -> Run:
        """Try all starts again if that can be, since wrong readings ruled them out. Return one."""
        history = self._history
        if len(self._all) < 2 or history.oldest > history.first:
            return run
        account = tuple(each for each in run.account if each.kind != STARTED)
        self.runs = [history.begin(account, each, history.first) for each in self._all]
        return self.review(self.runs[0])

    def branch(self, old: Run, new: Run) -> None:
        """Go on under another account, with the run that replaces one of them."""
        history = self._history
        self.runs = [new if e is old else history.branch(e, new.account) for e in self.runs]

    def review(self, present: Run) -> Run:
        """Return the best run. Once it is the only one, and is narrow, none are left."""
        history, subject = self._history, self._history.subject
        for run in self.runs:
            history.advance(run)
        end = history.origin + (history.until + 1) * subject.period
        beliefs = [history.belief(run, end) for run in self.runs]
        costs = np.array([cost for _, _, cost in beliefs])
        costs[self.runs.index(present)] -= BETTER
        order = np.argsort(costs, kind="stable")
        X, P = np.array([beliefs[i][0] for i in order]), beliefs[order[0]][1]
        apart = wrap((X[:, None] - X).reshape(-1, len(P)), subject.angles).reshape(
            len(X), len(X), -1
        )
        distances = np.sqrt((apart**2 / (P.diagonal() + 1e-12)).max(axis=2))
        excess = np.nan_to_num(costs[order] - costs[order[0]])
        is_kept = (excess < HOPELESS) & ~np.tril(distances < ALIKE, -1).any(axis=1)
        weights = np.exp(-excess / 4) * is_kept
        self.spread = (apart[:, 0].T * weights) @ apart[:, 0] / weights.sum()
        best, self.runs = self.runs[order[0]], [self.runs[i] for i in order[is_kept]]
        is_narrow = subject.is_narrow(history.belief_before(best, history.until)[1])
        if is_narrow and not ((excess < DECISIVE) & (distances[0] > 3)).any():
            self.runs = []
        return best
