"""What a sensor on a rigid body reads, for every kind of robot.

The body's motion is made of *blocks* of three numbers. Each number is a known value, plus a state
if the model has one for it. So a planar robot is a body with no states for z, roll or pitch.

A *quantity* is a function that returns what a perfect sensor reads along one axis. It passes its
gradient to the `by_...` methods, which carry that on to the states. Error terms are applied last.
"""

import math
from typing import Any, Tuple  # noqa: UP035 (Cython 0.29 cannot subscript the usual one)

import numpy as np

from adamhe_ros.core.arrays import Array, Indices
from adamhe_ros.core.kernel import matrices, rotations, views
from adamhe_ros.core.kernel.sight import Sight

Vector = Tuple[float, float, float]  # noqa: UP006

BLOCKS = (
    "position",  # this and the next are along the world's axes, and the others along the body's
    "attitude",
    "velocity",
    "velocity_at",  # the point of the body that has this velocity
    "rate",
    "gyro_bias",  # of the gyro whose reading is in the context, and adds to the rate
    "velocity_change",
    "rate_change",
    "lever",  # where the sensor is
    "mounting",  # the small turn from the body's axes to those that velocities are measured along
    "frame_position",  # the body's, in the frame of the sensor's poses
    "frame_attitude",  # which turns the world into that frame
    "aim",  # the small turn by which the sensor points off the way that it is said to
    "forward",  # the sensor's own x and y axes
    "left",
    "depth",  # its first number is the share by which a range is taken along `forward` alone
    "veer",  # its first number is the yaw rate that is read for each unit of forward speed
)
POSITION, ATTITUDE, VELOCITY, VELOCITY_AT, RATE, GYRO_BIAS, VELOCITY_CHANGE = range(7)
RATE_CHANGE, LEVER, MOUNTING, FRAME_POSITION, FRAME_ATTITUDE, AIM = range(7, 13)
FORWARD, LEFT, DEPTH, VEER = range(13, 17)
# A context may have an anchor, then a gyro's reading, and then the roll and the pitch measured.
ANCHOR, GYRO, TILT, CONTEXT_SIZE = 0, 3, 6, 8
EFFECTS = ("scale", "offset", "anchor_offset")  # of error terms
SCALE, OFFSET, ANCHOR_OFFSET = range(3)
QUANTITIES = ("position", "angles", "velocity", "angular_velocity", "acceleration")
ANCHORED = ("range", "bearing", "marker")  # the quantities that follow those, and need an anchor


def _read(body: "BodySight", quantity: int, axis: Vector) -> float:
    """Call one of the quantities."""
    if quantity == 0:
        return _position(body, axis)
    if quantity == 1:
        return _angles(body, axis)
    if quantity == 2:
        return _velocity(body, axis)
    if quantity == 3:
        return _angular_velocity(body, axis)
    if quantity == 4:
        return _acceleration(body, axis)
    if quantity == 5:
        return _range(body)
    if quantity == 6:
        return _bearing(body)
    return _marker(body, axis)


def _position(body: "BodySight", axis: Vector) -> float:
    """The sensor's own, in the frame of its poses."""
    arm = _turned(body.frame, body.arm)
    body.by(FRAME_POSITION, axis)
    body.by_frame_attitude(_cross(arm, axis))
    body.by(LEVER, _turned_back(body.R, _turned_back(body.frame, axis)))
    return _dot(axis, _plus(body.block(FRAME_POSITION), arm))


def _angles(body: "BodySight", axis: Vector) -> float:
    """Take the measured tilt out of the attitude. What is left is a yaw and two small errors.

    Differences of the angles themselves would be singular at a pitch of 90°.
    """
    if body.is_level:
        body.by(ATTITUDE, axis)
        return _dot(axis, body.block(ATTITUDE))
    xx, xy = views.entry(body.untilted, 0, 0), views.entry(body.untilted, 0, 1)
    yx, yy = views.entry(body.untilted, 1, 0), views.entry(body.untilted, 1, 1)
    zx, zy = views.entry(body.untilted, 2, 0), views.entry(body.untilted, 2, 1)
    if not axis[2]:
        body.by_frame_attitude((axis[0] * yy - axis[1] * yx, axis[1] * xx - axis[0] * xy, 0.0))
        return axis[0] * (body.tilt[0] + zy) + axis[1] * (body.tilt[1] - zx)
    sine, cosine = yx - xy, xx + yy
    size = sine * sine + cosine * cosine + 1e-12
    body.by_frame_attitude(
        ((sine * zy - cosine * zx) / size, -(cosine * zy + sine * zx) / size, 1.0)
    )
    return math.atan2(sine, cosine)


