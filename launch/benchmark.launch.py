"""The paper's plant, the estimator and the running error between them. It ends by itself."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

ARGUMENTS = {
    "method": ("variable_forgetting", "The arrival cost: a value of arrival_cost.method."),
    "horizon": ("5", "N: the window has N + 1 stages."),
    "example": ("1", "The paper's example whose noise schedule is used: 1 or 2."),
    "seed": ("0", "Seed of the noises."),
    "rate": ("20.0", "Samples a second."),
    "samples": ("200", "Length of the run. 0 is endless."),
}


def generate_launch_description() -> LaunchDescription:
    """Return the three nodes."""
    value = {name: ParameterValue(LaunchConfiguration(name)) for name in ARGUMENTS}
    config = PathJoinSubstitution([FindPackageShare("adamhe_ros"), "config", "benchmark.yaml"])
    estimator = {"arrival_cost.method": value["method"], "horizon": value["horizon"]}
    plant = {name: value[name] for name in ("example", "seed", "rate", "samples")}
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in ARGUMENTS.items()
            ),
            Node(
                package="adamhe_ros",
                executable="mhe_node",
                parameters=[config, estimator],
                output="screen",
                on_exit=Shutdown(),
            ),
            Node(
                package="adamhe_ros",
                executable="plant_simulator",
                parameters=[plant | {"wait_for_monitor": True}],
                output="screen",
                # After a good run, the monitor still has its summary to give.
                on_exit=lambda event, context: Shutdown() if event.returncode else None,
            ),
            Node(
                package="adamhe_ros",
                executable="error_monitor",
                parameters=[{"samples": value["samples"]}],
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
