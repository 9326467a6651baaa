"""A planar robot, as the diagnosis sees it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.diagnosis.explanations import MOVED, SLIP, STARTED, STATED_SLIP
from adamhe_ros.diagnosis.tracks import Event, Start, Subject, Tolerance, Track
from adamhe_ros.robots.observation import RobotObservation
from adamhe_ros.robots.planar.model import PlanarModel
from adamhe_ros.robots.planar.standstill import STANDSTILL
from adamhe_ros.robots.planar.states import PLACE_X, POSE, POSITION, VX, YAW
from adamhe_ros.robots.planar.unfused import turns_feed
from adamhe_ros.robots.roles import are_poses_of_wheels
from adamhe_ros.sensors.errors import PLANAR_ERRORS
from adamhe_ros.sensors.quantities import MARKER, WRAPPED
from adamhe_ros.sensors.source import RobotSource

PERIOD = 0.2  # seconds


class Quantity(NamedTuple):
    """Channels that stand or fall together, and the errors that they have when they are sound."""

    channels: tuple[str, ...]
    unit: str
    tolerance: Tolerance
    term: str = ""  # the error term that has its wrong units


# fmt: off
QUANTITIES = {
    "speed": Quantity(("vx", "vy"), "m/s",
                      Tolerance(0.02, 0.03, most=0.1, slow_share=0.1, fading=2e3, limit=0.7),
                      "wheel_scale"),
    "yaw rate": Quantity(("yaw_rate",), "rad/s",
                         Tolerance(0.01, 0.05, most=0.04, slow_floor=0.02, fading=2e3, limit=1.2),
                         "yaw_rate_scale"),
    "position": Quantity(("x", "y"), "m",
                         Tolerance(0.02, least=0.3, slow_floor=0.03, slow_stated=1, fading=30),
                         "range_scale"),
    "heading": Quantity(("yaw",), "rad",
                        Tolerance(0.01, least=0.3, slow_floor=0.15, slow_stated=1, fading=600,
                                  limit=0.6)),
    "range": Quantity(("range",), "m", Tolerance(0.05, outliers=4), "range_scale"),
    "bearing": Quantity(("bearing",), "rad", Tolerance(0.02, outliers=4)),
    "marker": Quantity(MARKER[:2], "m", Tolerance(0.05, 0.03, outliers=4), "marker_scale"),
}
# fmt: on
STEPS = {"speed": ("x", "y"), "yaw rate": ("yaw",)}  # of a relative sensor, that give each rate
# The process noise by which sensors are judged. The user's is a tuning, and may hide a fault.
LEAST_SLIP = 2e-3, 2e-3, 1e-4  # of x, y and yaw
SPEED_CHANGE, TURN_CHANGE = 2.0, 4.0  # at least
SLIPS = 0.05, 1.0  # m²/s, that are tried
CALIBRATIONS = {"gyro_bias": 0.025**2, "wheel_scale": 0.05**2}  # their least variances
LARGEST_BIAS = 0.065  # rad/s, or three deviations of its prior, beyond which it is an offset
ANYWHERE, WITHIN_RANGE = 1e8, 400.0  # m², of a robot that was moved
HEADINGS, HEADING_VARIANCE = 6, 0.36  # that are tried, each with the variance that one filter takes
OTHER_STARTS = 1 / 2, -1 / 3, 1 / 3  # turns, by which a start that was found may be wrong
LOCKED_YAW, UNKNOWN_PLACE = 0.2, 50.0  # rad; and m²
PLACES, SIGHTING_DISTANCE = 4, 3.0  # that are tried around an anchor; and metres, if unknown


def steps_feed(name: str) -> str:
    """Return the name under which a relative sensor's steps come, as velocities."""
    return f"{name} steps"


