"""A chain with a prior and with factors on its bounded values: one Gaussian, and its moments."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.window.chain.band import Band
from adamhe_ros.core.window.chain.marginals import Marginals


class BoundedRows(NamedTuple):
    """M groups of c bounded values: offsets + rows δx of a stage, or rows w of the step to it."""

    rows: Array  # (M, c, n), or (c, n) or (c, q) if all groups share them
    offsets: Array | None  # (M, c); None for the noises
    stages: Indices
    limits: Array  # (M c, 2)
    variances: Array  # of about the right size for each value; broadcasts to (M, c)

    @property
    def is_on_noises(self) -> bool:
        """Whether it bounds the process noises."""
        return self.offsets is None

    @property
    def width(self) -> int:
        """The values in a group."""
        return int(self.rows.shape[-2])


class Chain(NamedTuple):
    """The data of `band.py`, with the noises apart, and the values that are bounded."""

    A: Array
    G: Array
    gaps: Array
    covariances: Array  # of each step's noise
    precisions: Callable[[], Array]  # their inverses, which only factors need
    H: Array
    g: Array
    bounded: list[BoundedRows]

    def split(self, z: Array) -> tuple[Array, Array]:
        """Return δx by stage, and the noises by step."""
        x, w = z[: self.g.size], z[self.g.size :]
        return x.reshape(self.g.shape), w.reshape(len(self.G), self.G.shape[2])

    def groups(self, values: Array) -> Iterator[tuple[BoundedRows, Array]]:
        """Yield each group of bounds with its part of a vector over them all, as (M, c)."""
        start = 0
        for each in self.bounded:
            yield each, values[start : (start := start + len(each.limits))].reshape(-1, each.width)

    def bounded_values(self, z: Array) -> Array:
        """Return every bounded value."""
        x, w = self.split(z)
        parts = []
        for each in self.bounded:
            if each.offsets is None:
                values = w.dot(each.rows.T)
            else:
                values = (each.rows @ x.take(each.stages, 0)[:, :, None])[:, :, 0] + each.offsets
            parts.append(values.ravel())
        return np.concatenate(parts)

    def limits(self) -> Array:
        """Return the lower and the upper limit of every bounded value, as two rows."""
        return np.concatenate([each.limits for each in self.bounded]).T


def add_by_stage(totals: Array, stages: Indices, parts: Array) -> None:
    """Add parts to the totals of their stages, which are sorted."""
    if not len(stages):
        return
    is_first = np.concatenate(([True], stages[1:] != stages[:-1]))
    if is_first.all():
        totals[slice(None) if len(stages) == len(totals) else stages] += parts
    else:
        totals[stages[is_first]] += np.add.reduceat(parts, is_first.nonzero()[0])


class System:
    """A chain's Gaussian. Each bounded value v has a factor exp(ν v - τ v² / 2), with τ fixed."""

    def __init__(self, chain: Chain, prior: Array, shift: Array | None, tau: Array | None) -> None:
        """`prior` is the first state's covariance, and `shift` moves its mean."""
        self._chain, self._shift, self._tau = chain, shift, tau
        H, D = chain.H, chain.covariances
        for each, part in chain.groups(tau) if tau is not None else ():
            if part.any():
                added = (each.rows * part[:, :, None]).transpose(0, 2, 1) @ each.rows
                if each.is_on_noises:
                    D = _inverses(chain.precisions() + added)
                else:
                    add_by_stage(H := H.copy(), each.stages, added)
        self._D, self._spread = D, chain.G @ D
        self.Q: Array = np.concatenate((prior[None], self._spread @ chain.G.transpose(0, 2, 1)))
        self._H, self.band = H, Band(chain.A, self.Q, H)

    def solve(self, nu: Array | None) -> tuple[Array, Array]:
        """Return the mean of z, and the multipliers μ."""
        chain, pull = self._chain, None
        right = np.empty((len(chain.g), 2, chain.g.shape[1], 1))
        right[:, 0, :, 0], right[:, 1, :, 0] = chain.gaps, chain.g
        if self._shift is not None:
            right[0, 0, :, 0] += self._shift
        if nu is not None and self._tau is not None:
            for (each, part), (_, tau) in zip(
                chain.groups(nu), chain.groups(self._tau), strict=True
            ):
                if each.offsets is None:
                    pull = part.dot(each.rows)[:, :, None]
                    right[1:, 0] += self._spread @ pull
                else:
                    pulls = (part - tau * each.offsets)[:, None] @ each.rows
                    add_by_stage(right[:, 1, :, 0], each.stages, pulls[:, 0])
        solved = self.band.solve(right)
        w = self._spread.transpose(0, 2, 1) @ solved[1:, 0]
        if pull is not None:
            w += self._D @ pull
        return np.concatenate((solved[:, 1].ravel(), w.ravel())), solved[:, 0, :, 0]

    def block(self, stage: int, of_state: bool = True) -> Array:
        """Return a state's covariance, or else minus what the data take from its step's noise."""
        stages, n = self._chain.g.shape
        stage %= stages
        right = np.zeros((stages - stage, 2, n, n))
        right[0, int(of_state)] = np.eye(n)
        block = self.band.solve(right)[0, int(of_state)]
        return (block + block.T) / 2

    def joint(self, first: int, on_states: list[tuple[Array, Indices]], on_noises: Array) -> Array:
        """Return the joint covariance of values of the stages from `first` on.

        They are groups of rows on states, each with its stage, and then the same rows on the noise
        of each step into those stages.
        """
        stages, n = self._chain.g.shape
        steps, c = stages - max(first, 1), len(on_noises)
        sizes = [rows.shape[0] * rows.shape[1] for rows, _ in on_states]
        right, start = np.zeros((stages - first, 2, n, sum(sizes) + steps * c)), 0
        for (rows, at), size in zip(on_states, sizes, strict=True):
            stage_of_row = (at - first).repeat(rows.shape[1])
            right[stage_of_row, 1, :, start + np.arange(size)] = rows.reshape(-1, n)
            start += size
        columns = start + np.arange(steps * c).reshape(steps, c)
        newest = slice(len(self._D) - steps, None)
        at = np.arange(len(right) - steps, len(right))[:, None]
        right[at, 0, :, columns] = on_noises @ self._spread[newest].transpose(0, 2, 1)
        flat = right.reshape(-1, right.shape[-1])
        joint: Array = flat.T.dot(self.band.solve(right).reshape(flat.shape))
        joint[columns[:, :, None], columns[:, None, :]] += on_noises @ self._D[newest] @ on_noises.T
        return (joint + joint.T) / 2

    @cached_property
    def marginals(self) -> Marginals:
        """The covariances at every stage."""
        return Marginals(self._chain.A, self.Q, self._H)

    def bounded_variances(self) -> Array:
        """Return the variance of every bounded value."""
        parts, states = [], None
        for each in self._chain.bounded:
            if each.is_on_noises:
                reach = self._spread @ each.rows.T
                taken = ((self.marginals.N[1:] @ reach) * reach).sum(axis=1)
                parts.append(((each.rows @ self._D) * each.rows).sum(axis=2) - taken)
            else:
                states = self.marginals.states() if states is None else states
                parts.append(((each.rows @ states.take(each.stages, 0)) * each.rows).sum(axis=2))
        return np.concatenate([part.ravel() for part in parts])


def _inverses(matrices: Array) -> Array:
    diagonals = matrices.diagonal(0, 1, 2)
    if np.count_nonzero(matrices) == diagonals.size:
        return np.eye(diagonals.shape[1]) / diagonals[:, None]
    return np.asarray(np.linalg.inv(matrices), float)
