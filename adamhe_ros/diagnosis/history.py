"""The last minute of readings, and runs through it under any account."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel.rerun import Rerun
from adamhe_ros.core.kernel.stages import COLUMNS, Rows
from adamhe_ros.diagnosis.explanations import (
    ALWAYS,
    DELAY,
    OF_THE_WORLD,
    ROUGH,
    SLIP,
    STARTED,
    Account,
    effect_of,
    first_difference,
)
from adamhe_ros.diagnosis.tracks import Start, Subject

KEPT_STAGES = 300
EDGE = 0.065  # share of a stage by which the first begins early, so that round stamps are inside
ANCHORS_A_STAGE = 4  # readings that are kept of a track with anchors
WIDTH, CHANGE_SIZE = 3, 20  # see the kernel's `rerun.py`, also for these columns of a checkpoint:
MISFIT, SURPRISE, STATE = range(3)
_, COUNT, ZEROS, VALUE, STATED, SCATTER, CONTEXT = COLUMNS
PROOF_ROWS, PROOF_STAGES = 3, (6, 25)  # of each track; and the stages at least, and at most
RUN_STAGES = 8  # that take as long as Python's part of one run
PLAIN_ENTRIES = 150  # of the covariance of a body in space, that take as long as a planar stage


class Tables(NamedTuple):
    """An account, and the same as the kernel takes it."""

    account: Account
    changes: Array
    events: Array


class Run:
    """An account, and all that is known under it before each stage, up to the stage `valid`."""

    def __init__(self, account: Account, checkpoints: Array, valid: int) -> None:
        self.account, self.checkpoints, self.valid = account, checkpoints, valid
        self.tables: Tables | None = None

    def at(self, stage: int) -> Array:
        """Return the checkpoint before a stage."""
        return self.checkpoints[stage % len(self.checkpoints)]

    def misfits(self, oldest: int, until: int) -> Array:
        """Return the misfit of each stage."""
        stages = np.arange(oldest, until + 1) % len(self.checkpoints)
        return np.diff(self.checkpoints[stages, MISFIT])


class History:
    """Stage k lasts from k periods after the `origin`. Those from `oldest` on can be run again."""

    def __init__(self, subject: Subject, time: float) -> None:
        self.subject, self.first = subject, 0
        self.origin = time if subject.is_discrete else time - EDGE * subject.period
        # Whether the belief at `first` rests on readings, so that a mistake calls for another.
        self.is_start_guessed = any(each.drives for each in subject.tracks)
        self.feeds = {name: i for i, name in enumerate({e.feed: 0 for e in subject.tracks})}
        self.slots: list[range] = []  # of each track
        table, fading, n = [], list[float](), subject.motion.n
        limits = [subject.limits.get(i, (-math.inf, math.inf)) for i in range(n)]
        for track in subject.tracks:
            size, slot = len(track.channels), self.slots[-1].stop if self.slots else 0
            count = ANCHORS_A_STAGE if track.role == "anchored" else 1
            slow = n + len(fading) if track.tolerance.fading else -1
            fading += [track.tolerance.fading] * size * (slow >= 0)
            limits += [(-track.tolerance.limit, track.tolerance.limit)] * size * (slow >= 0)
            self.slots.append(range(slot, slot + count))
            head = self.feeds[track.feed], size, slot, count, slow, track.is_rate, track.is_angle
            use = track.is_rate and not track.is_instant, track.drives, track.input
            table.append([*head, *use, *(*track.channels, 0, 0)[:WIDTH], *track.tolerance])
        tracks, sights = np.array(table, float), [each.sight for each in subject.tracks]
        context = max(subject.motion.m, *(each.context_size for each in sights))
        self.rows = Rows(tracks, subject.period, KEPT_STAGES + 2, context)
        self._rerun = Rerun(
            subject.motion,
            subject.noise,
            np.array(fading, float),
            np.array(limits),
            sights,
            tracks,
            subject.period,
            subject.shared_inputs,
        )
        self._weight = 1 if subject.motion.is_flat else max(self._rerun.n**2 // PLAIN_ENTRIES, 1)
        self._array, self._fixed = self.rows.array, -1
        self._nowhere = np.zeros((0, WIDTH * self._array.shape[1]))
        self.work = 0  # stages that have been run

    @property
    def until(self) -> int:
        """The stage that is still being filled."""
        return self.rows.newest if self._fixed < 0 else self._fixed

    @property
    def oldest(self) -> int:
        """The first stage that can be run again."""
        return max(self.first, self.until - KEPT_STAGES)

    def stage_at(self, time: float) -> int:
        """Return the stage of a time."""
        return math.floor((time - self.origin) / self.subject.period)

    def drive(self, time: float, input_over: Callable[[float, float], Array]) -> None:
        """Keep the input of each step of a discrete model, up to the sample of a time."""
        period, size = self.subject.period, self.subject.motion.m
        for stage in range(self.until, self.stage_at(time) + 1 if size else 0):
            sample = self.origin + (stage + 0.5) * period
            row = self._array[stage % len(self._array), -1]
            row[CONTEXT : CONTEXT + size] = np.nan_to_num(input_over(sample - period, sample))

    def fixed(self) -> History:
        """Return a copy that later readings leave as it is."""
        fixed = copy.copy(self)
        fixed._array, fixed._fixed, fixed.work = self._array.copy(), self.until, 0
        return fixed

    def begin(self, account: Account, start: Start, stage: int) -> Run:
        """Return a run that begins at a stage, with a belief of the model's own states."""
        run = Run(account, np.zeros((len(self._array), self._rerun.checkpoint_size)), stage)
        (x, P), n = self._parts(run.at(stage)), len(start[0])
        P[:] = np.eye(len(P))
        x[:n], P[:n, :n] = start
        return run

    def advance(self, run: Run) -> float:
        """Bring a run up to `until`, and return its misfit since `oldest`."""
        oldest, until = self.oldest, self.until
        first, run.valid = max(min(run.valid, until), oldest), until
        run.tables = run.tables or self._tables(run.account)
        if self._run(run, run.tables, first, until, math.inf, True, self._nowhere) == math.inf:
            for stage in range(first, until):  # numbers have overflowed, so nothing is learnt
                run.at(stage + 1)[:] = run.at(first)
                run.at(stage + 1)[MISFIT] += stage + 1 - first
        return float(run.at(until)[MISFIT] - run.at(oldest)[MISFIT])

    def take_late(self, runs: Sequence[Run]) -> None:
        """Have the stages that readings have been added to run again."""
        for run in runs:
            delay = sum(each.values[0] for each in run.account if each.kind == DELAY)
            run.valid = min(run.valid, self.rows.changed - math.ceil(delay / self.subject.period))
        self.rows.changed = self.rows.newest

    def branch(self, run: Run, account: Account) -> Run:
        """Return a run under another account, which has yet to be advanced."""
        valid = min(run.valid, first_difference(run.account, account))
        return Run(account, run.checkpoints.copy(), valid)

    def misfit(
        self, run: Run, account: Account, bound: float = math.inf, out: Array | None = None
    ) -> float:
        """Return the misfit under another account, or infinity if it is above a bound.

        `out`, as from `new_innovations`, gets those of the stages that differ from the run's.
        """
        oldest, until = self.oldest, self.until
        first = max(min(run.valid, first_difference(run.account, account), until), oldest)
        before, tables = float(run.at(oldest)[MISFIT]), self._tables(account)
        out = self._nowhere if out is None else out
        return self._run(run, tables, first, until, before + bound, False, out) - before

    def surprise(self, run: Run) -> float:
        """Return -2 log of the likelihood of all but the rates, in a run that is up to date."""
        return float(run.at(self.until)[SURPRISE] - run.at(self.oldest)[SURPRISE])

    def mends_driver(self, account: Account) -> bool:
        """Tell whether a track that drives the model was wrong from the start, by a known cause."""
        tracks = self.subject.tracks
        return any(e.start == ALWAYS and e.label and tracks[e.tracks[0]].drives for e in account)

    def new_innovations(self) -> Array:
        """Return zeros for each stage, in the order of the checkpoints, and each channel."""
        return np.zeros((len(self._array), self._nowhere.shape[1]))

    def innovations(self, run: Run, track: int, first: int) -> Array:
        """Return the size of each of a track's innovations from a stage on, in deviations."""
        out, first, slots = self.new_innovations(), max(first, self.oldest), self.slots[track]
        self._run(run, self._tables(run.account), first, self.until, math.inf, False, out)
        own = out[np.arange(first, self.until) % len(out), WIDTH * slots[0] : WIDTH * slots.stop]
        sizes = np.abs(own).reshape(-1, WIDTH).max(axis=1)
        return sizes[sizes > 0]

    def stages_with(self, track: int, first: int, is_moving: bool = False) -> Array:
        """Return the stages from one on that have a row of a track, or one that is not zero."""
        stages, slot = np.arange(max(first, self.oldest), self.until), self.slots[track][0]
        rows = self._array[stages % len(self._array), slot]
        return stages[rows[:, COUNT] > rows[:, ZEROS] * is_moving]

    def noisiness(self, track: int) -> float:
        """Return a track's largest scatter over its stated noise, or infinity if it has none."""
        rows = self._array[
            self.stages_with(track, 0).astype(int) % len(self._array), self.slots[track][0]
        ]
        size = len(self.subject.tracks[track].channels)
        stated = np.sqrt(rows[:, STATED : STATED + size]) + 1e-12
        return float((rows[:, SCATTER : SCATTER + size] / stated).max(initial=0.0)) or math.inf

    def interruptions(self, track: int) -> int:
        """Return how often a track has gone to exact zeros and back."""
        stages = self.stages_with(track, 0).astype(int)
        rows = self._array[stages % len(self._array), self.slots[track][0]]
        shares = rows[:, ZEROS] / rows[:, COUNT]
        return int(((shares[1:-1] > 0) & (shares[:-2] < 1) & (shares[2:] < 1)).sum())

    def provable_until(self) -> int:
        """Return the last stage since which the sensors have said enough to show any fault."""
        first = self.until - PROOF_STAGES[1]
        heard = [self.stages_with(i, first) for i, e in enumerate(self.subject.tracks) if e.source]
        enough = [int(each[-PROOF_ROWS]) for each in heard if len(each) >= PROOF_ROWS]
        return min([*enough, self.until - PROOF_STAGES[0]])

    def belief_before(self, run: Run, stage: int) -> Start:
        """Return the belief of the model's own states before a stage."""
        (x, P), n = self._parts(run.at(stage)), self.subject.motion.n
        return x[:n], P[:n, :n]

    def belief(self, run: Run, time: float) -> tuple[Array, Array, float]:
        """Return the belief at the newest time, and its surprise since the start."""
        until, motion, found = self.until, self.subject.motion, self._rerun.filter
        run.tables = run.tables or self._tables(run.account)
        if self._run(run, run.tables, until, until + 1, math.inf, False, self._nowhere) == math.inf:
            return *self.belief_before(run, until), math.inf
        x, P, n = found.x.array[:1, : motion.n], found.P.array, motion.n
        if self.subject.is_discrete:
            return x[0].copy(), P[:n, :n].copy(), self._rerun.surprise
        back = np.array([time - self.origin - (until + 1) * self.subject.period])
        X, A, _ = motion.transition(x, self._rerun.input, np.zeros((1, motion.q)), back)
        return X[0], A[0] @ P[:n, :n] @ A[0].T, self._rerun.surprise

    def _parts(self, checkpoint: Array) -> Start:
        n = self._rerun.n
        return checkpoint[STATE : STATE + n], checkpoint[STATE + n :][: n * n].reshape(n, n)

    def _run(
        self,
        run: Run,
        tables: Tables,
        first: int,
        until: int,
        bound: float,
        keeps: bool,
        out: Array,
    ) -> float:
        rerun, before, (account, changes, events) = self._rerun, self._rerun.stages, tables
        found = self._restart(run, account) if first == self.first else None
        try:
            rows, kept = self._array, run.checkpoints
            return rerun.run(
                rows, self.until, kept, first, until, changes, events, bound, keeps, out
            )
        except (ArithmeticError, ValueError, np.linalg.LinAlgError):
            return math.inf
        finally:
            self.work += (rerun.stages - before) * self._weight + RUN_STAGES
            if found is not None:
                run.at(first)[:] = found

    def _restart(self, run: Run, account: Account) -> Array | None:
        """If an account has another start, write that over the first checkpoint. Return the old.

        A start that was found with a wrong driving track is never kept.
        """
        other = [int(each.values[0]) for each in account if each.kind == STARTED]
        if not (other or self.mends_driver(account)):
            return None
        found, seen, subject = run.at(self.first).copy(), {}, self.subject
        for i, track in enumerate(subject.tracks):
            for stage in self.stages_with(i, self.first)[:1] % len(self._array):
                values = self._array[stage, self.slots[i][0], VALUE:][
                    : len(track.channels)
                ].tolist()
                for each in (e for e in account if i in e.tracks and e.start <= self.first < e.end):
                    values = effect_of(each).applied(values)
                seen[track.role] = values
        x, P = self.belief_before(run, self.first)
        x[:], P[:] = subject.restarted((x, P), subject.events[STARTED][max(other, default=0)], seen)
        return found

    def _tables(self, account: Account) -> Tables:
        changes, events, subject = list[float](), list[float](), self.subject
        for each in (each for each in account if each.kind != STARTED):
            if each.kind in OF_THE_WORLD:
                event = subject.events[each.kind][int(each.values[0])]
                share = subject.period if each.kind in (SLIP, ROUGH) else 1.0
                events += each.start, each.end, *event.shift, *(share * v for v in event.variances)
                continue
            *numbers, offset, gain = effect_of(each)
            for track in each.tracks:
                changes += each.start, each.end, track, *numbers, *offset, *gain
        return Tables(
            account,
            np.array(changes, float).reshape(-1, CHANGE_SIZE),
            np.array(events, float).reshape(-1, 2 + 2 * subject.motion.n),
        )
