"""Publish each estimate: the state, its covariance, and the arrival cost's figures."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from adamhe_ros.core.estimate import Estimate
from adamhe_ros.fusion.fusion import Fusion, Output
from adamhe_ros.robots.packing import joint_state, matrix

DEPTH = 5000  # messages that a slow subscriber may be behind


class EstimatePublisher:
    """Builds only what has a subscriber."""

    def __init__(self, node: Node, fusion: Fusion) -> None:
        self._state = node.create_publisher(JointState, "state", DEPTH)
        self._extras = {
            node.create_publisher(Float64MultiArray, "covariance", DEPTH): _covariance,
            node.create_publisher(Float64, "arrival_covariance_trace", DEPTH): _trace,
            node.create_publisher(Float64, "forgetting_factor", DEPTH): _forgetting_factor,
        }
        self._heard: list[Any] = []  # of the extras
        self._fusion = fusion
        self.stamp = 0  # of the last state

    def look_for_subscribers(self) -> bool:
        """Tell whether any topic has one. Call it before each batch, or a new one misses some."""
        self._heard = [each for each in self._extras if each.get_subscription_count()]
        return bool(self._heard or self._state.get_subscription_count())

    def publish(self, output: Output) -> None:
        """Publish the state, and then whatever else has a subscriber."""
        estimate, self.stamp, kind = output.estimate, output.stamp, self._fusion.kind
        frame = kind.world_frame if kind.body else ""
        self._state.publish(joint_state(self.stamp, frame, kind.model.states, estimate.state))
        for publisher in self._heard:
            publisher.publish(self._extras[publisher](estimate))


def _covariance(estimate: Estimate) -> bytes:
    return matrix(estimate.covariance)


def _trace(estimate: Estimate) -> Float64:
    return Float64(data=float(estimate.arrival_covariance.trace()))


def _forgetting_factor(estimate: Estimate) -> Float64:
    return Float64(data=float(estimate.forgetting_factor))
