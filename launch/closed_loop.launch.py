"""A simulated robot that a waypoint follower drives on the estimate. It ends by itself."""

import sys
from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
    UnsetEnvironmentVariable,
)
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from adamhe_ros.benchmark.live.loopback import REACHING_OUT, loopback_settings
from adamhe_ros.benchmark.practice.faults import FAULTS
from adamhe_ros.nodes.launching import TRIAL, overrides_file
from adamhe_ros.parameters.shipped import shipped_config

ARGUMENTS = {
    "fault": ("gps_jump", f"What goes wrong after 28 s: {', '.join(FAULTS)}."),
    "seconds": ("56", "Length of the drive."),
    "seed": ("0", "Seed of the noises, and of the heading at the start."),
    "params_file": (str(shipped_config("simulated_robot.yaml")), "The estimator's parameters."),
    "rviz": ("true", "Whether to show it, if RViz is installed."),
    "domain": ("77", "The ROS_DOMAIN_ID of these nodes. No real robot may use it."),
}


def processes(context: LaunchContext) -> list[object]:
    """Return the nodes. They stay on this computer, since they publish `cmd_vel`."""
    value = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    if not (file := Path(value["params_file"]).expanduser()).is_file():
        raise FileNotFoundError(f"params_file: there is no file {file}")
    parameters = [str(file), overrides_file(TRIAL)]
    ends_all = {"output": "screen", "on_exit": Shutdown()}
    simulate = ["simulate", "robot", "--live", value["seconds"], "--seed", value["seed"]]
    command = [sys.executable, "-m", "adamhe_ros.cli.main", *simulate, "--fault", value["fault"]]
    actions = [
        *(UnsetEnvironmentVariable(name) for name in REACHING_OUT),
        *(SetEnvironmentVariable(*each) for each in loopback_settings(value["domain"]).items()),
        Node(package="adamhe_ros", executable="waypoint_follower", **ends_all),
        Node(package="adamhe_ros", executable="mhe_node", parameters=parameters, **ends_all),
        ExecuteProcess(cmd=command, name="simulated_robot", **ends_all),
    ]
    if not IfCondition(value["rviz"]).evaluate(context):
        return actions
    if "rviz2" not in get_packages_with_prefixes():
        return [*actions, LogInfo(msg="rviz2 is not installed, so nothing is shown")]
    view = Path(__file__).with_name("closed_loop.rviz")
    return [*actions, Node(package="rviz2", executable="rviz2", arguments=["-d", str(view)])]


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the nodes."""
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in ARGUMENTS.items()
            ),
            OpaqueFunction(function=processes),
        ]
    )
