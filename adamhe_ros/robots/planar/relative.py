"""Poses from a sensor that has an origin of its own."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.robots.states import drift_state
from adamhe_ros.sensors.source import RobotSource

POSE = ("x", "y", "yaw")
SHORTEST_STEP, LONGEST_STEP = 0.08, 1.5  # seconds, over which a velocity is worked out


class RelativeFrame:
    """Adds up a sensor's steps, from where the estimate was when `anchor` was called.

    Where the model estimates how far its heading has drifted, each step is turned back by that.
    """

    def __init__(self, source: RobotSource, states: Sequence[str]) -> None:
        self._source = source
        self._at = {name: source.channels.index(name) for name in POSE if name in source.channels}
        drifts = {name: drift_state(source.name, name) for name in POSE}
        self._drifts = {
            name: states.index(state) for name, state in drifts.items() if state in states
        }
        self._own = self._world = 0j  # its last position, in its own frame and in the world's
        self._turn = 0.0
        self._last: tuple[float, complex, float] | None = None  # its time, position and yaw
        self._has_vy = "vy" in states
        self.is_anchored = False

    def steps(
        self, time: float, values: Sequence[float], variances: Sequence[float]
    ) -> tuple[float, list[float], list[float]] | None:
        """Return the mean velocities since the last pose, with their time and their variances."""
        at, last = self._at, self._last
        if "yaw" not in at or (last and time - last[0] < SHORTEST_STEP):
            return None
        place, yaw = complex(*(values[at[e]] if e in at else 0.0 for e in "xy")), values[at["yaw"]]
        self._last = (time, place, yaw) if cmath.isfinite(place + yaw) else None
        if not (last and self._last and (dt := time - last[0]) < LONGEST_STEP):
            return None
        turn = math.remainder(yaw - last[2], math.tau)
        way = (place - last[1]) * cmath.exp(-1j * (last[2] + turn / 2))
        steps = [way.real, *[way.imag] * self._has_vy, turn]
        noises = [*[variances[at.get("x", 0)]] * (len(steps) - 1), variances[at["yaw"]]]
        return time - dt / 2, [each / dt for each in steps], [each / dt**2 for each in noises]

    def anchor(self, values: Sequence[float], state: Array) -> None:
        """Take a pose of the sensor to be the estimate's, if the message has all of it."""
        seen = {name: values[i] for name, i in self._at.items()}
        if not math.isfinite(sum(seen.values())):
            return
        x, y, yaw = (float(state[i] + self._drift(name, state)) for i, name in enumerate(POSE))
        self._own = complex(seen.get("x", 0.0), seen.get("y", 0.0))
        self._world = complex(x, y) + complex(*self._source.position[:2]) * cmath.exp(1j * state[2])
        self._turn = yaw - seen["yaw"] if "yaw" in seen else 0.0
        self.is_anchored = True

    def release(self) -> None:
        """Have the next pose anchored again."""
        self.is_anchored = False

    def __call__(self, values: list[float], covariance: Array | None, state: Array) -> Array | None:
        """Bring values into the world's frame, in place, and return their covariance there."""
        at = self._at
        if not self.is_anchored:
            for i in at.values():
                values[i] = math.nan
            return covariance
        turn = self._turn - self._drift("yaw", state) if "x" in at and "y" in at else 0.0
        own = complex(*(values[at[name]] if name in at else 0.0 for name in "xy"))
        place = self._world + (own - self._own) * cmath.exp(1j * turn)
        if cmath.isfinite(place):
            self._own, self._world = own, place
        for name, i in at.items():
            if name == "yaw":
                values[i] += self._turn
            else:
                values[i] = place.real if name == "x" else place.imag
        if covariance is None or not turn:
            return covariance
        R, rows = np.eye(len(values)), [at["x"], at["y"]]
        R[np.ix_(rows, rows)] = [
            [math.cos(turn), -math.sin(turn)],
            [math.sin(turn), math.cos(turn)],
        ]
        return R @ np.nan_to_num(covariance) @ R.T

    def _drift(self, name: str, state: Array) -> float:
        return float(state[self._drifts[name]]) if name in self._drifts else 0.0
