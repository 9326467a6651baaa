"""Bounds that go by name, such as `bounds.speed`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from adamhe_ros.core.bounds import Bounds, Region
from adamhe_ros.parameters.checked import Parameters


def named_bounds(
    parameters: Parameters, kind: str, entries: Sequence[str], named: Mapping[str, Sequence[str]]
) -> Bounds:
    """Return `bounds.<kind>` on a vector, cut by each named section on some of its entries."""
    bounds = Bounds(**parameters.section(f"bounds.{kind}"))
    region = Region.check(f"bounds.{kind}", bounds, len(entries))
    lower, upper = region.box_lower, region.box_upper
    for name, own in named.items():
        key, at = f"bounds.{name}", [entries.index(each) for each in own]
        box = Region.check(key, Bounds(**parameters.section(key)), len(own))
        lower[at] = np.maximum(lower[at], box.box_lower)
        upper[at] = np.minimum(upper[at], box.box_upper)
    return Bounds(lower, upper, bounds.matrix, bounds.limit)
