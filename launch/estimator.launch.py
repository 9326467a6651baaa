"""The estimator alone, from a parameter file."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare


def estimator(context: LaunchContext) -> list[Node]:
    """Return the node."""
    file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    if not file.is_file():  # launch_ros would only warn, and start the node without it
        raise FileNotFoundError(f"params_file: there is no file {file}")
    parameters: list[object] = [str(file)]
    if LaunchConfiguration("use_sim_time").perform(context):
        value = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
        parameters.append({"use_sim_time": value})
    return [
        Node(
            package="adamhe_ros",
            executable="mhe_node",
            namespace=LaunchConfiguration("namespace").perform(context) or None,
            parameters=parameters,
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
                "use_sim_time",
                default_value="",
                description="true or false: whether to follow /clock. Default: as in the file.",
            ),
            OpaqueFunction(function=estimator),
        ]
    )
