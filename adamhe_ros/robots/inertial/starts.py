"""The beliefs from which the diagnosis runs a body in space. They trust no sensor very far."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.diagnosis.tracks import Event, Start, Track
from adamhe_ros.robots.inertial.model import RigidModel
from adamhe_ros.robots.inertial.sensors import InertialSource, has_steps, seen_axes
from adamhe_ros.robots.inertial.states import ATTITUDE, VELOCITY, YAW
from adamhe_ros.sensors.geometry.rotations import matrices_of, skew, tilt_of
from adamhe_ros.sensors.quantities import PLACES, SPEEDS

HEADINGS = 8  # a multiple of four, so that mistakes that are a quarter turn apart fit alike
HEADING_VARIANCE, LOCKED_YAW = (math.pi / HEADINGS) ** 2, 0.2  # of each; and rad
# The variances that are added to an estimate's: of a position, an angle and a velocity.
PLACE_DOUBT, ANGLE_DOUBT, SPEED_DOUBT = 4.0, 0.01, 1.0
ANY_SPEED, ROUGH_TILT = 100.0, 0.1  # the variances of a start that a wrong IMU has had no part in
HELD = 1e-9  # a variance below this holds its state at zero


class Starting:
    """`initial` is the belief before any reading."""

    def __init__(
        self,
        model: RigidModel,
        sources: Mapping[str, InertialSource],
        initial: Belief,
        is_car: bool,
    ) -> None:
        self._model, self.initial, every = model, initial, sources.values()
        is_free = initial.covariance[YAW, YAW] > HELD
        self._has_compass = any(each.sees("yaw") and not each.relative for each in every)
        shows_heading = is_free and any(each.shows_heading for each in every)
        self.tries_headings = shows_heading and not self._has_compass
        sees_speed = is_car or any(each.sees(*SPEEDS) or has_steps(each) for each in every)
        self.is_in_world = model.signal is not None and not sees_speed  # of the runs' velocity
        self._placed = [PLACES.index(name) for name in seen_axes(sources)]
        seen = seen_axes(sources, also_relative=True)
        self._moving = [
            VELOCITY.start + i
            for i, (place, speed) in enumerate(zip(PLACES, SPEEDS, strict=True))
            if place in seen or any(each.sees(speed) for each in every)
        ]

    def loosened(self, belief: Belief) -> Start:
        """Return an estimate without what a wrong sensor may have bent, or made seem certain."""
        x, P = self.initial.state.copy(), self.initial.covariance.copy()
        frames = self._model.frames.values()
        places = [*self._placed, *(i for each in frames for i in each.places)]
        angles = [3, 4, *(i for each in frames for i in each.angles)]
        angles += [YAW] * (self._has_compass or self.tries_headings)
        own = sorted({*range(VELOCITY.stop), *places, *angles})
        doubt = np.zeros(len(x))
        doubt[places], doubt[angles], doubt[self._moving] = PLACE_DOUBT, ANGLE_DOUBT, SPEED_DOUBT
        variances = belief.covariance.diagonal() + doubt * (P.diagonal() > HELD)
        variances[YAW] += math.pi**2 * self._has_compass
        P[own] = P[:, own] = 0.0
        x[own], P[own, own] = belief.state[own], variances[own]
        if self.is_in_world:
            x[VELOCITY] = matrices_of(x[None, ATTITUDE])[0].dot(x[VELOCITY])
        return x, P

    def for_estimator(self, belief: Start) -> Start:
        """Return a run's belief with its velocity along the body's axes."""
        if not self.is_in_world:
            return belief
        x, T = belief[0].copy(), np.eye(len(belief[0]))
        T[VELOCITY, VELOCITY] = back = matrices_of(x[None, ATTITUDE])[0].T
        T[VELOCITY, ATTITUDE] = back.dot(skew(x[None, VELOCITY])[0])
        x[VELOCITY] = back.dot(x[VELOCITY])
        return x, T @ belief[1] @ T.T

    def starts(
        self, belief: Start, track: Track, values: Sequence[float], context: Sequence[float]
    ) -> list[Start] | None:
        """Try headings all round, if no sensor gives one. See `Subject`."""
        x, P = belief
        if not self.tries_headings or P[YAW, YAW] < HEADING_VARIANCE:
            return []
        P = _freed(P, [YAW], HEADING_VARIANCE)
        return [(self._turned(x, x[3:5], k * math.tau / HEADINGS), P) for k in range(HEADINGS)]

    def is_narrow(self, P: Array) -> bool:
        """Tell whether one filter can follow the heading."""
        return bool(P[YAW, YAW] < LOCKED_YAW**2)

    def restarted(self, start: Start, event: Event, seen: Mapping[str, list[float]]) -> Start:
        """Return a start with another heading, and with the tilt that the first readings show."""
        (x, P), tilt, force = start, seen.get("tilt", []), seen.get("force", [])
        if not (len(tilt) == 2 and math.isfinite(sum(tilt))):
            tilt = list(tilt_of(force) if force and math.isfinite(sum(force)) else x[3:5])
        if force:
            P = _freed(_freed(P, self._moving, ANY_SPEED), [3, 4], ROUGH_TILT)
            P = _freed(P, [YAW], HEADING_VARIANCE) if self.tries_headings else P
        return self._turned(x, tilt, event.shift[YAW]), P

    def _turned(self, x: Array, tilt: Sequence[float] | Array, turn: float) -> Array:
        """Return a state with another attitude. Its velocity stays as the sensors have seen it."""
        new = x.copy()
        new[ATTITUDE] = *tilt, x[YAW] + turn
        for frame in self._model.frames.values():
            new[frame.angles[-1:]] -= turn
        return new


def _freed(P: Array, states: Sequence[int], variance: float) -> Array:
    P, at = P.copy(), list(states)
    P[at] = P[:, at] = 0.0
    P[at, at] = variance
    return P
