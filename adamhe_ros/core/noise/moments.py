"""The mean and covariance of a noise that is cut at its bounds."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.bounds import Region
from adamhe_ros.core.kernel.chain import Chain
from adamhe_ros.core.kernel.posterior import Posterior
from adamhe_ros.core.linalg import require_finite

NOTICEABLE_MEAN = 0.02  # of a cut noise's deviation


def moments_within(covariance: Array, region: Region) -> tuple[Array, Array]:
    """Return the mean and covariance of a zero-mean Gaussian cut to a region.

    Exact for bounds on independent entries, and one sweep's approximation otherwise.
    """
    size = len(covariance)
    if not region.count:
        return np.zeros(size), covariance
    posterior = Posterior(single_stage(np.zeros(size), region))
    posterior.solve(covariance, None, None)
    posterior.match(np.zeros((region.count, 2)))
    require_finite(within := posterior.covariances[0])
    return posterior.means[0], (within + within.T) / 2


def implied_means(covariance: Array, region: Region) -> Array:
    """Return the part of each noise's mean that depends on its level, or zero if that is slight."""
    mean, cut = moments_within(covariance, region)
    mean = mean - region.clip(np.zeros(len(mean)))
    return np.where(np.abs(mean) > NOTICEABLE_MEAN * np.sqrt(np.abs(cut.diagonal())), mean, 0.0)


def single_stage(centre: Array, region: Region) -> Chain:
    """Return the chain of one vector that is bounded to a region, with nothing measured."""
    chain = Chain(len(centre), 0)
    chain.set_single(centre, region.table.array)
    return chain
