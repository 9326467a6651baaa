"""The estimator alone, from a parameter file."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from adamhe_ros.nodes.launching import overrides_file


def estimator(context: LaunchContext) -> list[Node]:
    """Return the node."""
    file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    if not file.is_file():  # launch_ros would only warn, and start the node without it
        raise FileNotFoundError(f"params_file: there is no file {file}")
    parameters = [str(file)]
    if LaunchConfiguration("use_sim_time").perform(context):
        value = IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)
        parameters.append(overrides_file({"use_sim_time": value}))
    is_tf_own = IfCondition(LaunchConfiguration("namespace_tf")).evaluate(context)
    return [
        Node(
            package="adamhe_ros",
            executable="mhe_node",
            namespace=LaunchConfiguration("namespace").perform(context) or None,
            parameters=parameters,
            remappings=[("/tf", "tf"), ("/tf_static", "tf_static")] * is_tf_own,
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the node."""
    config = PathJoinSubstitution([FindPackageShare("adamhe_ros"), "config", "benchmark.yaml"])
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file", default_value=config, description="Parameter file."
            ),
            DeclareLaunchArgument(
                "namespace", default_value="", description="Of the node and its topics."
            ),
            DeclareLaunchArgument(
                "namespace_tf",
                default_value="false",
                description="Whether /tf and /tf_static are in the namespace too, as in Nav2.",
            ),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                description="true or false: whether to follow /clock. Default: as in the file.",
            ),
            OpaqueFunction(function=estimator),
        ]
    )
