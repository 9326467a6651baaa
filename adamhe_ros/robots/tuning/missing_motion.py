"""Tell whether a robot has moved enough for a tuning."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.tunable import MissingMotion
from adamhe_ros.sensors.quantities import SPEEDS

SLOWEST_SPEED, SLOWEST_TURN = 0.03, 0.05  # m/s and rad/s, that count as moving
USELESS_SECONDS, ENOUGH_SECONDS = 10.0, 30.0  # of moving
ENOUGH_TURN = math.pi / 2
ADVICE = (
    "Record a few minutes: stand for ten seconds, drive some figures of eight, slowly and fast, "
    "with straight stretches between them, and stop again."
)


def missing_motion(
    stretches: Sequence[tuple[Array, Array]], states: Sequence[str]
) -> MissingMotion | None:
    """Return the motion that a run lacks, if any, from the times and states of its stretches."""
    dt = np.concatenate([np.diff(times) for times, _ in stretches])
    speeds = np.concatenate([X[1:, np.flatnonzero(np.isin(states, SPEEDS))] for _, X in stretches])
    turns = np.concatenate([np.diff(np.unwrap(X[:, states.index("yaw")])) for _, X in stretches])
    is_driving = np.linalg.norm(speeds, axis=1) > SLOWEST_SPEED
    is_turning = np.abs(turns) > SLOWEST_TURN * dt
    turns *= is_turning
    moving = float(dt[is_driving | is_turning].sum())
    if moving < USELESS_SECONDS:
        return MissingMotion(f"The robot moves for only {moving:.0f} s. {ADVICE}", is_useless=True)
    steers = "vz" not in states  # what flies or swims need not turn to change its course
    lacks = {
        f"moves for only {moving:.0f} s": moving < ENOUGH_SECONDS,
        "hardly drives": dt[is_driving].sum() < USELESS_SECONDS,
        "hardly turns left": steers and turns[turns > 0].sum() < ENOUGH_TURN,
        "hardly turns right": steers and -turns[turns < 0].sum() < ENOUGH_TURN,
    }
    listed = " and ".join(text for text, applies in lacks.items() if applies)
    return MissingMotion(f"The robot {listed}. {ADVICE}") if listed else None