def planar_subject(
    estimator: Estimator, sources: Mapping[str, RobotSource], can_relock: bool
) -> Subject:
    """Describe a robot. Unless it `can_relock`, nothing but its own motion moves it."""
    model = cast("PlanarModel", estimator.model)
    tracks = [each for source in sources.values() for each in _tracks(estimator, source, sources)]
    resting = cast("RobotObservation", model.observation(["yaw_rate"])).sight
    tracks.append(Track(STANDSTILL, None, "", "", resting, (0,), Tolerance(1e-3), is_rate=True))
    tracks.sort(key=lambda each: (not each.is_rate, each.role in ("wheel turn", "position")))

    stated, rate = estimator.process_covariance.diagonal(), len(model.outputs) - 1
    noise = stated.copy()
    noise[POSE] = LEAST_SLIP
    noise[VX : rate + 1] = np.maximum(
        noise[VX : rate + 1], [*[SPEED_CHANGE] * (rate - VX), TURN_CHANGE]
    )
    roles, n = {each.role for each in tracks}, len(model.states)
    is_placed = bool(roles & {"position", "anchored"})
    slips = [_event("slip", n, place=level) for level in SLIPS if is_placed]
    if is_placed and (level := float(stated[POSITION].max())) > 2 * LEAST_SLIP[0]:
        slips.insert(0, _event(STATED_SLIP, n, place=level))
    starts = [_event(STARTED, n, turn=k * math.tau) for k in OTHER_STARTS if "heading" not in roles]
    return Subject(
        model.motion,
        np.diag(noise) / PERIOD,
        PERIOD,
        tracks,
        model.angles,
        dict(_bias_limits(estimator, sources)),
        {MOVED: list(_moves(roles, n)), SLIP: slips, STARTED: starts} if can_relock else {},
        starts=partial(_starts, {each.noun for each in tracks}),
        can_start=lambda track: track.role in ("position", "anchored"),
        is_narrow=lambda P: bool(P[YAW, YAW] < LOCKED_YAW**2),
    )


def judging_start(estimator: Estimator, sources: Mapping[str, RobotSource]) -> Start:
    """Return the estimator's belief, with room for the calibrations that sound sensors have."""
    _, x, P = estimator.belief
    P = P.copy()
    for i, least in _calibrations(estimator, sources):
        P[i, i] = max(P[i, i], least)
    return x, P


def with_own_calibrations(
    belief: Start, estimator: Estimator, sources: Mapping[str, RobotSource]
) -> Start:
    """Take that room out of a belief again, where the estimator knows a calibration better."""
    (x, P), (_, own, P_own) = belief, estimator.belief
    for i, _ in _calibrations(estimator, sources):
        if (excess := P[i, i] - P_own[i, i]) > 0:
            gain = P[i] / P[i, i]
            x, P = x + gain * (own[i] - x[i]), P - excess * np.outer(gain, gain)
    return x, P


def _calibrations(
    estimator: Estimator, sources: Mapping[str, RobotSource]
) -> Iterator[tuple[int, float]]:
    for source, term in product(sources.values(), CALIBRATIONS):
        if term in source.errors:
            yield estimator.state_names.index(source.errors[term]), CALIBRATIONS[term]


def _bias_limits(
    estimator: Estimator, sources: Mapping[str, RobotSource]
) -> Iterator[tuple[int, tuple[float, float]]]:
    _, x, P = estimator.belief
    for name in filter(None, (each.errors.get("gyro_bias") for each in sources.values())):
        i = estimator.state_names.index(name)
        largest = max(LARGEST_BIAS, 3 * math.sqrt(P[i, i]))
        yield i, (x[i] - largest, x[i] + largest)


