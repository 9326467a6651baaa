"""Hear one topic, whatever the type and the reliability of its publishers."""

from __future__ import annotations

import re
from collections import OrderedDict
from collections.abc import Callable
from importlib import import_module
from time import monotonic, time_ns
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from adamhe_ros.core.arrays import suggestion
from adamhe_ros.nodes.arrivals import Arrivals
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.middleware import Subscription
from adamhe_ros.nodes.unpacking import unpacker_of

RELIABLE, BEST_EFFORT = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT
COUNT_PERIOD = 0.5  # seconds between counts of the publishers, unless a sensor is silent
REVIEW_PERIOD = 5.0  # seconds between looks at publishers whose number has not changed
Handler = Callable[[Any, int], None]  # takes a message, and the system time at which it arrived
ReceivedMessage = tuple[int, Handler, Any]  # that time, who handles it, and the message


def message_class(name: str) -> Any:
    """Return the class of a type such as `nav_msgs/msg/Odometry`, if it is installed."""
    parts = re.fullmatch(r"(\w+)/msg/(\w+)", name)
    try:
        return parts and getattr(import_module(f"{parts[1]}.msg"), parts[2], None)
    except ImportError:
        return None


class Listener:
    """The subscriptions to one topic.

    With `auto`, a reliable subscription is always there, so a reliable publisher loses nothing
    however late it appears. A best-effort one joins it once a publisher needs that.

    For a message that cannot be decoded, the handler gets an `Unreadable`. Only for a topic that
    `is_sensor` does it follow the publishers' type, and take pains over the time of arrival.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        kind: str | None,
        handler: Handler,
        log: ThrottledLog,
        reliability: str = "auto",
        depth: int = 10,
        is_sensor: bool = True,
    ) -> None:
        self.topic = node.resolve_topic_name(topic)
        self.subscriptions: dict[Any, Subscription] = {}  # by reliability
        self._node, self._name, self._kind, self._handler = node, topic, kind, handler
        self._log, self._reliability, self._depth = log, reliability, depth
        self._is_sensor, self._has_news = is_sensor, False
        self._taken: OrderedDict[int, Any] = OrderedDict()  # by which subscription, by time sent
        self._unpack: Callable[[bytes], Any] = bytes  # until the type is known
        self._arrivals, self._publishers, self._reviewed = Arrivals(), 0, 0.0
        self._counted = 0.0
        self._subscribe(BEST_EFFORT if reliability == "best_effort" else RELIABLE)

    @property
    def needs_waking(self) -> bool:
        """Whether the next message must be taken as it arrives, to get the right time."""
        return self._is_sensor and self._arrivals.needs_waking

    def take(self, received: list[ReceivedMessage]) -> None:
        """Append the messages that wait, each once."""
        started, taken = time_ns(), []
        for policy, subscription in self.subscriptions.items():
            if len(self.subscriptions) == 1:
                taken = subscription.take()
            else:
                taken += (e for e in subscription.take() if not self._is_copy(e[1], policy))
        times, handler, unpack = self._arrivals.times(taken, started), self._handler, self._unpack
        for arrived, (data, _, _) in zip(times, taken, strict=True):
            received.append((arrived, handler, unpack(data)))
            self._has_news = True

    def follow_publishers(self, received: list[ReceivedMessage]) -> None:
        """Suit the subscriptions to the publishers. What waits in an old one is appended."""
        now, is_heard, self._has_news = monotonic(), self._has_news, False
        if (is_heard or not self._is_sensor) and now - self._counted < COUNT_PERIOD:
            return
        count, self._counted = self._node.count_publishers(self.topic), now
        period = REVIEW_PERIOD if is_heard or not count else COUNT_PERIOD
        if count == self._publishers and now - self._reviewed < period:
            return  # their details cost as much as an estimate
        self._publishers, self._reviewed, publishers = count, now, self._find_publishers()
        kinds = sorted({each.topic_type for each in publishers})
        if self._is_sensor and kinds and self._kind not in kinds:
            self._change_type(next(filter(message_class, kinds), None), received)
        policies = {
            each.qos_profile.reliability for each in publishers if each.topic_type == self._kind
        }
        if self._reliability != "auto" or not policies:
            return
        if BEST_EFFORT in policies and BEST_EFFORT not in self.subscriptions:
            self._subscribe(BEST_EFFORT)
        elif BEST_EFFORT not in policies and BEST_EFFORT in self.subscriptions:
            self.take(received)
            self.subscriptions.pop(BEST_EFFORT).destroy()

    def explain_silence(self) -> str:
        """Return the likely cause, if nothing arrives."""
        publishers = self._find_publishers()
        if not publishers:
            topics = [name for name, _ in self._node.get_topic_names_and_types()]
            published = [name for name in topics if self._node.count_publishers(name)]
            last = self.topic.rpartition("/")[2]
            namesakes = [name for name in published if last in name.split("/")]
            hint = f" (did you mean {namesakes[0]}?)" if namesakes else None
            return (
                f"{self.topic} has no publisher, so check its name and ROS_DOMAIN_ID"
                f"{hint or suggestion(self.topic, published)}"
            )
        kinds = sorted({each.topic_type for each in publishers})
        if self._kind not in kinds:
            return f"its type is {' or '.join(kinds)}, whose package is not installed or sourced"
        if self._reliability == "reliable" and all(
            each.qos_profile.reliability == BEST_EFFORT for each in publishers
        ):
            return "its publisher's QoS is best effort, so set qos.reliability to auto"
        return f"its publisher {publishers[0].node_name} has a matching type and QoS but is silent"

    def _find_publishers(self) -> list[Any]:
        # Unlike `count_publishers`, this applies the remappings, so it needs the name before them.
        return self._node.get_publishers_info_by_topic(self._name)

    def _change_type(self, kind: str | None, received: list[ReceivedMessage]) -> None:
        if kind is None:
            return
        if self._kind:
            self._log.warning(
                f"{self.topic} has the type {kind}, not {self._kind}: using that type"
            )
        self.take(received)
        while self.subscriptions:  # first, since DDS allows a process one type a topic
            self.subscriptions.popitem()[1].destroy()
        self._kind = kind
        self._subscribe(BEST_EFFORT if self._reliability == "best_effort" else RELIABLE)

    def _subscribe(self, policy: Any) -> None:
        if self._kind is None:
            return
        qos = QoSProfile(depth=self._depth, reliability=policy)
        kind = message_class(self._kind)
        self._unpack = unpacker_of(kind)
        try:
            self.subscriptions[policy] = Subscription(self._node, kind, self._name, qos)
        except RuntimeError as error:  # as when this node publishes another type on the topic
            self._log.warning(f"cannot subscribe to {self.topic} as {self._kind}: {error}")

    def _is_copy(self, sent: int, policy: Any) -> bool:
        """Tell whether the other subscription had this: a reliable publisher serves both."""
        if len(self._taken) > 2 * self._depth + 100:
            self._taken.popitem(last=False)
        return bool(sent) and self._taken.setdefault(sent, policy) != policy
