"""What the fusion gives."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate, Innovation
from adamhe_ros.sensors.reading import Reading


class Output(NamedTuple):
    """An estimate, stamped in nanoseconds on the sensors' clock."""

    stamp: int
    estimate: Estimate
    solve_time: float = 0.0  # seconds of wall time; nothing depends on it
    is_revision: bool = False  # a late message has changed the estimate at the same stamp
    run: int = 0  # the resets before it
    least_variances: Array | None = None  # see `Supervisor`
    elapsed: float = 0.0  # when it was made, as findings state it


class Wanted(IntEnum):
    """Which estimates a caller wants back. Only `NONE` has any effect on later ones."""

    NONE = 0  # a later `solve()` covers all that was taken
    STAGES = 1  # none for a rate that only adds to its stage
    ALL = 2


# A message's time, the same as findings state it, its reading, and what became of it.
Logged = tuple[int, float, Reading, Innovation]


@dataclass
class Log:
    """What has happened, for whoever reports on it. That reader empties the lists."""

    messages: defaultdict[str, list[Logged]] = field(default_factory=lambda: defaultdict(list))
    set_aside: set[str] = field(default_factory=set)  # the sensors that go unused now
    changes: list[tuple[float, set[str]]] = field(default_factory=list)  # of those, and when
