"""A rough track from ranges alone, to compare the other sensors with."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.survey import Stream
from adamhe_ros.robots.planar.model import INITIAL_VARIANCES
from adamhe_ros.robots.traces import FEWEST_PARTS, Trace
from adamhe_ros.sensors.quantities import QUANTITIES

MOST_ANCHORS, STEPS = 64, 12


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


def trilaterate(ranges: dict[tuple[float, ...], Trace], variance: float) -> Trace | None:
    """Return the positions at which three anchors or more are heard, if they are not in a line.

    One scale and one offset of all the ranges are fitted too.
    """
    if len(ranges) < 3:
        return None
    anchors, traces = np.array(list(ranges)), list(ranges.values())
    interval = float(np.median([each.interval for each in traces]))
    every = np.sort(np.concatenate([each.times for each in traces]))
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
    places = _refined(places, anchors, measured, heard, variance) + middle
    return Trace.of(times[solvable], places[:, 0] + 1j * places[:, 1])


def _is_heard(ranges: Trace, times: Array) -> Array:
    after = np.searchsorted(ranges.times, times).clip(1, len(ranges) - 1)
    start, end = ranges.times[after - 1], ranges.times[after]
    return np.maximum(end, times) - np.minimum(start, times) < 3 * ranges.interval


def _refined(
    places: Array, anchors: Array, measured: Array, heard: Array, variance: float
) -> Array:
    """Gauss-Newton with a Cauchy loss. Each position is eliminated from the shared unknowns."""
    errors = np.zeros(2)  # of the scale, and the offset
    prior = np.diag([variance / INITIAL_VARIANCES[f"range_{each}"] for each in ("scale", "offset")])
    for step in range(STEPS):
        away = places[:, None] - anchors[:, :2]
        distances = np.sqrt((away**2).sum(axis=2) + anchors[:, 2] ** 2 + 1e-12)
        residuals = measured - (1 + errors[0]) * distances - errors[1]
        weights = heard / np.sqrt(1 + (step > 3) * residuals**2 / (9 * variance))
        J = away * ((1 + errors[0]) * weights / distances)[:, :, None]
        shared = np.stack([distances, np.ones_like(distances), residuals], 2) * weights[:, :, None]
        JT = J.transpose(0, 2, 1)
        moves = np.linalg.solve(JT @ J + 1e-3 * np.eye(2), JT @ shared)
        left = (shared - J @ moves).reshape(-1, 3)
        normal = left.T @ left
        change = np.linalg.solve(normal[:2, :2] + prior, normal[:2, 2] - prior @ errors)
        errors += change
        places = places + moves[:, :, 2] - moves[:, :, :2] @ change
    return places
