"""Publish the simulated robot's sensors in real time, and score the node that hears them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic, time_ns
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from adamhe_ros.benchmark.faults.simulator.route import random_route
from adamhe_ros.benchmark.practice.driven import RATE, DrivenRobot
from adamhe_ros.benchmark.practice.files import serializer
from adamhe_ros.benchmark.practice.robot import SENSOR_TYPES
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.nodes.inbox import Inbox
from adamhe_ros.nodes.listener import Listener, message_class
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.robots import packing
from adamhe_ros.robots.course import Course
from adamhe_ros.sensors.reading import SECOND, nanoseconds

ESTIMATES, COMMANDS, WAYPOINTS, TRUTH = "/odometry/filtered", "/cmd_vel", "/waypoints", "/truth"
TIMEOUT = 60.0  # seconds that the estimator has to start
LEAD = 1.0  # seconds in which both sides see the match
OLDEST_COMMAND = 0.5  # seconds, after which the robot stops
TRUTH_STEPS = 10  # between looks at the graph, and messages of the truth


def drive_live(seed: int, seconds: float, fault: str, say: Callable[[str], None]) -> None:
    """Wait for an estimator, drive, and say how far its estimates were from the truth."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        live = LiveRobot(Node("simulated_robot", context=context), seed, fault)
        say(f"Waiting for a node that subscribes to {', '.join(SENSOR_TYPES)} ...")
        live.wait_for_estimator()
        say(f"Driving for {seconds:g} s ...")
        live.drive(seconds)
    finally:
        context.shutdown()
    for start, end in ((0.0, seconds / 2), (seconds / 2, seconds)):
        for line in live.scores(start, end):
            say(f"From {start:g} to {end:g} s, {line}.")


class LiveRobot:
    """It drives a random route of its own, until anything is published on `COMMANDS`."""

    def __init__(self, node: Node, seed: int, fault: str) -> None:
        self._node, self._inbox, self._route = node, Inbox(node), random_route(seed)
        self._robot = DrivenRobot(seed, float(self._route.start[2]), fault)
        self._publishers = {
            topic: node.create_publisher(message_class(kind), topic, 100)
            for topic, kind in SENSOR_TYPES.items()
        }
        self._truth = node.create_publisher(Odometry, TRUTH, 10)
        self._command, self._commanded = (0.0, 0.0), math.nan
        self._course: Course | None = None
        self._start, self._places = 0, [0j]  # of each step
        self._estimates: list[tuple[int, complex]] = []
        log = ThrottledLog(node.get_logger())
        for topic, kind, handler in (
            (ESTIMATES, "nav_msgs/msg/Odometry", self._on_estimate),
            (COMMANDS, None, self._on_command),  # a Twist or a TwistStamped
            (WAYPOINTS, "nav_msgs/msg/Path", self._on_waypoints),
        ):
            self._inbox.listeners.append(Listener(node, topic, kind, handler, log, depth=100))

    def wait_for_estimator(self) -> None:
        """Return once every sensor has a subscriber."""
        deadline = monotonic() + TIMEOUT
        while unheard := [e for e, p in self._publishers.items() if not p.get_subscription_count()]:
            if monotonic() > deadline:
                raise TimeoutError(
                    f"no node subscribes to {', '.join(unheard)}; start mhe_node, with the same "
                    "ROS_DOMAIN_ID"
                )
            self._inbox.wait(0.1)

    def drive(self, seconds: float) -> None:
        """Drive in real time. The stamps are even, however late."""
        robot, serialize = self._robot, serializer()
        self._start = time_ns() + round(LEAD * SECOND)
        for step in range(1, round(seconds * RATE) + 1):
            due = self._start + step * SECOND // RATE
            if step % TRUTH_STEPS == 1:
                self._inbox.follow_publishers()
                self._publish_truth(due - SECOND // RATE)
            while True:
                self._inbox.wait((due - time_ns()) / SECOND, wakes=False)
                self._inbox.deliver()
                if time_ns() >= due:
                    break
            for topic, message in robot.step(*self._wanted(), self._start):
                self._publishers[topic].publish(serialize(message, SENSOR_TYPES[topic]))
            self._places.append(robot.place)

    def scores(self, start: float, end: float) -> Iterator[str]:
        """Yield the errors between two times, in words."""
        if self._course:
            places = self._places[round(start * RATE) : round(end * RATE)]
            errors = list(map(self._course.distance, places))
            yield f"the robot was {_rms(errors):.2f} m off its course, at most {max(errors):.2f} m"
        stamps, found = np.reshape(self._estimates, (-1, 2)).T
        times = stamps.real / SECOND
        truth = np.interp(times * RATE, np.arange(len(self._places)), self._places)
        if not (own := abs(found - truth)[(start <= times) & (times < end)]).size:
            raise ConnectionError(
                f"no estimate on {ESTIMATES} from {start:g} to {end:g} s; see the node's log"
            )
        yield f"the RMS error of {ESTIMATES} was {_rms(own):.2f} m"

    def _wanted(self) -> tuple[float, float]:
        if math.isnan(self._commanded):
            driven, steps = self._route.driven, self._robot.steps
            return tuple(driven[steps]) if steps < len(driven) else (0.0, 0.0)
        return self._command if monotonic() - self._commanded < OLDEST_COMMAND else (0.0, 0.0)

    def _publish_truth(self, stamp: int) -> None:
        robot, exact = self._robot, np.zeros((6, 6))
        turn = 0.0, 0.0, math.sin(robot.yaw / 2), math.cos(robot.yaw / 2)
        pose = Pose((robot.place.real, robot.place.imag, 0.0), turn, exact)
        twist = Twist((robot.twist[0], 0.0, 0.0), (0.0, 0.0, robot.twist[1]), exact)
        self._truth.publish(packing.odometry(stamp, pose, twist, "map", "true_base_link"))

    def _on_estimate(self, message: Any, arrived: int) -> None:
        if hasattr(message, "child_frame_id"):
            since, place = (
                nanoseconds(message.header.stamp) - self._start,
                message.pose.pose.position,
            )
            self._estimates.append((since, complex(place.x, place.y)))

    def _on_command(self, message: Any, arrived: int) -> None:
        if hasattr(twist := getattr(message, "twist", message), "angular"):
            self._command, self._commanded = (twist.linear.x, twist.angular.z), monotonic()

    def _on_waypoints(self, message: Any, arrived: int) -> None:
        places = [each.pose.position for each in getattr(message, "poses", ())]
        with suppress(ConfigurationError):
            self._course = Course([value for each in places for value in (each.x, each.y)])


def _rms(errors: Any) -> float:
    return math.sqrt(np.mean(np.square(errors)))
