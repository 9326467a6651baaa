"""Publish the odometry, the IMU and the fixes of a robot that weaves along, in real time."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from time import sleep, time_ns

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix

from adamhe_ros.nodes.clock import set_stamp
from adamhe_ros.nodes.listener import message_class
from adamhe_ros.sensors.reading import SECOND

RATE, OUTPUT_RATE = 200, 30  # Hz of the IMU, and of what the nodes publish
TOPICS = {"odom": (Odometry, 4), "imu": (Imu, 1), "gps": (NavSatFix, 40)}  # type, steps apart
METRES_A_DEGREE = 111_319.5, 110_574.3  # east and north, at the equator


class Drive:
    """Each `step` is one sample of the IMU."""

    def __init__(self, node: Node, seed: int) -> None:
        self.publishers = {
            name: node.create_publisher(kind, name, 1000) for name, (kind, _) in TOPICS.items()
        }
        self._random, self._steps, self._place, self._yaw = np.random.default_rng(seed), 0, 0j, 0.0
        self._messages = {name: kind() for name, (kind, _) in TOPICS.items()}
        odom, imu, fix = self._messages.values()
        odom.header.frame_id = "odom"
        odom.child_frame_id = imu.header.frame_id = fix.header.frame_id = "base_link"
        odom.twist.covariance[::7], imu.angular_velocity_covariance[::4] = 1e-3, 1e-4
        imu.orientation_covariance[0], fix.status.status = -1.0, 0
        fix.position_covariance[::4] = np.square([0.02, 0.02, 0.03])
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN

        self._transforms = _transforms(node, odom)
        self._clock, self._tick = node.create_publisher(Clock, "/clock", 10), Clock()

    def go(self, seconds: float, look_around: Callable[[], object]) -> None:
        """Drive for so long, with a call twice a second. The stamps are even, however late."""
        started = time_ns()
        for k in range(round(seconds * RATE)):
            stamp = started + k * SECOND // RATE
            if not k % (RATE // 2):
                look_around()
            sleep(max(stamp - time_ns(), 0) / SECOND)
            self._step()
            set_stamp(self._tick.clock, stamp)
            self._clock.publish(self._tick)
            for name, message in self._messages.items():
                if not self._steps % TOPICS[name][1]:
                    set_stamp(message.header.stamp, stamp)
                    self.publishers[name].publish(message)
            if not self._steps % TOPICS["odom"][1]:
                self._transforms()

    def _step(self) -> None:
        self._steps += 1
        t, noise = self._steps / RATE, self._random.standard_normal(11).tolist()
        speed, acceleration = 1 - math.cos(t / 2), math.sin(t / 2) / 2
        turn = 0.4 * math.sin(t / 3)
        self._yaw += turn / RATE
        self._place += cmath.rect(speed / RATE, self._yaw)
        odom, imu, fix = self._messages.values()
        pose, twist = odom.pose.pose, odom.twist.twist
        pose.position.x, pose.position.y = self._place.real, self._place.imag
        pose.orientation.z, pose.orientation.w = math.sin(self._yaw / 2), math.cos(self._yaw / 2)
        twist.linear.x, twist.angular.z = speed + 0.01 * noise[0], turn + 0.02 * noise[1]
        w, a = imu.angular_velocity, imu.linear_acceleration
        w.x, w.y, w.z = 0.005 * noise[2], 0.005 * noise[3], turn + 0.005 * noise[4]
        a.x, a.y = acceleration + 0.05 * noise[5], speed * turn + 0.05 * noise[6]
        a.z = 9.8 + 0.05 * noise[7]
        fix.longitude = 10 + (self._place.real + 0.02 * noise[8]) / METRES_A_DEGREE[0]
        fix.latitude = (self._place.imag + 0.02 * noise[9]) / METRES_A_DEGREE[1]
        fix.altitude = 0.03 * noise[10]


def _transforms(node: Node, odom: Odometry) -> Callable[[], None]:
    """Return what sends the odometry's transform and six joints' on `tf`, if there is tf2."""
    if not (kind := message_class("tf2_msgs/msg/TFMessage")):
        return lambda: None
    publisher = node.create_publisher(kind, "tf", 100)
    moved = TransformStamped(header=odom.header, child_frame_id="base_link")
    moved.transform.rotation = odom.pose.pose.orientation
    joints = [TransformStamped(child_frame_id=f"joint_{i}") for i in range(6)]
    for each in joints:
        each.header.frame_id, each.header.stamp = "base_link", odom.header.stamp
    messages = kind(transforms=[moved]), kind(transforms=joints)

    def send() -> None:
        place, position = moved.transform.translation, odom.pose.pose.position
        place.x, place.y = position.x, position.y
        for message in messages:
            publisher.publish(message)

    return send
