"""A window as a bounded least-squares problem.

The unknowns z are the first state less the prior's, then every process noise. The states are
X = free + Φ z, the whitened measurement residuals r - J z, and the bounded noises
offsets + F z. What does not depend on the measured values is apart, so that it can be cached.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.window.data import SensorData
from adamhe_ros.core.window.dense.posterior import DensePosterior


class Block(NamedTuple):
    """One sensor's part: the noises of its M measurements are errors - E z, of shape (M, m)."""

    data: SensorData
    stages: list[int]
    E: Array
    missing: NDArray[np.bool_]
    weights: Array  # of the robust loss


class Rows(NamedTuple):
    """Linear functions of z, each with the stage with which it leaves the window."""

    matrix: Array
    stages: Indices

    def leading(self, first: int, size: int) -> tuple[Rows, Indices]:
        """Return those before the stage `first`, on the first `size` unknowns, and which."""
        (kept,) = (self.stages < first).nonzero()
        return Rows(self.matrix[:, :size].take(kept, 0), self.stages.take(kept)), kept


class Structure:
    """The matrices of a dense problem, which do not depend on the measured values."""

    def __init__(
        self,
        Phi: Array,
        noise_precision: Array,
        measured: Rows,
        bounded: Rows,
        limits: Array,
        blocks: Sequence[Block] = (),
    ) -> None:
        self.Phi, self.noise_precision = Phi, noise_precision
        self.measured, self.bounded, self.limits, self.blocks = measured, bounded, limits, blocks
        _, self.n, self.size = Phi.shape
        J = measured.matrix
        # Without the arrival cost. It is symmetric, so its transpose is it in Fortran order.
        self.hessian: Array = (J.T.dot(J) + noise_precision).T
        # The columns whose joint distribution a solve needs. The first is left for the gradient.
        self.probes: Array = np.concatenate((np.zeros((1, self.size)), Phi[-1], bounded.matrix)).T
        self._leading: dict[int, tuple[Structure, Indices, Indices]] = {}

    @cached_property
    def plain_limits(self) -> list[tuple[float, float, float]]:
        """The limits as a sweep takes them, if every offset is zero."""
        return [(0.0, lower, upper) for lower, upper in self.limits.tolist()]

    def leading(self, count: int) -> tuple[Structure, Indices, Indices]:
        """Return the part that leaves with the first `count` stages, and its rows of J and of F."""
        if count not in self._leading:
            size = self.n + (self.size - self.n) // (len(self.Phi) - 1) * count
            measured, measured_rows = self.measured.leading(count, size)
            bounded, bounded_rows = self.bounded.leading(count, size)
            part = Structure(
                self.Phi[: count + 1, :, :size],
                self.noise_precision[:size, :size],
                measured,
                bounded,
                self.limits.take(bounded_rows, 0),
            )
            self._leading[count] = part, measured_rows, bounded_rows
        return self._leading[count]


class DenseProblem:
    """A structure, with the vectors of one prior and one set of values. See `Problem`."""

    __slots__ = ("_curved", "errors", "free", "gradient", "offsets", "residuals", "structure")

    def __init__(
        self,
        structure: Structure,
        free: Array,
        residuals: Array,
        offsets: Array | None,
        errors: Sequence[Array] = (),
        curved: tuple[Dynamics, Array] | None = None,
    ) -> None:
        """`curved` is a model that is not flat, with the states that it was linearised about."""
        self._curved = curved
        self.structure, self.free, self.residuals = structure, free, residuals
        self.offsets = offsets  # None if they are all zero
        self.errors = errors  # one array a block
        self.gradient: Array = residuals.dot(structure.measured.matrix)

    @property
    def sensors(self) -> Sequence[Block]:
        return self.structure.blocks

    @property
    def has_measurement_bounds(self) -> bool:
        return self.offsets is not None

    def posterior(
        self, precision: Array, factors: Array | None = None, shift: Array | None = None
    ) -> DensePosterior:
        return DensePosterior(self, precision, factors, shift)

    def leading(self, count: int) -> tuple[DenseProblem, Indices]:
        structure, measured, bounded = self.structure.leading(count)
        offsets = None if self.offsets is None else self.offsets[bounded]
        free, curved = self.free[: count + 1], self._curved
        curved = curved and (curved[0], curved[1][: count + 1])
        return DenseProblem(structure, free, self.residuals[measured], offsets, (), curved), bounded

    def to_states(self, sums: Array, stages: int | slice) -> Array:
        """Return the states for which some rows of free + Φ z stand."""
        if self._curved is None:
            return sums
        model, origin = self._curved
        return model.plus(origin[stages], sums - origin[stages])

    def limits(self) -> list[tuple[float, float, float]]:
        """Return (offset, lower, upper) for every bounded noise."""
        if self.offsets is None:
            return self.structure.plain_limits
        return list(zip(self.offsets.tolist(), *self.structure.limits.T.tolist(), strict=True))

    def states(self, z: Array) -> Array:
        structure = self.structure
        sums = self.free + structure.Phi.reshape(-1, len(z)).dot(z).reshape(-1, structure.n)
        return self.to_states(sums, slice(None))

    def noises(self, z: Array) -> Array:
        steps = len(self.free) - 1
        return z[self.structure.n :].reshape(steps, -1) if steps else np.zeros((0, 1))

    def transition(self, stage: int) -> Array:
        return self.structure.Phi[stage, :, : self.structure.n]

    def second_state(self, first: Array) -> Array:
        if self._curved:
            model, origin = self._curved
            first = origin[0] + model.minus(first, origin[0])
        return self.to_states(self.free[1] + self.transition(1).dot(first - self.free[0]), 1)

    def measurement_noises(self, z: Array) -> list[Array]:
        pairs = zip(self.structure.blocks, self.errors, strict=True)
        return [errors - block.E.dot(z) for block, errors in pairs]

    def weighted_noise(self, z: Array, stage: int) -> Array:
        parts = [np.zeros(0)] if len(self.errors) != 1 else []
        for block, errors in zip(self.structure.blocks, self.errors, strict=True):
            rows = slice(bisect_left(block.stages, stage), bisect_left(block.stages, stage + 1))
            noises = errors[rows] - block.E[rows].dot(z)
            if block.data.sensor.loss:
                noises *= block.weights[rows, None]
            parts.append(noises.ravel())
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
