"""An odometry has both a pose and a twist. One is made from the other, so only one is fused."""

from __future__ import annotations

import numpy as np

from adamhe_ros.fusion.draft import Draft
from adamhe_ros.robots.drafting.candidate import Candidate
from adamhe_ros.robots.roles import WORLDS
from adamhe_ros.robots.traces import Comparison, Trace
from adamhe_ros.sensors.columns import words

SHORTEST_DISTANCE = 0.5  # metres, below which a pose shows nothing
CONTRADICTED = 0.15  # share of the distance on which the twist has the wrong sign, or is zero


def pose_or_twist(sensors: list[Candidate], draft: Draft, in_space: bool) -> list[Candidate]:
    """Return those of one stream's sensors that do not repeat or contradict each other."""
    twist = next((each for each in sensors if "vx" in each.channels), None)
    pose = next((each for each in sensors if each.part == "pose"), None)
    if not (twist and pose):
        return sensors
    topic = pose.stream.topic
    if _contradicts(twist, pose):
        why = "it is empty or has no sign, as the pose shows"
        draft.left_out[f"the twist of {topic}"] = why
        return [each for each in sensors if each is not twist]
    if "yaw" in pose.channels and "yaw_rate" not in twist.channels and not in_space:
        twist.channels["yaw"] = pose.channels["yaw"]
    is_own = pose.stream.type or pose.stream.is_called("odom", "odometry", "wheel", "wheels")
    if not _integrates(twist, pose) and (set(words(pose.stream.frame)) & WORLDS or not is_own):
        twist.channels.pop("yaw", None)
        return sensors
    draft.left_out[f"the pose of {topic}"] = "it is only the integral of the twist"
    return [each for each in sensors if each is not pose]


def _distances(twist: Candidate, pose: Candidate) -> tuple[Trace, Trace]:
    """Return the distance driven forward by the twist, and that by the pose."""
    x, y = pose["x"], pose["y"]
    steps = np.diff(x.values + 1j * y.values, prepend=x.values[0] + 1j * y.values[0])
    if "yaw" not in pose.channels:
        speed = twist["vx"]
        return Trace(speed.times, abs(speed.values)).integral(), Trace(x.times, abs(steps).cumsum())
    forward = (steps * np.exp(-1j * pose["yaw"](x.times))).real
    return twist["vx"].integral(), Trace(x.times, forward.cumsum())


def _contradicts(twist: Candidate, pose: Candidate) -> bool:
    ours, theirs = _distances(twist, pose)
    knots = np.arange(theirs.times[0], theirs.times[-1], max(1.0, theirs.interval))
    told, moved = np.diff(ours(knots)), np.diff(theirs(knots))
    if not ours.values.any():
        return bool(np.ptp(pose["x"].values) + np.ptp(pose["y"].values) > SHORTEST_DISTANCE)
    is_unsigned = twist["vx"].values.min() >= 0
    backwards = -moved[(moved < 0) & (np.abs(told + moved) < 0.3 * told)].sum()
    return bool(
        is_unsigned and backwards > min(SHORTEST_DISTANCE, CONTRADICTED * abs(moved).sum()) > 0
    )


def _integrates(twist: Candidate, pose: Candidate) -> bool:
    ours, theirs = _distances(twist, pose)
    speed = float(np.mean(twist["vx"].values ** 2))
    drift = abs(ours.values[-1] - theirs.values[-1])
    is_close = Comparison(ours, theirs).disagreement() < 1e-3 * speed
    return bool(is_close and drift < 1e-3 * np.abs(np.diff(ours.values)).sum())
