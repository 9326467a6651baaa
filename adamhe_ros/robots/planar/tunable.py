"""What a tuning may change on a planar robot: calibrations, their drifts, slip and wander."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.summary import Constant
from adamhe_ros.core.fitting.unknowns import Unknown
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.tunable import MissingMotion, Setting, Tunable
from adamhe_ros.robots.error_tuning import TunableErrors, compasses_of, sensors_of
from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.robots.planar.missing_motion import missing_motion
from adamhe_ros.robots.planar.model import PROCESS_VARIANCES
from adamhe_ros.robots.planar.states import RATES
from adamhe_ros.robots.wander_tuning import TunableWander
from adamhe_ros.sensors.errors import CAMERA_ERRORS, PIVOT_OFFSET, PLANAR_ERRORS
from adamhe_ros.sensors.quantities import DIRECTIONS, MARKER
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

# A start that is given is seldom exact. Its variances are at least this, and x and y share one.
POSE, START_VARIANCE = {"x": ("x", "y"), "y": ("x", "y"), "yaw": ("yaw",)}, 1e-3


class PlanarTunable(Tunable):
    """The tuner's view of a planar robot. See docs/guides/own-robot.md."""

    fits_delays = True

    def __init__(
        self,
        kind: Kind,
        sources: Mapping[str, RobotSource],
        readings: Mapping[str, Sequence[Reading]],
    ) -> None:
        self._parameters, self._model, self._sources = kind.parameters, kind.model, sources
        self._errors = TunableErrors(kind, PLANAR_ERRORS, sources, _proposed(sources), readings)
        # Slip and a wander look alike for minutes. Where the data cannot tell, wheels are trusted.
        wheels = sensors_of(sources, "vx")
        self._fixes = [name for name in sensors_of(sources, "x") if not sources[name].relative]
        Q = kind.process_noise(self._parameters).covariance
        self._slips = {
            name: float(Q[i, i])
            for i, name in enumerate("xy")
            if self._fixes and wheels and Q[i, i] > PROCESS_VARIANCES[name]
        }
        self._wanders = [
            TunableWander(kind, source, _groups(source), readings[name], self._slips)
            for name, source in sources.items()
            if not source.relative
        ]
        self.extras = [*self._errors.extras(), *(e for each in self._wanders for e in each.extras)]
        fused = {channel for each in sources.values() for channel in each.channels}
        self.manoeuvres = fused & set(RATES)
        self.shows_slip = bool(fused & POSITIONS)
        self._fits_start = (
            "initial.covariance" not in self._parameters.given
            and any(not sources[name].relative for name in sensors_of(sources, *POSITIONS))
            and any(self._parameters[key] is not None for key in ("initial.pose", "initial.state"))
        )
        has_gyro = any(name not in wheels for name in sensors_of(sources, "yaw_rate"))
        self.slips = (["x", "y"] if wheels else []) + (["yaw"] if has_gyro else [])
        # Wheels turn worse on another floor. They are not needed beside a gyro, and without a
        # sensor of the pose nothing could show it.
        if fused <= set(RATES) or has_gyro:
            self.distrusted = [(name, "yaw_rate") for name in wheels]

    def structure(self, extras: Collection[str]) -> dict[str, Any]:
        changes = self._errors.structure(extras)
        if "vx" in self.manoeuvres and "noise.slip_at_rest" not in self._parameters.given:
            changes["noise.slip_at_rest"] = False
        for key in (f"initial.variance.{name}" for name in POSE if self._fits_start):
            changes[key] = self._parameters.given.get(key, START_VARIANCE)
        changes |= {f"noise.process_variance.{e}": PROCESS_VARIANCES[e] for e in self._slips}
        for wander in self._wanders:
            changes |= wander.structure(extras)
        return changes

    def face_value_parameters(self) -> dict[str, Any]:
        """Set the fixes' wander to zero. With none given, a parked robot's would count for less."""
        return {f"{self._sources[name].key}.wander.variance": 0.0 for name in self._fixes}

    def settings(self) -> list[Setting]:
        drifts = self._errors.settings()
        for name, ends in ("drift_position", ("x", "y")), ("drift_yaw", ("yaw",)):
            key = f"noise.process_variance.{name}"
            drift = self._parameters.given.get(key, PROCESS_VARIANCES[name])
            if own := tuple(e for e in self._model.noises if e.partition("_drift_")[2] in ends):
                drifts.append(Setting.scalar(key, drift, Unknown(noises=own)))
        starts = [
            Setting.scalar(
                key, self._parameters.given[key], Unknown(priors=own), self._parameters.given[key]
            )
            for name, own in POSE.items()
            if self._fits_start
            and self._parameters.given.get(key := f"initial.variance.{name}", 1.0) < 1
        ]
        return [
            *drifts,
            *starts,
            *(setting for each in self._wanders for setting in each.settings()),
        ]

    def floors(self) -> dict[Unknown, float]:
        return {key: value for each in self._wanders for key, value in each.floors().items()}

    def calibrated(self, constants: Mapping[str, Constant]) -> dict[str, Any]:
        return self._errors.calibrated(constants)

    def missing_motion(self, stretches: Sequence[tuple[Array, Array]]) -> MissingMotion | None:
        return missing_motion(stretches, len(self._model.outputs) - 1)


def _groups(source: RobotSource) -> list[tuple[str, ...]]:
    """Return the channels that may wander together. A camera errs by how it sees each landmark."""
    sightings = [("range",), ("bearing",), MARKER] if source.sees(*DIRECTIONS) else []
    return [("x", "y"), ("yaw",), *sightings]


def _proposed(sources: Mapping[str, RobotSource]) -> dict[str, list[str]]:
    """Return the sensors on which other sensors could show each error term."""
    seeing = partial(sensors_of, sources)
    speeds, turns, ranges = seeing("vx"), seeing("yaw_rate"), seeing("range")
    gyros = [name for name in turns if name not in speeds]
    wheels = [name for name in turns if name in speeds]
    sees_position, has_heading = bool(seeing(*POSITIONS)), bool(seeing("yaw", *POSITIONS))
    return {
        "gyro_bias": (gyros or wheels)[:1] if gyros or has_heading else [],
        "wheel_scale": speeds[:1] if sees_position else [],
        "yaw_rate_scale": (wheels or gyros)[:1] if has_heading or (wheels and gyros) else [],
        "veer": [name for name in wheels if sources[name].wheels and (has_heading or gyros)],
        PIVOT_OFFSET: speeds[:1] if sees_position and not seeing("vy") else [],
        "heading_offset": compasses_of(sources)[:1] if sees_position and speeds else [],
        **dict.fromkeys(["range_scale", "range_offset"], ranges),
        **{term: [e for e in ranges if sources[e].sees("bearing")] for term in CAMERA_ERRORS},
        "marker_scale": seeing("marker_x"),
        "aim_offset_z": seeing(*DIRECTIONS) if speeds else [],
    }
