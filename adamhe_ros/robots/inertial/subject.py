"""A body in space, with an IMU or without one, as the diagnosis sees it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.kernel.rough import FieldSight, InWorld, RoughImu
from adamhe_ros.diagnosis.explanations import MOVED, ROUGH, SLIP, STARTED, STATED_SLIP
from adamhe_ros.diagnosis.tracks import PACE, Event, Subject, Tolerance, Track
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.inertial.constraints import AT_REST, NOT_TURNING, ON_TRACK
from adamhe_ros.robots.inertial.model import BLIND_DENSITIES, InertialModel, RigidModel
from adamhe_ros.robots.inertial.sensors import InertialSource, has_steps
from adamhe_ros.robots.inertial.starts import HEADINGS, Starting
from adamhe_ros.robots.inertial.states import BIASES, POSITION, VELOCITY, YAW
from adamhe_ros.robots.observation import GYRO, RobotObservation
from adamhe_ros.robots.roles import are_poses_of_wheels
from adamhe_ros.sensors.errors import SPATIAL_ERRORS
from adamhe_ros.sensors.gravity import STANDARD_GRAVITY
from adamhe_ros.sensors.quantities import ANGLES, FORCES, MARKER, PLACES, RATES, SPEEDS, WRAPPED

Sources = Mapping[str, InertialSource]


class Quantity(NamedTuple):
    """Channels that stand or fall together, and the errors that they have when they are sound."""

    channels: Sequence[str]
    role: str
    unit: str
    tolerance: Tolerance
    wrong_units: Mapping[float, str]


_LENGTHS, _SPEEDS, _RATES = (
    SPATIAL_ERRORS[name].candidates for name in ("range_scale", "wheel_scale", "yaw_rate_scale")
)
_DEGREES = {math.degrees(1): "degrees"}
_FORCES = {1 / STANDARD_GRAVITY: "g", 1e3 / STANDARD_GRAVITY: "thousandths of g"}
_BLIND_FORCE, _BLIND_RATE = BLIND_DENSITIES[::3] / math.sqrt(PACE)
_PLACE = Tolerance(0.02, least=0.3, slow_floor=0.03, slow_stated=1, fading=30)
# fmt: off
OF_THE_IMU = {
    "acceleration": Quantity(FORCES, "force", "m/s²", Tolerance(0.05, 0.01, most=_BLIND_FORCE),
                             _FORCES),
    "rate of turn": Quantity(RATES, "gyro", "rad/s", Tolerance(0.004, 0.02, most=_BLIND_RATE),
                             {math.degrees(1): "degrees a second"}),
}
QUANTITIES = {
    "velocity": Quantity(SPEEDS, "speed", "m/s",
                         Tolerance(0.03, 0.03, most=0.3, slow_share=0.1, fading=2e3, limit=0.7),
                         _SPEEDS),
    "rate of turn": Quantity(RATES, "turn", "rad/s", Tolerance(0.02, 0.05, most=0.1), _RATES),
    "position": Quantity(PLACES, "position", "m", _PLACE, _LENGTHS),
    "tilt": Quantity(ANGLES[:2], "tilt", "rad",
                     Tolerance(0.01, least=0.3, slow_floor=0.03, slow_stated=1, fading=10),
                     _DEGREES),
    "heading": Quantity(ANGLES[2:], "heading", "rad",
                        Tolerance(0.02, slow_floor=0.15, fading=600, limit=0.6), _DEGREES),
    "range": Quantity(("range",), "anchored", "m", Tolerance(0.05, outliers=4), _LENGTHS),
    "bearing": Quantity(("bearing",), "anchored", "rad", Tolerance(0.02, outliers=4), _DEGREES),
    "marker": Quantity(MARKER, "anchored", "m", Tolerance(0.05, 0.03, outliers=4), _LENGTHS),
}
CONSTRAINTS = {
    ON_TRACK: (SPEEDS[1:], Tolerance(0.1, outliers=4)),
    AT_REST: (SPEEDS, Tolerance(0.02, outliers=4)),
    NOT_TURNING: (RATES, Tolerance(0.002, outliers=4)),
}
# fmt: on
STEPS = {"velocity": PLACES, "rate of turn": ANGLES}  # of a relative pose, that give each rate
# The least process noise by which sensors are judged. The user's is a tuning, and may hide a fault.
LEAST_WALKS = np.repeat([2e-3, 1e-4], 3) ** 2  # of an IMU's biases
LEAST_CHANGES = np.repeat([2e-3, 1e-4, 4.0, 4.0], 3)  # of a body with no IMU
HELD = 1e-9  # a process noise below this holds its state at zero
SLIPS = 0.02, 0.3  # m²/s, and (m/s)²/s, along the ground
LARGEST_BIAS = 4.0  # deviations of its prior, beyond which it is an offset
STEEPEST = 1.0  # rad, of the roll and the pitch of a vehicle on wheels
FORGETTING = 4.0  # seconds in which a rough start forgets what it has learnt of a bias
ANYWHERE, WITHIN_RANGE = 1e8, 400.0  # m², of a robot that was moved


def steps_feed(name: str) -> str:
    """Return the name under which a relative sensor's steps come, as velocities."""
    return f"{name} steps"


