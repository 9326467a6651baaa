"""Work out a sensor's channels, and their stated covariance, from rows of numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.sensors.messages import NOT_MEASURED, NOTHING_MEASURED

SIGNIFICANT_SHARE = 0.05  # of an axis in a channel, below which the axis may be missing
Values = Sequence[float]
Mix = list[tuple[int, float]]  # a sum of shares of some numbers, by their places


class Term(NamedTuple):
    """An axis's share in a channel's value, in its noise, or in both."""

    share: float
    value: int | None  # the places in a row
    variance: int | None = None


class Channel(NamedTuple):
    """How a row gives one channel."""

    terms: Sequence[Term]
    matrix: int | None = None  # the place of its covariance's first entry
    size: int = 1  # of that matrix
    is_known: int | None = None  # the place of a number that is zero if that matrix means nothing
    least: float = 0.0  # for a stated variance


class Row:
    """A row's layout: some given numbers, followed by those that are derived from them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.steps: list[tuple[Callable[[Any], Values], Callable[[Values], Values]]] = []

    def derive(self, step: Callable[[Values], Values], of: Sequence[int], count: int) -> list[int]:
        """Append what a function makes of the numbers at some places, and return its places."""
        self.steps.append((step, picker(of)))
        self.size += count
        return list(range(self.size - count, self.size))


class Recipe:
    """A channel is NaN if a significant axis of it is not finite, or is marked as not measured."""

    def __init__(self, row: Row, channels: Sequence[Channel]) -> None:
        self._steps, self._channels = row.steps, channels
        terms = [term for each in channels for term in each.terms]
        values = sorted({e.value for e in terms if e.value is not None})
        variances = sorted({e.variance for e in terms if e.variance is not None})
        matrices = sorted({e.matrix for e in channels if e.matrix is not None})
        flags = sorted({e.is_known for e in channels if e.is_known is not None})
        self._places = values, variances, matrices, flags
        self._plan = lru_cache(64)(self._make_plan)
        whole = self._plan((), (), (), ())
        self._mix = whole[0]
        self._covariance: Array | None = None
        self._is_plain = not matrices and len(terms) == len(channels)  # NaN then takes its own way
        # Most drivers send one covariance every time, so what follows from it is kept.
        entries = {place for _, _, mix in whole[1] or () for place, _ in mix}
        self._values, self._stated = picker(values), picker(sorted({*entries, *matrices, *flags}))
        self._last_stated: Values | None = None

    def __call__(self, row: list[float]) -> tuple[list[float], Array | None]:
        """Return the values, and their covariance if the row states any."""
        for step, pick in self._steps:
            row = [*row, *step(pick(row))]
        if not self._is_plain:
            stated, is_finite = self._stated(row), math.isfinite(sum(self._values(row)))
            if not (is_finite and stated == self._last_stated):
                self._follow(row)
                self._last_stated = stated if is_finite else None
        return self._mix(row), self._covariance

    def _follow(self, row: list[float]) -> None:
        values, variances, matrices, flags = self._places
        self._mix, entries = self._plan(
            tuple([i for i in values if not math.isfinite(row[i])]),
            tuple([i for i in variances if not 0 <= row[i] < NOT_MEASURED]),
            tuple([i for i in matrices if row[i] == NOTHING_MEASURED]),
            tuple([i for i in flags if not row[i]]),
        )
        self._covariance = None if entries is None else self._covariance_of(row, entries)

    def _covariance_of(self, row: list[float], entries: list[tuple[int, int, Mix]]) -> Array:
        R = np.zeros((len(self._channels),) * 2)
        for i, j, mix in entries:
            total = 0.0
            for place, share in mix:
                total += share * row[place]
            if i == j and 0 < total < self._channels[i].least:
                total = self._channels[i].least
            R[i, j] = R[j, i] = total
        R.flags.writeable = False  # so that whoever gets it again knows that it is the same
        return R

    def _make_plan(
        self,
        absent: tuple[int, ...],
        unmeasured: tuple[int, ...],
        disowned: tuple[int, ...],
        unknown: tuple[int, ...],
    ) -> tuple[Callable[[list[float]], list[float]], list[tuple[int, int, Mix]] | None]:
        """Return the channels' mixer, and the mixes for the entries of their covariance."""
        mixes: list[Mix] = []
        noises: list[Mix] = []
        is_stated = False
        for each in self._channels:
            is_known = each.is_known not in unknown
            is_stated |= is_known and any(term.variance is not None for term in each.terms)
            gone = [
                term
                for term in each.terms
                if term.value in absent or (is_known and term.variance in unmeasured)
            ]
            is_lost = is_known and each.matrix in disowned
            is_lost |= any(abs(term.share) > SIGNIFICANT_SHARE for term in gone)
            kept = [] if is_lost else [term for term in each.terms if term not in gone]
            mixes.append([(e.value, e.share) for e in kept if e.value is not None])
            noises.append(
                [(e.variance, e.share) for e in kept if e.variance is not None] * is_known
            )
        entries = [
            (i, j, [(_entry(one, a, b), s * t) for a, s in noises[i] for b, t in noises[j]])
            for i, one in enumerate(self._channels)
            for j, other in enumerate(self._channels[: i + 1])
            if one.matrix == other.matrix and noises[i] and noises[j]
        ]
        return _mixer(mixes), entries if is_stated else None


def picker(places: Sequence[int]) -> Callable[[Any], Any]:
    """Return what takes the numbers at these places out of a row."""
    first = places[0] if places else 0
    return itemgetter(slice(first, first + len(places))) if _is_run(places) else itemgetter(*places)


def _is_run(places: Sequence[int]) -> bool:
    return all(b == a + 1 for a, b in pairwise(places))


def _entry(channel: Channel, a: int, b: int) -> int:
    """Return the place of the covariance of two axes, from the places of their variances."""
    return a + (b - a) // (channel.size + 1)


def _mixer(mixes: Sequence[Mix]) -> Callable[[list[float]], list[float]]:
    if all(len(mix) == 1 and mix[0][1] == 1 for mix in mixes):
        pick = picker(places := [mix[0][0] for mix in mixes])
        return pick if _is_run(places) else lambda row: list(pick(row))

    def mixed(row: list[float]) -> list[float]:
        values = []
        for mix in mixes:
            total = 0.0 if mix else math.nan
            for place, share in mix:
                total += share * row[place]
            values.append(total)
        return values

    return mixed
