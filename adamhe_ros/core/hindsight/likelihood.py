"""How probable a run's measurements are under a set of noises."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.hindsight.history import Segment
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.linalg import partial_whitener, repaired, wrap
from adamhe_ros.core.models.base import Dynamics
from adamhe_ros.core.noise.process import ProcessNoise
from adamhe_ros.core.window.data import SensorData
from adamhe_ros.core.window.linearization import Linearization, linearize
from adamhe_ros.core.window.problem import Problem


class Likelihood:
    """The likelihood of one segment, linearised once about its own trajectory.

    The noises are taken to be Gaussian: bounds are ignored, and a robust weight divides its
    measurement's covariance.
    """

    def __init__(self, model: Dynamics, segment: Segment) -> None:
        self._angles, self._prior = model.angles, segment.prior
        self._chunks = [
            (each.data, linearize(model, each.data, each.data.states[0]))
            for each in segment.chunks()
        ]

    def __call__(
        self, noise: ProcessNoise, is_learnt: bool, covariances: Mapping[str, Array]
    ) -> float:
        """Return the log-likelihood. A sensor that `covariances` does not name keeps its noise.

        If the process noise `is_learnt`, each step's is multiplied by the level that it had.
        """
        total, prior = 0.0, self._prior
        for data, linear in self._chunks:
            for rows, each in zip(linear.sensors, data.sensors, strict=True):
                R = covariances.get(each.sensor.name)
                rows.whiteners[:] = each.whiteners if R is None else _whiteners(each, R)
            linear.levels[:] = data.levels[1:] if is_learnt else 1.0
            shift = wrap(linear.model.minus(prior.state, data.states[0]), self._angles)
            covariance = linear.model.transported(prior.covariance, -shift)
            part, prior = chain_likelihood(linear, noise, covariance, shift)
            total += part
        return total


def chain_likelihood(
    linear: Linearization, noise: ProcessNoise, covariance: Array, shift: Array
) -> tuple[float, Prior]:
    """Return the log-likelihood of a chain with this prior, and what it says of its last state."""
    problem = Problem(linear)
    problem.load_unbounded(noise.precision)
    posterior = Posterior(problem.chain)
    posterior.solve(covariance, shift, None)
    posterior.spread(False)
    z, first = posterior.means, posterior.first_in_prior()
    scales = problem.chain.arrays["scales"][1 : len(z)]
    w = problem.noises(z) * scales
    cost = float(first.dot(first) + (w.dot(noise.precision) * w).sum())
    cost += posterior.log_determinant() - 2 * float(np.log(scales).sum())
    cost -= len(w) * np.linalg.slogdet(noise.precision)[1]
    for each, noises in zip(linear.sensors, problem.measurement_noises(z), strict=True):
        whiteners = each.whiteners * np.sqrt(each.weights)[:, None, None]
        scales = whiteners.diagonal(0, 1, 2)[~each.missing]
        cost += float(((whiteners @ noises[:, :, None]) ** 2).sum())
        cost += len(scales) * math.log(math.tau) - 2 * float(np.log(scales).sum())
    state, P = problem.state(posterior, len(z) - 1)
    return -cost / 2, Prior(state, repaired(P))


def _whiteners(data: SensorData, covariance: Array) -> Array:
    """Return those of a sensor's measurements under another noise."""
    present = ~np.isnan(data.values)
    patterns, which = (
        (present[:1], np.zeros(len(present), int))
        if present.all()
        else np.unique(present, axis=0, return_inverse=True)
    )
    whiteners = np.array([partial_whitener(covariance, each) for each in patterns])
    return whiteners.reshape(-1, *covariance.shape)[which.ravel()]
