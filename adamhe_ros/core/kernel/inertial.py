"""The steps of a rigid body in space, and how its states are moved. See `RobotMotion`.

The first states are the position, the attitude and the velocity. A change of attitude is a turn
about the world's axes.
"""

import math

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.kernel import imu, matrices, rotations, views
from adamhe_ros.core.kernel.motion import RobotMotion

SCALE = 1  # the column of `links` in which a bias has the state of its axis's scale, or -1
POSITION, ATTITUDE, VELOCITY, FORCE_BIAS, RATE_BIAS, OWN_STATES = range(0, 18, 3)
RATE = FORCE_BIAS  # of a body with no IMU


class SpatialMotion(RobotMotion):
    """A row of `frames` has the states of a relative sensor's frame, or -1.

    They are the body's position in that frame, and the angles that turn the world into it. That
    position moves as the body does. So when the frame's heading drifts, the path bends where the
    body is, and does not swing about a far origin.
    """

    def __init__(self, m: int, q: int, links: Indices, fading: Array, frames: Indices) -> None:
        RobotMotion.__init__(self, m, q, False, links, fading)
        views.require(frames.shape[1] == 6 and frames.max(initial=FORCE_BIAS - 1) < self.n)
        self._held = frames.flatten(), np.zeros((10, 3, 3))
        self.frames, self.work = views.indices(self._held[0]), views.stack(self._held[1])
        self.frame_count = len(frames)

    def plus(self, x: Array, change: Array, out: Array) -> None:
        RobotMotion.plus(self, x, change, out)
        turning, before, after = self.room(0), self.room(1), self.room(2)
        rotations.set_exp(_three(change, ATTITUDE), turning)
        rotations.set_matrix(_three(x, ATTITUDE), before)
        rotations.set_product(turning, before, 1.0, after)
        rotations.set_angles(after, _three(out, ATTITUDE))

    def minus(self, x: Array, origin: Array, out: Array) -> None:
        RobotMotion.minus(self, x, origin, out)
        before, after, turning = self.room(0), self.room(1), self.room(2)
        rotations.set_matrix(_three(origin, ATTITUDE), before)
        rotations.set_matrix(_three(x, ATTITUDE), after)
        rotations.set_product(after, views.turned(before), 1.0, turning)
        rotations.set_log(turning, _three(out, ATTITUDE))
        for k in range(self.frame_count):
            yaw = self.frames[6 * k + ATTITUDE + 2]
            if yaw >= 0:
                views.put(out, 0, yaw, matrices.wrapped(views.entry(out, 0, yaw)))

    def transport(self, change: Array, T: Array) -> None:
        """Turn the tilt's error with a correction of the heading.

        That error is tied to the accelerometer's bias, which is along the body's axes, and only a
        turn can tell the two apart. If it stayed behind, each correction would count as a turn.
        """
        matrices.set_identity(T)
        angles = self.line(0, 0)
        rotations.set_row(angles, 0, 0.0, 0.0, views.entry(change, 0, ATTITUDE + 2))
        rotations.set_matrix(angles, _block(T, ATTITUDE, ATTITUDE))

    def room(self, which: int) -> Array:
        """Return a matrix of three by three to work in."""
        return views.at(self.work, which)

    def line(self, which: int, i: int) -> Array:
        """Return one of its rows."""
        return views.span(self.room(which), i, 0, 3)

    def follow(self, x: Array, end: Array, A: Array, G: Array) -> None:
        """Add the body's way in a step to its position in each frame."""
        F, axes, swing, by_angles = self.room(0), self.room(1), self.room(2), self.room(3)
        angles, way, seen = self.line(4, 0), self.line(4, 1), self.room(5)
        for k in range(self.frame_count):
            for i in range(3):
                state = self.frames[6 * k + ATTITUDE + i]
                views.put(angles, 0, i, views.entry(x, 0, state) if state >= 0 else 0.0)
                views.put(way, 0, i, views.entry(end, 0, i) - views.entry(x, 0, i))
            rotations.set_matrix(angles, F)
            rotations.set_angle_axes(angles, F, axes)
            matrices.clear(seen)
            rotations.add_turned(F, way, seen, 1.0)
            rotations.set_skew(seen, -1.0, swing)
            rotations.set_product(swing, axes, 1.0, by_angles)
            for i in range(3):
                place, along = self.frames[6 * k + i], views.part(F, i, 0, 1, 3)
                if place < 0:
                    continue
                views.row(end, 0)[place] += views.entry(seen, 0, i)
                _add_position(along, A, place, ATTITUDE)
                _add_position(along, G, place, 0)
                for j in range(3):
                    state = self.frames[6 * k + ATTITUDE + j]
                    if state >= 0:
                        views.put(A, place, state, views.entry(by_angles, i, j))


