"""Turn a filter's inputs into sensors."""

from __future__ import annotations

import math
import re

from scipy.special import gammainc

from adamhe_ros.fusion.draft import Draft
from adamhe_ros.offline.conversion.inputs import FORCES, KINDS, POSE, STATES, TWIST, Input

NOT_PLANAR = ("z", "roll", "pitch", "vz", "roll_rate", "pitch_rate", "az")
IMU_AXES = (*FORCES, *TWIST[3:])
LOWEST_GATE, USUAL_GATE = 0.99, 0.999
FIX_TOPIC = "gps/fix"
SLIP_WITH_FIXES = 0.05  # m² a second, which is robot_localization's default too


def is_navsat_output(each: Input, has_navsat: bool) -> bool:
    """Tell whether an input is what navsat_transform makes of the fixes."""
    words = set(re.split(r"[\W_]+", each.topic.lower()))
    is_named = each.topic.endswith("odometry/gps") or (
        has_navsat and bool(words & {"gps", "gnss", "navsat"})
    )
    return each.kind == "odom" and each.sees("x", "y") and is_named


def has_motion(inputs: list[Input]) -> bool:
    """Tell whether any input shows how far the robot goes."""
    return any(each.sees("x", "y", "vx", "vy") for each in inputs)


def has_speed(inputs: list[Input]) -> bool:
    """Tell whether any input becomes a sensor of the forward speed."""
    return any(each.sees("vx") or (each.is_differential and each.sees("x")) for each in inputs)


def has_heading(inputs: list[Input]) -> bool:
    """Tell whether any input shows which way the robot faces."""
    return any(each.sees("yaw") and not each.is_differential for each in inputs)


def fit_to_plane(inputs: list[Input], why: str) -> None:
    """Leave out what the planar model lacks."""
    for each in inputs:
        each.leave_out(NOT_PLANAR, why)
    if imus := [each for each in inputs if each.sees(*FORCES)]:
        _keep_forces(imus[0], inputs)
        key = f"{imus[0].name}_remove_gravitational_acceleration"
        imus[0].node.drop(key, "not needed: gravity is removed if the messages have it")


def _keep_forces(imu: Input, inputs: list[Input]) -> None:
    for other in (each for each in inputs if each is not imu):
        other.leave_out(FORCES, f"only one IMU's accelerations are used, {imu.name}'s")


def fit_to_imu(draft: Draft, inputs: list[Input]) -> None:
    """Choose the IMU that drives the inertial model."""
    imu = max((e for e in inputs if e.kind == "imu"), key=lambda e: (e.sees(*FORCES), len(e.fuse)))
    _keep_forces(imu, inputs)
    key = f"{imu.name}_remove_gravitational_acceleration"
    if not imu.node.get(key, False) and imu.sees("az"):
        draft.set(f"sensors.{imu.sensor}.gravity_removed", True, f"az is fused without {key}")
        draft.notes.append(
            f"{imu.name} is taken to read 0 m/s² at rest, as the old file says. If it reads 9.8, "
            "as most do, remove its gravity_removed."
        )
    if added := [each for each in IMU_AXES if each not in imu.fuse]:
        draft.notes.append(
            f"The inertial model needs all six axes of {imu.name}, so {', '.join(added)} are now "
            "used too. For a robot on level ground, convert with --set model.type=planar instead."
        )
    imu.fuse = [*IMU_AXES, *(each for each in imu.fuse if each in POSE)]


def add_fixes(draft: Draft, each: Input) -> None:
    """Add the receiver itself, in place of navsat_transform's odometry."""
    each.leave_out(STATES[3:], "a fix has only a position")
    for flag in ("differential", "relative"):
        if each.node.get(f"{each.name}_{flag}", False):
            each.node.drop(f"{each.name}_{flag}", "fixes are absolute")
    name = "gps" if "sensors.gps.topic" not in draft.values else f"gps_{each.name}"
    topic = FIX_TOPIC if name == "gps" else f"{name}/fix"
    _add(draft, name, topic, "sensor_msgs/msg/NavSatFix", each.fuse)
    draft.comments[f"sensors.{name}"] = f"in place of {each.name}, {each.topic}"
    _add_gate(draft, name, each)
    draft.set(f"sensors.{name}.loss", "huber")
    for axis in "xy" if draft.values["model.type"] == "planar" else "":
        why = "as a receiver's error wanders" * (axis == "x")
        draft.set(f"noise.process_variance.{axis}", SLIP_WITH_FIXES, why)
    draft.notes.append(
        f"The fixes are read from {topic}, and x is east and y north. If your launch file remaps "
        f"navsat_transform's {FIX_TOPIC}, change sensors.{name}.topic."
    )


