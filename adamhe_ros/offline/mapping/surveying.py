"""Find the places of anchors, in the frame of those that are given."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import one_of
from adamhe_ros.core.errors import ModelError
from adamhe_ros.core.window.threads import one_thread
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.mapping.adjusting import adjusted
from adamhe_ros.offline.mapping.first_places import FEWEST_SIGHTINGS, SLACK, first_places
from adamhe_ros.offline.mapping.heard import Heard, Places, given_anchors
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.keeping import changed
from adamhe_ros.offline.tuning.tune import fitting_parameters
from adamhe_ros.offline.verdict.text import table_lines
from adamhe_ros.sensors.errors import ANCHOR_OFFSETS
from adamhe_ros.sensors.quantities import MARKER

MOVING = 4.0  # the misfit of something that does not stand still
LOOSE_START, FIXED_START = 1.0, 1e-6  # variances


@dataclass(frozen=True)
class Map:
    """The anchors that were surveyed, and those that could not be, by id."""

    places: Places = field(default_factory=dict)
    deviations: Mapping[str, float] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)  # why
    keys: Mapping[str, tuple[str, list[float]]] = field(default_factory=dict)  # id and new value

    @property
    def changes(self) -> dict[str, list[float]]:
        """The new values, by dotted name."""
        return {key: value for key, (_, value) in self.keys.items()}

    @property
    def comments(self) -> dict[str, str]:
        """Their deviations, as a file has them."""
        return {
            key: f"surveyed, with a deviation of {self.deviations[name]:.2g} m"
            for key, (name, _) in self.keys.items()
        }

    def lines(self) -> Iterator[str]:
        """Yield a table for the terminal."""
        rows = [
            [name, *(f"{each:.3f}" for each in place), f"{self.deviations[name]:.2g} m", ""]
            for name, place in self.places.items()
        ]
        if rows:
            yield from table_lines([["Surveyed anchor", *"xyz", "deviation", ""], *rows])
        yield from (f"The anchor {name} is not surveyed: {e}." for name, e in self.left_out.items())


def survey_anchors(
    parameters: Mapping[str, Any],
    read: Callable[[Fusion], Sequence[Record]],
    rough: Collection[str] | None = None,
) -> Map:
    """Survey the ids that a file lacks, and its `rough` ones, which are all if that is empty."""
    heard = Heard(parameters, read)
    given = {
        name: at for each in heard.sources.values() for name, at in given_anchors(each).items()
    }
    rough = {one_of("--rough", e, list(given)) for e in rough or given} if rough is not None else ()
    wanted = sorted({*heard.ids} - {"", *given} | {*rough}, key=lambda e: (len(e), e))
    if not any(heard.ids.count(name) >= FEWEST_SIGHTINGS for name in wanted):
        return Map(left_out=dict.fromkeys(rough, "it is hardly seen"))
    try:
        with np.errstate(all="ignore"), one_thread():
            return _surveyed(make_kind(parameters), heard, given, wanted, rough)
    except (ModelError, np.linalg.LinAlgError, ArithmeticError):
        return Map(left_out=dict.fromkeys(wanted, "the model does not fit this recording"))


def _surveyed(
    kind: Kind, heard: Heard, given: Places, wanted: Sequence[str], rough: Collection[str]
) -> Map:
    usual = float(np.median([z for _, _, z in given.values()]))
    heights = {e: given[e][2] if e in given else usual for e in (*given, *wanted)}
    on_plane = None if "z" in kind.model.states else heights
    start: dict[str, Any] = {}
    if _finds_its_way(kind, heard):
        places, start = _on_its_own(kind, heard, given, on_plane)
    else:
        places = first_places(_slack(kind, heard, SLACK), heard, given, on_plane)
    left_out = {e: "its sightings agree on no one place" for e in wanted if e not in places}
    deviations: dict[str, float] = {}
    for slack in SLACK, 1.0:
        if places.keys() & wanted:
            own = _slack(kind, heard, slack) | start
            places, deviations, misfits = adjusted(own, heard, places, given, rough)
            for name in (e for e in wanted if e in places and misfits.get(e, math.inf) > MOVING):
                left_out[name] = "it seems to move" if name in misfits else "it is hardly seen"
                del places[name]
    found = {name: places[name] for name in wanted if name in places}
    return Map(found, deviations, left_out, dict(_keys(heard, found)))


def _finds_its_way(kind: Kind, heard: Heard) -> bool:
    """Tell whether the robot can start a map with no anchor, and has no other frame to keep to."""
    fused = {channel for each in kind.sources.values() for channel in each.channels}
    others = (kind.sources[name] for name in kind.position_sensors if name not in heard.sources)
    is_carried = "vx" in fused or MARKER[0] in fused or {"range", "bearing"} <= fused
    is_turned = any({"yaw"} == {*each.channels} for each in kind.sources.values())
    return is_carried and not is_turned and all(getattr(e, "relative", False) for e in others)


def _on_its_own(
    kind: Kind, heard: Heard, given: Places, heights: Mapping[str, float] | None
) -> tuple[Places, dict[str, Any]]:
    """Map all anchors from the start pose, and lay that map on the given places.

    Returns the places, and the parameters of the start in their frame. Few anchors, which may
    never be in view together, would locate the robot late or not at all.
    """
    pose = list(kind.parameters["initial.pose"] or [0.0] * (3 if heights else 4))
    own = _slack(kind, heard, SLACK) | {"initial.pose": pose, "initial.state": None}
    found = first_places(changed({}, own), heard, {}, heights)
    if not (shared := [name for name in given if name in found]):
        return {}, {}
    ours, theirs = (np.array([each[name] for name in shared]) for each in (found, given))
    a, b = ours[:, :2] @ [1, 1j], theirs[:, :2] @ [1, 1j]
    turn = cmath.rect(1, cmath.phase(np.vdot(a - a.mean(), b - b.mean())))
    rise = float(np.mean(theirs[:, 2] - ours[:, 2]))

    def moved(x: float, y: float, z: float) -> tuple[float, float, float]:
        place = complex((complex(x, y) - a.mean()) * turn + b.mean())
        return place.real, place.imag, z + rise

    yaw = math.remainder(pose[-1] + cmath.phase(turn), math.tau)
    start: dict[str, Any] = {"initial.pose": [*moved(*pose[:3])[: len(pose) - 1], yaw]}
    start |= {f"initial.variance.{name}": LOOSE_START for name in "xyz"[: len(pose) - 1]}
    # A map could turn freely about a single anchor, so there the first heading fixes it.
    start["initial.variance.yaw"] = LOOSE_START / 100 if len(shared) > 1 else FIXED_START
    return given | {name: moved(*at) for name, at in found.items() if name not in given}, start


def _slack(kind: Kind, heard: Heard, factor: float) -> dict[str, Any]:
    """Return parameters that reject no sighting, and have no state that is tied to one place."""
    p = kind.parameters
    changes = kind.tunable(defaultdict(list)).face_value_parameters() | fitting_parameters(kind, {})
    for source in heard.sources.values():
        noise = kind.sensor_noise(p, source).covariance.diagonal()
        own = {
            "covariance": ((noise + p[f"{source.key}.wander.variance"]) * factor).tolist(),
            "use_message_covariance": False,
            "calibrate": [each for each in source.errors if each != ANCHOR_OFFSETS] or None,
            "wander.variance": None,
            "loss": "cauchy",
            "loss_scale": None,
        }
        changes |= {f"{source.key}.{name}": value for name, value in own.items()}
    return {k: e for k, e in changed(p.given, changes).items() if not k.endswith(ANCHOR_OFFSETS)}


def _keys(heard: Heard, places: Places) -> Iterator[tuple[str, tuple[str, list[float]]]]:
    """Yield each place for every sensor that has it or sees it. A marker keeps its rotation."""
    seen = {(each.source, name) for each, name in zip(heard.records, heard.ids, strict=True)}
    for source in heard.sources.values():
        given = given_anchors(source)
        for name in (e for e in places if e in given or (source.name, e) in seen):
            rotation = source.anchor_rotations.get(given.get(name, ()), ())
            key = f"{source.key}.anchors.{name}" if source.anchors else f"{source.key}.anchor"
            yield key, (name, [*(round(each, 3) + 0.0 for each in places[name]), *rotation])