class FreeMotion(SpatialMotion):
    """A body whose next states are its rate. That and the velocity hold through a step.

    Each of those twelve states has the noise of its own index. The attitude's adds to the rate.
    """

    def __init__(self, q: int, links: Indices, fading: Array, frames: Indices) -> None:
        SpatialMotion.__init__(self, 0, q, links, fading, frames)
        views.require(min(self.n, q) >= RATE + 3)
        self.arguments = q, links, fading, frames

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        self.drive(x, w, dt, end, A, G)
        R, own, spare, swing = self.room(0), self.room(1), self.room(2), self.room(3)
        turn, half, way = self.line(4, 0), self.line(4, 1), self.line(4, 2)
        by_velocity = _block(A, POSITION, VELOCITY)
        matrices.clear(self.room(4))
        matrices.add(_three(end, RATE), turn, dt)
        matrices.add(_three(w, ATTITUDE), turn, dt)
        matrices.add(turn, half, 0.5)
        rotations.set_matrix(_three(x, ATTITUDE), R)
        rotations.set_exp(turn, own)
        rotations.set_product(R, own, 1.0, spare)
        rotations.set_angles(spare, _three(end, ATTITUDE))
        rotations.set_exp_slope(turn, own)
        rotations.set_product(R, own, dt, _block(A, ATTITUDE, RATE))

        rotations.set_exp(half, own)
        rotations.set_product(R, own, dt, by_velocity)
        rotations.add_turned(by_velocity, _three(end, VELOCITY), way, 1.0)
        matrices.add(way, _three(end, POSITION), 1.0)
        rotations.set_skew(way, -1.0, swing)
        matrices.copy(swing, _block(A, POSITION, ATTITUDE))
        rotations.set_exp_slope(half, own)
        rotations.set_product(R, own, dt / 2, spare)
        rotations.set_product(swing, spare, 1.0, _block(A, POSITION, RATE))

        matrices.copy(views.part(A, 0, RATE, VELOCITY, 3), views.part(G, 0, ATTITUDE, VELOCITY, 3))
        by_motion = views.part(A, 0, VELOCITY, VELOCITY, 6)
        matrices.add(by_motion, views.part(G, 0, VELOCITY, VELOCITY, 6), dt)
        self.follow(x, end, A, G)


