"""A robot on a plane, whose velocities are constant within a stage and wander between stages."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import Array, as_positive, refuse
from adamhe_ros.core.kernel.planar import PlanarMotion
from adamhe_ros.core.linalg import wrap
from adamhe_ros.core.models.base import Observation
from adamhe_ros.robots.model import RobotModel
from adamhe_ros.robots.observation import RobotObservation
from adamhe_ros.robots.planar.states import MOTIONS, PLACE_X, PLACE_Y, POSE, POSITION, VX, YAW
from adamhe_ros.robots.states import BIASES, CHANGES, drift_state
from adamhe_ros.robots.wander import Wander
from adamhe_ros.sensors.errors import (
    PIVOT_OFFSET,
    PLANAR_ERRORS,
    SlowState,
    error_states,
    known_term,
)
from adamhe_ros.sensors.quantities import PLANAR_CHANNELS

# The variance of each state at the start. A calibration is at its neutral value then.
INITIAL_VARIANCES = {
    "x": 1e-6,
    "y": 1e-6,
    "yaw": 1e-6,
    "vx": 4.0,
    "vy": 4.0,
    "yaw_rate": 4.0,
    **{name: each.variance for name, each in PLANAR_ERRORS.items()},
    "drift_position": 1e-6,
    "drift_yaw": 1e-6,
    **dict.fromkeys(BIASES.values(), 0.25),  # gravity, through a tilt of 3 degrees
}
# The variance that each state gains a second. For the pose, that is slip; x is forward, y left.
PROCESS_VARIANCES = dict.fromkeys(INITIAL_VARIANCES, 0.0) | {
    "x": 1e-4,
    "y": 1e-4,
    "yaw": 1e-5,
    "vx": 0.5,
    "vy": 0.5,
    "yaw_rate": 1.0,
    **{name: each.drift for name, each in PLANAR_ERRORS.items()},
    "drift_position": 1e-3,
    "drift_yaw": 1e-3,  # a steady drift of 0.003 rad/s adds as much in 100 s
    **dict.fromkeys(BIASES.values(), 0.03),  # a slope that changes by 3 degrees in 10 s
}
CHANGE_VARIANCE = 4.0  # of a velocity's derivative, at the start
LONGEST_STEP = 0.5  # seconds


class PlanarModel(RobotModel):
    """States x, y, yaw, then vx, (vy,) yaw_rate in the robot's frame, then any calibrations.

    Each of the first five or six states has a process noise: slip forward, to the left and in
    yaw, then the accelerations. `calibrate` adds states that sensors can be corrected by, with
    the variances and drifts that are given by name, or else the defaults. To give each of
    several sensors its own, put a word before the name, as in `front_wheel_scale`.

    `frames` names the sensors whose own frame drifts, each with the parts of the pose that do.
    `dead_reckoned` is `x` and `y`, and perhaps `yaw`, if no sensor sees them: a calibration that
    is learnt then acts from that time on, and never moves them.
    `wanders` are the states for the slow parts of sensors' errors, by name.
    `accelerations` are those that a sensor fuses. Each gets a bias, and each velocity a state that
    keeps its noise of the last step, which is its derivative.
    """

    angles = (YAW,)
    sample_time = 0.1
    error_terms, held = PLANAR_ERRORS, MOTIONS

    def __init__(
        self,
        *,
        holonomic: bool = False,
        calibrate: Sequence[str] = (),
        anchors: int | Mapping[str, int] = 4,
        variances: Mapping[str, float] | None = None,
        drifts: Mapping[str, float] | None = None,
        frames: Mapping[str, Sequence[str]] | None = None,
        dead_reckoned: Sequence[str] = (),
        values: Mapping[str, float] | None = None,
        wanders: Mapping[str, Wander] | None = None,
        slip_at_rest: bool = True,
        accelerations: Sequence[str] = (),
    ) -> None:
        self.outputs = ("x", "y", "yaw", "vx", *(["vy"] if holonomic else []), "yaw_rate")
        self.dead_reckoned = tuple(dead_reckoned)
        if self.dead_reckoned not in ((), ("x", "y"), ("x", "y", "yaw")):
            raise refuse("dead_reckoned", list(dead_reckoned), "x and y, and perhaps yaw")
        variances = INITIAL_VARIANCES | dict(variances or {})
        drifts = PROCESS_VARIANCES | dict(drifts or {})

        def slow_state(name: str) -> SlowState:
            variance = as_positive(f"initial.variance.{name}", variances[name])
            drift = as_positive(f"noise.process_variance.{name}", drifts[name], zero=True)
            return SlowState(0.0, variance, drift)

        errors = error_states(PLANAR_ERRORS, calibrate, anchors, (values or {}, variances, drifts))
        changes = [CHANGES[name] for name in self.outputs[VX:] if accelerations]
        slow = dict.fromkeys(changes, SlowState(0.0, CHANGE_VARIANCE))
        slow |= {BIASES[name]: slow_state(BIASES[name]) for name in accelerations}
        slow |= {name: each for name, each in errors.items() if name in calibrate}
        for frame, quantities in (frames or {}).items():
            for name in quantities:
                kind = "drift_yaw" if name == "yaw" else "drift_position"
                slow[drift_state(frame, name)] = slow_state(kind)
        slow |= {name: each.state for name, each in (wanders or {}).items()}
        slow |= errors  # which leaves the anchors' offsets last
        super().__init__(self.outputs, self.outputs, slow)
        self.fusable = [name for name in PLANAR_CHANNELS if holonomic or name != "vy"]
        self.linear_range = np.array([0.25, 0.25, 0.1, *[np.inf] * (len(self.states) - 3)])
        self._changes = len(changes)
        # A velocity's noise goes by the scale of its first sensor. The others' follow from that.
        terms = {name: known_term(name, PLANAR_ERRORS) for name in errors if name in calibrate}
        scales = {
            channel: name
            for name, term in reversed(terms.items())
            if term.effect == "scale"
            for channel in term.channels
        }
        links = self._links(VX, scales, {CHANGES[name]: name for name in self.outputs[VX:]})
        pivot = self.states.index(PIVOT_OFFSET) if PIVOT_OFFSET in slow else -1
        self.motion = PlanarMotion(
            len(self.noises), links, self._fading, len(self.outputs) - 1, pivot, slip_at_rest
        )

    @property
    def slow_states(self) -> int:
        return super().slow_states - self._changes

    def pose_after(self, x: Sequence[float], dt: float) -> list[float]:
        """Return x, y and yaw after so many seconds at a state's velocities."""
        X, W, steps = (
            np.array([x], float),
            np.zeros((1, len(self.noises))),
            math.ceil(dt / LONGEST_STEP),
        )
        for _ in range(steps):
            X = self.transition(X, W, W, np.array([dt / steps]))[0]
        return wrap(X[0, POSE], self.angles).tolist()

    def realign(self, X: Array, old: Array, new: Array) -> Array:
        """Move the path as a rigid shape."""
        moved, turn = X.copy(), new[YAW] - old[YAW]
        x, y = (X[:, POSITION] - old[POSITION]).T
        places = complex(*new[POSITION]) + (x + 1j * y) * cmath.exp(1j * turn)
        moved[:, PLACE_X], moved[:, PLACE_Y] = places.real, places.imag
        moved[:, YAW] += turn
        moved[:, len(self.outputs) :] = new[len(self.outputs) :]
        return moved

    def longest_step(self, x: Array, u: Array) -> float:
        return LONGEST_STEP

    def observation(self, outputs: Sequence[str], **options: Any) -> Observation:
        """Take also the sensor's `position` on the robot, what to `calibrate`, and its `frame`."""
        return RobotObservation(self, outputs, **options)
