"""A rough track from ranges alone, and what it shows of their noise and of the tag's height."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.survey import Stream
from adamhe_ros.robots.traces import FEWEST_PARTS, Trace, robust_variance
from adamhe_ros.sensors.errors import PLANAR_ERRORS
from adamhe_ros.sensors.quantities import QUANTITIES

MOST_ANCHORS, MOST_TIMES, STEPS = 64, 3000, 16
# The errors of ranges last for seconds, so a recording holds only about so many independent sets.
INDEPENDENT_TIMES, LASTING = 30, 10.0
HEIGHT_VARIANCE = 1.0  # of a tag above the ground, before anything is known
PRIORS = np.array(
    [*(PLANAR_ERRORS[f"range_{e}"].variance for e in ("scale", "offset")), HEIGHT_VARIANCE]
)


class Trilateration(NamedTuple):
    """`shared` are the error of the ranges' scale, their offset, and the tag's height."""

    track: Trace
    shared: Array
    doubts: Array  # the variance of each, as a share of its prior's
    variance: float  # of a white noise that averages out as slowly as the ranges' errors do


def by_anchor(stream: Stream, channel: str) -> dict[tuple[float, ...], Trace]:
    """Return a channel's readings of each anchor that is heard often, the most heard first."""
    own = next(name for name in stream.series if channel in QUANTITIES[name].gives)
    ranges = stream.series[own].values[:, QUANTITIES[own].gives.index(channel)]
    places = stream.series["anchor"].values.copy()
    places[:, 2] = np.nan_to_num(places[:, 2])
    has = np.isfinite(places).all(axis=1) & (ranges > (0 if own == "range" else -np.inf))
    anchors, which = np.unique(places[has], axis=0, return_inverse=True)
    traces = {
        tuple(anchors[i].tolist()): Trace.of(
            *(e[has][which.ravel() == i] for e in (stream.times, ranges))
        )
        for i in np.argsort(-np.bincount(which.ravel()), kind="stable")[:MOST_ANCHORS]
    }
    return {place: each for place, each in traces.items() if len(each) >= FEWEST_PARTS}


def trilaterate(ranges: dict[tuple[float, ...], Trace], variance: float) -> Trilateration | None:
    """Fit the positions at which three anchors or more are heard, if they are not in a line."""
    if len(ranges) < 3:
        return None
    anchors, traces = np.array(list(ranges)), list(ranges.values())
    every = np.sort(np.concatenate([each.times for each in traces]))
    interval = max(np.median([each.interval for each in traces]), np.ptp(every) / MOST_TIMES)
    times = every[np.unique(np.floor((every - every[0]) / interval), return_index=True)[1]]
    measured = np.array([each(times) for each in traces]).T
    heard = np.array([_is_heard(each, times) for each in traces]).T.astype(float)
    middle = anchors[:, :2].mean(axis=0)
    anchors[:, :2] -= middle
    # |p|² - 2 a·p = r² - |a|² is linear in p and |p|².
    A = heard[:, :, None] * np.column_stack([-2 * anchors[:, :2], np.ones(len(anchors))])
    spread = np.linalg.svd(A / [*[2 * np.ptp(anchors[:, :2]) + 1e-9] * 2, 1], compute_uv=False)
    solvable = spread[:, -1] > 0.02
    if solvable.sum() < FEWEST_PARTS:
        return None
    measured, heard = measured[solvable], heard[solvable]
    squares = measured**2 - (anchors**2).sum(axis=1)
    places = (np.linalg.pinv(A[solvable]) @ squares[:, :, None])[:, :2, 0]
    places, shared, doubts, errors = _refined(places, anchors, measured, heard, variance)
    count = max(min(round(LASTING / interval), len(errors) // FEWEST_PARTS), 1)
    parts = errors[: len(errors) // count * count].reshape(-1, count, len(anchors))
    lasting = robust_variance((parts.mean(axis=1) - errors.mean(axis=0)).ravel()) * count
    track = Trace.of(times[solvable], (places + middle) @ [1, 1j])
    return Trilateration(track, shared, doubts, lasting / heard.mean())


def _is_heard(ranges: Trace, times: Array) -> Array:
    after = np.searchsorted(ranges.times, times).clip(1, len(ranges) - 1)
    start, end = ranges.times[after - 1], ranges.times[after]
    return np.maximum(end, times) - np.minimum(start, times) < 3 * ranges.interval


def _refined(
    places: Array, anchors: Array, measured: Array, heard: Array, variance: float
) -> tuple[Array, Array, Array, Array]:
    """Gauss-Newton with a Cauchy loss. Each position is eliminated from the shared unknowns.

    Returns the positions, those unknowns and their doubts, and the errors of the ranges.
    """
    shared, spare, least = np.zeros(3), 1 - 2 / heard.sum(axis=1, keepdims=True), variance
    for step in range(STEPS):
        away, up = places[:, None] - anchors[:, :2], shared[2] - anchors[:, 2]
        distances = np.sqrt((away**2).sum(axis=2) + up**2 + 1e-12)
        residuals = measured - (1 + shared[0]) * distances - shared[1]
        variance = max(robust_variance((residuals / np.sqrt(spare))[heard > 0]), least)
        weights = heard / np.sqrt(1 + (step > 3) * residuals**2 / (9 * variance))
        J = away * ((1 + shared[0]) * weights / distances)[:, :, None]
        slopes = [distances, np.ones_like(distances), up / distances * anchors[:, 2].any()]
        rest = np.stack([*slopes, residuals], 2) * weights[:, :, None]
        JT = J.transpose(0, 2, 1)
        moves = np.linalg.solve(JT @ J + 1e-6 * np.eye(2), JT @ rest)
        left = (rest - J @ moves).reshape(-1, 4)
        normal = left.T @ left / variance * min(INDEPENDENT_TIMES / len(places), 1.0)
        covariance = np.linalg.inv(normal[:3, :3] + np.diag(1 / PRIORS))
        change = (step > 3) * covariance @ (normal[:3, 3] - shared / PRIORS)
        shared += change
        move = moves[:, :, 3] - moves[:, :, :3] @ change
        longest = measured.max(axis=1, keepdims=True) / 2
        places = places + move / np.maximum(np.linalg.norm(move, axis=1)[:, None] / longest, 1.0)
    return places, shared, covariance.diagonal() / PRIORS, residuals * weights**2 / np.sqrt(spare)
