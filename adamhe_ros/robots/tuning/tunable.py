"""What a tuning may change on a robot: calibrations, their drifts, slip and wander."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.fitting.summary import Constant
from adamhe_ros.core.fitting.unknowns import Unknown
from adamhe_ros.fusion.tunable import MissingMotion, Setting, Tunable
from adamhe_ros.robots.frame_names import POSITIONS
from adamhe_ros.robots.kind import RobotKind
from adamhe_ros.robots.planar.model import PROCESS_VARIANCES
from adamhe_ros.robots.tuning.errors import VALUE, VARIANCE, TunableErrors
from adamhe_ros.robots.tuning.missing_motion import missing_motion
from adamhe_ros.robots.tuning.shown import sensors_of, shown_terms
from adamhe_ros.robots.tuning.wander import TunableWander
from adamhe_ros.sensors.quantities import ANCHORED, DIRECTIONS, MARKER, PLACES, RATES, SPEEDS
from adamhe_ros.sensors.reading import Reading
from adamhe_ros.sensors.source import RobotSource

# A start that is given is seldom exact. Its variances are at least this, and x and y share one.
POSE, START_VARIANCE = {"x": ("x", "y"), "y": ("x", "y"), "yaw": ("yaw",)}, 1e-3
SIGHTINGS = [("range",), ("bearing",), MARKER]  # the channels that may wander by the anchor


class RobotTunable(Tunable):
    """The tuner's view of a robot. See docs/guides/own-robot.md."""

    fits_delays = True

    def __init__(self, kind: RobotKind, readings: Mapping[str, Sequence[Reading]]) -> None:
        p, sources = kind.parameters, kind.sources
        self._kind, self._parameters, self._model, self._sources = kind, p, kind.model, sources
        in_space, seeing = "z" in kind.channels, partial(sensors_of, sources)
        shown = shown_terms(kind, readings)
        self._errors = TunableErrors(kind, kind.error_terms, sources, shown, readings)
        absolute = [name for name in seeing(*POSITIONS) if not sources[name].relative]
        fused = {channel for each in sources.values() for channel in each.channels}
        wheels = [] if in_space else seeing("vx")
        self.manoeuvres = set() if kind.driver else fused & {*SPEEDS, *RATES} | {*kind.free_rates}
        self.shows_slip = in_space or bool(fused & POSITIONS)
        self.jumping = seeing("range") * in_space
        self._fixes = [name for name in seeing("x") if name in absolute and not in_space]
        # Slip and a wander look alike for minutes. Where the data cannot tell, wheels are trusted.
        variances = dict(zip(self._model.noises, kind.process_noise(p)[0].diagonal(), strict=False))
        self._slips = {
            name: float(variances[name])
            for name in "xy"
            if self._fixes and wheels and variances[name] > PROCESS_VARIANCES[name]
        }
        self._wanders = [
            TunableWander(
                kind,
                source,
                _wandering(kind, source),
                readings[name],
                self._slips,
            )
            for name, source in sources.items()
            if not source.relative
        ]
        self.extras = [*self._errors.extras(), *(e for each in self._wanders for e in each.extras)]
        if fused == {"range"}:  # errors of the ranges then pass for motion, and nothing shows it
            self.extras = [each._replace(is_kept=True) for each in self.extras if each.is_given]
        self._fits_start = (
            bool(absolute and not in_space)
            and "initial.covariance" not in p.given
            and any(p[key] is not None for key in ("initial.pose", "initial.state"))
        )
        has_gyro = not in_space and any(name not in wheels for name in seeing("yaw_rate"))
        self.slips = (["x", "y"] if wheels else []) + (["yaw"] if has_gyro else [])
        # Wheels turn worse on another floor. They are not needed beside a gyro, and without a
        # sensor of the pose nothing could show it.
        if fused == self.manoeuvres or has_gyro:
            self.distrusted = [(name, "yaw_rate") for name in wheels]
        elif fused == {"range"}:
            self.distrusted = [(name, "range") for name in sources]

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
        own: dict[str, Any] = {f"{self._sources[e].key}.wander.variance": 0.0 for e in self._fixes}
        is_diagnosed = any(key.name == "diagnosis.correct" for key in self._kind.keys)
        return own | ({"diagnosis.correct": False} if is_diagnosed else {})

    def settings(self) -> list[Setting]:
        drifts = self._errors.settings()
        for name, ends in ("drift_position", ("x", "y")), ("drift_yaw", ("yaw",)):
            key = f"noise.process_variance.{name}"
            drift = self._parameters.given.get(key, PROCESS_VARIANCES[name])
            own = tuple(e for e in self._model.noises if e.partition("_drift_")[2] in ends)
            if own and "z" not in self._kind.channels:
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
        floors = {key: value for each in self._wanders for key, value in each.floors().items()}
        is_free = "z" not in self._kind.channels  # to slip, in place of a fix's quick errors
        return {key: e for key, e in floors.items() if is_free or key.channels[0][1] == "range"}

    def calibrated(self, constants: Mapping[str, Constant]) -> dict[str, Any]:
        return self._with_imu_moved(self._errors.calibrated(constants), constants)

    def _with_imu_moved(self, changes: dict[str, Any], states: Collection[str]) -> dict[str, Any]:
        """A lever arm must not move the estimate off an antenna that is the origin.

        It is if the file says so, or places no sensor and has no other that the origin matters to.
        """
        given, imu = self._parameters.given, f"sensors.{self._kind.driver}.mounting.position"
        antennas = [self._sources[name] for name in sensors_of(self._sources, "x")]
        if not (self._kind.driver and len(antennas) == 1):
            return changes
        key, levers = antennas[0].key, [f"lever_offset_{axis}" for axis in PLACES]
        is_origin = f"{key}.mounting.position" in given and not any(antennas[0].position)
        sources = self._sources.values()
        if not any(any(e.position) for e in sources) and imu not in given:
            is_origin |= not any(
                each.sees(*SPEEDS, *ANCHORED) for each in sources
            ) and not antennas[0].sees("yaw")
        if not is_origin or any(name in antennas[0].errors for name in levers):
            return changes
        old = zip(self._sources[self._kind.driver].position, levers, strict=True)
        arm = [round(at - changes.pop(f"{VALUE}.{name}", 0.0), 3) + 0.0 for at, name in old]
        for name in levers:
            changes.pop(f"{VARIANCE}.{name}", None)
        others = [
            name for name in self._errors.terms_of(antennas[0].name, states) if name not in levers
        ]
        return changes | {imu: arm if any(arm) else None, f"{key}.calibrate": others or None}

    def missing_motion(self, stretches: Sequence[tuple[Array, Array]]) -> MissingMotion | None:
        return missing_motion(stretches, self._model.states)


def _wandering(kind: RobotKind, source: RobotSource) -> list[tuple[str, ...]]:
    """Return the groups of a sensor's channels whose wander is fitted.

    In space nothing slips. So a new wander of the position would take up every mistake of the
    model, and predict hidden readings all the better for it.
    """
    in_space = "z" in kind.channels
    is_given = np.any(kind.parameters[f"{source.key}.wander.variance"])
    places = [("x", "y"), ("z",)] * bool(is_given or not (in_space and source.sees("x")))
    return [*places, ("yaw",), *SIGHTINGS * (in_space or source.sees(*DIRECTIONS))]