def add_sensors(draft: Draft, each: Input, heading_offset: float) -> bool:
    """Add an input, and tell whether its heading took the offset.

    Steps are a sensor of their own. So are a planar robot's accelerations, so that a jolt does not
    count against the gyro.
    """
    steps: list[str] = []
    if each.is_differential:
        given = tuple(p for p, v in zip(POSE, TWIST, strict=True) if v in each.fuse)
        each.leave_out(given, "its steps would repeat the velocities that the same message gives")
        steps = [v for p, v in zip(POSE, TWIST, strict=True) if p in each.fuse]
    forces = [e for e in each.fuse if e in FORCES and draft.values["model.type"] == "planar"]
    apart = (*forces, *POSE * each.is_differential)
    direct = [name for name in each.fuse if name not in apart]
    kind, key = KINDS[each.kind][0], f"sensors.{each.sensor}"
    is_offset = bool(heading_offset) and each.kind == "imu" and "yaw" in direct
    if direct:
        _add(draft, each.sensor, each.topic, kind, direct)
        _add_gate(draft, each.sensor, each)
    if each.is_relative and set(direct) & set(POSE):
        draft.set(f"{key}.relative", True)
    elif is_offset:
        offsets = [round(heading_offset, 9) * (name == "yaw") + 0.0 for name in direct]
        draft.set(f"{key}.offset", offsets, "magnetic_declination_radians + yaw_offset")
    if steps:
        name = f"{each.sensor}_steps" if direct else each.sensor
        _add(draft, name, each.topic, kind, steps)
        draft.set(f"sensors.{name}.differential", True)
        _add_gate(draft, name, each)
    if forces:
        name = f"{each.sensor}_acceleration"
        _add(draft, name, each.topic, kind, forces)
        draft.set(f"sensors.{name}.loss", "huber", "for jolts")
        _add_gate(draft, name, each)
    if not (direct or steps or forces):
        each.node.drop_input(each.name, "nothing of it is left to fuse")
    return is_offset and not each.is_relative


def _add(draft: Draft, name: str, topic: str, kind: str, fuse: list[str]) -> None:
    for setting, value in (("topic", topic), ("type", kind), ("fuse", fuse)):
        draft.set(f"sensors.{name}.{setting}", value)
    if re.search(r"[^\w/~]", topic, re.ASCII):
        draft.notes.append(f"{topic} is no topic's name yet. Fill in sensors.{name}.topic.")


def _add_gate(draft: Draft, name: str, each: Input) -> None:
    """Turn a limit on the Mahalanobis distance into the probability of staying within it."""
    fuse = draft.values[f"sensors.{name}.fuse"]
    is_steps = f"sensors.{name}.differential" in draft.values
    sizes = {
        "_pose": len(fuse) if is_steps else sum(e in POSE for e in fuse),
        "_twist": 0 if is_steps or "az" in fuse else sum(e in TWIST for e in fuse),
        "_linear_acceleration": len(fuse) * set(fuse).issubset(FORCES),
    }
    if each.kind in ("pose", "twist"):
        sizes = {"": len(fuse)}
    keys = {f"{each.name}{part}_rejection_threshold": size for part, size in sizes.items() if size}
    gates = {
        key: float(gammainc(size / 2, min(abs(each.node.get(key, math.inf)), 100) ** 2 / 2))
        for key, size in keys.items()
        if key in each.node.values
    }
    gate = max(gates.values(), default=1.0)
    gate = USUAL_GATE if gate < LOWEST_GATE else round(gate, 12)
    for key, own in gates.items():
        if own < LOWEST_GATE:
            why = f"it would reject {1 - own:.0%} of sound messages, so a wider gate is taken"
            each.node.drop(key, why)
        elif own < gate - 1e-9:
            each.node.drop(key, "a sensor has one gate, and the wider one is taken")
    if gate < 1:
        draft.set(f"sensors.{name}.gate", gate, ", ".join(gates))
