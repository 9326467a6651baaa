"""Make a file as unsure as its hidden stretches show, where no fit has done so.

A fit takes errors to be independent, so errors that last leave it too sure. One factor on every
noise keeps their ratios, and so the estimate, nearly as they are.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adamhe_ros.fusion.draft import rounded
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.settings import noise_settings, scaled
from adamhe_ros.offline.verdict import Verdict, judge
from adamhe_ros.offline.verdict.verdict import ELLIPSES
from adamhe_ros.sensors.reading import Reading

LARGEST_FACTOR = 4.0  # on the variances. A file that needs more has a mistake, which must show.


class Widening(NamedTuple):
    """A factor on all variances, the parameters that it changes, and the verdict with those."""

    factor: float
    changes: dict[str, Any]
    verdict: Verdict


def widening(
    parameters: Mapping[str, Any],
    verdict: Verdict,
    records: Sequence[Record],
    readings: Mapping[str, Sequence[Reading]],
) -> Widening | None:
    """Return what makes a file pass that fails only by being too sure, if anything does."""
    if verdict.passes or verdict.absurd or not verdict.sensors:
        return None
    needed = max(
        np.nanquantile(each.misses.squares, 0.95) / ELLIPSES[min(each.channels, 2)]
        for each in verdict.sensors
    )
    if not needed > 1:
        return None
    factor = rounded(min(float(needed), LARGEST_FACTOR))
    settings = noise_settings(make_kind(parameters), readings)
    unknowns = (each for setting in settings for each in setting.unknowns if each)
    changes = scaled(settings, dict.fromkeys(unknowns, math.log(factor)))
    widened = judge({**parameters, **changes}, records)
    return Widening(factor, changes, widened) if widened.passes else None
