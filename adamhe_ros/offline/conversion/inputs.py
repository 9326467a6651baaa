"""A filter's inputs, as robot_localization itself reads them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress, count

from adamhe_ros.offline.conversion.nodes import INPUT, ForeignNode

POSE = ("x", "y", "z", "roll", "pitch", "yaw")
TWIST = ("vx", "vy", "vz", "roll_rate", "pitch_rate", "yaw_rate")
FORCES = ("ax", "ay", "az")
STATES = (*POSE, *TWIST, *FORCES)  # in the order of a `_config`
KINDS = {  # the type of message, and what it can give
    "odom": ("nav_msgs/msg/Odometry", (*POSE, *TWIST)),
    "pose": ("geometry_msgs/msg/PoseWithCovarianceStamped", POSE),
    "twist": ("geometry_msgs/msg/TwistWithCovarianceStamped", TWIST),
    "imu": ("sensor_msgs/msg/Imu", (*POSE[3:], *TWIST[3:], *FORCES)),
}


@dataclass(eq=False)
class Input:
    """One of `odom0`, `imu0` and their like."""

    node: ForeignNode
    name: str
    kind: str
    topic: str
    fuse: list[str]
    is_differential: bool
    is_relative: bool
    sensor: str  # its name here

    def sees(self, *quantities: str) -> bool:
        """Tell whether it fuses any of these."""
        return not set(quantities).isdisjoint(self.fuse)

    def leave_out(self, quantities: tuple[str, ...], why: str) -> None:
        """Stop fusing some quantities."""
        if gone := [each for each in self.fuse if each in quantities]:
            self.node.drop(f"{self.name}_config", why, ", ".join(gone))
            self.fuse = [each for each in self.fuse if each not in gone]


def inputs_of(node: ForeignNode) -> list[Input]:
    """Return those that the filter uses. It stops at the first number that is missing."""
    inputs = []
    for kind in KINDS:
        for name in (f"{kind}{number}" for number in count()):
            if name not in node.values:
                break
            inputs.append(_input(node, name, kind))
    names = {each.name for each in inputs}
    for name in {key.partition("_")[0] for key in node.values} - names:
        if INPUT.fullmatch(name):
            why = "robot_localization ignores it too: it has no topic, or a lower number is missing"
            node.drop_input(name, why)
    return inputs


def _input(node: ForeignNode, name: str, kind: str) -> Input:
    fuse = list(compress(STATES, node.numbers(f"{name}_config", (3, 6, 9, 12, 15))))
    differential, relative = (
        node.get(f"{name}_{flag}", False) for flag in ("differential", "relative")
    )
    found = Input(node, name, kind, node.get(name, name), fuse, differential, relative, name)
    lacking = tuple(each for each in STATES if each not in KINDS[kind][1])
    found.leave_out(lacking, "its type of message does not have that")
    return found
