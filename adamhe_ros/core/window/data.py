"""A window's options, and stages and measurements as plain arrays: its own, or a whole run's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.arrival.base import ArrivalCost
from adamhe_ros.core.models.base import Signal
from adamhe_ros.core.noise.sensor import Sensor
from adamhe_ros.core.solvers.base import Solver
from adamhe_ros.core.window.inputs import InputHistory

# What is kept of each bound between solves: its Gaussian factor, and its multiplier in the QP.
PRECISION, PULL, MULTIPLIER = range(3)
# The records' fields, in the order of `StageData` and of `SensorData`.
STAGE_FIELDS = "time", "state", "noise", "input", "level", "edition"
MEASUREMENT_FIELDS = "time", "value", "whitener", "weight", "context", "waived", "edition"


@dataclass(frozen=True)
class WindowOptions:
    """How a window is solved and slid."""

    arrival_cost: ArrivalCost
    guarded: bool
    length: int  # steps in a full window
    max_iterations: int
    solver: Solver | None  # of the QP, in place of the kernel's
    max_lateness: float  # seconds for which a slide can be undone
    longest: int  # steps that the window may have then


class SensorData(NamedTuple):
    """One sensor's M measurements, sorted by time."""

    sensor: Sensor
    times: Array
    values: Array  # (M, m), NaN where missing
    whiteners: Array  # (M, m, m)
    weights: Array  # of the robust loss
    contexts: Array
    waived: Array  # 1 where its bounds were found to contradict the rest
    editions: NDArray[Any]  # of the model

    def part(self, rows: slice) -> SensorData:
        """Return some of the measurements, as views."""
        return SensorData(self.sensor, *(each[rows] for each in self[1:]))


class StageData(NamedTuple):
    """K + 1 stages. A stage's input, noise, level and edition are those of the step to it."""

    times: Array
    states: Array  # with `noises`, the point of linearisation
    noises: Array
    inputs: Array
    levels: Array
    editions: NDArray[Any]  # of the model
    sensors: list[SensorData]
    signal: Signal | None = None  # the model's, in the run that these stages are of
    held: InputHistory | None = None  # the inputs, if they change within any of these steps
