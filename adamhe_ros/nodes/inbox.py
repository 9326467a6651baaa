"""Wait for messages, and hand them out in the order in which they arrived."""

from __future__ import annotations

from collections import deque
from operator import itemgetter
from time import monotonic, sleep, thread_time, time_ns

from rclpy.node import Node

from adamhe_ros.nodes.listener import Listener, ReceivedMessage
from adamhe_ros.nodes.middleware import IS_DIRECT, Waiter
from adamhe_ros.sensors.reading import SECOND

LONGEST_BACKLOG = 1.0  # seconds of work, up to which every measurement gets its own estimate
WARM_UP_SECONDS = 0.5  # seconds of unbroken work before a backlog is judged: first solves are slow
LONGEST_BUSY_SECONDS = 10.0  # seconds of unbroken work, after which being that late is enough
WORK_SLICE_SECONDS = 0.005  # seconds of work, after which the middleware's queues are emptied again
MAX_PASSES = 4


class Inbox:
    """Every listener's messages pass through it."""

    def __init__(self, node: Node) -> None:
        self.listeners: list[Listener] = []
        self.is_behind = False  # whether messages arrive faster than they are solved
        self._waiter = Waiter(node)
        self._waiting: deque[ReceivedMessage] = deque()
        self._durations: deque[float] = deque(maxlen=31)
        self._behind_until = self._busy_since = self._cpu_before = 0.0
        self._handled = 0  # since then

    @property
    def oldest(self) -> int | None:
        """The system time at which the oldest message that waits arrived, if any waits."""
        return self._waiting[0][0] if self._waiting else None

    def wait(self, seconds: float, wakes: bool = True) -> None:
        """Wait for so long, or until a message `wakes` it, and take in all that have arrived.

        Waking costs more than a message does.
        """
        if not self._waiting:
            self._cpu_before, self._handled = thread_time(), 0
            wakes = wakes or not IS_DIRECT
            waking = (each for each in self.listeners if wakes or each.needs_waking)
            if (own := [each for one in waking for each in one.subscriptions.values()]) or wakes:
                self._waiter.wait(own, seconds)
            else:
                sleep(max(seconds, 0.0))
            self._busy_since = monotonic()
        received: list[ReceivedMessage] = []
        # While one topic is read, an earlier message can land on a topic that was read before it.
        for _ in range(MAX_PASSES if len(self.listeners) > 1 else 1):
            started = time_ns()
            for listener in self.listeners:
                listener.take(received)
            if all(arrived < started for arrived, _, _ in received):
                break
        self._enqueue(received)

    def deliver(self) -> None:
        """Hand messages to their handlers: for a short while, or all of them if `is_behind`."""
        received, now = self._waiting, monotonic()
        if len(received) > 1 and (self.is_behind or self._is_overloaded(now)):
            self._behind_until = now + LONGEST_BACKLOG
        self.is_behind = now < self._behind_until
        end = now + WORK_SLICE_SECONDS
        while received and (self.is_behind or now < end):
            arrived, handler, message = received.popleft()
            handler(message, arrived)
            self._handled += 1
            started, now = now, monotonic()
            if not self.is_behind:
                self._durations.append(now - started)

    def follow_publishers(self) -> None:
        """Suit every listener to its topic's publishers."""
        received: list[ReceivedMessage] = []
        for listener in self.listeners:
            listener.follow_publishers(received)
        self._enqueue(received)

    def clear(self) -> None:
        """Drop the listeners, and what waits for their handlers."""
        self.listeners.clear()
        self._waiting.clear()

    def serve_requests(self) -> None:
        """Answer a service call, if one waits."""
        self._waiter.serve_requests()

    def _enqueue(self, received: list[ReceivedMessage]) -> None:
        if len(received) > 1:
            received.sort(key=itemgetter(0))
        self._waiting.extend(received)

    def _is_overloaded(self, now: float) -> bool:
        """Tell a lasting overload from a burst, or from a moment in which the machine was busy."""
        busy = now - self._busy_since
        if busy < WARM_UP_SECONDS or len(self._durations) < 2:
            return False
        # Time spent waiting for a core is not cost. Neither CPU time nor the quickest has any.
        cost, cpu = min(self._durations), thread_time() - self._cpu_before
        if cpu > WARM_UP_SECONDS:
            cost = max(cost, cpu / max(self._handled, 1))
        is_late = time_ns() - self._waiting[0][0] > LONGEST_BACKLOG * SECOND
        return len(self._waiting) * cost > LONGEST_BACKLOG or (
            is_late and busy > LONGEST_BUSY_SECONDS
        )