def _tracks(
    estimator: Estimator, source: RobotSource, sources: Mapping[str, RobotSource]
) -> Iterator[Track]:
    is_wheels = are_poses_of_wheels(source.name, source.topic, ()) and source.sees("vx", "x")
    has_second = any(e.sees("yaw_rate", "yaw") for e in sources.values() if e is not source)
    roles = {
        "speed": "wheel speed" if is_wheels else "speed",
        "yaw rate": "wheel turn" if is_wheels and has_second else "turn",
        **dict.fromkeys(("range", "bearing", "marker"), "anchored"),
    }

    def track(noun: str, feed: str, seen: RobotObservation, fused: Sequence[str]) -> Track:
        names, unit, tolerance, term = QUANTITIES[noun]
        if noun == "yaw rate" and ("gyro_bias" in source.errors or source.sees("vx", "x")):
            tolerance = tolerance._replace(fading=0.0)
        return Track(
            feed,
            source,
            noun,
            roles.get(noun, noun),
            seen.sight,
            tuple(seen.names.index(name) for name in names if name in seen.names),
            tolerance,
            tuple(source.channels.index(name) for name in fused if name in source.channels),
            noun in STEPS,
            names[0] in WRAPPED,
            unit,
            PLANAR_ERRORS[term].candidates if term else {math.degrees(1): "degrees"},
        )

    own = cast("RobotObservation", estimator.model.observation(source.channels, **source.options))
    for noun, quantity in QUANTITIES.items():
        if source.sees(*quantity.channels) and (noun in STEPS or not source.relative):
            yield track(noun, source.name, own, quantity.channels)
    is_plain = is_wheels and source.sees("vx") and not (source.fields or source.is_ned)
    if is_plain and not source.sees("yaw_rate", "yaw") and _can_settle_turns(sources):
        turns = cast("RobotObservation", estimator.model.observation(["yaw_rate"]))
        yield track("yaw rate", turns_feed(source.name), turns, ())
    if source.relative and source.sees("yaw"):
        rates = estimator.model.outputs[VX:]
        steps = estimator.model.observation(rates, position=source.position)
        for noun, fused in STEPS.items():
            if set(fused) <= set(source.channels):
                yield track(noun, steps_feed(source.name), cast("RobotObservation", steps), fused)


def _can_settle_turns(sources: Mapping[str, RobotSource]) -> bool:
    """Tell whether there is a gyro to compare wheels with, and a sensor to say which is right."""
    return any(each.sees("yaw_rate") for each in sources.values()) and any(
        (each.sees("x", "yaw") or each.has_anchors) and not each.relative
        for each in sources.values()
    )


def _event(label: str, n: int, place: float = 0.0, yaw: float = 0.0, turn: float = 0.0) -> Event:
    rest = (0.0,) * (n - VX)
    return Event(label, (0.0, 0.0, turn, *rest), (place, place, yaw, *rest))


def _moves(roles: set[str], n: int) -> Iterator[Event]:
    place = ANYWHERE if "position" in roles else WITHIN_RANGE * ("anchored" in roles)
    if "heading" in roles:
        yield _event("turned", n, yaw=math.pi**2)
    if not place:
        return
    yield _event("moved", n, place)
    if "heading" in roles:
        yield _event("moved and turned", n, place, math.pi**2)
    else:
        for turn in _headings():
            yield _event("moved and turned", n, place, HEADING_VARIANCE, turn)


def _headings() -> list[float]:
    return [k * math.tau / HEADINGS for k in range(HEADINGS)]


def _starts(
    nouns: set[str], belief: Start, track: Track, values: Sequence[float], anchor: Sequence[float]
) -> list[Start] | None:
    """Try headings all round. An unknown place is at the fix, or all round the anchor."""
    x, P = belief
    if not math.isfinite(sum(values) + sum(anchor)):
        return None
    is_unplaced, is_unturned = P[PLACE_X, PLACE_X] > UNKNOWN_PLACE, P[YAW, YAW] > HEADING_VARIANCE
    if not (is_unplaced or is_unturned):
        return []
    places, P = [complex(*x[POSITION])], P.copy()
    if is_unplaced and track.role == "anchored":
        distance = SIGHTING_DISTANCE if track.is_angle else math.hypot(*values)
        around = [distance * cmath.exp(1j * (0.3 + k * math.tau / PLACES)) for k in range(PLACES)]
        is_guessed = P[PLACE_X, PLACE_X] < 1e4
        places = places * int(is_guessed) + [complex(*anchor[:2]) + each for each in around]
        _free(P, POSITION, distance**2 + 1)
    elif is_unplaced:
        places = [complex(*values)] if len(values) == 2 else places
        _free(P, POSITION, ANYWHERE)
    if is_unturned:
        _free(P, slice(YAW, VX), math.pi**2 if "heading" in nouns else HEADING_VARIANCE)
    turns = _headings() if is_unturned and "speed" in nouns else [0.0]
    return [
        (np.array([e.real, e.imag, x[YAW] + turn, *x[VX:]]), P) for e in places for turn in turns
    ]


def _free(P: Array, states: slice, variance: float) -> None:
    P[states] = P[:, states] = 0.0
    np.fill_diagonal(P[states, states], variance)
