"""Talk from this process to a real `mhe_node` in another, to measure it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from adamhe_ros.benchmark.live.loopback import Loopback
from adamhe_ros.nodes.inbox import Inbox
from adamhe_ros.nodes.listener import Handler, Listener
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.publishers import DEPTH

TIMEOUT = 60.0  # seconds for anything that is waited for
MATCH_SECONDS = 0.5  # seconds, since a match is seen on one side before the other


class NodeHarness:
    """`health` holds the values of the estimator's newest diagnostics, by their subject."""

    def __init__(self, loopback: Loopback, parameters: Mapping[str, Any]) -> None:
        self.loopback = loopback
        self.health: dict[str, dict[str, str]] = {}
        self.estimator = loopback.start("mhe_node", loopback.parameter_file("mhe_node", parameters))
        self.node = loopback.enter_context(self.participant("harness"))
        self._inbox = Inbox(self.node)
        self.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", self._on_diagnostics)

    @contextmanager
    def participant(self, name: str) -> Iterator[Node]:
        """Yield a node that DDS takes for a process of its own."""
        context = rclpy.Context()
        with _environment(self.loopback.environment):
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            node = Node(name, namespace=self.loopback.namespace, context=context)
        try:
            yield node
        finally:
            node.destroy_node()
            context.shutdown()

    def listen(self, topic: str, kind: str, handler: Handler) -> None:
        """Pass a topic's messages to a handler, whenever this waits."""
        log = ThrottledLog(self.node.get_logger())
        self._inbox.listeners.append(Listener(self.node, topic, kind, handler, log, depth=DEPTH))

    def connect(self, *publishers: Any) -> None:
        """Wait until the estimator runs, and each publisher is heard."""
        self.expect(
            lambda: self.health and all(each.get_subscription_count() for each in publishers),
            "the nodes did not hear each other",
        )
        self.wait(MATCH_SECONDS)

    def expect(self, condition: Callable[[], object], otherwise: str) -> None:
        """Wait for something that has to happen."""
        if not self.wait(TIMEOUT, condition):
            raise TimeoutError(self.loopback.explain(otherwise))

    def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Handle messages for so long, and tell whether a condition has cut that short."""
        left, end = seconds, monotonic() + seconds
        while True:
            self._inbox.wait(min(left, 0.05))
            self._inbox.deliver()
            if until():
                return True
            for name, process in self.loopback.processes.items():
                if process.poll() is not None:
                    raise ChildProcessError(self.loopback.explain(f"{name} ended"))
            if (left := end - monotonic()) <= 0:
                return False

    def sleep(self, seconds: float) -> None:
        """Handle what has arrived, then leave the core to others for the rest of the time."""
        end = monotonic() + seconds
        self.wait(0)
        sleep(max(end - monotonic(), 0))

    def count(self, key: str) -> int:
        """Return one of the sensors' counts, summed over them."""
        return sum(int(values.get(key, 0)) for values in self.health.values())

    def _on_diagnostics(self, message: Any, arrived: int) -> None:
        for status in message.status:
            if status.hardware_id == f"{self.loopback.namespace}/mhe_node":
                subject = status.name.partition(": ")[2]
                self.health[subject] = {each.key: each.value for each in status.values}


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    """Lend this process an environment: ROS has no other way to be told to stay on loopback."""
    own = dict(os.environ)
    os.environ.clear()
    os.environ.update(values)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(own)
