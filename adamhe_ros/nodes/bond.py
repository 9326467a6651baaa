"""The heartbeat that Nav2's lifecycle manager expects of an active node."""

from __future__ import annotations

import os
from typing import Any

from rclpy.node import Node

from adamhe_ros.nodes.listener import message_class

TOPIC, DEPTH = "bond", 5
TIMEOUT = 4.0  # seconds: the manager's default, which a message repeats for debugging alone


class Bond:
    """Our half of a bond. Like Nav2's own servers, the node goes on if the manager dies.

    It does nothing where the package `bond` is missing, and so is Nav2.
    """

    def __init__(self, node: Node, period: float) -> None:
        self._node, self._status = node, None
        if kind := message_class("bond/msg/Status"):
            self._publisher = node.create_publisher(kind, TOPIC, DEPTH)
            self._status = kind(
                id=node.get_name(), heartbeat_timeout=TIMEOUT, heartbeat_period=period
            )

    def form(self) -> None:
        """Begin a new bond."""
        if self._status:
            self._status.instance_id, self._status.active = os.urandom(16).hex(), True

    def beat(self) -> None:
        """Say that the node is alive, if a bond has been formed."""
        if self._status and self._status.active:
            self._send(self._status)

    def end(self) -> None:
        """Break it, so that the manager need not wait for its timeout."""
        if self._status and self._status.active:
            self._status.active = False
            self._send(self._status)

    def _send(self, status: Any) -> None:
        status.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(status)