def samples_feed(name: str) -> str:
    """Return the name under which the IMU's samples come. Its angles come once a stage."""
    return f"{name} samples"


def body_subject(
    estimator: Estimator, sources: Sources, initial: Belief, starting: Starting, p: Parameters
) -> Subject:
    """Describe a body. Unless some sensor may relock it, nothing but its own motion moves it."""
    can_relock = any(p[f"{e.key}.relock_after"] for e in sources.values() if not e.relative)
    model = cast("RigidModel", estimator.model)
    tracks = [each for source in sources.values() for each in _tracks(model, source)]
    noise = estimator.process_covariance.diagonal().copy()
    motion: Motion = model.motion
    limits, shared, rough = {}, range(0), []
    if isinstance(model, InertialModel):
        motion, shared = (
            RoughImu(model.motion, -model.gravity[2], PACE),
            range(GYRO.start, GYRO.stop),
        )
        motion = InWorld(motion) if starting.is_in_world else motion
        noise[:6], noise[6:12] = PACE, np.maximum(noise[6:12], LEAST_WALKS)
        largest = LARGEST_BIAS * np.sqrt(initial.covariance.diagonal())
        lower, upper = initial.state - largest, initial.state + largest
        limits = {i: (lower[i], upper[i]) for i in range(BIASES.start, BIASES.stop)}
        limits |= dict.fromkeys((3, 4) * p["model.nonholonomic"], (-STEEPEST, STEEPEST))
        variances = np.zeros(len(model.states))
        variances[BIASES] = initial.covariance.diagonal()[BIASES] / FORGETTING
        rough = [Event(ROUGH, (0.0,) * len(variances), tuple(variances.tolist()))]
        tracks += (e for e in _constraints(model) if not (starting.is_in_world and e.is_instant))
    else:
        noise[:12] = np.maximum(noise[:12], LEAST_CHANGES * (noise[:12] > HELD))
    tracks.sort(key=lambda each: (not each.is_rate, each.role == "position"))
    n, turns = len(model.states), range(HEADINGS if starting.tries_headings else 1)
    events = {
        MOVED: [*_moves(sources, n * can_relock), *_restarts(model, sources)],
        SLIP: [
            _event(STATED_SLIP, n, [0, 1, VELOCITY.start, VELOCITY.start + 1], e) for e in SLIPS
        ],
        ROUGH: rough,
        STARTED: [_event(STARTED, n, [], 0.0, k * math.tau / HEADINGS) for k in turns],
    }
    return Subject(
        motion,
        np.diag(noise) / PACE,
        PACE,
        tracks,
        model.angles,
        limits,
        events,
        starts=starting.starts,
        is_narrow=starting.is_narrow,
        restarted=starting.restarted,
        shared_inputs=shared,
    )


