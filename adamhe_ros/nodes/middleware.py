"""Take messages straight from the middleware. This file alone uses rclpy's private calls.

The executor takes longer over each message than the estimator does, and tells neither how many
wait nor which came first. It is left with the services, unless this rclpy lacks those calls.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from time import monotonic, time_ns
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile

EVENT_PERIOD = 1.0  # seconds between turns of the executor without a call, for its QoS warnings
MOST_TURNS = 1000  # of the executor in a row
Taken = tuple[Any, int, int]  # a message, and when it was sent and received, or 0 if not known

try:
    from rclpy.impl.implementation_singleton import rclpy_implementation as _private

    IS_DIRECT = bool(_private.Subscription.take_message and _private.WaitSet.get_ready_entities)
except (ImportError, AttributeError):
    IS_DIRECT = False


class _HiddenFromExecutor(CallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False

    def beginning_execution(self, entity: object) -> bool:
        return False

    def ending_execution(self, entity: object) -> None:
        pass


class Subscription:
    """A subscription whose messages wait, as bytes, until they are taken."""

    def __init__(self, node: Node, kind: Any, topic: str, qos: QoSProfile) -> None:
        self._node, self.delivered = node, deque[Taken](maxlen=qos.depth)
        self.own = node.create_subscription(
            kind,
            topic,
            lambda message: self.delivered.append((message, 0, time_ns())),
            qos,
            callback_group=_HiddenFromExecutor() if IS_DIRECT else None,
            raw=True,
        )

    def take(self) -> list[Taken]:
        """Return the messages that wait."""
        if IS_DIRECT:
            return _take(self.own)
        return [self.delivered.popleft() for _ in range(len(self.delivered))]

    def destroy(self) -> None:
        """End it."""
        self._node.destroy_subscription(self.own)


class Waiter:
    """Waits for one node's messages, and answers its services."""

    def __init__(self, node: Node) -> None:
        self._node, self._executor = node, SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._wait_sets: dict[tuple[int, int], Any] = {}
        self._spun = 0.0

    def wait(self, subscriptions: Sequence[Subscription], seconds: float) -> None:
        """Return when one of them has a message to take, or after so long."""
        if IS_DIRECT and subscriptions:
            if seconds > 0:
                wait_set = self._wait_set(len(subscriptions), 0)
                for each in subscriptions:
                    wait_set.add_subscription(each.own.handle)
                wait_set.wait(int(seconds * 1e9))
            return
        for _ in range(MOST_TURNS):
            count = sum(len(each.delivered) for each in subscriptions)
            self._executor.spin_once(timeout_sec=0 if count else max(seconds, 0))
            if count == sum(len(each.delivered) for each in subscriptions):
                return

    def _serve_callbacks(self) -> None:
        """Run those of the node's plain subscriptions."""
        for each in self._node.subscriptions if IS_DIRECT else ():
            if not isinstance(each.callback_group, _HiddenFromExecutor):
                for message, _, _ in _take(each):
                    each.callback(message)

    def serve_requests(self) -> None:
        """Answer a service call, if one waits."""
        self._serve_callbacks()
        # An idle turn of the executor takes longer than an estimate, so first see if it has work.
        if not IS_DIRECT or self._has_request() or monotonic() - self._spun > EVENT_PERIOD:
            self._spun = monotonic()
            self._executor.spin_once(timeout_sec=0)

    def _has_request(self) -> bool:
        handles = [each.handle for each in self._node.services]
        wait_set = self._wait_set(0, len(handles))
        for handle in handles:
            wait_set.add_service(handle)
        wait_set.wait(0)
        return bool(wait_set.get_ready_entities("service"))

    def _wait_set(self, subscriptions: int, services: int) -> Any:
        """Return an empty one of this size."""
        if (size := (subscriptions, services)) not in self._wait_sets:
            context = self._node.context.handle
            self._wait_sets[size] = _private.WaitSet(subscriptions, 0, 0, 0, services, 0, context)
        self._wait_sets[size].clear_entities()
        return self._wait_sets[size]


def _take(subscription: Any) -> list[Taken]:
    handle, kind, found = subscription.handle, subscription.msg_type, list[Taken]()
    take, is_raw, depth = handle.take_message, subscription.raw, subscription.qos_profile.depth
    with handle:
        while len(found) < depth and (taken := take(kind, is_raw)):
            message, info = taken
            found.append((message, info["source_timestamp"], info["received_timestamp"]))
    return found
