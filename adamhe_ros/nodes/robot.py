"""What a robot adds to the node: odometry, transforms, mountings and `set_pose`."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import AccelWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from adamhe_ros.core.arrays import as_positive, refuse
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.nodes import geometry
from adamhe_ros.nodes.clock import Schedule
from adamhe_ros.nodes.geodetic import GeodeticOutputs
from adamhe_ros.nodes.inbox import Inbox
from adamhe_ros.nodes.listener import Listener, message_class
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.publishers import DEPTH
from adamhe_ros.nodes.transforms import Transforms
from adamhe_ros.nodes.unreadable import UnreadableMessages
from adamhe_ros.restart.keeper import StateKeeper
from adamhe_ros.robots import packing
from adamhe_ros.robots.mountings import LiveMountings
from adamhe_ros.robots.recent_motion import ContinuousPath, RecentMotion
from adamhe_ros.sensors.geometry.frames import heading
from adamhe_ros.sensors.reading import SECOND

try:
    from robot_localization.srv import SetPose
except ImportError:
    SetPose = None

POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LONGEST_GAP = SECOND // 25  # in the recent motion, before estimates fill in between the outputs


class RobotOutputs:
    """Publishes a robot's estimate as Nav2 expects it."""

    def __init__(
        self,
        node: Node,
        fusion: Fusion,
        inbox: Inbox,
        log: ThrottledLog,
        unreadable: UnreadableMessages,
        keeper: StateKeeper,
    ) -> None:
        p = fusion.parameters
        rate = as_positive("output.rate", p["output.rate"], zero=True)
        self.schedule = Schedule(rate) if rate else None
        self._fusion, self._log, self._keeper, self._stamp = fusion, log, keeper, 0
        frames = self._transforms = Transforms(node, fusion, log, unreadable)
        self._publisher = node.create_publisher(Odometry, "odometry/filtered", DEPTH)
        self._accelerations = node.create_publisher(
            AccelWithCovarianceStamped, "accel/filtered", DEPTH
        )
        self._recent, self._path = RecentMotion(), None
        if frames.may_be_in_map and frames.sends_odom is not False:
            self._path = ContinuousPath("z" in fusion.estimator.state_names, keeper.saved.odom)
            keeper.odom = self._path.place
            self._local = node.create_publisher(Odometry, "odometry/local", DEPTH)
        self._geodetic = GeodeticOutputs(node, fusion, frames.child, log)
        self.mountings = LiveMountings(fusion, log.info, keeper.restore)
        if not self.mountings.search.is_over and (kind := message_class("tf2_msgs/msg/TFMessage")):
            unreadable.subscribe(kind, "/tf_static", self.mountings.add, LATCHED)
        # RViz's `initialpose` is for whoever owns the map frame. Odometry must not jump with it.
        takers = {"initialpose": self._set_initial_pose} if frames.may_be_in_map else {}
        takers["set_pose"] = self._set_pose
        topics = {node.resolve_topic_name(name): name for name in takers}
        inbox.listeners += [
            Listener(node, e, POSE, unreadable.skipping(e, takers[e]), log, is_sensor=False)
            for e in topics.values()
        ]
        if SetPose is not None:
            node.create_service(SetPose, "set_pose", self._serve_pose)

    @property
    def is_heard(self) -> bool:
        """Whether publishing is worth a prediction."""
        return bool(
            self._transforms.are_sent
            or self._path
            or self._publisher.get_subscription_count()
            or self._accelerations.get_subscription_count()
            or self._geodetic.is_heard
        )

    def follow(self, output: Output) -> None:
        """Take note of any estimate, whether or not it is to be published."""
        self._geodetic.offer()
        if (
            self._transforms.may_be_in_map
            and output.stamp - (self._recent.stamp or 0) > LONGEST_GAP
        ):
            self._remember(output)

    def publish(self, output: Output) -> None:
        """Publish an estimate in every form that someone listens to."""
        stamp, frames = output.stamp, self._transforms
        if stamp == self._stamp:
            return  # tf2 complains of every stamp that is repeated
        self._stamp = stamp
        pose, twist = self._remember(output)
        self._publisher.publish(packing.odometry(stamp, pose, twist, frames.world, frames.child))
        own = (
            self._path.pose if self._path and frames.is_in_map and frames.owns_odom(stamp) else None
        )
        frames.send(stamp, pose, self._recent, own)
        if own and self._path and self._local.get_subscription_count():
            local = self._path.with_covariance()
            self._local.publish(packing.odometry(stamp, local, twist, frames.odom, frames.child))
        if self._accelerations.get_subscription_count() and (change := self._recent.acceleration()):
            self._accelerations.publish(packing.acceleration(stamp, change, frames.child))
        self._geodetic.publish(stamp, pose)

    def _remember(self, output: Output) -> tuple[Pose, Twist]:
        assert self._fusion.kind.body
        motion = self._fusion.kind.body.motion(output.estimate)
        self._recent.add(output.stamp, *motion)
        if self._path:
            self._path.add(output.stamp, *motion)
        return motion

    def _serve_pose(self, request: Any, response: Any) -> Any:
        self._set_pose(request.pose)
        return response

    def _set_initial_pose(self, message: Any, arrived: int) -> None:
        if self._transforms.is_in_map:
            self._set_pose(message)

    def _set_pose(self, message: Any, arrived: int = 0) -> None:
        world = self._transforms.world
        frame = message.header.frame_id.lstrip("/") or world
        to_frame = None if frame == world else self._transforms.to_world(frame)
        try:
            if frame != world and to_frame is None:
                raise refuse("set_pose", f"the frame {frame}", f"{world}, the world frame")
            self._keeper.resume()
            self._fusion.set_pose(pose := geometry.pose_of(message, to_frame))
        except ConfigurationError as error:
            self._log.warning(f"the pose was not set. {error}")
        else:
            self.mountings.end_start()
            (x, y, _), yaw = pose.position, heading(pose.orientation)
            self._log.info(f"the pose was set to x {x:.3f}, y {y:.3f}, yaw {yaw:.3f}")
