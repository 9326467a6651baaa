"""What a robot adds to the node: `odometry/filtered`, the transform and `set_pose`."""

from __future__ import annotations

from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.time import Time

from adamhe_ros.core.arrays import as_positive, refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.body import Body
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.nodes import geometry
from adamhe_ros.nodes.clock import Schedule, nanoseconds
from adamhe_ros.nodes.inbox import Inbox
from adamhe_ros.nodes.listener import Listener
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.publishers import DEPTH
from adamhe_ros.robots.frames import heading

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"


class RobotOutputs:
    """Publishes a robot's estimate as Nav2 expects it."""

    def __init__(
        self, node: Node, fusion: Fusion, body: Body, inbox: Inbox, log: ThrottledLog
    ) -> None:
        p = fusion.parameters
        rate = as_positive("output.rate", p["output.rate"], zero=True)
        self.schedule = Schedule(rate) if rate else None
        self.world, self._odom, self._base = (
            p[f"output.{name}_frame"].lstrip("/") for name in ("world", "odom", "base")
        )
        if self._base in (self.world, self._odom):
            raise refuse(
                "output.base_frame", self._base, "a frame other than the world and odom frames"
            )
        self._fusion, self._inbox, self._log, self._stamp = fusion, inbox, log, 0
        self._body = body
        self._publisher = node.create_publisher(Odometry, "odometry/filtered", DEPTH)
        self._broadcaster: Any = None
        self._buffer: Any = None
        is_global = self.world != self._odom
        if tf2_ros is None and p["output.publish_tf"]:
            log.warning("tf2_ros is not installed, so no transform is sent")
        elif p["output.publish_tf"]:
            self._broadcaster = tf2_ros.TransformBroadcaster(node)
        if tf2_ros and is_global:  # listening to /tf is costly, so only where it is needed
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)
        # RViz's `initialpose` is for whoever owns the map frame. Odometry must not jump with it.
        topics = {node.resolve_topic_name(name): name for name in ("initialpose", "set_pose")}
        inbox.listeners += [
            Listener(node, name, POSE, self._set_pose, log, follows_type=False)
            for name in topics.values()
            if is_global or name == "set_pose"
        ]

    @property
    def is_heard(self) -> bool:
        """Whether publishing is worth a prediction."""
        return bool(self._broadcaster or self._publisher.get_subscription_count())

    def publish(self, output: Output, receipt: int | None) -> None:
        """Publish an estimate, made at this ROS time, as odometry and as a transform."""
        if output.stamp == self._stamp:
            return  # tf2 complains of every stamp that is repeated
        if self._buffer is not None and output.stamp < self._stamp - 10**9:
            self._buffer.clear()  # or it would refuse the new transforms as old
        self._stamp = output.stamp
        odometry = self._odometry(output)
        self._publisher.publish(odometry)
        if self._broadcaster and self.world == self._odom:
            self._broadcaster.sendTransform(geometry.world_to_base(odometry))
        elif self._broadcaster and (odom_to_base := self._look_up(self._odom, self._base)):
            # Compare poses of one instant, or the map would slide with the robot's speed.
            then = min(nanoseconds(odom_to_base.header.stamp), receipt or 0)
            to_base = geometry.world_to_base(self._odometry(self._fusion.predict(then) or output))
            to_base.header = odometry.header
            self._broadcaster.sendTransform(geometry.world_to_odom(to_base, odom_to_base))

    def _odometry(self, output: Output) -> Odometry:
        return geometry.odometry_message(output, self._body, self.world, self._base)

    def _look_up(self, parent: str, child: str) -> Any:
        """Return the newest transform, or None."""
        self._inbox.serve_subscriptions()
        try:
            return self._buffer.lookup_transform(parent, child, Time())
        except tf2_ros.TransformException as error:
            self._log.warning(f"no transform from {parent} to {child}: {error}")
            return None

    def _set_pose(self, message: Any, arrived: int) -> None:
        frame, to_frame = message.header.frame_id.lstrip("/") or self.world, None
        if frame != self.world and self._buffer is not None:
            to_frame = self._look_up(self.world, frame)
        try:
            if frame != self.world and to_frame is None:
                raise refuse("set_pose", f"the frame {frame}", f"{self.world}, the world frame")
            self._fusion.set_pose(pose := geometry.pose_of(message, to_frame))
        except ConfigurationError as error:
            self._log.warning(f"the pose was not set. {error}")
        else:
            (x, y, _), yaw = pose.position, heading(pose.orientation)
            self._log.info(f"the pose was set to x {x:.3f}, y {y:.3f}, yaw {yaw:.3f}")
