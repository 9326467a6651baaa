"""Play a bag to the live estimator, on the bag's clock. It ends with the bag."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from adamhe_ros import load_parameters
from adamhe_ros.kinds import make_kind
from adamhe_ros.nodes.launching import overrides_file, topics_to_play
from adamhe_ros.offline.bags import open_bag

ARGUMENTS = {
    "bag": (None, "A ROS 2 bag."),
    "params_file": (None, "Parameter file."),
    "rate": ("1.0", "Speed of playback, as a multiple of real time."),
    "loop": ("false", "Whether to start again at the end. The estimator resets each time."),
    "delay": ("3.0", "Seconds that the player gives the estimator to start and find its topics."),
}


def processes(context: LaunchContext) -> list[ExecuteProcess]:
    """Return the estimator and the player."""
    value = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    paths = {name: Path(value[name]).expanduser().absolute() for name in ("bag", "params_file")}
    for name, path in paths.items():
        if not path.exists():
            raise FileNotFoundError(f"{name}: there is no {path}")
    play = ["ros2", "bag", "play", str(paths["bag"]), "--clock", "100"]
    play += ["--rate", value["rate"], "--delay", value["delay"]]
    if IfCondition(LaunchConfiguration("loop")).evaluate(context):
        play.append("--loop")
    kind = make_kind(load_parameters(paths["params_file"]))
    with open_bag(paths["bag"], print) as bag:
        if not (topics := topics_to_play(bag.topics, kind)):
            raise ValueError(f"bag: {paths['bag']} has no topics but those of the estimator")
    play += ["--topics", *topics]  # Humble can only leave topics out by listing the others
    overrides = {"use_sim_time": True}
    if kind.body and kind.parameters["output.publish_tf"]:
        overrides["output.publish_odom_tf"] = True  # since the recorded one is not played
    return [
        Node(
            package="adamhe_ros",
            executable="mhe_node",
            parameters=[str(paths["params_file"]), overrides_file(overrides)],
            output="screen",
            on_exit=Shutdown(),
        ),
        ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown()),
    ]


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the processes."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=processes)])
