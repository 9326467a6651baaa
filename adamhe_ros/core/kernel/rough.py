"""An IMU and a compass as `rerun.py` takes them: by their mean readings over a stage."""

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.kernel import imu, inertial, matrices, rotations, views
from adamhe_ros.core.kernel.motion import Motion
from adamhe_ros.core.kernel.sight import Sight

LEVELLED = 6  # in a context, where others have the tilt
PARTS = 4  # of a step, in each of which the readings are taken to be steady
CROSSING, BENDING = 1 / 12, 1 / 4  # shares of what the changes do, by which they may do otherwise


def _length(row: Array, first: int) -> float:
    three = views.span(row, 0, first, 3)
    return math.sqrt(matrices.dot(three, three))


class Wrapped(Motion):
    """A motion in space, whose states are moved as those of another."""

    def __init__(self, inner: Motion, m: int) -> None:
        Motion.__init__(self, inner.n, m, inner.q, False)
        views.require(inner.n >= inertial.OWN_STATES)
        self.inner = inner

    def plus(self, x: Array, change: Array, out: Array) -> None:
        self.inner.plus(x, change, out)

    def transport(self, change: Array, T: Array) -> None:
        self.inner.transport(change, T)


class RoughImu(Wrapped):
    """An inertial motion whose input is the mean force and rate of a stage.

    Their six deviations follow, which multiply its first six noises, and then their changes within
    the stage. A step back begins at the stage's end. In place of a value that is NaN, the body
    keeps its velocity along that axis, or does not turn about it.
    """

    def __init__(self, inner: Motion, gravity: float, period: float) -> None:
        Wrapped.__init__(self, inner, 18)
        views.require(inner.m == imu.COLUMNS)
        self.gravity, self.period = gravity, period
        self._held = np.zeros((1, imu.COLUMNS)), np.zeros((4, 3, 3))
        self.summary, self.work = views.of(self._held[0]), views.stack(self._held[1])

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        summary, R, readings = self.summary, views.at(self.work, 0), views.at(self.work, 3)
        matrices.clear(summary)
        matrices.set_identity(views.folded(summary, 0, imu.TURN, 3, 3))
        for part in range(PARTS):
            late = (part + 0.5) * dt / PARTS / self.period + (0.5 if dt < 0 else -0.5)
            for i in range(6):
                value = views.entry(u, 0, i) + late * views.entry(u, 0, 12 + i)
                if value != value:
                    rotations.set_matrix(views.span(x, 0, inertial.ATTITUDE, 3), R)
                    value = views.entry(x, 0, inertial.FORCE_BIAS + i)
                    value += self.gravity * views.entry(R, 2, i) if i < 3 else 0.0
                views.put(readings, i // 3, i % 3, value * dt / PARTS)
                views.row(summary, 0)[imu.SUMS + i] += value * dt / PARTS
            self._extend(dt / PARTS)
        self.inner.step(x, summary, w, dt, end, A, G)
        # The readings are not quite straight in time, and a turn does not commute with the rest.
        rate, of_rate = _length(summary, imu.SUMS + 3), _length(u, 15)
        crossed = rate * _length(u, 12) + _length(summary, imu.SUMS) * of_rate
        for i in range(6):
            bent = CROSSING * (crossed if i < 3 else rate * of_rate)
            bent += BENDING * abs(views.entry(u, 0, 12 + i)) if dt < 0 else 0.0
            deviation = math.sqrt(views.entry(u, 0, 6 + i) ** 2 + bent * bent)
            for j in range(self.n):
                views.row(G, j)[i] *= deviation

    def _extend(self, seconds: float) -> None:
        """Add to the summary a steady part, whose force and rate times its seconds are at work."""
        summary, own, mean = self.summary, views.at(self.work, 0), views.at(self.work, 1)
        spare, readings = views.at(self.work, 2), views.at(self.work, 3)
        C, M = views.folded(summary, 0, imu.TURN, 3, 3), views.folded(summary, 0, imu.BY_BIAS, 3, 3)
        velocity, kick = views.span(summary, 0, imu.VELOCITY, 3), views.span(readings, 2, 0, 3)
        position = views.span(summary, 0, imu.POSITION, 3)
        rotations.set_exp_slope(views.span(readings, 1, 0, 3), own)
        rotations.set_product(C, own, 1.0, mean)
        matrices.clear(kick)
        rotations.add_turned(mean, views.span(readings, 0, 0, 3), kick, 1.0)
        matrices.add(velocity, position, seconds)
        matrices.add(kick, position, seconds / 2)
        matrices.add(kick, velocity, 1.0)
        matrices.add(mean, M, seconds / 2)
        rotations.set_skew(kick, 1.0, spare)
        matrices.add_product(spare, M, views.folded(summary, 0, imu.BY_TURNING, 3, 3), 1.0)
        matrices.add(mean, M, seconds / 2)
        rotations.set_exp(views.span(readings, 1, 0, 3), own)
        rotations.set_product(C, own, 1.0, spare)
        matrices.copy(spare, C)


class InWorld(Wrapped):
    """A motion in space whose velocity is along the world's axes, in place of the body's.

    Positions show that one whatever the heading is. A filter of the other would take a correction
    along a tangent for a sign of the heading, and become too sure of it.
    """

    def __init__(self, inner: Motion) -> None:
        Wrapped.__init__(self, inner, inner.m)
        size = self.n + self.q
        self._held = np.zeros((2, size, size)), np.zeros((2, 3, 3))
        self.wide, self.work = views.stack(self._held[0]), views.stack(self._held[1])

    def step(self, x: Array, u: Array, w: Array, dt: float, end: Array, A: Array, G: Array) -> None:
        R, cross, n = views.at(self.work, 0), views.at(self.work, 1), self.n
        own, tall = (
            views.span(views.at(self.wide, 0), 0, 0, n),
            views.corner(views.at(self.wide, 1), n, 3),
        )
        velocity = views.span(own, 0, inertial.VELOCITY, 3)
        rotations.set_matrix(views.span(x, 0, inertial.ATTITUDE, 3), R)
        matrices.copy(x, own)
        matrices.multiply(views.span(x, 0, inertial.VELOCITY, 3), R, velocity)
        self.inner.step(own, u, w, dt, end, A, G)
        matrices.copy(views.turned(R), cross)
        matrices.multiply(views.part(A, 0, inertial.VELOCITY, n, 3), cross, tall)
        matrices.copy(tall, views.part(A, 0, inertial.VELOCITY, n, 3))
        rotations.set_skew(views.span(x, 0, inertial.VELOCITY, 3), 1.0, cross)
        matrices.add_product(tall, cross, views.part(A, 0, inertial.ATTITUDE, n, 3), 1.0)

        rotations.set_matrix(views.span(end, 0, inertial.ATTITUDE, 3), R)
        matrices.clear(velocity)
        rotations.add_turned(R, views.span(end, 0, inertial.VELOCITY, 3), velocity, 1.0)
        matrices.copy(velocity, views.span(end, 0, inertial.VELOCITY, 3))
        rotations.set_skew(velocity, -1.0, cross)
        self._turn(A)
        self._turn(G)

    def _turn(self, J: Array) -> None:
        """Bring a Jacobian's rows of the velocity into the world."""
        size = J.shape[1]
        rows, flat = (
            views.part(J, inertial.VELOCITY, 0, 3, size),
            views.corner(views.at(self.wide, 1), 3, size),
        )
        matrices.multiply(views.at(self.work, 0), rows, flat)
        matrices.add_product(
            views.at(self.work, 1), views.part(J, inertial.ATTITUDE, 0, 3, size), flat, 1.0
        )
        matrices.copy(flat, rows)


class FieldSight(Sight):
    """A heading that may come from a magnetic field, and then has the error of some tilt in it.

    The context is that field along the body's axes, and at `LEVELLED` the heading that it gave.
    With no field it is the `plain` sight. It reads more by the state `offset`, unless that is -1.
    """

    def __init__(self, plain: Sight, offset: int) -> None:
        Sight.__init__(self, 1, plain.n, plain.context_size)
        views.require(plain.m == 1 and plain.context_size > LEVELLED and offset < plain.n)
        self.plain, self._held, self.offset = plain, np.zeros((4, 3)), offset
        self.work = views.of(self._held)

    def observe(self, x: Array, context: Array, y: Array, H: Array) -> None:
        if not matrices.dot(views.corner(context, 1, 3), context):
            self.plain.observe(x, context, y, H)
            return
        R, field = views.corner(self.work, 3, 3), views.span(self.work, 3, 0, 3)
        rotations.set_matrix(views.span(x, 0, inertial.ATTITUDE, 3), R)
        matrices.clear(field)
        rotations.add_turned(R, views.corner(context, 1, 3), field, 1.0)
        east, north = views.entry(field, 0, 0), views.entry(field, 0, 1)
        matrices.clear(H)
        views.put(H, 0, inertial.ATTITUDE + 2, 1.0)  # by the tilt it is too far from linear
        views.put(y, 0, 0, views.entry(context, 0, LEVELLED) - math.atan2(east, north))
        if self.offset >= 0:
            views.put(H, 0, self.offset, 1.0)
            views.row(y, 0)[0] += views.entry(x, 0, self.offset)
