"""Replay a recording, and place each anchor as soon as its sightings agree on where it is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from math import nan
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.core.linalg import wrap
from adamhe_ros.fusion.fusion import Fusion, Wanted
from adamhe_ros.fusion.status import expected_median
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.mapping.heard import Heard, Places, placed
from adamhe_ros.offline.verdict.hiding import stamps_of
from adamhe_ros.sensors.quantities import ANCHORED, MARKER
from adamhe_ros.sensors.source import Point

SLACK = 25.0  # the factor on the sightings' variances, since first places are rough
FEWEST_SIGHTINGS, MOST_SIGHTINGS = 5, 60  # that a place is fitted to
GROWTH = 1.2  # of their number, between two tries
INDEPENDENT = 10  # sightings, at the most: the poses that they are taken from err together
STEPS, DAMPING = 20, 1e-3
OUTLIER = 9.0  # squared deviations. It is also by how much a second place must fit worse.
SOUND_SHARE = 0.7  # of the sightings, which must be no outliers
SHARPNESS = 0.15  # of its distance, the largest deviation of a place that will do


class _Sighting(NamedTuple):
    sensor: str
    time: float
    values: Sequence[float]


def first_places(
    parameters: Mapping[str, Any], heard: Heard, known: Places, heights: Mapping[str, float] | None
) -> Places:
    """Return the known places and those that were found. On a plane, their `heights` are given."""
    fusion, places = Fusion(make_kind(parameters)), dict(known)
    stamps = stamps_of(fusion.kind, heard.records)[1]
    times, estimates = [-np.inf], [fusion.estimator.estimate()]
    waiting: defaultdict[str, list[_Sighting]] = defaultdict(list)
    due = defaultdict[str, float](lambda: FEWEST_SIGHTINGS)

    def try_placing(name: str) -> None:
        every = waiting[name]
        own = [each for each in every if each.sensor == every[-1].sensor]
        own = own[:: 1 + len(own) // MOST_SIGHTINGS]
        at = np.searchsorted(times, [each.time for each in own]).clip(0, len(times) - 1)
        height = heights[name] if heights else None
        if place := _triangulated(fusion, own, [estimates[i] for i in at], height):
            places[name] = place
        due[name] = GROWTH * len(every)

    for record, name, stamp in zip(heard.records, heard.ids, stamps.tolist(), strict=True):
        time = stamp - fusion.sources[record.source].delay
        if name and name not in places:
            waiting[name].append(_Sighting(record.source, time, record.content.values))
            if len(waiting[name]) >= due[name]:
                try_placing(name)
        elif name or record.source not in heard.sources:
            sensor, receipt, reading = placed(record, places[name]) if name else record
            if name and not known:  # a marker's angles are in the frame of the given anchors
                pairs = zip(fusion.sources[sensor].channels, reading.values, strict=False)
                reading = reading._replace(values=[v if e in ANCHORED else nan for e, v in pairs])
            outputs = fusion.receive(sensor, reading, receipt, Wanted.STAGES)
            if outputs and time > times[-1]:
                times.append(time)
                estimates.append(outputs[-1].estimate)
    return places


def _triangulated(
    fusion: Fusion, sightings: list[_Sighting], poses: list[Estimate], height: float | None
) -> Point | None:
    """Return the one place that fits, by Gauss-Newton with a Cauchy loss from several sides."""
    source = fusion.sources[sightings[0].sensor]
    observation, size = fusion.estimator.observation(source.name), 3 if height is None else 2
    rows = np.flatnonzero(np.isin(source.channels, ANCHORED))
    scale, offset = source.correction or (1.0, 0.0)
    values = np.array([each.values for each in sightings]) * scale + offset
    has = np.isfinite(values[:, rows]).all(axis=1)
    if has.sum() < FEWEST_SIGHTINGS:
        return None
    X, P = (np.array([getattr(e, name) for e in poses])[has] for name in ("state", "covariance"))
    values, noise = values[has], fusion.kind.sensor_noise(fusion.parameters, source).covariance
    lengths = np.linalg.norm(values[:, np.isin(source.channels, ("range", *MARKER))], axis=1)
    distance = float(np.median(lengths) or np.ptp(X[:, :2], axis=0).max() + 1)
    sides = np.array([each for each in product((-1.0, 0.0, 1.0), repeat=size) if any(each)])
    contexts = np.zeros((len(sides), len(X), observation.context_size))
    contexts[..., 2] = height or 0.0
    tried = X[-1, :size] + distance * sides / np.linalg.norm(sides, axis=1)[:, None]
    states = np.tile(X, (len(sides), 1))
    for step in range(STEPS):
        contexts[..., :size] = tried[:, None]
        Y, H = observation.linearize(states, states[:, :0], contexts.reshape(len(states), -1))
        errors = wrap(np.tile(values, (len(sides), 1)) - Y, observation.angles)[:, rows]
        errors, H = (e.reshape(len(sides), len(X), *e.shape[1:]) for e in (errors, H[:, rows]))
        deviations = np.sqrt(((H @ P) * H).sum(axis=3) + noise.diagonal()[rows])
        errors, J = errors / deviations, -H[..., :size] / deviations[..., None]
        squares = (errors**2).sum(axis=2)
        weights = 1 / (1 + squares / OUTLIER * (step > STEPS // 4))
        normal = np.einsum("sk,skmi,skmj->sij", weights, J, J)
        damped = normal + np.eye(size) * (DAMPING * normal.trace(0, 1, 2) + 1e-12)[:, None, None]
        pull = np.einsum("sk,skmi,skm->si", weights, J, errors)
        tried += np.linalg.solve(damped, pull[..., None])[..., 0].clip(-distance, distance)
    # The noises are given slack, so the residuals tell how well the place is known.
    level = np.clip(np.median(squares, axis=1).min() / expected_median(len(rows)), 1 / SLACK, 1.0)
    share = min(INDEPENDENT / len(X), 1.0)
    costs = OUTLIER * np.log1p(squares / level / OUTLIER).sum(axis=1) * share
    alike = np.flatnonzero(costs <= costs.min() + OUTLIER)
    # Ranges from one plane leave a mirror image below it, and anchors mostly hang high.
    best = alike[tried[alike, 2].argmax()] if size == 3 else costs.argmin()
    allowed = SHARPNESS * float(np.median(np.linalg.norm(X[:, :size] - tried[best], axis=1)))
    is_sound = (
        np.mean(squares[best] < OUTLIER) >= SOUND_SHARE
        and np.linalg.eigvalsh(normal[best])[0] * share * allowed**2 > level
        and np.abs(tried[alike, :2] - tried[best, :2]).max() < allowed
    )
    return as_point([*tried[best], height][:3]) if is_sound else None


def as_point(values: Sequence[Any] | Array) -> Point:
    """Return three numbers as plain ones."""
    return float(values[0]), float(values[1]), float(values[2])
