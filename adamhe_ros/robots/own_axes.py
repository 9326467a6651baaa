"""Work out `fuse` from `own_axes`, a choice along a sensor's own axes, once its mounting is known.

The rule is robot_localization's: each of the robot's axes is fused that has any share in a chosen
one. A sensor that is left with nothing to fuse is *idle*: it is no source of its kind of model.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import as_covariance, as_vector, one_of
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.sources import sensor_names
from adamhe_ros.robots.sensors import robot_source
from adamhe_ros.sensors.geometry.frames import rotation_matrix
from adamhe_ros.sensors.quantities import FORCES, RATES, SPEEDS
from adamhe_ros.sensors.source import RobotSource

TILTS = ("roll", "pitch")  # of an IMU's orientation, which only the mounting's yaw mixes
GROUPS = (TILTS, SPEEDS, RATES, FORCES)
POSE_GROUPS = (("x", "y", "z"), (*TILTS, "yaw"))  # which turn with the frame of the poses
LEAST_SHARE = 1e-6
FREE_SIDEWAYS = [10.0, 0.05]  # m/s/√Hz: a vehicle that only stays on the ground
# The lists in the order of `fuse`, and what a new quantity gets. None is the largest entry.
LISTS = {
    "covariance": None,
    "message_covariance_scale": None,
    "scale": 1.0,
    "offset": 0.0,
    "wander.variance": 0.0,
    "bounds.lower": -np.inf,
    "bounds.upper": np.inf,
}


def turned_settings(parameters: Parameters, fusable: Collection[str]) -> dict[str, Any]:
    """Return by dotted name the settings that the mountings change. None removes one."""
    changes: dict[str, Any] = {}
    before, after = set[str](), set[str]()
    for key in (f"sensors.{name}" for name in parameters.children("sensors")):
        old = parameters[f"{key}.fuse"] or []
        new = [name for name in _turned(parameters, key, old) if name in fusable or name in old]
        before, after = before | set(old), after | set(new)
        if set(new) != set(old):
            changes |= {f"{key}.fuse": new or None} | _lists(parameters, key, old, new)
    if "az" in fusable:
        held = ground_settings(before)
        changes |= {k: v for k, v in ground_settings(after).items() if v != held[k]}
    return changes


def ground_settings(fused: Collection[str]) -> dict[str, Any]:
    """Return the settings that hold a 3-D model along the axes that none of these shows."""
    is_held = not ("z" in fused or "vz" in fused)
    return {
        "model.nonholonomic": is_held or None,
        "noise.nonholonomic_density": FREE_SIDEWAYS if is_held and "vy" in fused else None,
    }


def idle_sources(parameters: Parameters) -> dict[str, RobotSource]:
    """Return the sensors that fuse nothing, at least until their mounting is known."""
    busy = sensor_names(parameters)
    return {e: robot_source(parameters, e) for e in parameters.children("sensors") if e not in busy}


def _turned(parameters: Parameters, key: str, fuse: list[str]) -> list[str]:
    if parameters[f"{key}.fields"] or parameters[f"{key}.columns"]:
        return fuse
    for choice, turn, groups in (
        (f"{key}.own_axes", f"{key}.mounting.rotation", GROUPS),
        (f"{key}.origin.axes", f"{key}.origin.rotation", POSE_GROUPS),
    ):
        own = [one_of(choice, each, list(chain(*groups))) for each in parameters[choice] or ()]
        if not (own and (angles := np.atleast_1d(parameters[turn] or 0.0)).any()):
            continue
        roll, pitch, yaw = as_vector(turn, angles, 3).tolist()
        for group in (each for each in groups if set(each) & set(own)):
            R = rotation_matrix(0, 0, yaw) if group == TILTS else rotation_matrix(roll, pitch, yaw)
            shares = np.linalg.norm(R[:, [i for i, e in enumerate(group) if e in own]], axis=1)
            fuse = [name for name in fuse if name not in group]
            fuse += [name for i, name in enumerate(group) if shares[i] >= LEAST_SHARE]
    return fuse


def _lists(p: Parameters, key: str, old: Sequence[str], new: Sequence[str]) -> dict[str, Any]:
    """Return the lists that go with the new `fuse`."""
    changes: dict[str, Any] = {}
    for part, neutral in LISTS.items():
        if not old or not isinstance(given := p[setting := f"{key}.{part}"], list):
            continue
        if part == "covariance":
            given = as_covariance(setting, given, len(old)).diagonal().tolist()
        if len(given) != len(old):
            continue  # one value for all, or a mistake that is refused where it is read
        values = dict(zip(old, given, strict=True))
        for name in set(new) - set(old):
            kin = chain(*(group for group in (*GROUPS, *POSE_GROUPS) if name in group))
            alike = [values[each] for each in kin if each in old]
            values[name] = max(alike or given) if neutral is None else neutral
        changes[setting] = [values[name] for name in new] or None
    return changes
