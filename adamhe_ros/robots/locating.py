"""A first position in space, from readings of anchors that were taken at about the same time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Observation
from adamhe_ros.robots.observation import ANCHOR
from adamhe_ros.sensors.quantities import ANCHORED, MARKER

STEPS = 25
ALIKE = 9.0  # variances by which two fits may differ, and be as good as each other
DAMPING = 0.01  # of a step, as a share of the information
_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))


class Sighting(NamedTuple):
    """One reading of an anchor, with NaN for what is missing."""

    observation: Observation
    values: Array
    variances: Array
    context: Array

    @property
    def distance(self) -> float:
        """How far the anchor is, or NaN if it does not say."""
        lengths = self.values[np.isin(self.observation.names, ("range", *MARKER))]
        return float(np.linalg.norm(lengths)) if len(lengths) else np.nan


def locate(
    X: Array, sightings: Sequence[Sighting], box: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Return the place within a box that fits best, and its cost, for each of some states.

    Ranges to anchors in one plane leave a mirror image. They mostly hang high, so the lower is
    taken.
    """
    anchors = np.array([each.context[ANCHOR] for each in sightings])
    distances = [each.distance for each in sightings if each.distance > 0] or [np.ptp(anchors) + 1]
    corners = anchors.mean(axis=0) + _CORNERS * max(float(np.median(distances)), 0.1) / 2
    tried = X.repeat(len(corners), axis=0)
    places = tried[:, :3]
    places[:] = np.clip(np.tile(corners, (len(X), 1)), *box)
    is_free = box[0] < box[1]
    for _ in range(STEPS):
        errors, J = _whitened(tried, sightings)
        JT = (J * is_free).transpose(0, 2, 1)
        normal = JT @ (J * is_free)
        normal += np.eye(3) * (DAMPING * normal.trace(axis1=1, axis2=2) + 1e-12)[:, None, None]
        places[:] = np.clip(places + np.linalg.solve(normal, JT @ errors[:, :, None])[..., 0], *box)
    costs = (_whitened(tried, sightings)[0] ** 2).sum(axis=1).reshape(len(X), -1)
    is_poor = costs > costs.min(axis=1, keepdims=True) + ALIKE
    best = np.where(is_poor, np.inf, places[:, 2].reshape(costs.shape)).argmin(axis=1)
    rows = np.arange(len(X))
    return places.reshape(len(X), -1, 3)[rows, best], costs[rows, best]


def _whitened(X: Array, sightings: Sequence[Sighting]) -> tuple[Array, Array]:
    """Return the errors at each state, and their Jacobian by the position, in deviations."""
    errors, jacobians = [], []
    for observation, values, variances, context in sightings:
        Y, H = observation.linearize(X, X[:, :0], np.tile(context, (len(X), 1)))
        weights = (np.isin(observation.names, ANCHORED) & np.isfinite(values)) / np.sqrt(variances)
        errors.append(wrap(np.nan_to_num(values) - Y, observation.angles) * weights)
        jacobians.append(H[:, :, :3] * weights[:, None])
    return np.hstack(errors), np.concatenate(jacobians, axis=1)
