"""Express every state by the first one and the noises, and reuse what does not change."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.models.linear import LinearModel, LinearObservation
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.dense.problem import Block, DenseProblem, Rows, Structure
from adamhe_ros.core.window.dense.response import StateResponse
from adamhe_ros.core.window.linearization import Linearization
from adamhe_ros.core.window.records import TimedRecords
from adamhe_ros.core.window.stages import Window


class Layout:
    """The buffers and index arrays that depend only on the number of steps in the window."""

    def __init__(self, steps: int, n: int, noise: ProcessNoise) -> None:
        region, q = noise.region, len(noise.covariance)
        self.response = StateResponse(steps, n, q)
        first = n + q * np.arange(steps)[:, None, None]
        columns, size = first + np.arange(q), n + steps * q
        self.noise_blocks = columns.transpose(0, 2, 1) * size + columns  # flat, on the diagonal
        rows = np.zeros((steps * region.count, size))
        rows[np.arange(len(rows)).reshape(steps, region.count, 1), columns] = region.rows
        self.noise_rows = Rows(rows, np.arange(steps).repeat(region.count))
        self.noise_limits = np.tile(np.array([region.lower, region.upper]).T, (steps, 1))


class CachedStructure:
    """The structure of a time-invariant model whose every stage has one plain measurement."""

    def __init__(self, model: LinearModel, structure: Structure) -> None:
        self._model, self._structure = model, structure
        self.sensor, self.length = structure.blocks[0].data.sensor, len(structure.Phi)
        assert isinstance(self.sensor.observation, LinearObservation)
        self._Ct, self._whitener = self.sensor.observation.C.T, self.sensor.whitener.T
        self._Dt = self.sensor.observation.D.T if self.sensor.observation.sees_inputs else None

    @cached_property
    def _free_response(self) -> Array:
        """The map from the first state and the inputs to every state."""
        steps, (n, m) = self.length - 1, self._model.B.shape
        A, B = np.broadcast_to(self._model.A, (steps, n, n)), np.tile(self._model.B, (steps, 1, 1))
        response = StateResponse(steps, n, m)(A, B, np.zeros((self.length, n)))[:, :, :-1]
        return np.ascontiguousarray(response.reshape(-1, n + steps * m))

    def problem(self, records: TimedRecords, window: Window, start: Array) -> DenseProblem:
        if window.inputs.size:
            start = np.concatenate((start, window.stages["input"][1:].ravel()))
        free = self._free_response.dot(start).reshape(self.length, -1)
        errors = records["value"] - free.dot(self._Ct)
        if self._Dt is not None:
            errors -= records["context"].dot(self._Dt)
        offsets = None
        if self.sensor.region.count:
            offsets = np.zeros(len(self._structure.limits))
            bounded = errors.dot(self.sensor.region.rows.T)
            offsets[: bounded.size] = bounded.ravel()
        return DenseProblem(
            self._structure, free, errors.dot(self._whitener).ravel(), offsets, (errors,)
        )


def condense(linear: Linearization, noise: ProcessNoise, layout: Layout) -> DenseProblem:
    """Return a linearised window as a dense problem."""
    # The last column carries how far the free response is from the point of linearisation.
    response = layout.response(linear.A, linear.G, linear.gaps)
    Phi = response[:, :, :-1].copy()
    size = Phi.shape[2]

    blocks, errors, measured, bounded, limits = [], [], [], [], []
    for each in linear.sensors:
        sensor, at = each.data.sensor, each.stages
        rows = each.H @ response.take(at, 0)
        rows[:, :, -1] = each.errors - rows[:, :, -1]
        blocks.append(Block(each.data, at.tolist(), rows[:, :, :-1], each.missing, each.weights))
        errors.append(rows[:, :, -1])
        white = (each.weighted_whiteners() @ rows).reshape(-1, size + 1)
        measured.append(Rows(white, at.repeat(sensor.size)))
        if (region := sensor.region).count:
            signed = (region.rows @ rows).reshape(-1, size + 1)
            signed[:, :-1] *= -1
            bounded.append(Rows(signed, at.repeat(region.count)))
            limits.append(each.limits())
    J, residuals = _split(measured or [Rows(np.zeros((0, size + 1)), np.zeros(0, np.intp))])
    F, offsets, all_limits = layout.noise_rows, None, layout.noise_limits
    if bounded:
        padded = Rows(np.pad(F.matrix, ((0, 0), (0, 1))), F.stages)
        F, offsets = _split([*bounded, padded])
        all_limits = np.concatenate([*limits, all_limits])

    precision = np.zeros((size, size))
    precision.put(layout.noise_blocks, noise.precisions(linear.levels, linear.durations))
    structure = Structure(Phi, precision, J, F, all_limits, blocks)
    free = linear.states + response[:, :, -1]
    curved = None if linear.model.is_flat else (linear.model, linear.states)
    return DenseProblem(structure, free, residuals, offsets, errors, curved)


def _split(parts: list[Rows]) -> tuple[Rows, Array]:
    """Stack rows, and take their last column off."""
    matrix = np.concatenate([part.matrix for part in parts])
    stages = np.concatenate([part.stages for part in parts])
    return Rows(matrix[:, :-1].copy(), stages), matrix[:, -1]
