"""Send a robot's transforms, by REP 105."""

from __future__ import annotations

import math
from importlib.util import find_spec
from typing import Any

from rclpy.node import Node

from adamhe_ros.core.arrays import refuse
from adamhe_ros.fusion.body import Pose
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.nodes.geometry import rigid_of
from adamhe_ros.nodes.listener import message_class
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.unreadable import UnreadableMessages
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots import packing
from adamhe_ros.robots.keys import child_frame
from adamhe_ros.robots.recent_motion import RecentMotion, Rigid
from adamhe_ros.sensors.reading import SECOND, nanoseconds

DEPTH = 100  # messages, as in tf2's own broadcaster
OLDEST_ODOMETRY = 2 * SECOND
TRANSFORMS = "tf2_msgs/msg/TFMessage"
NO_ODOMETRY = "no odometry transform"


class Transforms:
    """Sends world to base or, in a map, world to odom."""

    def __init__(
        self, node: Node, fusion: Fusion, log: ThrottledLog, unreadable: UnreadableMessages
    ) -> None:
        p = fusion.parameters
        self._fusion, self._log = fusion, log
        self.odom, self.base = (p[f"output.{name}_frame"].lstrip("/") for name in ("odom", "base"))
        self.child = child_frame(p)
        for key, frame in (("base_frame", self.base), ("child_frame", self.child)):
            if frame in (self.world, self.odom):
                expected = "a frame other than the world and odom frames"
                raise refuse(f"output.{key}", frame, expected)
        self._offset = _offset(p, "output.transform_time_offset", 0)
        self._odom_offset = _offset(p, "output.odom_transform_time_offset", self._offset)
        self._ahead = p["time.jump_threshold"] * SECOND
        self._broadcaster: Any = None
        self._buffer: Any = None
        self._sent: int | None = None  # when world to odom last could be sent, or was first tried
        has_tf2 = find_spec("tf2_ros") is not None  # it is imported only to look something up
        if not has_tf2 and p["output.publish_tf"]:
            log.warning("tf2_ros is not installed, so no transform is sent")
        elif p["output.publish_tf"]:
            self._broadcaster = node.create_publisher(message_class(TRANSFORMS), "/tf", DEPTH)
        is_chosen = p["output.world_frame"] is None  # by the sensors, whose frames may change it
        self.may_be_in_map = self.is_in_map or (is_chosen and bool(fusion.kind.position_sensors))
        # Whether odom to base is this node's in a map. None: for as long as no other sends it.
        self.sends_odom = p["output.publish_odom_tf"]
        if self.sends_odom is None and not (is_chosen and p["output.publish_tf"]):
            self.sends_odom = False
        self._listens_since = math.inf
        if has_tf2 and self.may_be_in_map and not self.sends_odom:
            from adamhe_ros.nodes.transform_buffer import TransformBuffer

            self._buffer = TransformBuffer(node, self.odom, unreadable)

    @property
    def world(self) -> str:
        """The frame of the estimate."""
        return self._fusion.kind.world_frame

    @property
    def is_in_map(self) -> bool:
        """Whether that is another than the odom frame."""
        return self.world != self.odom

    def owns_odom(self, stamp: int) -> bool:
        """Tell whether to send odom to base beside world to odom. Another node's goes first."""
        if self.sends_odom is not None or self._buffer is None:
            return self.sends_odom is not False
        try:
            self._buffer.from_odom(self.base)
        except self._buffer.Missing:
            self._listens_since = min(self._listens_since, stamp)
            return stamp - self._listens_since > OLDEST_ODOMETRY
        self._log.info(f"another node sends {self.odom} to {self.base}, so this one does not")
        self.sends_odom = False
        return False

    @property
    def are_sent(self) -> bool:
        """Whether `send` does anything."""
        return self._broadcaster is not None

    def send(self, stamp: int, pose: Pose, recent: RecentMotion, own: Rigid | None) -> None:
        """Send what goes with the newest estimate. `own` is the odometry, if this node makes it."""
        if self._broadcaster is None:
            return
        dated, links = stamp + self._offset, list[packing.Link]()
        if not self.is_in_map:
            links.append((dated, self.world, self.child, Rigid.of(pose)))
        elif odom := Rigid.of(pose).without(own) if own else self._odom_in_world(stamp, recent):
            links.append((dated, self.world, self.odom, odom))
        if own:
            links.append((stamp + self._odom_offset, self.odom, self.child, own))
        if not links:
            return
        data = packing.transforms(links)
        if self.sends_odom is None and self._buffer and (own or not self.is_in_map):
            self._buffer.pass_over(data)
            self._listens_since = -math.inf  # once begun, it goes on without a gap
        self._broadcaster.publish(data)

    def to_world(self, frame: str) -> Any:
        """Return the newest transform from the world frame to another, or None."""
        if self._buffer is None:
            return None
        try:
            return self._buffer.look_up(self.world, frame)
        except self._buffer.Missing as error:
            self._log.warning(f"no transform from {self.world} to {frame}: {error}")
            return None

    def _odom_in_world(self, stamp: int, recent: RecentMotion) -> Rigid | None:
        """Compare poses of one instant, or the map would slide with the robot's speed."""
        try:
            then, odometry = self._odometry(stamp)
        except LookupError as error:
            self._report(stamp, str(error))
            return None
        if (pose := recent.pose_at(then)) is None:  # it is from before the first estimate
            return None
        self._sent = stamp
        self._fusion.findings.end(NO_ODOMETRY)
        return pose.without(odometry)

    def _odometry(self, stamp: int) -> tuple[int, Rigid]:
        """Return another node's newest odometry up to a stamp, or raise why there is none."""
        try:
            found = self._buffer.from_odom(self.base)
            then = nanoseconds(found.header.stamp) or stamp  # a static one has no time
            if then > stamp + self._ahead:
                # Left from a bag's last lap. tf2 would refuse all that follow it as too old.
                self._buffer.clear()
                raise LookupError(f"is dated {(then - stamp) / SECOND:.3g} s ahead")
            if then > stamp:
                then, found = stamp, self._buffer.look_up(self.odom, self.base, stamp)
        except self._buffer.Missing:
            raise LookupError("is missing") from None
        if stamp - then > OLDEST_ODOMETRY:
            self._sent = min(self._sent or then, then)
            raise LookupError(f"is {(stamp - then) / SECOND:.3g} s old")
        return then, rigid_of(found)

    def _report(self, stamp: int, cause: str) -> None:
        self._sent = min(self._sent or stamp, stamp)
        if stamp - self._sent > OLDEST_ODOMETRY:
            text = (
                f"The transform from {self.odom} to {self.base} {cause}, so none from "
                f"{self.world} to {self.odom} is sent. Check the node that sends it and its clock, "
                "or set output.publish_odom_tf: true to have this node send both."
            )
            self._fusion.findings.begin(NO_ODOMETRY, Finding(text))


def _offset(parameters: Parameters, key: str, default: int) -> int:
    if (seconds := parameters[key]) is None:
        return default
    if not abs(seconds) <= 60:
        raise refuse(key, seconds, "seconds, within a minute")
    return round(seconds * SECOND)
