"""What the diagnosis needs to know of a model: its sensors' quantities, and what may befall it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.kernel.sight import Sight
from adamhe_ros.parameters.sources import Source


class Tolerance(NamedTuple):
    """The errors of a sound sensor, as standard deviations.

    A stated noise is often made up, or is a weight. So the noise is the scatter that the samples
    show, within some limits, and a slow error is allowed beside it.
    """

    floor: float  # that is added to the noise
    share: float = 0.0  # of the reading, that is added too
    least: float = 1.0  # share of the stated noise that counts, however small the scatter
    most: float = float("inf")  # that a stated noise is believed up to
    slow_floor: float = 0.0  # the slow error: at least this
    slow_share: float = 0.0  # or this share of the reading
    slow_stated: float = 0.0  # or this share of the stated noise
    outliers: int = 1  # that may come close together
    fading: float = 0.0  # seconds in which the slow error changes; 0 if there is none
    limit: float = 2.5  # times its deviation, beyond which the slow error needs an explanation


@dataclass(frozen=True)
class Track:
    """Up to three channels that stand or fall together."""

    feed: str  # the name under which its readings come
    source: Source | None  # None if it is no sensor, and so is never to blame
    noun: str  # what to call it, such as "speed"
    role: str  # its row in the table of prices
    sight: Sight
    channels: tuple[int, ...]  # among the values of its feed, and of the sight
    tolerance: Tolerance
    fused: tuple[int, ...] = ()  # its source's channels; others than its own if it is derived
    is_rate: bool = False
    is_angle: bool = False
    unit: str = ""
    wrong_units: Mapping[float, str] = field(default_factory=dict)  # by what it would read
    is_instant: bool = False  # of a rate: whether the model has it change within a stage
    drives: bool = False  # whether its values are the model's input, and not compared with it
    input: int = -1  # the first of the inputs that it gives, or else is compared with

    @property
    def name(self) -> str:
        """Its sensor's name."""
        return self.source.name if self.source else ""

    @property
    def is_unfused(self) -> bool:
        """Whether it is only evidence, which the estimator is not given."""
        return not self.fused

    @property
    def is_derived(self) -> bool:
        """Whether it is worked out from its sensor's values, as a speed is from poses."""
        return self.feed != self.name and not (self.is_unfused or self.drives)


class Event(NamedTuple):
    """Something that befalls the states: a shift at its start, and a gain of their variances."""

    label: str  # its row in the table of prices
    shift: tuple[float, ...]
    variances: tuple[float, ...]  # for each second of a slip, and else at once
    sensor: str = ""  # whose own states it befalls, if any


PACE = 0.2  # seconds that a stage counts for, in prices and in what is worth a report
Start = tuple[Array, Array]  # a state and its covariance


@dataclass(frozen=True)
class Subject:
    """A model with its sensors."""

    motion: Motion
    noise: Array  # the covariance of the process noises of one stage
    period: float  # seconds of a stage
    tracks: Sequence[Track]  # those of rates first
    angles: Sequence[int] = ()  # the states that wrap
    limits: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # of calibrations
    events: Mapping[str, Sequence[Event]] = field(default_factory=dict)  # by their kind
    is_discrete: bool = False  # whether a stage is one of its steps, whatever its seconds
    doubt: float = 0.0  # of the model, which is taken off the price of a slip
    # For a belief that is too wide for one filter, and a track's reading and its context: the
    # narrower beliefs to try. None if that reading does not help, and none if there is no need.
    starts: Callable[[Start, Track, Sequence[float], Sequence[float]], list[Start] | None] = (
        lambda belief, track, values, context: []
    )
    can_start: Callable[[Track], bool] = lambda track: not track.is_rate  # worth asking `starts`
    is_narrow: Callable[[Array], bool] = lambda covariance: True  # enough for one filter
    # Another start, from one that was found, an event, and the first values of each role.
    restarted: Callable[[Start, Event, Mapping[str, list[float]]], Start] = (
        lambda start, event, values: (start[0] + event.shift, start[1])
    )
    shared_inputs: range = range(0)  # that are in each reading's context too
