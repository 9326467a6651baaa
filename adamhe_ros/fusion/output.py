"""What the fusion gives."""

from __future__ import annotations

from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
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


class Judged:
    """One source's messages that were used or rejected. Each has a reading, and a row of numbers.

    A row has the `COLUMNS`, then a residual for each channel. `elapsed` is as findings state it.
    """

    COLUMNS = "time", "elapsed", "is_used", "is_wild", "readmitted", "channels", "squared_distance"

    def __init__(self) -> None:
        self.numbers, self.readings = array("d"), list[Reading]()
        self.first_loss = ""  # why the first of all its messages that was not used was not


@dataclass
class Log:
    """What has happened, for whoever reports on it. That reader empties the lists."""

    messages: defaultdict[str, Judged] = field(default_factory=lambda: defaultdict(Judged))
    set_aside: set[str] = field(default_factory=set)  # the sensors that go unused now
    changes: list[tuple[float, set[str]]] = field(default_factory=list)  # of those, and when
