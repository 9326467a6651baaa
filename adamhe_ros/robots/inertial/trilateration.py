"""A first position from ranges alone."""

from __future__ import annotations

from itertools import product

import numpy as np

from adamhe_ros.core.arrays import Array

STEPS = 25
ALIKE = 9.0  # variances by which two fits may differ, and be as good as each other
_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))


def trilaterate(anchors: Array, ranges: Array, variance: float, box: tuple[Array, Array]) -> Array:
    """Return the place within a box that fits best.

    Anchors in one plane leave a mirror image. The lower is taken, as they mostly hang high.
    """
    places = anchors.mean(axis=0) + _CORNERS * max(float(np.median(ranges)), 0.1) / 2
    for _ in range(STEPS):
        away = np.clip(places, *box, out=places)[:, None] - anchors
        distances = np.sqrt((away**2).sum(axis=2) + 1e-12)
        J, errors = away / distances[:, :, None], ranges - distances
        normal = J.transpose(0, 2, 1) @ J + 0.05 * np.eye(3)
        places += np.linalg.solve(normal, J.transpose(0, 2, 1) @ errors[:, :, None])[:, :, 0]
    costs = (errors**2).sum(axis=1) / variance
    fair = np.clip(places, *box)[~(costs > costs.min() + ALIKE)]
    return fair[fair[:, 2].argmin()]
