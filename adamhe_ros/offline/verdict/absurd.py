"""Values that no real sensor has. A fit that needs one is hiding another mistake."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.sensors.errors import term_of

WIDEST_WANDER = 10.0  # metres, as a deviation: a receiver in a street between towers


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
