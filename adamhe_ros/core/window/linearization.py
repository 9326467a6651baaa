"""From a window to its problem, for all stages at once."""

from __future__ import annotations

from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Dynamics, varies_within_stage
from adamhe_ros.core.models.linear import LinearModel, LinearObservation
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.problem import Block, Problem, Rows, Structure
from adamhe_ros.core.window.response import StateResponse
from adamhe_ros.core.window.stages import Track, Window


class Linearizer:
    """Linearises about the window's own trajectory, and reuses what does not change."""

    def __init__(self, model: Dynamics, noise: ProcessNoise) -> None:
        self._model, self._noise = model, noise
        self._is_invariant = (
            isinstance(model, LinearModel) and not model.is_continuous and not noise.adaptation
        )
        self._cache: _Cache | None = None
        self._layout = lru_cache(maxsize=3)(partial(_Layout, n=len(model.states), noise=noise))

    def __call__(self, window: Window, start: Array) -> Problem:
        """Return the window's problem, in deviations from the first state `start`."""
        if not (self._is_invariant and (track := _only_regular_track(window))):
            return self._build(window, start)
        cache = self._cache
        if cache and cache.sensor is track.sensor and cache.length == len(window.times):
            return cache.problem(track.records["value"], window, start)
        problem = self._build(window, start)
        assert isinstance(self._model, LinearModel)
        self._cache = _Cache(self._model, problem.structure)
        return problem

    def _build(self, window: Window, start: Array) -> Problem:
        model, stages, times = self._model, window.stages, np.array(window.times)
        X, U, W, dt = stages["state"], stages["input"], stages["noise"][1:], times[1:] - times[:-1]
        tracks = [track for track in window.tracks.values() if track.records.times]
        (following, A, G), points = _transitions(model, tracks, times, X, U, W)
        # The last column carries how far the free response is from the point of linearisation.
        gaps = np.concatenate((start[None], following - (G @ W[:, :, None])[:, :, 0])) - X
        layout = self._layout(len(dt))
        response = layout.response(A, G, wrap(gaps, model.angles))
        Phi = response[:, :, :-1].copy()
        size = Phi.shape[2]

        blocks, errors, measured, bounded, limits = [], [], [], [], []
        for track, where in zip(tracks, points, strict=True):
            (block, rows), at = _sensor_rows(track, where, response), where.stages
            blocks.append(block)
            errors.append(rows[:, :, -1])
            whiteners = track.records["whitener"]
            if track.sensor.loss:
                whiteners = whiteners * np.sqrt(block.weights)[:, None, None]
            white = (whiteners @ rows).reshape(-1, size + 1)
            measured.append(Rows(white, at.repeat(track.sensor.size)))
            if (region := track.sensor.region).count:
                signed = (region.rows @ rows).reshape(-1, size + 1)
                signed[:, :-1] *= -1
                bounded.append(Rows(signed, at.repeat(region.count)))
                limits.append(_measurement_limits(track, block))
        J, residuals = _split(measured or [Rows(np.zeros((0, size + 1)), np.zeros(0, np.intp))])
        F, offsets, all_limits = layout.noise_rows, None, layout.noise_limits
        if bounded:
            padded = Rows(np.pad(F.matrix, ((0, 0), (0, 1))), F.stages)
            F, offsets = _split([*bounded, padded])
            all_limits = np.concatenate([*limits, all_limits])

        precision = np.zeros((size, size))
        precision.put(layout.noise_blocks, self._noise.precisions(stages["level"][1:], dt))
        structure = Structure(Phi, precision, J, F, all_limits, blocks)
        return Problem(structure, X + response[:, :, -1], residuals, offsets, errors)


class _Layout:
    """What depends only on the number of steps in the window."""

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


