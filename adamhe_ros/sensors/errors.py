"""The error terms that a sensor can `calibrate`, and the states that they add to a model.

A term's states have its name, or `<sensor>_<term>` if several sensors list it. That name is also
the last part of its parameters, in each of `SECTIONS`; the term's own name there serves them all.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from adamhe_ros.core.arrays import as_numbers, as_positive, one_of, refuse
from adamhe_ros.core.models.base import Constants
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.sensors.quantities import DIRECTIONS, FORCES, MARKER, PLACES, SPEEDS

SECTIONS = ("initial.calibration", "initial.variance", "noise.process_variance")
MAX_ANCHORS = 32  # that get an offset of their own
ANCHOR_OFFSETS, PIVOT_OFFSET = "anchor_offsets", "pivot_offset"
CAMERA_ERRORS = ("range_depth", "bearing_scale", "bearing_offset")  # of ranges with bearings


@dataclass(frozen=True)
class ErrorTerm:
    """A sensor reads scale * true value + offset, at the end of its lever arm.

    A term with the effect `motion` is part of how the robot moves, so it has only one of each.
    """

    name: str
    effect: Literal["scale", "offset", "lever", "aim", "depth", "veer", "motion"]
    channels: tuple[str, ...]  # that it acts on. A sensor must fuse one of them.
    unit: str  # or "" for a factor
    variance: float  # at the start
    drift: float = 0.0  # the variance that it gains a second
    per: Literal["", "axis", "anchor"] = ""  # for each of which it has a state
    # The values that a wrong unit gives, with either sign, and that unit.
    candidates: Mapping[float, str] = field(default_factory=dict)
    may_drift: bool = False  # whether a tuning tries a drift
    # What a tuning carries to the next run: the value, its size, or a size above the prior's alone.
    carried: Literal["value", "size", "excess", ""] = "value"
    limits: tuple[float, float] = (-math.inf, math.inf)  # beyond which no real sensor's value lies

    @property
    def neutral(self) -> float:
        """Its value on a perfect sensor."""
        return 0.0 if self.unit else 1.0

    def states(self, name: str, anchors: int) -> tuple[str, ...]:
        """Return its states under one of its names."""
        if self.per == "anchor":
            return tuple(f"{name.removesuffix('s')}_{i + 1}" for i in range(anchors))
        return tuple(f"{name}_{axis}" for axis in "xyz") if self.per else (name,)


class SlowState(NamedTuple):
    """A state that a model adds to its own, such as an error term's."""

    value: float
    variance: float
    drift: float = 0.0  # the variance that it gains a second
    fading: float = 0.0  # seconds in which it fades, if it does


Terms = Mapping[str, ErrorTerm]


def _table(*terms: ErrorTerm) -> Terms:
    return {each.name: each for each in terms}


_LENGTHS = {1000.0: "millimetres", 100.0: "centimetres", 3.2808: "feet"}
_SPEEDS = {3.6: "km/h", 2.2369: "miles an hour", **_LENGTHS}
_RATES = {math.degrees(1): "degrees a second", 60 / math.tau: "turns a minute"}
# fmt: off
PLANAR_ERRORS = _table(
    ErrorTerm("gyro_bias", "offset", ("yaw_rate",), "rad/s", 1e-4, 1e-8, carried="excess",
              limits=(-0.5, 0.5)),
    ErrorTerm("wheel_scale", "scale", SPEEDS, "", 1e-3, candidates=_SPEEDS, may_drift=True,
              limits=(0.5, 2.0)),
    ErrorTerm("yaw_rate_scale", "scale", ("yaw_rate",), "", 1e-3, candidates=_RATES,
              limits=(0.25, 4.0)),
    # The turn that wheels read in a metre of straight driving: from unequal radii, or the steering.
    ErrorTerm("veer", "veer", ("yaw_rate",), "rad/m", 2.5e-3),
    ErrorTerm(PIVOT_OFFSET, "motion", ("vx",), "m", 0.1),  # ahead of the point that it turns about
    ErrorTerm("heading_offset", "offset", ("yaw",), "rad", 0.1, may_drift=True, carried="excess"),
    ErrorTerm("range_scale", "scale", ("range",), "", 1e-2, candidates=_LENGTHS, limits=(0.8, 1.2)),
    ErrorTerm("range_offset", "offset", ("range",), "m", 0.1, may_drift=True, limits=(-5.0, 5.0)),
    ErrorTerm(ANCHOR_OFFSETS, "offset", ("range",), "m", 2.5e-3, per="anchor", may_drift=True,
              carried="size"),
    # 0 for a range that is the distance, and 1 for the depth along the sensor's x axis.
    ErrorTerm("range_depth", "depth", ("bearing",), "1", 0.25),
    # A camera's focal length, and its principal point. They are known to about a hundredth.
    ErrorTerm("bearing_scale", "scale", ("bearing",), "", 1e-4),
    ErrorTerm("bearing_offset", "offset", ("bearing",), "rad", 1e-4),
    ErrorTerm("marker_scale", "scale", MARKER, "", 1e-3, candidates=_LENGTHS, limits=(0.25, 4.0)),
    # By how much a sensor of directions points to the left of its `mounting.rotation`.
    ErrorTerm("aim_offset_z", "aim", DIRECTIONS, "rad", 2.5e-3),
)
SPATIAL_ERRORS = _table(
    ErrorTerm("accelerometer_scale", "motion", FORCES, "", 1e-4, per="axis", carried=""),
    ErrorTerm("gyro_scale", "motion", FORCES, "", 1e-4, per="axis", carried=""),
    ErrorTerm("mounting_pitch", "motion", FORCES, "rad", 2.5e-3),
    ErrorTerm("mounting_yaw", "motion", FORCES, "rad", 2.5e-3),
    ErrorTerm(PIVOT_OFFSET, "motion", FORCES, "m", 1.0),
    # By how much a sensor lies beyond its `mounting.position`.
    *(ErrorTerm(f"lever_offset_{axis}", "lever", ("x",), "m", 1.0) for axis in PLACES),
    replace(PLANAR_ERRORS["wheel_scale"], may_drift=False),
    PLANAR_ERRORS["yaw_rate_scale"],
    PLANAR_ERRORS["veer"],
    replace(PLANAR_ERRORS["heading_offset"], may_drift=False, carried=""),
    replace(PLANAR_ERRORS["range_scale"], variance=1e-3),
    replace(PLANAR_ERRORS["range_offset"], may_drift=False),
    replace(PLANAR_ERRORS[ANCHOR_OFFSETS], variance=0.01, may_drift=False, carried=""),
    *(PLANAR_ERRORS[name] for name in (*CAMERA_ERRORS, "marker_scale")),
    *(replace(PLANAR_ERRORS["aim_offset_z"], name=f"aim_offset_{axis}") for axis in PLACES),
)
# fmt: on


