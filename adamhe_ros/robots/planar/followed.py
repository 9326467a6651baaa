"""What is kept of each sensor of a planar robot."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.diagnosis.repeats import StaleValues
from adamhe_ros.fusion.findings import Findings
from adamhe_ros.robots.frame_names import Frames
from adamhe_ros.robots.message_noise import MessageNoise
from adamhe_ros.robots.planar.lockout import Lockout
from adamhe_ros.robots.planar.message_checks import MessageChecks
from adamhe_ros.robots.planar.relative import RelativeFrame
from adamhe_ros.robots.planar.states import MOTIONS
from adamhe_ros.robots.planar.unfused import UnfusedTurns
from adamhe_ros.robots.states import BIASES
from adamhe_ros.sensors.source import RobotSource


class Followed:
    """One sensor, with its noise and the checks of its stream."""

    def __init__(self, source: RobotSource, frames: Frames, findings: Findings) -> None:
        self.source, self.noise = source, MessageNoise(source, findings)
        self.checks = MessageChecks(source, frames, findings)
        self.is_pose = not set(source.channels) <= set(MOTIONS)
        self.motions = [name in MOTIONS for name in source.channels]
        self.accelerations = [i for i, name in enumerate(source.channels) if name in BIASES]
        self._covariance: Array | None = None
        self._variances: list[float] = []  # of that one
        self.relock_after, self.is_fix = 0, False
        self.turns: UnfusedTurns | None = None

    def start(self, stale: StaleValues, states: Sequence[str]) -> None:
        """Forget its readings so far."""
        self.stale, self.lockout = stale, Lockout()
        is_relative = self.is_pose and self.source.relative
        self.frame = RelativeFrame(self.source, states) if is_relative else None

    def variances_of(self, covariance: Array | None) -> list[float]:
        """Return those of a message's covariance, or the configured ones. Do not change them."""
        R = self.noise.configured if covariance is None else covariance
        if R is not self._covariance:
            self._variances = R.diagonal().tolist()
            self._covariance = R if covariance is None or not R.flags.writeable else None
        return self._variances

    def weighted(self, covariance: Array | None, weight: float, added: list[float]) -> Array:
        """Return a covariance with its rates' noise over a weight, and any variances added."""
        R = self.noise.configured if covariance is None else covariance
        if self.is_pose:
            scales = np.where(self.motions, math.sqrt(weight), 1.0)
            R = R / scales / scales[:, None]
        else:
            R = R / weight
        return R + np.diag(added) if added else R
