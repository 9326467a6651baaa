"""Give a planar robot's readings to its estimator, and keep that locked on to the pose."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import cast

import numpy as np

from adamhe_ros.core.arrays import Array, as_covariance, as_vector
from adamhe_ros.core.estimate import Innovation, Outcome
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.linalg import sound
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.fusion.kind import Kind
from adamhe_ros.fusion.reading import Reading
from adamhe_ros.fusion.supervisor import Supervisor
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.message_noise import completed_covariance
from adamhe_ros.robots.planar.body import flattened
from adamhe_ros.robots.planar.model import INITIAL_VARIANCES
from adamhe_ros.robots.planar.pose_finder import PoseFinder
from adamhe_ros.robots.planar.relative import RelativeFrame
from adamhe_ros.robots.planar.sensors import PlanarSource
from adamhe_ros.robots.planar.standstill import (
    STANDSTILL,
    STANDSTILL_TIME,
    STANDSTILL_VARIANCE,
    StandstillDetector,
)


class PlanarSupervisor(Supervisor):
    """Adds the messages' own noise, relative poses, standstill and the search for the pose."""

    def __init__(self, kind: Kind, estimator: Estimator, findings: Findings) -> None:
        super().__init__(estimator)
        self._kind, self._findings = kind, findings
        self._sources = cast("Mapping[str, PlanarSource]", kind.sources)
        if any(each.standstill for each in self._sources.values()):
            # Its gate lets the robot be turned by hand all the same.
            estimator.set_sensor(
                STANDSTILL, ["yaw_rate"], STANDSTILL_VARIANCE, gate=0.999, relock_after=0
            )
        self._finder = self._make_finder()
        self.retune(kind.parameters)
        self.restart()

    def measure(self, name: str, seconds: float, reading: Reading) -> Innovation:
        source, estimator = self._sources[name], self._estimator
        if source.relative:
            reading = self._in_world(source, seconds, reading)
        noise, trusts_messages, relock_after = self._tuning[name]
        own = None
        if trusts_messages:
            own = completed_covariance(
                reading,
                noise,
                lambda subject, text: self._findings.begin(
                    (name, subject), Finding(f"{name}: {text}")
                ),
            )
        anchor, values = reading.anchor or source.anchor, reading.values
        anchor = (*anchor, 0.0) if anchor and len(anchor) == 2 else anchor
        innovation = estimator.add(name, seconds, values, covariance=own, context=anchor)
        is_used = innovation.outcome == Outcome.USED
        if is_used and self._standstill[name].is_standing(values, seconds):
            # A little back, so that it never falls in the stage in which the robot moves off.
            behind = min(STANDSTILL_TIME, estimator.window_duration) / 2
            estimator.add(STANDSTILL, seconds - behind, [0.0])
        if finder := self._finder:
            finder.move(seconds)
            noise = noise if own is None else own
            if finder.see(name, seconds, values, noise, anchor, innovation, relock_after):
                self._findings.event(
                    (name, "found"),
                    Finding(f"{name} kept contradicting the pose, so it was found anew"),
                )
        return innovation

    def doubt(self) -> str:
        if self._finder and self._finder.is_searching:
            return "searching for the pose: the heading shows once the robot moves"
        return ""

    def retune(self, parameters: Parameters) -> None:
        self._tuning: dict[str, tuple[Array, bool, int]] = {
            name: (
                self._kind.sensor_noise(parameters, source).covariance,
                parameters[f"{source.key}.use_message_covariance"],
                parameters[f"{source.key}.relock_after"],
            )
            for name, source in self._sources.items()
        }

    def restart(self) -> None:
        self._frames: dict[str, RelativeFrame] = {}
        self._standstill = {name: StandstillDetector(each) for name, each in self._sources.items()}
        if self._finder:
            self._finder.restart(self._estimator.belief.covariance)

    def set_pose(self, pose: Pose) -> None:
        values, covariance = flattened(pose)
        x, P = self._estimator.belief.state.copy(), sound(self._estimator.belief.covariance)
        x[:3] = as_vector("set_pose", values, 3)
        P[:3] = P[:, :3] = 0.0
        P[:3, :3] = as_covariance("set_pose", covariance + np.eye(3) * INITIAL_VARIANCES["x"], 3)
        self._estimator.set_state(x, P)
        self.restart()

    def _in_world(self, source: PlanarSource, seconds: float, reading: Reading) -> Reading:
        if source.name not in self._frames and RelativeFrame.can_start(source, reading):
            pose = self._estimator.predict(seconds).state
            self._frames[source.name] = RelativeFrame(source, reading, pose)
        frame = self._frames.get(source.name)
        return frame(reading) if frame else Reading(None, [math.nan] * len(reading.values))

    def _make_finder(self) -> PoseFinder | None:
        """Return a finder if there are both a speed to reckon with and positions to fit."""
        fused = {name for source in self._sources.values() for name in source.channels}
        if not ("vx" in fused and fused & {"x", "y", "range"}):
            return None
        observations = {
            name: self._estimator.observation(name)
            for name, source in self._sources.items()
            if {"x", "y", "yaw", "range"} & set(source.channels)
        }
        return PoseFinder(self._estimator, observations)
