"""Values that no real sensor has. A fit that needs one is hiding another mistake."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.sensors.errors import term_of

WIDEST_WANDER = 10.0  # metres, as a deviation: a receiver in a street between towers
FURTHEST_MOVE = 4.0  # of a calibration, in the deviations that it starts with


def absurd_values(kind: Kind, state: Array) -> Iterator[str]:
    """Yield those of a file, and of a state that was estimated with it."""
    for name, value in zip(kind.model.states, state.tolist(), strict=False):
        term = term_of(name, getattr(kind, "error_terms", {}))
        if term and not term.limits[0] <= value <= term.limits[1]:
            yield f"a {name} of {value:.3g} {term.unit}".rstrip()
    for name in kind.position_sensors:
        variance = np.max(kind.parameters[f"{kind.sources[name].key}.wander.variance"])
        if variance > WIDEST_WANDER**2:
            yield f"a wander of {math.sqrt(variance):.0f} m in {name}"


def contradicted(kind: Kind, first: Estimate, state: Array) -> Iterator[str]:
    """Yield the calibrations that a file starts far from where a replay has taken them."""
    deviations = np.abs(state - first.state) / np.sqrt(first.covariance.diagonal() + 1e-30)
    for name, moved in zip(kind.model.states, deviations.tolist(), strict=False):
        is_fixed = f"initial.calibration.{name}" in kind.parameters.given
        if is_fixed and name not in kind.model.noises and moved > FURTHEST_MOVE:
            yield name
