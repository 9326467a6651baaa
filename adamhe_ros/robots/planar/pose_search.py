"""Find a planar robot's pose with no first guess, from a stretch of its path and what it measured.

A window is linearised about one trajectory, and a heading that is half a turn wrong keeps it in
a local minimum. Here the dead-reckoned path is fitted to the measurements from many starts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Observation

# The scale of the Cauchy loss, in standard deviations, in each Gauss-Newton step.
LOSS_SCALES = (1e3, 1e3, 1e3, 100.0, 100.0, 30.0, 10.0, 10.0, 5.0, 3.0, 3.0, 3.0)
DECISIVE_COST = 10.0  # difference in cost (twice the log-likelihood) that rules a pose out


@dataclass(frozen=True)
class Fixes:
    """One sensor's measurements, each with the robot's pose then, relative to its pose now."""

    observation: Observation
    values: Array  # (M, m), NaN where missing
    deviations: Array  # (M, m)
    context: Array
    places: Array  # (M,), complex
    yaws: Array


@dataclass(frozen=True)
class SearchResult:
    """The best state, and whether every rival pose is ruled out."""

    state: Array
    covariance: Array
    cost: float
    is_unique: bool


def misfit(fixes: Sequence[Fixes], state: Array) -> float:
    """Return the robust cost of the measurements, if the robot is now in this state."""
    return float(_normal_equations(fixes, state[None], LOSS_SCALES[-1])[0][0])


def search_pose(
    fixes: Sequence[Fixes], prior: Array, variances: Array, places: Array, headings: int
) -> SearchResult:
    """Fit the pose and the calibrations, from `prior` and from several headings at each place."""
    starts = np.tile(prior, (1 + len(places) * headings, 1))
    starts[1:, 0], starts[1:, 1] = places.real.repeat(headings), places.imag.repeat(headings)
    starts[1:, 2] += np.tile(np.arange(headings) * 2 * np.pi / headings, len(places))
    X, precision = starts, 1 / variances
    for scale in LOSS_SCALES:
        _, H, g = _normal_equations(fixes, X, scale)
        g -= precision * wrap(X - prior, (2,))
        step = np.linalg.solve(H + np.diag(precision), g[:, :, None])[:, :, 0]
        X = X + step / np.maximum(np.abs(step[:, 2:3]), 1.0)  # a radian is as far as it holds
    costs, H, _ = _normal_equations(fixes, X, LOSS_SCALES[-1])
    costs = np.nan_to_num(costs + (wrap(X - prior, (2,)) ** 2) @ precision, nan=np.inf)
    # Among poses that fit equally well, stay with the one that the estimate is near.
    best = 0 if costs[0] < costs.min() + 2 else int(costs.argmin())
    covariance = np.linalg.inv(H[best] + np.diag(precision))
    apart = wrap(X - X[best], (2,))[:, :3] ** 2 / covariance.diagonal()[:3]
    rivals = (apart.max(axis=1) > 16) & (costs < costs[best] + DECISIVE_COST)
    return SearchResult(
        X[best], (covariance + covariance.T) / 2, float(costs[best]), not rivals.any()
    )


def _normal_equations(fixes: Sequence[Fixes], X: Array, scale: float) -> tuple[Array, Array, Array]:
    """Return the cost, Jᵀ J and Jᵀ r of each of the states X."""
    starts, n = X.shape
    costs, H, g = np.zeros(starts), np.zeros((starts, n, n)), np.zeros((starts, n))
    for each in fixes:
        count = len(each.values)
        away = (np.exp(1j * X[:, 2:3]) * each.places).ravel()
        then = X.repeat(count, axis=0)
        then[:, 0] += away.real
        then[:, 1] += away.imag
        then[:, 2] += np.tile(each.yaws, starts)
        Y, J = each.observation.linearize(then, then[:, :0], np.tile(each.context, (starts, 1)))
        J[:, :, 2] += J[:, :, 1] * away.real[:, None] - J[:, :, 0] * away.imag[:, None]
        present = np.isfinite(each.values) / each.deviations
        errors = np.nan_to_num(each.values) - Y.reshape(starts, count, -1)
        r = wrap(errors, each.observation.angles) * present
        squared = (r * r).sum(axis=2, keepdims=True) / scale**2
        costs += scale**2 * np.log1p(squared).sum(axis=(1, 2))
        weights = 1 / np.sqrt(1 + squared)
        J = J.reshape(starts, count, -1, n) * (weights * present)[..., None]
        J = J.reshape(starts, -1, n)
        H += J.transpose(0, 2, 1) @ J
        g += ((r * weights).reshape(starts, 1, -1) @ J)[:, 0]
    return costs, H, g