def _velocity(body: "BodySight", axis: Vector) -> float:
    """The sensor's own, along the vehicle's axes."""
    along = _plus(axis, _cross(axis, body.block(MOUNTING)))
    velocity = _plus(body.block(VELOCITY), _cross(body.rate, body.reach))
    body.by(VELOCITY, along)
    body.by_rate(_cross(body.reach, along))
    body.by_reach(_cross(along, body.rate))
    body.by(MOUNTING, _cross(velocity, axis))
    return _dot(along, velocity)


def _angular_velocity(body: "BodySight", axis: Vector) -> float:
    body.by_rate(axis)
    veer, speed = axis[2] * body.block(VEER)[0], body.block(VELOCITY)[0]
    body.by(VELOCITY, (veer, 0.0, 0.0))
    body.by(VEER, (axis[2] * speed, 0.0, 0.0))
    return _dot(axis, body.rate) + veer * speed


def _acceleration(body: "BodySight", axis: Vector) -> float:
    """The sensor's own, without gravity. The rate times its velocity points into a turn."""
    velocity = _plus(body.block(VELOCITY), _cross(body.rate, body.reach))
    change, inward = body.block(RATE_CHANGE), _cross(axis, body.rate)
    body.by(VELOCITY_CHANGE, axis)
    body.by(RATE_CHANGE, _cross(body.reach, axis))
    body.by(VELOCITY, inward)
    body.by_rate(_plus(_cross(velocity, axis), _cross(body.reach, inward)))
    body.by_reach(_plus(_cross(axis, change), _cross(inward, body.rate)))
    straight = _plus(body.block(VELOCITY_CHANGE), _cross(change, body.reach))
    return _dot(axis, straight) + _dot(inward, velocity)


def _range(body: "BodySight") -> float:
    """To the anchor. Many cameras give only the part of it that lies ahead."""
    distance, share = math.sqrt(_dot(body.away, body.away) + 1e-24), body.block(DEPTH)[0]
    body.by_place(_times(body.away, (share - 1) / distance))
    if not body.has_direction:
        return distance
    shortening = _dot(body.block(FORWARD), body.seen) - distance
    body.by_seen(_times(body.block(FORWARD), share))
    body.by(DEPTH, (shortening, 0.0, 0.0))
    return distance + share * shortening


def _bearing(body: "BodySight") -> float:
    """Of the anchor, anticlockwise from the sensor's x axis."""
    forward, left = body.block(FORWARD), body.block(LEFT)
    x, y = _dot(forward, body.seen), _dot(left, body.seen)
    size = x * x + y * y + 1e-24
    body.by_seen(_plus(_times(left, x / size), _times(forward, -y / size)))
    return math.atan2(y, x)


def _marker(body: "BodySight", axis: Vector) -> float:
    """The way from the sensor to the anchor, along the body's axes."""
    body.by_seen(axis)
    return _dot(axis, body.seen)


