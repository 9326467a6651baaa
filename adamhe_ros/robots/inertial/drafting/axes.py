"""Look for a wrong axis of the IMU, in the liveliest part of a survey."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.robots.inertial.axes import LONGEST_SEARCH, SPACING, Mistake, MistakeSearch
from adamhe_ros.robots.inertial.drafting.aids import FIXES, POSES, VELOCITIES, WHEELS, Aid
from adamhe_ros.robots.inertial.keys import DENSITY_KEYS
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.states import (
    INITIAL_VARIANCES,
    OWN_STATES,
    UNKNOWN_POSITION,
    UNKNOWN_SPEED,
    VELOCITY,
)
from adamhe_ros.robots.observation import CONTEXT_SIZE
from adamhe_ros.sensors.quantities import PLACES, SPEEDS

SLACK = 0.03  # metres or m/s that a sensor is off besides its scatter, as by its lever arm


def wrong_axes(times: Array, readings: Array, aids: Sequence[Aid]) -> list[Mistake]:
    """Return the mistakes that fit best, given the IMU's six readings in the robot's axes.

    Only positions and velocities judge, since a pose's angles may be those of a turned sensor.
    """
    tracks = [each for each in aids if each.what in (FIXES, POSES) and each.is_absolute]
    judges = tracks[:1] or [each for each in aids if each.what in (WHEELS, VELOCITIES)][:1]
    if not judges:
        return []
    aid, model = judges[0], InertialModel()
    names = aid.fuse[: aid.values.shape[1]]
    times, first = np.unique(times, return_index=True)
    start = _liveliest(times, readings[first, 3:])
    is_near = (times > start - 1) & (times < start + LONGEST_SEARCH + 1)
    samples = np.column_stack([times, readings[first]])[is_near].tolist()
    is_usable = (aid.stream.times >= start) & (aid.stream.times <= samples[-1][0])
    is_usable &= np.isfinite(aid.values).all(axis=1)
    stamps, values = aid.stream.times[is_usable], aid.values[is_usable]
    if (later := stamps.searchsorted(stamps[:1].sum() + 1.0)) >= len(stamps):
        return []
    belief, Q = _unknown(start), np.diag(np.repeat([e.default for e in DENSITY_KEYS], 3) ** 2.0)
    if tracks:
        values = values - values[0]
        belief.state[VELOCITY][: len(names)] = values[later] / (stamps[later] - stamps[0])
    search, last = MistakeSearch(model, Q, belief, list(map(tuple, samples))), -np.inf
    sensor, R = model.observation(names), np.diag(np.add(aid.variances[: len(names)], SLACK**2))
    for time, y in zip(stamps.tolist(), values, strict=True):
        if time >= last + SPACING and not search.is_over:
            search.take(sensor, last := time, y, R, np.zeros(CONTEXT_SIZE))
    return search.found


def _liveliest(times: Array, rates: Array) -> float:
    """Return the start of the stretch in which the rates vary most."""
    turned = np.cumsum(np.linalg.norm(rates - np.median(rates, axis=0), axis=1))
    ends = times.searchsorted(times + LONGEST_SEARCH) - 1
    return float(times[(turned[ends] - turned).argmax()])


def _unknown(time: float) -> Belief:
    known = INITIAL_VARIANCES | dict.fromkeys(PLACES, UNKNOWN_POSITION / 100)
    known |= dict.fromkeys(SPEEDS, UNKNOWN_SPEED)
    variances = [known.get(name) or known[name[:-2]] for name in OWN_STATES]
    return Belief(time, np.zeros(len(variances)), np.diag(variances))
