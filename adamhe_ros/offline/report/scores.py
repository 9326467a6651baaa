"""A replay against its truth: the errors, and the findings that follow from them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.noise.chi_squared import tail
from adamhe_ros.fusion.body import plane_positions
from adamhe_ros.fusion.checks.wording import amount, percent
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.offline.alignment import Alignment, Motion, can_align
from adamhe_ros.offline.report.series import Series, ThinnedPath
from adamhe_ros.offline.truth import errors_of

BAND = 2.0  # standard deviations
LEAST_COVERAGE = 0.8  # of a band that should hold 95%
CHANCE = 0.001  # probability under which errors so large are not bad luck
LEAST_SCORED = 0.9  # share of the estimates
LEFT_BY_ALIGNING = 1 / 3  # share of the error, under which the frames differ


class StateScore:
    """One state's error, where the truth is known."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.truth, self.error, self.margin = Series(), Series(), Series()
        self.scored = self.inside = 0
        self._squares = 0.0
        # The summed squares of the errors, in standard deviations, and of their changes.
        self._sizes = self._steps = 0.0
        self._last_size: Array = np.zeros(0)

    def add(self, times: Array, truth: Array, errors: Array, deviations: Array) -> None:
        """Take the truth and the errors, which are NaN where it is not known."""
        self.truth.add(times, truth)
        self.error.add(times, errors)
        self.margin.add(times, BAND * deviations)
        self.scored += int(np.isfinite(errors).sum())
        self.inside += int((np.abs(errors) <= BAND * deviations).sum())
        self._squares += float(np.nansum(errors**2))
        sizes = (errors / np.maximum(deviations, 1e-30))[np.isfinite(errors)]
        chain = np.hstack([self._last_size, sizes])
        self._sizes += float(sizes @ sizes)
        self._steps += float(np.square(np.diff(chain)).sum())
        self._last_size = chain[-1:]

    @property
    def may_be_chance(self) -> bool:
        """Whether errors this large could be chance, if the stated deviations are right.

        An error that hardly changes, as in dead reckoning, is a single draw, and one in twenty
        of those is outside the band. With a correlation r between rows, n rows are n (1 - r) draws.
        """
        draws = max(1, round(self.scored * min(1.0, self._steps / (2 * self._sizes))))
        return tail(draws * self._sizes / self.scored, draws) > CHANCE

    @property
    def rmse(self) -> float:
        """The root of the mean squared error."""
        return math.sqrt(self._squares / self.scored) if self.scored else math.nan


