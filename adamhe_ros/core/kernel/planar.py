"""The steps of a robot on a plane. See `RobotMotion`.

The states are x, y and yaw, then the velocities, which hold through the step that ends with them,
as odometry reports them. The first noises are slip forward, to the left and in yaw, and each
velocity has the noise of its own index.
"""

import math

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.kernel import views
from adamhe_ros.core.kernel.motion import RobotMotion

# The columns of `links`. A velocity may have a scale, and a state may keep a velocity's change.
NOISE, SCALE, CHANGE_OF = range(3)
X_AXIS, Y_AXIS, YAW, FORWARD, SIDEWAYS = range(5)
SMALLEST_SCALE = 0.2  # that a noise is divided by
MOVING_RATE = 0.05  # m/s and rad/s, from which the whole slip acts
RESTING_SLIP = 0.01  # share of the slip's variance at rest


class PlanarMotion(RobotMotion):
    """`rate` is the yaw rate's index, and `pivot` that of its offset, or -1."""

    def __init__(
        self, q: int, links: Indices, fading: Array, rate: int, pivot: int, slips_at_rest: bool
    ) -> None:
        RobotMotion.__init__(self, 0, q, True, links, fading)
        views.require(FORWARD < rate < min(self.n, q) and pivot < self.n and links.shape[1] == 3)
        self.arguments = q, links, fading, rate, pivot, slips_at_rest
        self.rate, self.pivot = rate, pivot
        self.resting_slip = 1.0 if slips_at_rest else RESTING_SLIP

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        self.drive(x, w, dt, end, A, G)
        # The Jacobians take the slip's share as given, or an estimate could speed up to raise it.
        after, share = views.row(end, 0), self.resting_slip
        for i in range(FORWARD, self.rate + 1):
            # A velocity's noise is that of what its scaled sensor reads. Were it that of the true
            # one, a larger scale would make every wiggle in the readings cheaper, and be learnt.
            views.put(G, i, i, dt / self._scale(x, i))
            after[i] = views.entry(x, 0, i) + views.entry(G, i, i) * views.entry(w, 0, i)
            share += after[i] * after[i] / (MOVING_RATE * MOVING_RATE)
        self._move(w, dt, math.sqrt(min(share, 1.0)), end, A, G)
        for i in range(FORWARD, self.n):
            noise, velocity = self.link(i, NOISE), self.link(i, CHANGE_OF)
            for axis in range(FORWARD if noise >= 0 else 0):
                views.put(G, axis, noise, views.entry(A, axis, i) * views.entry(G, i, noise))
            if FORWARD <= velocity <= self.rate and dt > 0:  # a step back stays in its stage
                gain = views.entry(G, velocity, velocity) / dt
                after[i] = gain * views.entry(w, 0, velocity)
                views.row(A, i)[i], views.row(G, i)[velocity] = 0.0, gain
        for i in range(FORWARD, self.rate + 1):
            scale, relative = self.link(i, SCALE), views.entry(w, 0, i) / self._scale(x, i)
            for j in range(self.n if scale >= 0 else 0):
                views.row(A, j)[scale] -= views.entry(G, j, i) * relative

    def _scale(self, x: Array, velocity: int) -> float:
        state = self.link(velocity, SCALE)
        return max(views.entry(x, 0, state), SMALLEST_SCALE) if state >= 0 else 1.0

    def _move(self, w: Array, dt: float, slip: float, end: Array, A: Array, G: Array) -> None:
        """Move the pose along the step's mean heading, at its new velocities."""
        after, rate, pivot = views.row(end, 0), self.rate, self.pivot
        turning = after[rate] + slip * views.entry(w, 0, YAW)
        heading = after[YAW] + turning * dt / 2
        heading += heading - heading  # infinity becomes NaN, of which Python takes a sine as C does
        lever = after[pivot] if pivot >= 0 else 0.0
        ahead = after[FORWARD] + slip * views.entry(w, 0, X_AXIS)
        left = slip * views.entry(w, 0, Y_AXIS) + (after[SIDEWAYS] if rate > SIDEWAYS else 0.0)
        left += lever * after[rate]
        cosine, sine = math.cos(heading) * dt, math.sin(heading) * dt
        for axis in range(2):
            by_ahead, by_left = sine if axis else cosine, cosine if axis else -sine
            by_yaw = by_left * ahead - by_ahead * left
            by_state, by_noise = views.row(A, axis), views.row(G, axis)
            after[axis] += by_ahead * ahead + by_left * left
            by_state[YAW], by_state[FORWARD] = by_yaw, by_ahead
            by_state[rate] = by_yaw * dt / 2 + by_left * lever
            if rate > SIDEWAYS:
                by_state[SIDEWAYS] = by_left
            if pivot >= 0:
                by_state[pivot] = by_left * after[rate]
            by_noise[X_AXIS], by_noise[Y_AXIS] = by_ahead * slip, by_left * slip
            by_noise[YAW] = by_yaw * dt / 2 * slip
        after[YAW] += turning * dt
        views.row(A, YAW)[rate], views.row(G, YAW)[YAW] = dt, dt * slip
