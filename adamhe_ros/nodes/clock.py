"""ROS time, as it was when a message arrived."""

from __future__ import annotations

from time import time_ns
from typing import Any

from rclpy.node import Node

from adamhe_ros.nodes.inbox import Inbox
from adamhe_ros.nodes.listener import Listener
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.unreadable import UnreadableMessages
from adamhe_ros.sensors.reading import SECOND, nanoseconds, split_stamp

PACE_SPAN = SECOND // 50  # of system time, over which the pace of simulated time is measured
EARLY = 0.9  # share of a foreseen wait that is slept, so that a simulator can gather pace


def set_stamp(stamp: Any, time: int) -> None:
    """Write nanoseconds into a builtin_interfaces/Time."""
    stamp.sec, stamp.nanosec = split_stamp(time)


class RosClock:
    """System time or, with `use_sim_time`, that of `/clock`.

    rclpy keeps only the newest tick. Here ticks queue with the measurements, so one that had to
    wait still gets the time of its arrival, and stays on its own side of a bag's loop.
    """

    def __init__(
        self, node: Node, inbox: Inbox, log: ThrottledLog, unreadable: UnreadableMessages
    ) -> None:
        self.is_simulated: bool = node.get_parameter("use_sim_time").value
        self._inbox, self._simulated = inbox, 0
        self._ticked, self._span_start, self._pace = 0, (0, 0), 1.0
        if self.is_simulated:
            kind, tick = "rosgraph_msgs/msg/Clock", unreadable.skipping("/clock", self._tick)
            inbox.listeners.append(
                Listener(node, "/clock", kind, tick, log, "best_effort", 1000, False)
            )

    def now(self) -> int | None:
        """Return nanoseconds, or None while simulated time has not started."""
        return (self._simulated or None) if self.is_simulated else time_ns()

    def receipt(self, arrived: int) -> int | None:
        """Return the time for the message being handled, which arrived at this system time."""
        return (self._simulated or None) if self.is_simulated else arrived

    def handled_until(self) -> int | None:
        """Return the time up to which messages have been handled: a backlog is not a silence."""
        return self.receipt(self._inbox.oldest or time_ns())

    def seconds_until(self, schedule: Schedule) -> float | None:
        """Return for how long the node may sleep, or None if it must wake for the next tick."""
        left = schedule.seconds_left(self.now() or 0)
        if not self.is_simulated:
            return left
        left = EARLY * left / self._pace - (time_ns() - self._ticked) / SECOND
        return left if left > 0 else None

    def _tick(self, message: Any, arrived: int) -> None:
        self._simulated, self._ticked = nanoseconds(message.clock), arrived
        simulated, since = self._span_start
        if not 0 <= arrived - since < PACE_SPAN:
            self._pace = max((self._simulated - simulated) / (arrived - since), 1.0)
            self._span_start = self._simulated, arrived


class Schedule:
    """Tells when something that happens at a rate is due, on a clock that may jump."""

    def __init__(self, rate: float) -> None:
        self._period, self._next = max(1, round(SECOND / rate)), 0

    def is_due(self, now: int) -> bool:
        """Tell whether it is time, and if so move on to the next time."""
        late = now - self._next
        if -2 * self._period < late < 0:
            return False
        self._next = (self._next if 0 <= late < self._period else now) + self._period
        return True

    def seconds_left(self, now: int) -> float:
        """Return how long it is until then."""
        return (self._next - now) / SECOND
