"""From a window to its problem, for all stages at once."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Dynamics, observe
from adamhe_ros.core.models.linear import LinearModel, LinearObservation
from adamhe_ros.core.problem import Block, Problem, Rows, Structure
from adamhe_ros.core.process_noise import ProcessNoise
from adamhe_ros.core.window import Track, Window


class Linearizer:
    """Linearises about the window's own trajectory, and reuses what does not change."""

    def __init__(self, model: Dynamics, noise: ProcessNoise) -> None:
        self._model, self._noise = model, noise
        self._is_invariant = (
            isinstance(model, LinearModel) and not model.is_continuous and not noise.adaptation
        )
        self._cache: _Cache | None = None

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
        following, A, G = model.transition(X[:-1], U[1:], W, dt)
        # The last column carries how far the free response is from the point of linearisation.
        gaps = np.concatenate(([start], following - (G @ W[:, :, None])[:, :, 0])) - X
        response = _respond(A, G, wrap(gaps, model.angles))
        Phi = np.ascontiguousarray(response[:, :, :-1])
        n, size = Phi.shape[1:]

        blocks, errors, measured, bounded = [], [], [_no_rows(size + 1)], []
        limits = []
        for track in window.tracks.values():
            if not track.records.times:
                continue
            block, rows, at = _sensor_rows(model, track, times, X, U, response)
            blocks.append(block)
            errors.append(rows[:, :, -1])
            white = (track.records["whitener"] * np.sqrt(block.weights)[:, None, None]) @ rows
            measured.append(Rows(white.reshape(-1, size + 1), at.repeat(track.sensor.size)))
            if (region := track.sensor.region).count:
                signed = (region.rows @ rows).reshape(-1, size + 1)
                signed[:, :-1] *= -1
                bounded.append(Rows(signed, at.repeat(region.count)))
                limits.append(_measurement_limits(track, block))
        has_offsets = bool(bounded)
        noise_rows, noise_limits = _noise_rows(self._noise, n, len(dt))
        J, F = _stack(measured), _stack([*bounded, noise_rows])

        precision = np.zeros((size, size))
        precision[_block_diagonal(n, *W.shape)] = self._noise.precisions(stages["level"][1:], dt)
        structure = Structure(
            Phi,
            precision,
            Rows(np.ascontiguousarray(J.matrix[:, :-1]), J.stages),
            Rows(np.ascontiguousarray(F.matrix[:, :-1]), F.stages),
            np.concatenate([*limits, noise_limits]),
            blocks,
        )
        offsets = F.matrix[:, -1] if has_offsets else None
        return Problem(structure, X + response[:, :, -1], J.matrix[:, -1], offsets, errors)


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
        response = _respond(A, B, np.zeros((self.length, n)))[:, :, :-1]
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


def _respond(A: Array, G: Array, gaps: Array) -> Array:
    """Return each state's response to the first state, to every noise and, last, to the gaps."""
    steps, n, q = G.shape
    response = np.zeros((steps + 1, n, n + steps * q + 1))
    response[0, :, :n] = np.eye(n)
    response[:, :, -1] = gaps
    response[_noise_entries(n, steps, q)] = G
    previous = response[0]
    for step, following in zip(A, response[1:], strict=True):
        following += step.dot(previous)
        previous = following
    return response


def _sensor_rows(
    model: Dynamics, track: Track, times: Array, X: Array, U: Array, response: Array
) -> tuple[Block, Array, Indices]:
    """Return a sensor's block, its rows [E | errors], and the stage of each measurement."""
    records, observation = track.records, track.sensor.observation
    stamps = np.array(records.times)
    at = times.searchsorted(stamps)
    predicted, H = observe(model, observation, X[at], U[at], records["context"], times[at] - stamps)
    rows = H @ response[at]
    rows[:, :, -1] = wrap(records["value"] - predicted, observation.angles) - rows[:, :, -1]
    present = records["value"] * 0.0 + 1.0
    rows[np.isnan(present)] = 0.0
    return Block(track, at.tolist(), rows[:, :, :-1], present, records["weight"].copy()), rows, at


def _measurement_limits(track: Track, block: Block) -> Array:
    """Return a (lower, upper) a row: none where a channel is missing or the bound is waived."""
    region = track.sensor.region
    lifted = (np.isnan(block.present) @ (region.rows.T != 0)) | (track.records["waived"] > 0)[
        :, None
    ]
    limits = np.where(lifted[:, :, None], [-np.inf, np.inf], np.c_[region.lower, region.upper])
    return limits.reshape(-1, 2)


@lru_cache(maxsize=8)
def _noise_rows(noise: ProcessNoise, n: int, steps: int) -> tuple[Rows, Array]:
    region = noise.region
    matrix = np.pad(np.kron(np.eye(steps), region.rows), ((0, 0), (n, 1)))
    limits = np.tile(np.c_[region.lower, region.upper], (steps, 1))
    return Rows(matrix, np.arange(steps).repeat(region.count)), limits


@lru_cache(maxsize=32)
def _noise_entries(n: int, steps: int, q: int) -> tuple[Indices, Indices, Indices]:
    step = np.arange(steps)[:, None, None]
    return step + 1, np.arange(n)[:, None], n + q * step + np.arange(q)


@lru_cache(maxsize=32)
def _block_diagonal(n: int, steps: int, q: int) -> tuple[Indices, Indices]:
    columns = _noise_entries(n, steps, q)[2]
    return columns.transpose(0, 2, 1), columns


def _no_rows(size: int) -> Rows:
    return Rows(np.zeros((0, size)), np.zeros(0, dtype=np.intp))


def _stack(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    matrices, stages = [part.matrix for part in parts], [part.stages for part in parts]
    return Rows(np.concatenate(matrices), np.concatenate(stages))
