"""Fit the places of anchors together with the whole path, and with the sensors' calibrations.

This is Gauss-Newton on the places alone: each step solves the path, and takes it out exactly.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.slopes import information_of
from adamhe_ros.core.fitting.stretch import Residuals
from adamhe_ros.core.fitting.summary import FitSummary, summarised
from adamhe_ros.core.fitting.unknowns import EffectMatrices, Guess
from adamhe_ros.core.linalg import require_finite
from adamhe_ros.core.window.data import SensorData
from adamhe_ros.fusion.status import expected_median
from adamhe_ros.offline.mapping.first_places import as_point
from adamhe_ros.offline.mapping.heard import Heard, Places
from adamhe_ros.offline.tuning.scoring import score_replay
from adamhe_ros.sensors.quantities import ANCHORED

MOST_STEPS, SETTLED = 12, 0.1  # the latter in deviations
TAILS = 4.0  # degrees of freedom of a sighting's error
ROUGH, UNKNOWN = 1.0, 100.0  # metres, the deviations of a rough place and of a first guess
RANGE_OFFSET = 0.1  # and of the offset that a radio's ranges to one anchor have


class Adjusted(NamedTuple):
    """The places, and for those that were fitted, their deviations and their misfits."""

    places: Places
    deviations: dict[str, float]  # the RMS error of the place, in metres
    misfits: dict[str, float]  # the usual size of its residuals, over that of all anchors'


def adjusted(
    parameters: Mapping[str, Any],
    heard: Heard,
    places: Places,
    given: Places,
    rough: Collection[str],
) -> Adjusted:
    """Start from `places`. Those that are `given` stay, or if `rough`, stay near."""
    run = score_replay(heard.with_places(places), parameters, keeps_history=True)[1]
    model, stretches, names = run.kind.model, run.estimator.stretches(()), list(places)
    # An anchor's unknowns are its place and the offset of its ranges. Most have only some of them.
    values = np.array([[*places[name], 0.0] for name in names])
    centre = np.array([[*given.get(name, places[name]), 0.0] for name in names])
    spreads = np.outer(
        [ROUGH * (e in rough) if e in given else UNKNOWN for e in names], [1, 1, 1, 0]
    )
    spreads[:, 2] *= "z" in model.states
    spreads[:, 3] = RANGE_OFFSET * any(e.channels == ("range",) for e in heard.sources.values())
    is_free = spreads > 0
    prior = np.diag(spreads[is_free] ** -2.0)
    sightings = [
        {
            e.sensor.name: _Sightings(e, values)
            for e in each.data.sensors
            if e.sensor.name in heard.sources
        }
        for each in stretches
    ]
    effects, guess = (
        EffectMatrices(model, []),
        Guess(np.zeros(0), dict.fromkeys(heard.sources, TAILS)),
    )
    for _ in range(MOST_STEPS):
        information, gradient = np.zeros_like(prior), prior @ (centre - values)[is_free]
        summaries, squares = [], [np.zeros((0, 2))]
        for stretch, own in zip(stretches, sightings, strict=True):
            for each in own.values():
                each.move_to(values)
            found = stretch.solve(effects, guess)
            shifts = [np.zeros((*each.noises.shape, len(prior))) for each in found.sensors]
            for residuals, shift in zip(found.sensors, shifts, strict=True):
                if seen := own.get(residuals.sensor.name):
                    shift[:] = seen.slopes(residuals, is_free)
                    gradient += np.einsum("km,kmu->u", residuals.pulls, shift)
                    ratios = residuals.squared / expected_median(residuals.channels)
                    squares.append(np.column_stack([seen.anchors, ratios]))
            information += information_of(
                found, np.zeros((*found.states.shape, len(prior))), shifts
            )
            summaries.append(summarised(model, stretch.data, found))
        values[is_free] += (step := np.linalg.solve(information + prior, gradient))
        if step @ (information + prior) @ step < SETTLED**2 * len(step):
            break
    require_finite(values)
    which, ratios = np.vstack(squares).T
    usual, summary = float(np.nanmedian(ratios)), FitSummary(summaries)
    # The noises need not be tuned yet, and errors that last do not average out.
    doubt = max(usual, 1.0) * max(1.0, *(summary.persistence(name, 0) for name in heard.sources))
    variances = np.zeros_like(values)
    variances[is_free] = np.linalg.inv(information / doubt + prior).diagonal()
    fitted = [(i, name) for i, name in enumerate(names) if is_free[i, 0] and (which == i).any()]
    return Adjusted(
        {name: as_point(place) for name, place in zip(names, values, strict=True)},
        {name: float(variances[i, :3].sum()) ** 0.5 for i, name in fitted},
        {name: float(np.nanmedian(ratios[which == i]) / usual) ** 0.5 for i, name in fitted},
    )


class _Sightings:
    """One sensor's readings in one stretch. `anchors` has each one's row among the unknowns."""

    def __init__(self, data: SensorData, values: Array) -> None:
        self._data, self._said, names = data, data.values.copy(), data.sensor.observation.names
        self.anchors = np.abs(data.contexts[:, None, :3] - values[:, :3]).sum(axis=2).argmin(axis=1)
        self._is_anchored, self._has_offset = np.isin(names, ANCHORED), tuple(names) == ("range",)

    def move_to(self, values: Array) -> None:
        self._data.contexts[:, :3] = values[self.anchors, :3]
        self._data.values[:] = self._said - values[self.anchors, 3:] * self._has_offset

    def slopes(self, residuals: Residuals, is_free: NDArray[np.bool_]) -> Array:
        """Return those by the free unknowns. To move an anchor is to move the robot back."""
        own = -residuals.H[:, :, :4] * self._is_anchored[:, None]
        own[:, :, 3] = self._has_offset
        anchors, axes = np.nonzero(is_free)
        return np.asarray(own[:, :, axes] * (self.anchors[:, None, None] == anchors))
