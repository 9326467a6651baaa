"""A linearised window as a chain. Its unknowns z are every δx, then every process noise."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.chain.posterior import ChainPosterior
from adamhe_ros.core.window.chain.system import BoundedRows, Chain, add_by_stage
from adamhe_ros.core.window.linearization import Linearization


class Future(NamedTuple):
    """What later data say about the last δx: exp(pull·δx - δxᵀ precision δx / 2)."""

    precision: Array
    pull: Array


class ChainProblem:
    """See `Problem`."""

    def __init__(
        self, linear: Linearization, noise: ProcessNoise, future: Future | None = None
    ) -> None:
        self._linear, self._noise, self.sensors = linear, noise, linear.sensors
        stages, n = linear.states.shape
        H, g, bounded = np.zeros((stages, n, n)), np.zeros((stages, n)), []
        for each in self.sensors:
            whiteners = each.weighted_whiteners()
            J, residuals = whiteners @ each.H, whiteners @ each.errors[:, :, None]
            Jt = J.transpose(0, 2, 1)
            add_by_stage(H, each.stages, Jt @ J)
            add_by_stage(g, each.stages, (Jt @ residuals)[:, :, 0])
            if (region := each.data.sensor.region).count:
                variances = _variances(region, each.data.sensor.covariance)
                offsets = each.errors.dot(region.rows.T)
                bounded.append(
                    BoundedRows(
                        -region.rows @ each.H, offsets, each.stages, each.limits(), variances
                    )
                )
        if future:
            H[-1] += future.precision
            g[-1] += future.pull
        self.has_measurement_bounds = bool(bounded)
        covariances = noise.covariances(linear.levels, linear.durations)
        if (region := noise.region).count:
            limits, variances = _limits(region, stages - 1), _variances(region, covariances)
            bounded.append(BoundedRows(region.rows, None, np.arange(1, stages), limits, variances))
        precisions = functools.partial(noise.precisions, linear.levels, linear.durations)
        self.chain = Chain(linear.A, linear.G, linear.gaps, covariances, precisions, H, g, bounded)

    def posterior(
        self, precision: Array, factors: Array | None = None, shift: Array | None = None
    ) -> ChainPosterior:
        origin, plus = self._linear.states, self._linear.model.plus
        return ChainPosterior(self.chain, origin, plus, precision, factors, shift)

    def leading(self, count: int) -> tuple[ChainProblem, Indices]:
        is_leaving = [
            np.repeat(each.stages < count + each.is_on_noises, each.width)
            for each in self.chain.bounded
        ]
        kept = np.flatnonzero(np.concatenate([np.zeros(0, bool), *is_leaving]))
        return ChainProblem(self._linear.head(count), self._noise), kept

    def states(self, z: Array) -> Array:
        return self._linear.model.plus(self._linear.states, self.chain.split(z)[0])

    def noises(self, z: Array) -> Array:
        return self.chain.split(z)[1]

    def measurement_noises(self, z: Array) -> list[Array]:
        x = self.chain.split(z)[0][:, :, None]
        return [each.errors - (each.H @ x.take(each.stages, 0))[:, :, 0] for each in self.sensors]

    def weighted_noise(self, z: Array, stage: int) -> Array:
        x, parts = self.chain.split(z)[0][stage], [np.zeros(0)]
        for each in self.sensors:
            rows = slice(*each.stages.searchsorted([stage, stage + 1]))
            parts.append(
                ((each.errors[rows] - each.H[rows].dot(x)) * each.weights[rows, None]).ravel()
            )
        return np.concatenate(parts)

    def transition(self, stage: int) -> Array:
        A = self._linear.A if stage < 0 else self._linear.A[:stage]
        while len(A) > 1:  # in pairs, which takes few calls
            paired = A[1::2] @ A[: len(A) - 1 : 2]
            A = np.concatenate((paired, A[-1:])) if len(A) % 2 else paired
        return A[0] if len(A) else np.eye(A.shape[1])

    def second_state(self, first: Array) -> Array:
        X, A, _, gaps, *_, model = self._linear
        return model.plus(X[1], gaps[1] + A[0].dot(model.minus(first, X[0])))


def _limits(region: Region, count: int) -> Array:
    return np.tile(np.array([region.lower, region.upper]).T, (count, 1))


def _variances(region: Region, covariances: Array) -> Array:
    return ((region.rows @ covariances) * region.rows).sum(axis=-1)
