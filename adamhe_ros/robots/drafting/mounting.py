"""How a sensor sits on the robot: by the static transforms, or else by what it reads."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.survey import Stream
from adamhe_ros.robots.traces import FEWEST_PARTS, Comparison, Trace
from adamhe_ros.sensors.geometry.frames import roll_pitch_yaw, rotation_matrix, upright_rotation

ALIGNED_COSINE = math.cos(math.radians(12))  # within this of an axis, the ground may be tilted
CONTRADICTING_COSINE = math.cos(math.radians(30))  # beyond this, gravity contradicts a transform
LEANING_COSINE = math.cos(math.radians(25))
Angles = tuple[float, float, float]
OPTICAL = (-math.pi / 2, 0.0, -math.pi / 2), "a camera's; check that it is level and faces forward"


def find_rotation(stream: Stream, base: str, turned: Trace | None) -> tuple[Angles, str]:
    """Return roll, pitch and yaw, and how they were found. `turned` is the wheels' heading."""
    up = _gravity(stream)
    if stream.mounting:
        R = rotation_matrix(*stream.mounting.rotation)
        if up is None or abs(R[2] @ up) > CONTRADICTING_COSINE:
            return stream.mounting.rotation, "from /tf_static"
    if up is not None:
        why = "from gravity" + ", which contradicts /tf_static" * bool(stream.mounting)
        if np.abs(up).max() > ALIGNED_COSINE:
            return upright_rotation(up.tolist()), why
        return (math.atan2(up[1], up[2]), -math.asin(up[0]), 0.0), why
    if _is_optical(stream):
        return OPTICAL
    is_base = stream.sensor_frame in ("", base, stream.frame) and "velocity" in stream.series
    if is_base or "angular_velocity" not in stream.series or "base" in stream.sensor_frame:
        return (0.0, 0.0, 0.0), ""
    up, why = _turning_axis(stream, turned), "from the axis about which it turns"
    forward = _driving_axis(stream, up)
    if forward is None:
        return upright_rotation(up.tolist()), why
    R = np.array([forward, np.cross(up, forward), up])
    return roll_pitch_yaw(R), "from the axes along which it moves and turns"


def rotation_in_space(stream: Stream, imu: Stream | None) -> tuple[Angles, str]:
    """Do the same for a robot that may lean. Gravity shows it only if it stays along one axis."""
    if stream.mounting:
        return stream.mounting.rotation, "from /tf_static"
    if imu and (stream is imu or "magnetic_field" in stream.series) and _gravity(imu) is not None:
        forces = np.nan_to_num(imu.series["acceleration"].values)
        up = forces[imu.times < imu.times[0] + 1.0].mean(axis=0)
        axis, sizes = int(np.abs(up).argmax()), np.linalg.norm(forces, axis=1)
        along = np.sign(up[axis]) * forces[:, axis] > LEANING_COSINE * sizes
        if abs(up[axis]) > LEANING_COSINE * np.linalg.norm(up) and along.mean() > 0.7:
            why = "from gravity; check which way it faces" if stream is imu else "as the IMU"
            return upright_rotation(up.tolist()), why
    return OPTICAL if _is_optical(stream) else ((0.0, 0.0, 0.0), "")


def _is_optical(stream: Stream) -> bool:
    """Tell whether it sees markers along its z axis, and to both sides of that."""
    if "marker" not in stream.series:
        return False
    x, _, z = np.nan_to_num(stream.series["marker"].values).T
    return bool(np.mean(z > np.abs(x) / 3) > 0.9 and x.min() < 0)


def _gravity(stream: Stream) -> Array | None:
    """Return the robot's z in the sensor's axes, if it measures gravity, in m/s² or in g."""
    if "acceleration" not in stream.series:
        return None
    values = stream.series["acceleration"].values
    values = values[np.isfinite(values).all(axis=1)]
    up = np.median(values, axis=0) if len(values) else np.zeros(3)
    size = float(np.linalg.norm(up))
    return up / size if any(0.8 < size / unit < 1.2 for unit in (9.81, 1.0)) else None


def _turning_axis(stream: Stream, turned: Trace | None) -> Array:
    rates = stream.series["angular_velocity"].values
    traces = {
        i: t for i in range(3) if len(t := Trace.of(stream.times, rates[:, i])) > FEWEST_PARTS
    }
    if turned:
        gains = [
            i in traces and (Comparison(turned, traces[i].integral()).gain() or 0.0)
            for i in range(3)
        ]
        if any(gains):
            axis = int(np.abs(gains).argmax())
            return np.eye(3)[axis] * (1.0 if axis == 2 else np.sign(gains[axis]))
    if "velocity" in stream.series and not turned:
        sizes = np.abs(np.nan_to_num(rates)).sum(axis=0)
        if sizes[1] > 3 * sizes[2]:
            return np.array([0.0, -1.0, 0.0])  # a camera's optical frame has y down
    return np.eye(3)[2]


def _driving_axis(stream: Stream, up: Array) -> Array | None:
    """Return the level axis along which it clearly moves most. A robot mostly drives forward."""
    if "velocity" not in stream.series:
        return None
    velocities = np.nan_to_num(stream.series["velocity"].values) * (1 - np.abs(up))
    sizes = (velocities**2).sum(axis=0)
    axis = int(sizes.argmax())
    if sizes[axis] <= 0.8 * sizes.sum():
        return None
    return np.eye(3)[axis] * (1.0 if axis == 0 or velocities[:, axis].sum() >= 0 else -1.0)