class BodySight(Sight):
    """One sensor. A block's row in `links` has its states, or -1, and in `known` its known part.

    A row of `channels` is a quantity and an axis. A row of `errors` is a channel, an effect, a
    state, and how many states follow on from that for the anchors. Scales come first. `anchors`
    has those that were heard, in order, and then NaN. Sensors that share states share that array.
    A channel whose quantity is -1 is `derived`: by a function, from the vectors of some quantities.
    """

    def __init__(
        self,
        n: int,
        context_size: int,
        links: Indices,
        known: Array,
        channels: Indices,
        errors: Indices,
        anchors: Array,
        derived: dict[int, Any],
    ) -> None:
        Sight.__init__(self, len(channels), n, context_size)
        self.arguments = n, context_size, links, known, channels, errors, anchors, derived
        views.require(links.shape == known.shape == (len(BLOCKS), 3) and links.max() < n)
        views.require(channels.shape[1] == 2 and errors.shape[1] == 4 and anchors.shape[1] == 3)
        for channel, _, state, count in errors.tolist():
            views.require(0 <= channel < len(channels) and 0 <= state < state + count <= n)
        self.links, self.known, self.channels = links, known, channels
        self.errors, self.anchors, self.derived = errors, anchors, derived
        read = [*channels[:, 0], *[i for _, of in derived.values() for i in of]]
        linked, used = links.max(axis=1) >= 0, {(*QUANTITIES, *ANCHORED)[i] for i in read if i >= 0}
        self.linked = sum([1 << i for i in np.flatnonzero(linked).tolist()])
        self.is_level = max(links[ATTITUDE, :2]) < 0
        self.has_tilt = "angles" in used and not self.is_level
        self.has_anchor = not used.isdisjoint(ANCHORED)
        self.has_direction = linked[DEPTH] or (
            self.has_anchor and not used <= {*QUANTITIES, "range"}
        )
        self.has_rate = not used.isdisjoint(("velocity", "angular_velocity", "acceleration"))
        is_off_centre = linked[LEVER] or known[LEVER].any()
        has_arm = is_off_centre and (self.has_anchor or "position" in used)
        self.is_turned = self.has_tilt or self.has_direction or has_arm
        self.work = np.tile(np.eye(3), (6, 1, 1))
        self.R, self.frame = views.at(self.work, 0), views.at(self.work, 1)
        self.frame_axes, self.untilted = views.at(self.work, 2), views.at(self.work, 3)
        self.arm = self.away = self.seen = self.rate = self.reach = self.tilt = 0.0, 0.0, 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return BodySight, self.arguments

    def observe(self, x: Array, context: Array, y: Array, H: Array) -> None:
        """Set the reading at the state x, and its Jacobian."""
        self.x, values = x, views.row(y, 0)
        self._locate(context)
        matrices.clear(H)
        for i in range(self.channels.shape[0]):
            self.gradient, axis = views.row(H, i), self.channels[i, 1]
            along = (
                1.0 if axis == 0 else 0.0,
                1.0 if axis == 1 else 0.0,
                1.0 if axis == 2 else 0.0,
            )
            if self.channels[i, 0] < 0:
                values[i] = self._derive(i, views.line(H, i))
            else:
                values[i] = _read(self, self.channels[i, 0], along)
        for k in range(self.errors.shape[0]):
            i, effect, state = self.errors[k, 0], self.errors[k, 1], self.errors[k, 2]
            slot = self._slot(_part(context, ANCHOR)) if effect == ANCHOR_OFFSET else 0
            gradient = views.row(H, i)
            if effect == SCALE:
                for j in range(H.shape[1]):
                    gradient[j] *= views.entry(x, 0, state)
                gradient[state] += values[i]
                values[i] *= views.entry(x, 0, state)
            elif 0 <= slot < self.errors[k, 3]:
                gradient[state + slot] += 1.0
                values[i] += views.entry(x, 0, state + slot)

    def block(self, block: int) -> Vector:
        """Return one of `BLOCKS`."""
        return self._number(block, 0), self._number(block, 1), self._number(block, 2)

    def by(self, block: int, slope: Vector) -> None:
        """Add to the gradient by a block. An attitude moves by turns about the world's axes."""
        if self.linked & (1 << block):
            self._add(self.links[block, 0], slope[0])
            self._add(self.links[block, 1], slope[1])
            self._add(self.links[block, 2], slope[2])

    def by_rate(self, slope: Vector) -> None:
        """Do so for the body's rate."""
        self.by(RATE, slope)
        self.by(GYRO_BIAS, _times(slope, -1.0))

    def by_reach(self, slope: Vector) -> None:
        """Do so for the way to the sensor from the point whose velocity is the state."""
        self.by(LEVER, slope)
        self.by(VELOCITY_AT, _times(slope, -1.0))

    def by_place(self, slope: Vector) -> None:
        """Do so for the sensor's place in the world."""
        self.by(POSITION, slope)
        self.by(ATTITUDE, _cross(self.arm, slope))
        self.by(LEVER, _turned_back(self.R, slope))

    def by_seen(self, slope: Vector) -> None:
        """Do so for the way to the anchor, as the sensor sees it along the body's axes."""
        in_world = _turned(self.R, _plus(slope, _cross(self.block(AIM), slope)))
        self.by_place(_times(in_world, -1.0))
        self.by(ATTITUDE, _cross(in_world, self.away))
        self.by(AIM, _cross(slope, _turned_back(self.R, self.away)))

    def by_frame_attitude(self, slope: Vector) -> None:
        """Do so for turns of the body about the axes of the frame of the sensor's poses."""
        self.by(ATTITUDE, _turned_back(self.frame, slope))
        self.by(FRAME_ATTITUDE, _turned_back(self.frame_axes, slope))

    def _derive(self, channel: int, gradient: Array) -> float:
        """A vector's gradient is linear in the axis, so the chain rule is a read along a slope."""
        (function, quantities), vectors = self.derived[channel], []
        for quantity in quantities:
            x, y = _read(self, quantity, (1.0, 0.0, 0.0)), _read(self, quantity, (0.0, 1.0, 0.0))
            vectors.append((x, y, _read(self, quantity, (0.0, 0.0, 1.0))))
        matrices.clear(gradient)
        value, slopes = function(*vectors)
        for quantity, (x, y, z) in zip(quantities, slopes, strict=True):
            _read(self, quantity, (x, y, z))
        return value  # type: ignore[no-any-return]

    def _locate(self, context: Array) -> None:
        """Work out what the sensor's quantities share."""
        angles = views.part(views.at(self.work, 4), 0, 0, 1, 3)
        if self.has_rate:
            gyro = _plus(_part(context, GYRO), _times(self.block(GYRO_BIAS), -1.0))
            self.rate = _plus(self.block(RATE), gyro)
            self.reach = _plus(self.block(LEVER), _times(self.block(VELOCITY_AT), -1.0))
        if self.is_turned:
            _store(self.block(ATTITUDE), angles)
            rotations.set_matrix(angles, self.R)
            self.arm = _turned(self.R, self.block(LEVER))
        if self.linked & (1 << FRAME_ATTITUDE):
            _store(self.block(FRAME_ATTITUDE), angles)
            rotations.set_matrix(angles, self.frame)
            rotations.set_angle_axes(angles, self.frame, self.frame_axes)
        if self.has_anchor:
            place = _plus(self.block(POSITION), self.arm)
            self.away = _plus(_part(context, ANCHOR), _times(place, -1.0))
        if self.has_direction:
            way = _turned_back(self.R, self.away)
            self.seen = _plus(way, _cross(way, self.block(AIM)))
        if self.has_tilt:
            self.tilt, tilt = _part(context, TILT), views.at(self.work, 5)
            _store(self.tilt, angles)
            rotations.set_matrix(angles, tilt)
            for i in range(3):
                row = _turned(tilt, _turned_back(self.R, _row(self.frame, i)))
                _store(row, views.part(self.untilted, i, 0, 1, 3))

    def _number(self, block: int, axis: int) -> float:
        state = self.links[block, axis]
        return self.known[block, axis] + (views.entry(self.x, 0, state) if state >= 0 else 0.0)

    def _add(self, state: int, slope: float) -> None:
        if state >= 0:
            self.gradient[state] += slope

    def _slot(self, anchor: Vector) -> int:
        """Return an anchor's place among those heard. A new one takes the next that is free."""
        for i in range(self.anchors.shape[0]):
            if math.isnan(self.anchors[i, 0]):
                _store(anchor, views.line(self.anchors, i))
            apart = _plus(_row(views.whole(self.anchors), i), _times(anchor, -1.0))
            if _dot(apart, apart) == 0:
                return i
        return -1


def _part(context: Array, first: int) -> Vector:
    """Return three numbers of a context, with zeros where it has ended."""
    size = context.shape[1] - first
    return (
        views.entry(context, 0, first) if size > 0 else 0.0,
        views.entry(context, 0, first + 1) if size > 1 else 0.0,
        views.entry(context, 0, first + 2) if size > 2 else 0.0,
    )


def _store(v: Vector, out: Array) -> None:
    row = views.row(out, 0)
    row[0], row[1], row[2] = v[0], v[1], v[2]


def _row(M: Array, i: int) -> Vector:
    return views.entry(M, i, 0), views.entry(M, i, 1), views.entry(M, i, 2)


def _turned(M: Array, v: Vector) -> Vector:
    return _dot(_row(M, 0), v), _dot(_row(M, 1), v), _dot(_row(M, 2), v)


def _turned_back(M: Array, v: Vector) -> Vector:
    return _turned(views.turned(M), v)


def _plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def _times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
