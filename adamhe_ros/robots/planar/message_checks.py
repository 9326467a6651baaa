"""Check a message against itself: its frames, its axes, and its twist against its pose."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from adamhe_ros.diagnosis.wording import advice, rounded
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.frame_names import Frames
from adamhe_ros.robots.planar.signal import Signal
from adamhe_ros.sensors.errors import PLANAR_ERRORS
from adamhe_ros.sensors.geometry.frames import heading, rotation_matrix, upright_rotation, xyz, xyzw
from adamhe_ros.sensors.source import RobotSource

SAMPLE_INTERVAL = 0.09  # seconds between the messages that are looked at
SPAN, FLOOR, SHARE = 1.0, 0.05, 0.2  # a twist contradicts its pose by these, in two spans in a row
OFF_AXIS_SECONDS, OFF_AXIS_TURN, OFF_AXIS_DISTANCE = 10.0, 1.2, 1.0
GRAVITY, TILT_SECONDS = 9.81, 5.0
LOOKS = 1500  # at messages that show motion. A mistake in the set-up has shown by then.
NEAR = 0.07  # share by which a ratio may miss a unit's


class MessageChecks:
    """Follows one sensor's messages."""

    def __init__(self, source: RobotSource, frames: Frames, findings: Findings) -> None:
        self._source, self._frames, self._findings = source, frames, findings
        self._mounting = rotation_matrix(*source.rotation)
        self.due = -math.inf  # from when the next message is to be checked
        self._seen_frames: tuple[str, str] | None = None
        self._off_axis = [Signal(True) for _ in range(3)]
        self._own = {"vx": Signal(False), "yaw_rate": Signal(False)}  # by the message's pose
        self._pose: tuple[complex, float, float] | None = None  # with the distance so far
        self._stated = {name: Signal(True) for name in self._own if name in source.channels}
        self._tilted_since, self._looks = math.inf, 0
        self._upright: dict[str, Any] = {}  # the mounting that gravity shows, if it is another
        self._named: set[str] = set()  # channels that contradict the pose

    def check(self, time: float, message: Any, values: Sequence[float]) -> None:
        """Take a message that is `due`, and the values that are fused of it."""
        self._looks += any(abs(value) > FLOOR for value in values)
        self.due, source = (
            time + SAMPLE_INTERVAL if self._looks <= LOOKS else math.inf,
            self._source,
        )
        self._check_frames(message)
        twist = message
        while hasattr(twist, "twist"):
            twist = twist.twist
        if source.fields:
            return
        if hasattr(message, "angular_velocity_covariance") and source.sees("yaw_rate"):
            self._check_gravity(time, xyz(message.linear_acceleration))
            self._check_axes(time, xyz(message.angular_velocity), 2, OFF_AXIS_TURN)
        elif hasattr(twist, "angular") and source.sees("vx"):
            self._check_axes(time, xyz(twist.linear), 0, OFF_AXIS_DISTANCE)
            if hasattr(getattr(message, "pose", None), "pose") and not source.is_ned:
                self._check_own_pose(time, message.pose.pose, values)

    def _corrected(self, channel: str, value: float) -> float:
        if self._source.correction is None:
            return value
        scale, offset = (e[self._source.channels.index(channel)] for e in self._source.correction)
        return float(scale * value + offset)

    def _post(
        self, what: str, text: str, problem: bool = True, settings: dict[str, Any] | None = None
    ) -> None:
        name, settings = self._source.name, settings or {}
        text += advice(settings, " If so, set")
        self._findings.begin((name, what), Finding(text, problem, (name,), settings=settings))

    def _check_frames(self, message: Any) -> None:
        own = getattr(getattr(message, "header", None), "frame_id", "")
        seen = own, getattr(message, "child_frame_id", "")
        if seen == self._seen_frames:
            return
        self._seen_frames = seen
        source, frames, (frame, child) = self._source, self._frames, (e.lstrip("/") for e in seen)
        name, key = source.name, source.key
        has_pose = hasattr(message, "pose") or hasattr(message, "point")
        if not (has_pose or hasattr(message, "child_frame_id")):
            child = frame  # the values of a twist or an IMU are in the header's frame
        if source.is_mounted or not child or frames.is_level_with_base(child):
            return
        text = (
            f"{name}'s values are those of the frame {child}, not of {frames.base}, and it has no "
            f"mounting. Give that frame's place on the robot in {key}.mounting.rotation and "
            f"{key}.mounting.position. If it is neither turned nor shifted, give zeros."
        )
        if child.endswith("_ned") and not source.is_ned:
            self._post("child frame", f"{name}'s frame is {child}. Set {key}.convention: ned.")
        elif "vx" in source.channels or hasattr(message, "child_frame_id") or "optical" in child:
            self._post("child frame", text)

    def _check_axes(self, time: float, vector: Any, expected: int, limit: float) -> None:
        """A ground robot neither rolls over nor rises, so that would be a sensor on its side."""
        if not math.isfinite(sum(vector)):
            return
        for signal, value in zip(self._off_axis, vector, strict=True):
            signal.add(time, max(min(value, 5.0), -5.0))
        if round(time / SAMPLE_INTERVAL) % 10 > 1:
            return
        own = np.array([each.change(time - OFF_AXIS_SECONDS, time) for each in self._off_axis])
        moved = np.abs(self._mounting.dot(own))
        if "vy" in self._source.channels and not expected:
            moved[1] = 0.0
        if not moved.max() > max(limit, 3 * moved[expected]):
            return
        source, axis = self._source, "xyz"[int(np.abs(own).argmax())]
        motion = (
            f"turns about its own {axis} axis" if expected else f"moves along its own {axis} axis"
        )
        self._post(
            "axis",
            f"{source.name} {motion}, which is not fused as {'yaw_rate' if expected else 'vx'}. "
            f"Give its roll, pitch and yaw on the robot in {source.key}.mounting.rotation"
            + (
                ", or fuse vy if the robot moves sideways."
                if moved.argmax() == 1 and not expected
                else "."
            ),
            settings=self._upright,
        )

    def _check_gravity(self, time: float, acceleration: Any) -> None:
        size, up = math.hypot(*acceleration), float(self._mounting[2].dot(acceleration))
        if not (0.7 * GRAVITY < size < 1.3 * GRAVITY and up < 0.5 * size):
            self._tilted_since = math.inf
            return
        self._tilted_since = min(self._tilted_since, time)
        if time - self._tilted_since > TILT_SECONDS:
            source, is_upside_down = self._source, up < -0.5 * size
            rotation = [rounded(each) for each in upright_rotation(acceleration)]
            self._upright = {f"{source.key}.mounting.rotation": rotation}
            how = "upside down" if is_upside_down else "on its side"
            if any(source.rotation):
                how = "not turned as its mounting says"
            # It is only a note, since some drivers report gravity along other axes than the rates.
            text = f"{source.name}'s accelerometer shows that it is {how}."
            self._post("gravity", text, False, self._upright)

    def _check_own_pose(self, time: float, pose: Any, values: Sequence[float]) -> None:
        place = complex(pose.position.x, pose.position.y)
        yaw = heading(xyzw(pose.orientation), self._mounting[0].tolist())
        if not cmath.isfinite(place + yaw):
            return
        last, before, distance = self._pose or (place, yaw, 0.0)
        turn = math.remainder(yaw - before, math.tau)
        distance += ((place - last) * cmath.exp(-1j * (before + turn / 2))).real
        self._pose = place, before + turn, distance
        for (channel, own), total in zip(self._own.items(), (distance, before + turn), strict=True):
            own.add(time, total)
            stated = self._stated.get(channel)
            if stated and math.isfinite(value := values[self._source.channels.index(channel)]):
                stated.add(time, value)
                if channel not in self._named and round(time / SAMPLE_INTERVAL) % 5 < 2:
                    self._compare(channel, own, stated, time)

    def _compare(self, channel: str, own: Signal, stated: Signal, time: float) -> None:
        end, rates = min(time, stated.end), []
        for start in (end - SPAN, end - 2 * SPAN):
            by_pose, by_twist = (each.change(start, start + SPAN) / SPAN for each in (own, stated))
            limit = (
                FLOOR
                + SHARE * max(abs(by_pose), abs(by_twist))
                + 4 * math.hypot(own.deviation(SPAN), stated.deviation(SPAN))
            )
            # A pose that stays is one that the driver does not fill in.
            if not (abs(by_pose - by_twist) > limit and by_pose):
                return
            # A scale or an offset that corrects the twist leaves the pose as wrong as it was.
            if abs(self._corrected(channel, by_pose) - by_twist) <= limit:
                return
            rates.append((by_pose, by_twist))
        (by_pose, by_twist), (earlier_pose, earlier_twist) = rates
        source, ratio = self._source, by_twist / by_pose
        if abs(earlier_twist / earlier_pose - ratio) > SHARE * abs(ratio) + 0.05:
            return  # a twist that is smoothed lags behind its pose for a moment
        if channel == "yaw_rate" and 0.3 < ratio < 5:
            # Some drivers take the pose's heading from a gyro, and the twist from the wheels.
            return
        noun, unit = ("speed", "m/s") if channel == "vx" else ("yaw rate", "rad/s")
        text = (
            f"{source.name}'s twist contradicts its own pose: the pose moves at {by_pose:.2g} "
            f"{unit} while the twist's {noun} is {by_twist:.2g}. "
        )
        instead = f'fuse its pose instead: {source.key}.fuse: [x, "y", yaw], with relative: true'
        term = PLANAR_ERRORS["wheel_scale" if channel == "vx" else "yaw_rate_scale"]
        known = [each for each in term.candidates if abs(abs(ratio) / each - 1) < NEAR]
        self._named |= {channel, "yaw_rate"}
        if abs(ratio) < 0.02:
            self._post("own pose", f"{text}The driver does not fill in the twist, so {instead}.")
            return
        if known:
            ratio = math.copysign(known[0], ratio)
            text += f"It seems to be in {term.candidates[known[0]]}."
        else:
            text += f"If it has no sign, {instead}. Or that ratio may always hold."
        scales = list(source.correction[0]) if source.correction else [1.0] * len(source.channels)
        scales[source.channels.index(channel)] /= ratio
        self._post("own pose", text, settings={f"{source.key}.scale": list(map(rounded, scales))})
