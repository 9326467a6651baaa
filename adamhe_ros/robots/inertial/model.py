"""A rigid body in space, and one that an IMU drives a whole step at a time."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel.inertial import InertialMotion
from adamhe_ros.core.models.base import Observation
from adamhe_ros.robots.inertial.frames import RelativeFrame
from adamhe_ros.robots.inertial.imu import ImuRecord
from adamhe_ros.robots.inertial.states import (
    BIASES,
    OWN_NOISES,
    OWN_STATES,
    POSITION,
    SCALES,
    VELOCITY,
    YAW,
)
from adamhe_ros.robots.model import RobotModel
from adamhe_ros.robots.observation import CONTEXT_SIZE, RobotObservation
from adamhe_ros.robots.states import along_axes, frame_state
from adamhe_ros.sensors.errors import PIVOT_OFFSET, SPATIAL_ERRORS, SlowState
from adamhe_ros.sensors.gravity import STANDARD_GRAVITY
from adamhe_ros.sensors.quantities import ANCHORED, CHANNELS

LONGEST_STEP = 1.0  # seconds
BLIND_DENSITIES = np.repeat([2.0, 0.3], 3)  # of the force and the rate, while the IMU is silent


class RigidModel(RobotModel):
    """A body in space, whose first states are its position, its attitude and its velocity.

    The attitude is kept as roll, pitch and yaw, but is never moved in them. A change is a turn
    about the world's axes, so none is singular, and the covariance is as ROS states it.
    """

    is_flat, context_size = False, CONTEXT_SIZE

    def __init__(
        self,
        states: Sequence[str],
        noises: Sequence[str],
        slow: Mapping[str, SlowState],
        relative: Sequence[str],
        dead_reckoned: Sequence[str],
    ) -> None:
        super().__init__(states, noises, slow)
        self.rest = slice(VELOCITY.stop, len(states))  # of its own states: biases, or the rate
        self.dead_reckoned = tuple(dead_reckoned)
        self.frames = {name: RelativeFrame(name, self.states) for name in relative}
        self._frame_states = np.array([e.states for e in self.frames.values()], np.intp).reshape(
            -1, 6
        )
        yaws = [frame_state(name, "yaw") for name in relative]
        self.angles = (3, 4, YAW, *(self.states.index(each) for each in yaws if each in slow))
        self.linear_range = np.full(len(self.states), np.inf)
        self.linear_range[: VELOCITY.stop] = np.repeat([np.inf, 0.05, 1.0], 3)

    def plus(self, X: Array, change: Array) -> Array:
        return self.motion.combined(X, change, True)

    def minus(self, X: Array, origin: Array) -> Array:
        return self.motion.combined(X, origin, False)

    def transport(self, changes: Array) -> Array:
        return self.motion.transports(changes)

    def realign(self, X: Array, old: Array, new: Array) -> Array:
        """Shift the path, and turn every attitude about the vertical."""
        moved, kept = X + (new - old), slice(POSITION.stop, VELOCITY.stop)
        moved[:, kept] = X[:, kept]
        moved[:, YAW] += self.minus(new, old)[YAW]
        moved[:, self.rest] = new[self.rest]
        return moved

    def longest_step(self, x: Array, u: Array) -> float:
        return LONGEST_STEP

    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        """Take also the sensor's `position` on the robot, what to `calibrate`, and its `frame`."""
        if not set(outputs).isdisjoint(ANCHORED):
            self.linear_range[POSITION] = 0.25  # type: ignore[index]
        return RobotObservation(self, outputs, **options)


class InertialModel(RigidModel):
    """States: position, attitude, velocity, the IMU's biases, and then the `slow` ones.

    The position is the robot's. The velocity is the IMU's, which is at `lever`, in the robot's
    axes: then no heading, however wrong, changes what wheels are predicted to read.
    """

    outputs = fusable = CHANNELS
    sample_time, error_terms = 0.2, SPATIAL_ERRORS
    blocks: Mapping[str, Sequence[str]] = {"velocity_at": (PIVOT_OFFSET, "", "")}
    lever: Array
    signal: ImuRecord

    def __init__(
        self,
        slow: Mapping[str, SlowState] | None = None,
        *,
        lever: Sequence[float] = (0.0, 0.0, 0.0),
        gravity: float = STANDARD_GRAVITY,
        relative: Sequence[str] = (),
        dead_reckoned: Sequence[str] = (),
    ) -> None:
        super().__init__(OWN_STATES, OWN_NOISES, slow or {}, relative, dead_reckoned)
        self.lever, self.gravity = np.array(lever, float), np.array([0.0, 0.0, -gravity])
        self.signal = ImuRecord()
        self._body = np.array([self.gravity, self.lever, np.zeros(3), np.zeros(3)])
        scales = dict(zip(OWN_STATES[BIASES], sum(map(along_axes, SCALES), ()), strict=True))
        links = self._links(BIASES.start, scales)
        self._scales = links[BIASES, 1]
        self.motion = InertialMotion(
            len(self.noises), links, self._fading, self._frame_states, self._body
        )

    @property
    def slow_states(self) -> int:
        return len(self.states) - BIASES.start

    def use_densities(self, densities: Array) -> None:
        """Take the six noise densities of the IMU, which a gap in its samples multiplies."""
        self._body[2:] = ((BLIND_DENSITIES / densities) ** 2).reshape(2, 3)

    def errors(self, X: Array, readings: Array) -> Array:
        """Return by how much the IMU reads too high, given its mean force and rate."""
        return X[..., BIASES] + (X[..., self._scales] - 1) * readings * (self._scales >= 0)

    def holds_through_stage(self, channels: Collection[str]) -> bool:
        return "ax" in channels  # of the IMU itself only the angles are ever measured
