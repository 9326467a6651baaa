"""What a sensor on any robot sees. Its channels and error terms find their states by name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from adamhe_ros.core.arrays import Array, as_names, one_of, refuse
from adamhe_ros.core.kernel import body
from adamhe_ros.core.models.base import Observation
from adamhe_ros.robots.model import RobotModel
from adamhe_ros.robots.states import BIASES, BLOCKS, drift_state, frame_state
from adamhe_ros.robots.wander import wander_states
from adamhe_ros.sensors.errors import MAX_ANCHORS, ErrorTerm, Terms, term_of
from adamhe_ros.sensors.geometry.rotations import matrices_of
from adamhe_ros.sensors.quantities import (
    ANCHORED,
    ANGLES,
    DERIVED,
    OWN_QUANTITIES,
    PLACES,
    WRAPPED,
)

# A measurement's context: its anchor, the gyro's reading then, and the roll and pitch measured.
ANCHOR, GYRO, TILT, CONTEXT_SIZE = slice(0, 3), slice(3, 6), slice(6, 8), 8
_KERNEL = {name: i for i, name in enumerate((*body.QUANTITIES, *body.ANCHORED))}
_FUNCTIONS = {  # the kernel's quantity and axis, by channel
    channel: (_KERNEL.get(name, -1), axis)
    for channels, name in OWN_QUANTITIES.items()
    for axis, channel in enumerate(channels)
}


class RobotObservation(Observation):
    """Velocities, rates and accelerations are along the robot's axes."""

    sight: body.BodySight

    def __init__(
        self,
        model: RobotModel,
        quantities: Sequence[str],
        position: Sequence[float] = (0.0, 0.0, 0.0),
        calibrate: Sequence[str] = (),
        frame: str = "",
        ends_stages: bool = False,
        rotation: Sequence[float] = (0.0, 0.0, 0.0),
    ) -> None:
        """`calibrate` has the names of its terms' states, and `frame` is the sensor's name."""
        self.names = names = as_names("fuse", quantities, len(quantities), "")
        for name in names:
            one_of("fuse", name, model.fusable)
        self.angles = tuple(i for i, name in enumerate(names) if name in WRAPPED)
        self.is_rate = model.holds_through_stage(names)
        self.ends_stages = ends_stages or not set(names).isdisjoint(model.held)
        has_anchor = not set(names).isdisjoint(ANCHORED)
        self.context_size = max(model.context_size, ANCHOR.stop * has_anchor)

        places = {name: i for i, name in enumerate(model.states)}
        terms = {name: _term(name, model.error_terms, names, places) for name in calibrate}
        blocks = {**BLOCKS, **model.blocks, **_own_blocks(frame, terms, places)}
        forward, left, _ = matrices_of(np.array([rotation], float))[0].T
        known = {"lever": position, "velocity_at": model.lever, "forward": forward, "left": left}
        errors = sorted(_errors(names, terms, frame, places), key=lambda row: row[1])
        by_anchor = [state for _, effect, state, _ in errors if effect == _BY_ANCHOR]
        anchors = np.full((MAX_ANCHORS if by_anchor else 0, 3), np.nan)
        derived = dict(enumerate(map(DERIVED.get, names)))
        self.sight = body.BodySight(
            len(places),
            self.context_size,
            np.array(
                [[places.get(e, -1) for e in blocks.get(name, _NONE)] for name in body.BLOCKS],
                np.intp,
            ),
            np.array([known.get(name, (0.0, 0.0, 0.0)) for name in body.BLOCKS], float),
            np.array([_FUNCTIONS[name] for name in names], np.intp).reshape(-1, 2),
            np.array(errors, np.intp).reshape(-1, 4),
            model.anchors_heard.setdefault(by_anchor[0], anchors) if by_anchor else anchors,
            {i: (e.function, [_KERNEL[q] for q in e.of]) for i, e in derived.items() if e},
        )

    def linearize(self, X: Array, U: Array, context: Array) -> tuple[Array, Array]:
        return self.sight.linearize(X, context)


_NONE = ("", "", "")
_SCALE, _OFFSET, _BY_ANCHOR = map(body.EFFECTS.index, ("scale", "offset", "anchor_offset"))


def _term(name: str, terms: Terms, channels: Sequence[str], places: Mapping[str, int]) -> ErrorTerm:
    usable = [key for key, each in terms.items() if set(each.channels) & set(channels)]
    if not (term := term_of(name, terms)) or term.name not in usable:
        seen = ", ".join(channels)
        expected = f"one that a sensor of {seen} can have: {', '.join(usable)}"
        expected = expected if usable else f"none, since a sensor of {seen} can have none"
        raise refuse("calibrate", repr(term.name if term else name), expected)
    if term.states(name, 1)[0] not in places:
        raise refuse("calibrate", repr(name), "a name in the model's `calibrate`")
    return term


def _own_blocks(sensor: str, terms: Terms, places: Mapping[str, int]) -> dict[str, Sequence[str]]:
    """Return the states of the blocks that are a sensor's own. Its frame may be the world."""
    by_axis = {(term.effect, name[-1]): name for name, term in terms.items()}
    position, attitude = ([frame_state(sensor, e) for e in names] for names in (PLACES, ANGLES))
    return {
        **{e: [by_axis.get((e, axis), "") for axis in PLACES] for e in ("lever", "aim")},
        **{e.effect: [name, "", ""] for name, e in terms.items() if e.effect in ("depth", "veer")},
        "frame_position": position if places.keys() & position else PLACES,
        "frame_attitude": attitude,
    }


def _errors(
    channels: Sequence[str], terms: Terms, sensor: str, places: Mapping[str, int]
) -> Iterator[tuple[int, int, int, int]]:
    """Yield the kernel's rows for the scales and the offsets that the model has states for."""
    for row, channel in enumerate(channels):
        own = [(e, e.states(n, MAX_ANCHORS)) for n, e in terms.items() if channel in e.channels]
        yield from ((row, _SCALE, places[s[0]], 1) for e, s in own if e.effect == "scale")
        offsets = {states for term, states in own if term.effect == "offset"}
        offsets |= {(drift_state(sensor, channel),), (BIASES.get(channel, ""),)}
        offsets |= {wander_states(sensor, channel, MAX_ANCHORS)}
        for states in sorted(offsets):
            if found := [places[name] for name in states if name in places]:
                yield row, _BY_ANCHOR if len(states) > 1 else _OFFSET, found[0], len(found)