class InertialMotion(SpatialMotion):
    """A body that an IMU drives. Its next states are the biases of the force and the rate.

    The first six noises are those of the force and the rate. The input is a step's summary of the
    IMU's samples; see `imu.py`. The rows of `body` are gravity, the IMU's place, and by how much a
    time without samples multiplies the variances of the force and of the rate.
    """

    def __init__(self, q: int, links: Indices, fading: Array, frames: Indices, body: Array) -> None:
        SpatialMotion.__init__(self, imu.COLUMNS, q, links, fading, frames)
        views.require(self.n >= OWN_STATES and q >= 6 and links.shape[1] == 2)
        views.require(body.shape == (4, 3))
        self.arguments, self.body = (q, links, fading, frames, body), views.of(body)

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        self.drive(x, w, dt, end, A, G)
        pace, errors, gains = 1 / (dt + 1e-300), self.room(0), self.room(1)
        blind = views.entry(u, 0, imu.BLIND) * pace
        for i in range(6):  # how much the IMU reads too high, and the gain of its noise
            gain = math.sqrt(max(1 + blind * views.entry(self.body, 2 + i // 3, i % 3), 0.0))
            scale = self.link(FORCE_BIAS + i, SCALE)
            error = views.entry(x, 0, FORCE_BIAS + i) + views.entry(w, 0, i) * gain
            if scale >= 0:
                error += (views.entry(x, 0, scale) - 1) * views.entry(u, 0, imu.SUMS + i) * pace
            views.row(errors, i // 3)[i % 3], views.row(gains, i // 3)[i % 3] = error, gain
        self._move(x, u, dt, end, A)
        for i in range(6):
            scale, gain = self.link(FORCE_BIAS + i, SCALE), views.entry(gains, i // 3, i % 3)
            for j in range(FORCE_BIAS):
                by_error = views.entry(A, j, FORCE_BIAS + i)
                views.put(G, j, i, by_error * gain)
                if scale >= 0:
                    views.put(A, j, scale, by_error * views.entry(u, 0, imu.SUMS + i) * pace)
        self.follow(x, end, A, G)

    def _move(self, x: Array, u: Array, dt: float, end: Array, A: Array) -> None:
        """Fill in the pose and the velocity, and their rows of A. The errors are in room 0."""
        gravity, lever = views.line(self.body, 0), views.line(self.body, 1)
        of_force, of_rate = self.line(0, 0), self.line(0, 1)
        R, then, M, spare = self.room(2), self.room(3), _nine(u, imu.BY_BIAS), self.room(5)
        by_force, by_rate, other = self.room(6), self.room(7), self.room(8)
        velocity, way = self.line(9, 0), self.line(9, 1)
        own, by_gyro = self.line(9, 2), _block(A, ATTITUDE, RATE_BIAS)

        rotations.set_matrix(_three(x, ATTITUDE), R)
        rotations.set_product(R, M, -1.0, by_force)
        rotations.set_product(R, _nine(u, imu.BY_TURNING), 1.0, by_rate)
        matrices.clear(self.room(9))
        rotations.add_turned(M, of_rate, own, -1.0)  # the turn that undoes the gyro's error
        rotations.set_exp_slope(own, spare)
        rotations.set_product(R, spare, 1.0, other)
        rotations.set_product(other, M, -1.0, by_gyro)
        rotations.set_exp(own, spare)
        rotations.set_product(R, spare, 1.0, other)
        rotations.set_product(other, _nine(u, imu.TURN), 1.0, then)
        rotations.set_angles(then, _three(end, ATTITUDE))

        rotations.add_turned(R, _three(x, VELOCITY), velocity, 1.0)
        matrices.add(velocity, way, dt)
        rotations.add_turned(R, _three(u, imu.VELOCITY), velocity, 1.0)
        rotations.add_turned(R, _three(u, imu.POSITION), way, 1.0)
        rotations.add_turned(by_force, of_force, velocity, 1.0)
        rotations.add_turned(by_force, of_force, way, dt / 2)
        rotations.add_turned(by_rate, of_rate, velocity, 1.0)
        rotations.add_turned(by_rate, of_rate, way, dt / 3)
        matrices.add(gravity, velocity, dt)
        matrices.clear(own)
        rotations.add_turned(then, lever, own, 1.0)
        rotations.add_turned(R, lever, way, 1.0)
        matrices.add(own, way, -1.0)
        matrices.add(way, _three(end, POSITION), 1.0)
        matrices.add(gravity, _three(end, POSITION), dt * dt / 2)
        back, in_body = views.turned(then), _three(end, VELOCITY)
        matrices.clear(in_body)
        rotations.add_turned(back, velocity, in_body, 1.0)

        rotations.set_skew(way, -1.0, _block(A, POSITION, ATTITUDE))
        matrices.add(R, _block(A, POSITION, VELOCITY), dt)
        matrices.add(by_force, _block(A, POSITION, FORCE_BIAS), dt / 2)
        rotations.set_skew(own, 1.0, spare)
        rotations.set_product(spare, by_gyro, 1.0, _block(A, POSITION, RATE_BIAS))
        matrices.add(by_rate, _block(A, POSITION, RATE_BIAS), dt / 3)
        rotations.set_skew(gravity, dt, spare)
        rotations.set_product(back, spare, 1.0, _block(A, VELOCITY, ATTITUDE))
        rotations.set_product(back, R, 1.0, _block(A, VELOCITY, VELOCITY))
        rotations.set_product(back, by_force, 1.0, _block(A, VELOCITY, FORCE_BIAS))
        rotations.set_skew(velocity, 1.0, spare)
        rotations.set_product(spare, by_gyro, 1.0, other)
        matrices.add(other, by_rate, 1.0)
        rotations.set_product(back, by_rate, 1.0, _block(A, VELOCITY, RATE_BIAS))


def _three(row: Array, first: int) -> Array:
    return views.part(row, 0, first, 1, 3)


def _nine(row: Array, first: int) -> Array:
    return views.folded(row, 0, first, 3, 3)


def _block(A: Array, row: int, column: int) -> Array:
    return views.part(A, row, column, 3, 3)


def _add_position(along: Array, J: Array, row: int, first: int) -> None:
    """Add the position's rows of a Jacobian, along a direction, to another, from a column on."""
    size = J.shape[1] - first
    target = views.part(J, row, first, 1, size)
    matrices.add_product(along, views.part(J, POSITION, first, 3, size), target, 1.0)