class Scores:
    """Every state's error against the truth.

    With a `spool`, the truth is aligned first. The rows wait in that file until all are known.
    """

    def __init__(self, kind: Kind, spool: IO[bytes] | None = None) -> None:
        self._body, self._model, self._spool, self._units = kind.body, kind.model, spool, kind.units
        self._alignment = Alignment(kind.body) if kind.body and can_align(kind) else None
        self.states = [StateScore(name) for name in kind.model.states]
        self.path = ThinnedPath()
        self.rows = self._batches = 0
        self._start: Array = np.zeros(0)

    def add(self, times: Array, states: Array, deviations: Array, truth: Array) -> None:
        """Take estimates, and the true states at their times."""
        self._start = self._start if self.rows else states[0]
        self.rows += len(times)
        if self._alignment:
            self._alignment.add(truth, states)
        if self._spool:
            np.save(self._spool, np.column_stack([times, states, deviations, truth]))
            self._batches += 1
        else:
            self._score(times, states, deviations, truth)

    def finish(self, is_located: bool, is_faulty: bool) -> list[Finding]:
        """Return the findings, given whether any sensor located the robot, or has a problem."""
        alignment = self._alignment
        motion = alignment.motion(is_located) if alignment and alignment.count else None
        if self._spool:
            self._spool.seek(0)
            for _ in range(self._batches):
                rows = np.load(self._spool)
                states, deviations, truth = np.hsplit(rows[:, 1:], 3)
                if motion and self._body:
                    truth = self._body.moved(truth, motion.angle, motion.shift)
                self._score(rows[:, 0], states, deviations, truth)
        return list(self._findings(motion, is_located, is_faulty)) if self.rows else []

    def errors_text(self) -> str:
        """Return the RMS errors in words, or nothing if no state was scored."""

        def listed(states: Iterable[StateScore]) -> str:
            return ", ".join(
                f"{amount(e.rmse, self._units.get(e.name, ''))} in {e.name}" for e in states
            )

        scored = [state for state in self.states if state.scored]
        position = self.states[self._body.position] if self._body else []
        if not (position and all(state.scored for state in position)):
            return listed(scored)
        others = listed(state for state in scored if state not in position)
        text = f"{_distance(position):.3g} m in position ({listed(position)})"
        return f"{text}, and {others}" if others else text

    def _score(self, times: Array, states: Array, deviations: Array, truth: Array) -> None:
        errors = errors_of(self._model, states, truth)
        for i in np.flatnonzero(np.isfinite(truth).any(axis=0)):
            self.states[i].add(times, truth[:, i], errors[:, i], deviations[:, i])
        if self._body:
            self.path.add(plane_positions(self._body, truth))

    def _findings(
        self, motion: Motion | None, is_located: bool, is_faulty: bool
    ) -> Iterator[Finding]:
        scored = [state for state in self.states if state.scored]
        if not scored:
            yield Finding(
                "The truth has no value at the time of any estimate, so nothing is scored. Check "
                "that it is on the recording's clock."
            )
            return
        position = self.states[self._body.position] if self._body else []
        yield Finding(f"The RMS error against the truth is {self.errors_text()}.", False)
        if (share := max(state.scored for state in scored) / self.rows) < LEAST_SCORED:
            yield Finding(f"The truth covers only {percent(share)} of the estimates.", False)
        narrow = [state for state in scored if state.inside < LEAST_COVERAGE * state.scored]
        if self._spool:
            yield _aligned(motion)
            if motion and not (motion.is_by_start or is_located):
                return  # the fit has spread the drift over the run, which the bands do not
        elif motion and narrow and motion.error < LEFT_BY_ALIGNING * _distance(position[:2]):
            yield self._suggestion(motion, is_located)
            return
        if narrow:
            shares = ", ".join(f"{percent(e.inside / e.scored)} for {e.name}" for e in narrow)
            facts = f"should contain the truth 95% of the time, but reach {shares}."
            advice = "A noise is set too low, or a sensor has an error that is not modelled."
            if all(state.may_be_chance for state in narrow):
                yield Finding(f"The bands {facts} In one run, that can be chance.", False)
            else:
                advice = "Fix the sensors' problems first." if is_faulty else advice
                yield Finding(f"The bands are too narrow: they {facts} {advice}")

    def _suggestion(self, motion: Motion, is_located: bool) -> Finding:
        assert self._body
        x, y = self._start[self._body.position][:2].tolist()
        pose = motion.undone(x, y, float(self._start[self._body.heading]))
        other = f"set initial.pose: [{', '.join(map(_rounded, pose))}]"
        if is_located:
            other = "give the sensors' positions and initial.pose in the truth's frame"
        return Finding(
            f"The truth seems to be in another frame: {_words(motion)}, it is only "
            f"{_rounded(motion.error)} m from the estimate. Add --align-truth, or {other}."
        )


def _aligned(motion: Motion | None) -> Finding:
    if motion is None:
        return Finding("The truth was not aligned, since it has no x and y at any estimate's time.")
    how = (
        "its first pose is the estimate's" if motion.is_by_start else "the RMS distance is smallest"
    )
    return Finding(f"The truth was aligned so that {how}: {_words(motion)}.", False)


def _words(motion: Motion) -> str:
    return (
        f"turned by {_rounded(motion.angle)} rad about its origin and then shifted by "
        f"({_rounded(motion.shift.real)}, {_rounded(motion.shift.imag)}) m"
    )


def _rounded(value: float) -> str:
    return repr(round(value, 3) + 0.0)


def _distance(position: Sequence[StateScore]) -> float:
    return math.hypot(*(state.rmse for state in position))
