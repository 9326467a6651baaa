"""The odom frame must be continuous (REP 105)."""

from __future__ import annotations

from collections.abc import Mapping

from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.sensors import RobotSource


def warn_of_jumps_in_odom(
    sources: Mapping[str, RobotSource], parameters: Parameters, findings: Findings
) -> None:
    """Warn of absolute positions, unless their topic's name says that they are odometry."""
    world, odom = (parameters[f"output.{name}_frame"].lstrip("/") for name in ("world", "odom"))
    for name, source in sources.items():
        is_odometry = "vx" in source.channels or source.topic.endswith(("odom", "odometry"))
        is_placing = {"x", "y", "range"} & set(source.channels)
        if is_placing and not (source.relative or is_odometry) and world == odom:
            text = (
                f"{name} gives absolute positions, which make the estimate jump, but the world "
                f"frame is {odom}, which must be continuous (REP 105). Set "
                "output.world_frame: map."
            )
            findings.begin((name, "absolute in odom"), Finding(text, True, (name,)))