def _tracks(model: RigidModel, source: InertialSource) -> Iterator[Track]:
    is_driven, turned = isinstance(model, InertialModel), source.errors.get("heading_offset")
    is_wheels = are_poses_of_wheels(source.name, source.topic, source.channels)
    is_wheels = is_wheels and source.sees("vx") and not source.sees("vz")
    offset = model.states.index(turned) if turned else -1

    def track(
        noun: str, of: Quantity, feed: str, seen: RobotObservation, fused: Sequence[str]
    ) -> Track:
        names, is_rate = [name for name in of.channels if name in seen.names], noun in STEPS
        role = f"wheel {of.role}" if is_wheels and is_rate else of.role
        role = "velocity" if role == "speed" and len(names) == 3 else role
        drives, first = source.drives(names[0]), (*FORCES, *RATES, *names).index(names[0])
        return Track(
            feed,
            source,
            "height" if names == ["z"] else noun,
            "height" if names == ["z"] else role,
            FieldSight(seen.sight, offset) if source.channels == ("yaw",) else seen.sight,
            tuple(map(seen.names.index, names)),
            of.tolerance,
            tuple(source.channels.index(name) for name in fused if name in source.channels),
            is_rate or drives,
            noun != "tilt" and names[0] in WRAPPED,
            of.unit,
            of.wrong_units,
            is_instant=is_driven and noun == "velocity",
            drives=drives,
            input=min(first, 6 - len(names)) if is_driven and first < 6 else -1,
        )

    own = cast("RobotObservation", model.observation(source.channels, **source.options))
    for noun, of in OF_THE_IMU.items() if source.sees("ax") else ():
        yield track(noun, of, samples_feed(source.name), own, of.channels)
    for noun, of in QUANTITIES.items():
        is_given = source.sees(*of.channels) and not source.drives(of.channels[0])
        if is_given and (noun in STEPS or not has_steps(source)):
            yield track(noun, of, source.name, own, of.channels)
    for noun, fused in STEPS.items() if has_steps(source) else ():
        names = [
            e for e, name in zip(QUANTITIES[noun].channels, fused, strict=True) if source.sees(name)
        ]
        steps = model.observation((*SPEEDS, *RATES), position=source.position)
        of = QUANTITIES[noun]._replace(channels=names)
        yield track(noun, of, steps_feed(source.name), cast("RobotObservation", steps), fused)


def _constraints(model: RigidModel) -> Iterator[Track]:
    for name, (channels, tolerance) in CONSTRAINTS.items():
        sight, is_turn = (
            cast("RobotObservation", model.observation(channels)).sight,
            channels == RATES,
        )
        own = tuple(range(len(channels)))
        yield Track(
            name, None, "", "", sight, own, tolerance, is_rate=True, is_instant=not is_turn,
            input=GYRO.start if is_turn else -1,
        )  # fmt: skip


def _event(label: str, n: int, states: Sequence[int], variance: float, turn: float = 0.0) -> Event:
    shift = tuple(turn * (i == YAW) for i in range(n))
    return Event(label, shift, tuple(variance * (i in states) for i in range(n)))


def _moves(sources: Sources, n: int) -> Iterator[Event]:
    """Yield the jumps of the sensors' frame. A height alone jumps where the ground does."""
    absolute = [each for each in sources.values() if not each.relative and n]
    places = [
        i for i, name in enumerate(PLACES) if any(e.sees(name) for e in absolute if e.sees("x"))
    ]
    variance = ANYWHERE
    if not places and any(each.has_anchors for each in absolute):
        places, variance = list(range(POSITION.stop)), WITHIN_RANGE
    if places:
        yield (moved := _event("moved", n, places, variance))
    if places and any(each.sees("yaw") for each in absolute):
        variances = *moved.variances[:YAW], math.pi**2, *moved.variances[YAW + 1 :]
        yield Event("moved and turned", moved.shift, variances)


def _restarts(model: RigidModel, sources: Sources) -> Iterator[Event]:
    for name, frame in model.frames.items():
        if not has_steps(sources[name]):
            states, variance = (
                (frame.places, ANYWHERE) if frame.places else (frame.angles, math.pi**2)
            )
            yield _event("restarted", len(model.states), states, variance)._replace(sensor=name)
