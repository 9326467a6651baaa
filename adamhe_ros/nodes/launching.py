"""What the launch files need worked out. It imports nothing of ROS."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from tempfile import NamedTemporaryFile
from typing import Any

from adamhe_ros.fusion.kind import Kind
from adamhe_ros.parameters.files import format_parameters
from adamhe_ros.robots.keys import child_frame

OUTPUTS = (
    *("state", "covariance", "arrival_covariance_trace", "forgetting_factor"),
    *("odometry/filtered", "odometry/local", "accel/filtered", "gps/filtered"),
)
# For a run that is not the robot's own, which must leave its state file alone.
TRIAL = {"state.file": "", "autostart": True}
RECORDED_TF = "/tf_recorded"


def overrides_file(values: Mapping[str, Any]) -> str:
    """Return the path of a new parameter file that wins over every file before it.

    ROS merges sections of the same name, at the place of the first. So a later `/**` loses to an
    `mhe_node` section below the user's own `/**`, and only a name that no file has comes last.
    """
    with NamedTemporaryFile("w", prefix="adamhe_launch_", suffix=".yaml", delete=False) as file:
        file.write(format_parameters(values).replace("/**", "/**/**/**", 1))
    return file.name


def topics_to_play(recorded: Iterable[str], kind: Kind) -> list[str]:
    """Return a bag's topics without those that the player or the node publish themselves."""
    ours = {"clock", *OUTPUTS} - {source.topic.lstrip("/") for source in kind.sources.values()}
    return [topic for topic in recorded if topic.lstrip("/") not in ours]


def frames_sent(kind: Kind) -> list[str]:
    """Return the child frames of the transforms that the node sends."""
    p = kind.parameters
    if kind.body is None or not p["output.publish_tf"]:
        return []
    odom, base, with_odom = (
        p["output.odom_frame"].lstrip("/"),
        child_frame(p),
        p["output.publish_odom_tf"],
    )
    if kind.world_frame == odom:
        return [base]
    return [odom, *[base] * (p["output.world_frame"] is None if with_odom is None else with_odom)]
