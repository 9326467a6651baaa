"""What a tuning may change on a body in space, besides the noises: calibrations and wander."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.summary import Constant
from adamhe_ros.core.fitting.unknowns import Unknown
from adamhe_ros.fusion.tunable import MissingMotion, Setting, Tunable
from adamhe_ros.robots.error_tuning import TunableErrors, compasses_of, sensors_of
from adamhe_ros.robots.inertial.sensors import InertialSource, seen_axes
from adamhe_ros.robots.inertial.states import (
    LEVER,
    MOUNTING,
    SCALES,
    VELOCITY,
)
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.states import along_axes
from adamhe_ros.robots.traces import turns_enough
from adamhe_ros.robots.wander_tuning import TunableWander
from adamhe_ros.sensors.errors import CAMERA_ERRORS
from adamhe_ros.sensors.quantities import MARKER, RATES, SPEEDS
from adamhe_ros.sensors.reading import SECOND, Reading

SLOWEST = 0.2  # m/s, that a recording must reach


class RigidTunable(Tunable):
    """See docs/guides/inertial.md."""

    fits_delays = shows_slip = True

    def __init__(
        self,
        kind: RobotKind,
        sources: Mapping[str, InertialSource],
        readings: Mapping[str, Sequence[Reading]],
    ) -> None:
        x, y, z = (_turns(sources, readings, axis) for axis in range(3))
        shown = dict(zip((*MOUNTING[1:], *LEVER), (z, z, y or z, x or z, x or y), strict=True))
        proposed = _proposed(sources, kind.parameters["model.nonholonomic"])
        proposed = {name: own * shown.get(name, True) for name, own in proposed.items()}
        errors = self._errors = TunableErrors(
            kind, kind.error_terms, sources, proposed, readings, keeps_given=True
        )
        self.jumping = sensors_of(sources, "range")
        groups = [("x", "y"), ("z",), ("yaw",), ("range",), ("bearing",), MARKER]
        self._wanders = [
            TunableWander(kind, source, groups, readings[name])
            for name, source in sources.items()
            if not source.relative
        ]
        self.extras = [*errors.extras(), *(e for each in self._wanders for e in each.extras)]

    def structure(self, extras: Collection[str]) -> dict[str, Any]:
        changes = self._errors.structure(extras)
        for wander in self._wanders:
            changes |= wander.structure(extras)
        return changes

    def settings(self) -> list[Setting]:
        return [setting for each in self._wanders for setting in each.settings()]

    def floors(self) -> dict[Unknown, float]:
        floors = (item for each in self._wanders for item in each.floors().items())
        return {each: least for each, least in floors if each.channels[0][1] == "range"}

    def calibrated(self, constants: Mapping[str, Constant]) -> dict[str, Any]:
        return self._errors.calibrated(constants)

    def missing_motion(self, stretches: Sequence[tuple[Array, Array]]) -> MissingMotion | None:
        speeds = np.concatenate([np.linalg.norm(X[:, VELOCITY], axis=1) for _, X in stretches])
        if np.quantile(speeds, 0.9) > SLOWEST:
            return None
        return MissingMotion(
            "The robot hardly moves. Record it speeding up, braking and turning.", True
        )


def _turns(
    sources: Mapping[str, InertialSource], readings: Mapping[str, Sequence[Reading]], axis: int
) -> bool:
    """Tell whether the IMU, or else another sensor of that rate, shows enough turning."""
    for name in (sensors_of(sources, "ax") or sensors_of(sources, RATES[axis]))[:1]:
        channels = sources[name].channels
        rows = [each for each in readings[name] if len(each.values) == len(channels)]
        times = np.array([(each.stamp or 0) / SECOND for each in rows])
        return turns_enough(times, np.array([e.values[channels.index(RATES[axis])] for e in rows]))
    return False


def _proposed(sources: Mapping[str, InertialSource], is_nonholonomic: bool) -> dict[str, list[str]]:
    """Return the sensors on which other sensors could show each error term."""
    seeing = partial(sensors_of, sources)
    imu, is_placed = seeing("ax"), "x" in seen_axes(sources)
    return {
        **dict.fromkeys(SCALES, imu * is_placed),
        **dict.fromkeys(
            MOUNTING, imu * (is_placed and (is_nonholonomic or bool(seeing(*SPEEDS[1:]))))
        ),
        **dict.fromkeys(LEVER, [e for e in seeing("x") if not sources[e].relative][:1]),
        "wheel_scale": seeing("vx")[:1] * is_placed,
        **{term: [e for e in sources if sources[e].wheels] for term in ("yaw_rate_scale", "veer")},
        "heading_offset": compasses_of(sources)[:1] * is_placed,
        **dict.fromkeys(["range_scale", "range_offset"], seeing("range")),
        **{term: [e for e in seeing("range") if e in seeing("bearing")] for term in CAMERA_ERRORS},
        "marker_scale": seeing(*MARKER),
        **dict.fromkeys(along_axes("aim_offset"), seeing(*MARKER)),
    }
