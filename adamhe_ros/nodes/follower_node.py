"""The node behind `waypoint_follower`: a small controller that drives on the estimate."""

from __future__ import annotations

import math
from time import monotonic, monotonic_ns
from typing import Any

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from adamhe_ros.core.arrays import as_positive
from adamhe_ros.nodes.clock import Schedule
from adamhe_ros.nodes.declarations import declare_settings
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.unreadable import UnreadableMessages
from adamhe_ros.parameters.schema import Key
from adamhe_ros.robots.course import LOOKAHEAD, SPEED, Course, oval
from adamhe_ros.sensors.geometry.frames import heading, xyzw

KEYS = (
    Key("waypoints", "numbers", oval(), "x and y of each, in the estimate's frame."),
    Key("speed", "number", SPEED, "In m/s."),
    Key("lookahead", "number", LOOKAHEAD, "Metres along the course to the point that it aims at."),
)
OLDEST_ESTIMATE = 0.5  # seconds, after which it stops the robot


class FollowerNode(Node):
    """Drives laps. It knows nothing of obstacles."""

    def __init__(self) -> None:
        super().__init__("waypoint_follower")
        settings = declare_settings(self, KEYS)
        self._course = Course(settings["waypoints"])
        self._tuning = [as_positive(name, settings[name]) for name in ("speed", "lookahead")]
        self._commands = self.create_publisher(Twist, "cmd_vel", 1)
        self._shown, self._path = self.create_publisher(Path, "waypoints", 1), Path()
        for point in (*self._course.points, self._course.points[0]):
            self._path.poses.append(pose := PoseStamped())
            pose.pose.position.x, pose.pose.position.y = float(point.real), float(point.imag)
        self._showing, self._steered = Schedule(1.0), -math.inf
        log = ThrottledLog(self.get_logger())
        unreadable = UnreadableMessages(self, lambda _, text: log.warning(text))
        unreadable.subscribe(Odometry, "odometry/filtered", self._steer, 1)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self)

    def step(self) -> bool:
        """Answer an estimate, if one comes soon."""
        self._executor.spin_once(timeout_sec=0.1)
        if monotonic() - self._steered > OLDEST_ESTIMATE:
            self._commands.publish(Twist())
        elif self._showing.is_due(monotonic_ns()):
            self._shown.publish(self._path)
        return True

    def destroy_node(self) -> None:
        for each in self.publishers:
            if each.msg_type is Twist:
                each.publish(Twist())
        super().destroy_node()

    def _steer(self, estimate: Any) -> None:
        pose, command = estimate.pose.pose, Twist()
        place, yaw = complex(pose.position.x, pose.position.y), heading(xyzw(pose.orientation))
        if math.isfinite(abs(place) + yaw):
            command.linear.x, command.angular.z = self._course.steer(place, yaw, *self._tuning)
            self._commands.publish(command)
            self._steered, self._path.header.frame_id = monotonic(), estimate.header.frame_id
