"""Look up transforms, and decode as little of `/tf` as that needs. Needs tf2."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import tf2_ros
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from adamhe_ros.nodes.middleware import Subscription
from adamhe_ros.nodes.unpacking import deserialize, unpacker_of
from adamhe_ros.nodes.unreadable import UnreadableMessages
from adamhe_ros.sensors.geometry.frames import is_rotation, xyz, xyzw
from adamhe_ros.sensors.reading import Unreadable, nanoseconds

DEPTH = 100  # messages, as in tf2's own listener


class TransformBuffer:
    """Most of `/tf` is joints, and decoding it costs more than the estimate does.

    So messages wait as bytes. As a rule only the newest with a child of `odom` is read, and tf2 is
    needed only if that child is not the robot itself.
    """

    Missing = tf2_ros.TransformException

    def __init__(self, node: Node, odom: str, unreadable: UnreadableMessages) -> None:
        self._unreadable = unreadable
        latched = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._moving = Subscription(node, TFMessage, "/tf", QoSProfile(depth=DEPTH))
        self._static = Subscription(node, TFMessage, "/tf_static", latched)
        self._buffer, self._waiting = tf2_ros.Buffer(), deque[bytes](maxlen=DEPTH)
        self._odom, self._odom_stamp = odom, 0
        self._unpack = unpacker_of(TFMessage)
        self._direct: Any = None  # the newest from `odom` straight to the robot
        self._own = deque[bytes](maxlen=2 * DEPTH)  # this node's, which come back to it

    def pass_over(self, sent: bytes) -> None:
        """Leave out the message in which this node sends a transform from `odom`."""
        self._own.append(sent)

    def from_odom(self, frame: str) -> Any:
        """Return the newest transform from `odom` to a frame, or raise tf2's error."""
        name = self._odom.encode() + b"\0"
        for data in reversed(self._take()):
            if name in data and (self._read_direct(data, frame) or self._decode(data)):
                break
        if self._direct and nanoseconds(self._direct.header.stamp) >= self._odom_stamp:
            return self._direct
        self._take_static()
        try:
            found = self._buffer.lookup_transform(self._odom, frame, Time())
            if nanoseconds(found.header.stamp) >= self._odom_stamp:
                return found
        except tf2_ros.TransformException:
            pass
        return self.look_up(self._odom, frame)  # another link of the chain moves too

    def look_up(self, parent: str, child: str, stamp: int = 0) -> Any:
        """Return a transform at a stamp, or the newest, or raise tf2's error."""
        self._take()
        self._take_static()
        while self._waiting:
            self._decode(self._waiting.popleft())
        return self._buffer.lookup_transform(parent, child, Time(nanoseconds=stamp))

    def clear(self) -> None:
        """Forget all but the static transforms."""
        self._buffer.clear()
        self._waiting.clear()
        self._direct, self._odom_stamp = None, 0

    def _take_static(self) -> None:
        for data, _, _ in self._static.take():
            for each in self._transforms("/tf_static", data):
                self._buffer.set_transform_static(each, "default_authority")

    def _transforms(self, topic: str, data: bytes) -> list[Any]:
        if isinstance(message := deserialize(TFMessage, data), Unreadable):
            self._unreadable.count(topic, message)
            return []
        return message.transforms

    def _views(self, data: bytes) -> list[Any]:
        return getattr(self._unpack(data), "transforms", [])

    def _take(self) -> list[bytes]:
        taken = [data for data, _, _ in self._moving.take()]
        if self._own:
            taken = [data for data in taken if data not in reversed(self._own)]
        self._waiting.extend(taken)
        return taken

    def _read_direct(self, data: bytes, frame: str) -> bool:
        """Keep a message's sound transform from `odom` to a frame, and tell whether it has one."""
        for each in self._views(data):
            is_wanted = (each.header.frame_id, each.child_frame_id) == (self._odom, frame)
            shift, turn = xyz(each.transform.translation), xyzw(each.transform.rotation)
            if is_wanted and is_rotation(turn) and math.isfinite(sum(shift)):
                if (stamp := nanoseconds(each.header.stamp)) >= self._odom_stamp:
                    self._direct, self._odom_stamp = each, stamp
                return True
        return False

    def _decode(self, data: bytes) -> bool:
        """Put a message in the buffer, and tell whether it has a child of `odom`."""
        if data in self._waiting:  # tf2 complains of a transform that it is given twice
            self._waiting.remove(data)
        has_child = False
        for each in self._transforms("/tf", data):
            self._buffer.set_transform(each, "default_authority")
            if each.header.frame_id.lstrip("/") == self._odom:
                has_child, self._odom_stamp = True, nanoseconds(each.header.stamp)
        return has_child
