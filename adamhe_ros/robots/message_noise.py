"""Make a message's own covariance usable."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.reading import SMALLEST_VARIANCE, Reading


def completed_covariance(
    reading: Reading, configured: Array, warn: Callable[[str, str], None]
) -> Array | None:
    """Return a message's covariance, with the configured noise for what it does not know.

    None stands for the configured noise throughout. `warn` takes a subject and a message.
    """
    R = reading.covariance
    if R is None:
        return None
    variances = R.diagonal().tolist()
    if min(variances) < SMALLEST_VARIANCE:
        unknown = R.diagonal() < SMALLEST_VARIANCE
        if np.isfinite(np.array(reading.values)[unknown]).any():
            warn("covariance", "its covariance is zero, so the configured noise is used")
        if unknown.all():
            return None
        return np.diag(np.where(unknown, configured.diagonal(), variances))
    if len(variances) > 1 and np.count_nonzero(R) > len(variances):
        scales = np.sqrt(variances)
        correlation = R / scales / scales[:, None]
        if not (np.isfinite(R).all() and np.linalg.eigvalsh(correlation)[0] > 1e-6):
            warn(
                "correlation",
                "its covariance is not positive definite, so only its diagonal is used",
            )
            return np.diag(variances)
    return R
