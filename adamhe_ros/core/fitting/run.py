"""Cut a run that has been kept into the stretches that a fit solves."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from adamhe_ros.core.arrival.base import Prior
from adamhe_ros.core.fitting.stretch import Stretch
from adamhe_ros.core.hindsight.run import KeptRun

STRETCH_SIZE = 2_000_000  # stages x states²
FEWEST_STAGES = 10
WIDE_PRIOR = 100.0  # times the spread of a state, as the prior of a stretch that has none


def stretches_of(run: KeptRun, manoeuvres: Collection[str]) -> list[Stretch]:
    """Return the run in stretches. They count as independent, so each learns the constants anew."""
    model, noise, states = run.model, run.noise, run.state_bounds
    found, constants = [], model.constants
    first = len(model.states) - len(constants.values)
    for segment in run.history.segments():
        for i, chunk in enumerate(segment.chunks(STRETCH_SIZE)):
            X, x, P = chunk.data.states, segment.prior.state.copy(), segment.prior.covariance.copy()
            if len(X) < FEWEST_STAGES:
                continue
            if i:
                x, P = (
                    X[0].copy(),
                    np.diag(P.diagonal() + WIDE_PRIOR * np.diff(X, axis=0).var(axis=0)),
                )
            P[first:] = P[:, first:] = 0.0
            x[first:], P[first:, first:] = constants.values, np.diag(constants.variances)
            found.append(Stretch(model, noise, states, chunk.data, Prior(x, P), manoeuvres))
    return found
