"""Tell how things are going: on `/diagnostics`. What only the node knows joins the findings."""

from __future__ import annotations

from collections.abc import Mapping
from time import monotonic, monotonic_ns

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from adamhe_ros.core.arrays import as_positive
from adamhe_ros.fusion.estimator_health import OVERLOAD
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.fusion.health import Health, Level
from adamhe_ros.nodes.clock import RosClock, Schedule, set_stamp
from adamhe_ros.nodes.listener import Listener
from adamhe_ros.nodes.publishers import DEPTH

DISCOVERY_SECONDS = 3.0  # seconds for discovery, before silence is worth a warning
LEVEL_RATE = 4.0  # Hz at which the levels are looked at
NO_CLOCK = Finding(
    "use_sim_time is set, but no time has arrived on /clock: play the bag with --clock"
)


class Diagnostics:
    """Runs on the steady clock, since a missing `/clock` is one of the things to report."""

    def __init__(self, node: Node, fusion: Fusion, unreadable: Mapping[str, int]) -> None:
        """`unreadable` counts, by topic, such messages as are no source's."""
        self._unreadable = unreadable
        key = "output.diagnostics_rate"
        rate = as_positive(key, fusion.parameters[key], zero=True)
        self.is_per_estimate = rate == 0
        self.is_silent = False  # whether every sensor is stale
        self._name, self._id = node.get_name(), node.get_fully_qualified_name()
        self._fusion, self._schedule = fusion, Schedule(rate or 1.0)
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", DEPTH)
        self._started, self._subscribers = monotonic(), 0
        self._levels: list[Level] = []
        self._search, self._looks = Schedule(1.0), Schedule(LEVEL_RATE)

    def check(self, clock: RosClock, listeners: Mapping[str, Listener], is_behind: bool) -> None:
        """Bring the findings up to date."""
        fusion, now = self._fusion, self._tell_fusion(clock, is_behind)
        if monotonic() - self._started > DISCOVERY_SECONDS and self._search.is_due(monotonic_ns()):
            for name in fusion.unheard():
                fusion.explain_silence(name, listeners[name].explain_silence())
        self.is_silent = fusion.is_silent(now)

    def publish_if_due(self, clock: RosClock) -> None:
        """Publish if it is time, if a level has changed, or if someone new listens."""
        if not (subscribers := self._publisher.get_subscription_count()):
            self._subscribers = 0
            return
        is_due = self._schedule.is_due(monotonic_ns())
        if self.is_per_estimate:
            is_due = is_due and self.is_silent
        is_due = is_due or subscribers > self._subscribers
        if not (is_due or self._looks.is_due(monotonic_ns())):
            return
        report = self._fusion.health(clock.handled_until() or 0)
        levels = [each.level for each in report]
        if is_due or levels != self._levels:
            self._publish(report, clock.now() or 0)
        self._levels, self._subscribers = levels, subscribers

    def publish_now(self, clock: RosClock, is_behind: bool) -> None:
        """Publish, if anyone listens."""
        if self._publisher.get_subscription_count():
            report = self._fusion.health(self._tell_fusion(clock, is_behind))
            self._levels = [each.level for each in report]
            self._publish(report, clock.now() or 0)

    def _tell_fusion(self, clock: RosClock, is_behind: bool) -> int:
        """Tell it what only the node can know. Return the time up to which it has all messages."""
        fusion, now = self._fusion, clock.handled_until()
        if now is not None:
            fusion.wait(now)
        has_no_clock = now is None and monotonic() - self._started > DISCOVERY_SECONDS
        for finding, is_so in ((NO_CLOCK, has_no_clock), (OVERLOAD, is_behind)):
            if is_so:
                fusion.findings.begin(finding.text, finding)
            else:
                fusion.findings.end(finding.text)
        return now or 0

    def _publish(self, report: list[Health], now: int) -> None:
        report[0].values.update((f"invalid.{topic}", n) for topic, n in self._unreadable.items())
        message = DiagnosticArray()
        set_stamp(message.header.stamp, now)
        message.status = [
            DiagnosticStatus(
                level=bytes([each.level]),
                name=f"{self._name}: {each.name}",
                message=each.message,
                hardware_id=self._id,
                values=[KeyValue(key=key, value=str(value)) for key, value in each.values.items()],
            )
            for each in report
        ]
        self._publisher.publish(message)