class _Cache:
    """The structure of a time-invariant model whose every stage has one plain measurement."""

    def __init__(self, model: LinearModel, structure: Structure) -> None:
        self._model, self._structure = model, structure
        self.sensor, self.length = structure.blocks[0].track.sensor, len(structure.Phi)
        assert isinstance(self.sensor.observation, LinearObservation)
        self._Ct, self._whitener = self.sensor.observation.C.T, self.sensor.whitener.T

    @cached_property
    def _free_response(self) -> Array:
        """The map from the first state and the inputs to every state."""
        steps, (n, m) = self.length - 1, self._model.B.shape
        A, B = np.broadcast_to(self._model.A, (steps, n, n)), np.tile(self._model.B, (steps, 1, 1))
        response = StateResponse(steps, n, m)(A, B, np.zeros((self.length, n)))[:, :, :-1]
        return np.ascontiguousarray(response.reshape(-1, n + steps * m))

    def problem(self, values: Array, window: Window, start: Array) -> Problem:
        if window.inputs.size:
            start = np.concatenate((start, window.stages["input"][1:].ravel()))
        free = self._free_response.dot(start).reshape(self.length, -1)
        errors = values - free.dot(self._Ct)
        offsets = None
        if self.sensor.region.count:
            offsets = np.zeros(len(self._structure.limits))
            bounded = errors.dot(self.sensor.region.rows.T)
            offsets[: bounded.size] = bounded.ravel()
        return Problem(
            self._structure, free, errors.dot(self._whitener).ravel(), offsets, (errors,)
        )


def _only_regular_track(window: Window) -> Track | None:
    if len(window.tracks) != 1 or window.irregular_until >= window.times[0]:
        return None
    (track,) = window.tracks.values()
    return track if track.records.times == window.times and not track.sensor.loss else None


class _Points(NamedTuple):
    """Where one sensor's measurements are linearised."""

    stages: Indices
    states: Array  # at their own stamps
    inputs: Array
    back: Array | None = None  # those states' Jacobians by their stages', if they differ


def _transitions(
    model: Dynamics, tracks: list[Track], times: Array, X: Array, U: Array, W: Array
) -> tuple[tuple[Array, Array, Array], list[_Points]]:
    """Take the window's steps, and those from stages back to stamps, in one call of the model."""
    steps = [(X[:-1], U[1:], W, times[1:] - times[:-1])]
    points, moved = [], []
    for track in tracks:
        stamps = np.array(track.records.times)
        at = times.searchsorted(stamps)
        points.append(where := _Points(at, X.take(at, 0), U.take(at, 0)))
        if varies_within_stage(model, track.sensor.observation):
            back = stamps - times[at]
            if np.count_nonzero(back):
                moved.append(len(points) - 1)
                steps.append((where.states, where.inputs, np.zeros((len(at), W.shape[1])), back))
    arguments = map(np.concatenate, zip(*steps, strict=True)) if moved else steps[0]
    following, A, G = model.transition(*arguments)
    start = count = len(W)
    for i in moved:
        part = slice(start, start := start + len(points[i].stages))
        points[i] = points[i]._replace(states=following[part], back=A[part])
    return (following[:count], A[:count], G[:count]), points


def _sensor_rows(track: Track, where: _Points, response: Array) -> tuple[Block, Array]:
    """Return a sensor's block, and its rows [E | errors]."""
    records, observation, at = track.records, track.sensor.observation, where.stages
    predicted, H = observation.linearize(where.states, where.inputs, records["context"])
    H = H if where.back is None else H @ where.back
    errors = wrap(records["value"] - predicted, observation.angles)
    rows = H @ response.take(at, 0)
    rows[:, :, -1] = errors - rows[:, :, -1]
    missing = np.isnan(records["value"])
    rows[missing] = 0.0
    return Block(track, at.tolist(), rows[:, :, :-1], missing, records["weight"].copy()), rows


def _measurement_limits(track: Track, block: Block) -> Array:
    """Return a (lower, upper) a row: none where a channel is missing or the bound is waived."""
    region = track.sensor.region
    lifted = (block.missing @ (region.rows.T != 0)) | (track.records["waived"] > 0)[:, None]
    limits = np.where(lifted[:, :, None], [-np.inf, np.inf], np.c_[region.lower, region.upper])
    return limits.reshape(-1, 2)


def _split(parts: list[Rows]) -> tuple[Rows, Array]:
    """Stack rows, and take their last column off."""
    matrix = np.concatenate([part.matrix for part in parts])
    stages = np.concatenate([part.stages for part in parts])
    return Rows(matrix[:, :-1].copy(), stages), matrix[:, -1]
