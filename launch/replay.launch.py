"""Play a bag to the live estimator, on the bag's clock. It ends with the bag."""

import json
import sys
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from adamhe_ros import load_parameters
from adamhe_ros.kinds import make_kind
from adamhe_ros.nodes.launching import (
    RECORDED_TF,
    TRIAL,
    frames_sent,
    overrides_file,
    topics_to_play,
)

ARGUMENTS = {
    "bag": (None, "A ROS 2 bag."),
    "params_file": (None, "Parameter file."),
    "rate": ("1.0", "Speed of playback, as a multiple of real time."),
    "loop": ("false", "Whether to start again at the end. The estimator resets each time."),
    "delay": ("3.0", "Seconds that the player gives the estimator to start and find its topics."),
}


def processes(context: LaunchContext) -> list[ExecuteProcess]:
    """Return the estimator, the player, and a relay for `/tf` if that is needed."""
    value = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    paths = {name: Path(value[name]).expanduser().absolute() for name in ("bag", "params_file")}
    for name, path in paths.items():
        if not path.exists():
            raise FileNotFoundError(f"{name}: there is no {path}")
    import rosbag2_py  # here, so that the arguments can be shown and checked without it

    kind, bag = make_kind(load_parameters(paths["params_file"])), str(paths["bag"])
    recorded = rosbag2_py.Info().read_metadata(bag, "").topics_with_message_count
    if not (topics := topics_to_play((each.topic_metadata.name for each in recorded), kind)):
        raise ValueError(f"bag: {bag} has no topics but those of the estimator")
    play = ["ros2", "bag", "play", bag, "--clock", "100"]
    play += ["--rate", value["rate"], "--delay", value["delay"]]
    if IfCondition(LaunchConfiguration("loop")).evaluate(context):
        play.append("--loop")
    play += ["--topics", *topics]  # Humble can only leave topics out by listing the others
    overrides, relays = {"use_sim_time": True}, []
    if (frames := frames_sent(kind)) and "/tf" in topics:
        play += ["--remap", f"/tf:={RECORDED_TF}"]
        relay = [sys.executable, "-m", "adamhe_ros.nodes.tf_relay", "--ros-args"]
        relay += ["-p", f"without:={json.dumps(frames)}"]
        relays = [ExecuteProcess(cmd=relay, name="tf_relay", output="screen", on_exit=Shutdown())]
    if len(frames) > 1 or (frames and not relays):
        overrides["output.publish_odom_tf"] = True  # since no odometry's transform is played
    return [
        Node(
            package="adamhe_ros",
            executable="mhe_node",
            parameters=[str(paths["params_file"]), overrides_file(overrides | TRIAL)],
            output="screen",
            on_exit=Shutdown(),
        ),
        *relays,
        ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown()),
    ]


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the processes."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=processes)])