def term_of(name: str, terms: Terms) -> ErrorTerm | None:
    """Return the term that has this name, perhaps after a sensor's."""
    return next((each for key, each in terms.items() if f"_{name}".endswith(f"_{key}")), None)


def known_term(name: str, terms: Terms) -> ErrorTerm:
    """Do the same, or refuse the name."""
    return term_of(name, terms) or terms[one_of("calibrate", name, terms)]


def error_names(listed: Mapping[str, Collection[str]], sensor: str) -> dict[str, str]:
    """Return the name of each of a sensor's terms, given the terms that every sensor lists."""
    others = {term for name, own in listed.items() if name != sensor for term in own}
    terms = (*PLANAR_ERRORS.values(), *SPATIAL_ERRORS.values())
    others -= {each.name for each in terms if each.effect == "motion"}
    return {term: f"{sensor}_{term}" if term in others else term for term in listed[sensor]}


def error_states(
    terms: Terms,
    names: Iterable[str],
    anchors: int | Mapping[str, int],
    given: tuple[Mapping[str, float], ...],
) -> dict[str, SlowState]:
    """Return the states of these names, in the order of `terms`.

    `anchors` may go by name. `given` has the settings under each of `SECTIONS`.
    """
    named = {name: known_term(name, terms) for name in names}
    states: dict[str, SlowState] = {}
    for name, term in sorted(named.items(), key=lambda each: list(terms).index(each[1].name)):
        labels = [name if name in section else term.name for section in given]
        keys = [f"{section}.{label}" for section, label in zip(SECTIONS, labels, strict=True)]
        defaults = term.neutral, term.variance, term.drift
        value, variance, drift = (
            section.get(label, default)
            for section, label, default in zip(given, labels, defaults, strict=True)
        )
        state = SlowState(
            float((as_positive if term.neutral else as_numbers)(keys[0], value)),
            as_positive(keys[1], variance),
            as_positive(keys[2], drift, zero=True),
        )
        count = anchors.get(name, 1) if isinstance(anchors, Mapping) else anchors
        states |= dict.fromkeys(term.states(name, checked_anchors(count)), state)
    return states


def checked_anchors(count: int) -> int:
    """Return `model.anchors`, or refuse it."""
    if not 1 <= count <= MAX_ANCHORS:
        raise refuse("model.anchors", count, f"a number from 1 to {MAX_ANCHORS}")
    return count


def given_errors(
    parameters: Parameters, terms: Terms, names: Collection[str], *others: Iterable[str]
) -> tuple[Mapping[str, float], ...]:
    """Return the settings under each of `SECTIONS`, which may also have its `others`."""
    own = [*terms, *(name for name in names if name not in terms)]
    single = [name for name in own if known_term(name, terms).per != "anchor"]
    for section, known, more in zip(SECTIONS, (single, own, own), others, strict=True):
        for name in parameters.children(section):
            one_of(f"{section}.{name}", name, list(dict.fromkeys([*more, *known])))
    return tuple(map(parameters.section, SECTIONS))


def error_units(terms: Terms, states: Iterable[str]) -> dict[str, str]:
    """Return the units of those of a model's states that are a term's only ones."""
    return {name: term.unit for name in states if (term := term_of(name, terms)) and term.unit}


def constants_of(slow: Mapping[str, SlowState]) -> Constants:
    """Return some states as a model declares them. Those that drift add a noise each."""
    values, variances, drifts = ([each[i] for each in slow.values()] for i in range(3))
    return Constants(tuple(values), tuple(variances), tuple(filter(None, drifts)))
