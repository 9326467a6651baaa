"""What a configured `mhe_node` does: messages into the fusion, estimates out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from time import monotonic_ns
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_srvs.srv import Empty

from adamhe_ros.core.arrays import refuse
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.fusion.fusion import Fusion, Output, Wanted
from adamhe_ros.nodes.clock import RosClock, Schedule
from adamhe_ros.nodes.diagnostics import Diagnostics
from adamhe_ros.nodes.inbox import Inbox
from adamhe_ros.nodes.listener import Listener, message_class
from adamhe_ros.nodes.log import ThrottledLog
from adamhe_ros.nodes.publishers import EstimatePublisher
from adamhe_ros.nodes.unreadable import UnreadableMessages
from adamhe_ros.parameters.sources import Source
from adamhe_ros.restart.keeper import StateKeeper
from adamhe_ros.robots.own_axes import idle_sources

HOUSEKEEPING_RATE = 10.0  # Hz at which services, the graph and the health are looked at
PREDICTION_RATE = 10.0  # Hz of `state` while every sensor is silent
CATCH_UP_RATE = 5.0  # Hz of a robot's outputs within a batch of messages, on simulated time


class Estimation:
    """It estimates from the start, and publishes while it `is_active`."""

    def __init__(
        self, node: Node, fusion: Fusion, inbox: Inbox, log: ThrottledLog, keeper: StateKeeper
    ) -> None:
        self.is_active, self._keeper = False, keeper
        self._node, self._fusion, self._inbox, self._log = node, fusion, inbox, log
        topics = self._sources_by_topic()
        unreadable = UnreadableMessages(
            node, lambda topic, text: fusion.findings.event(("unreadable", topic), Finding(text))
        )
        self._time = RosClock(node, inbox, log, unreadable)
        self._housekeeping, self._predictions = (
            Schedule(HOUSEKEEPING_RATE),
            Schedule(PREDICTION_RATE),
        )
        self._catch_up = Schedule(CATCH_UP_RATE)
        self._receipt, self._wants_all = 0, True
        self._input = next((name for name, each in fusion.sources.items() if each.is_input), None)

        # Outputs first, so that whoever finds the inputs has found those as well.
        self._robot = None
        if fusion.kind.body:
            from adamhe_ros.nodes.robot import RobotOutputs  # tf2 and rotations are slow to import

            self._robot = RobotOutputs(node, fusion, inbox, log, unreadable, keeper)
        self._estimates = EstimatePublisher(node, fusion)
        self._diagnostics = Diagnostics(node, fusion, unreadable.counts)
        node.create_service(Empty, "reset", self._reset)
        self._listeners: dict[str, Listener] = {}
        for sources in topics.values():
            inbox.listeners.append(listener := self._listen(sources))
            self._listeners |= {source.name: listener for source in sources}
        log.info(f"estimating {', '.join(fusion.estimator.model.states)} from {', '.join(topics)}")

    def step(self) -> bool:
        """Handle the messages that arrive within a short wait, then whatever is due.

        Returns whether the housekeeping was.
        """
        inbox, schedule = self._inbox, self._robot and self._robot.schedule
        wait = self._housekeeping.seconds_left(monotonic_ns())
        left = self._time.seconds_until(schedule) if schedule else None
        if left is not None and left < wait + 0.5 / HOUSEKEEPING_RATE:
            wait = left  # housekeeping can be a little late, to share a waking
        is_prompt = not (schedule and self._receipt) or self._diagnostics.is_per_estimate
        inbox.wait(wait, is_prompt or left is None)
        self._wants_all = self._estimates.look_for_subscribers() or is_prompt
        inbox.deliver()
        if inbox.is_behind and (output := self._fusion.solve()):
            self._publish(output)
        if schedule and (now := self._time.now()) and schedule.is_due(now):
            self._publish_odometry(now)
        if is_due := self._housekeeping.is_due(monotonic_ns()):
            self._do_housekeeping()
        return is_due

    def _receive(self, names: Sequence[str], message: Any, arrived: int) -> None:
        receipt, wanted = self._time.receipt(arrived), Wanted.ALL
        if self._inbox.is_behind:
            wanted = Wanted.NONE
        elif not self._wants_all:
            wanted = Wanted.STAGES
        self._receipt = receipt or 0
        if names != [self._input]:
            self._keeper.hear(receipt, arrived)
        for name in names:
            if self._robot:
                self._robot.mountings.hear(name, message, receipt)
                if name not in self._fusion.sources:  # it is idle
                    continue
            for output in self._fusion.receive(name, message, receipt, wanted):
                self._publish(output)
        # That clock moves on with the batch, which would otherwise leave a hole in the transforms.
        if self._robot and receipt and self._time.is_simulated:
            schedule = self._catch_up if self._inbox.is_behind else self._robot.schedule
            if schedule and schedule.is_due(receipt):
                self._publish_odometry(receipt)

    def _publish(self, output: Output) -> None:
        self._diagnostics.is_silent = False
        if robot := self._robot:
            robot.follow(output)
        if not self.is_active:
            return
        if self._wants_all:
            self._estimates.publish(output)
        if robot and not (robot.schedule and self._receipt) and robot.is_heard:
            robot.publish(output)
        if self._diagnostics.is_per_estimate:
            self._diagnostics.publish_now(self._time, self._inbox.is_behind)

    def _publish_odometry(self, now: int) -> None:
        robot = self._robot
        if self.is_active and robot and robot.is_heard and (output := self._predict(now)):
            robot.publish(output)

    def _predict(self, now: int) -> Output | None:
        # After a jump back, the estimate is of a time to come until the next message resets it.
        return self._fusion.predict(now) if now >= self._receipt else None

    def _do_housekeeping(self) -> None:
        self._inbox.follow_publishers()
        self._diagnostics.check(self._time, self._listeners, self._inbox.is_behind)
        self._keeper.save_if_due()
        if not self.is_active:
            return
        self._diagnostics.publish_if_due(self._time)
        now = self._time.now()
        if self._diagnostics.is_silent and self._inbox.oldest is None and now:
            output = self._predict(now) if self._predictions.is_due(now) else None
            if output and output.stamp > self._estimates.stamp:  # never, without a model of time
                self._estimates.publish(output)
                if self._robot and not self._robot.schedule:
                    self._robot.publish(output)

    def _reset(self, request: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._fusion.reset()
        self._keeper.forget()
        if self._robot:
            self._robot.mountings.end_start()
        return response

    def _sources_by_topic(self) -> dict[str, list[Source]]:
        node, topics = self._node, defaultdict(list)
        for source in {**self._fusion.sources, **idle_sources(self._fusion.parameters)}.values():
            try:
                name = expand_topic_name(source.topic, node.get_name(), node.get_namespace())
                validate_full_topic_name(name)
            except (InvalidTopicNameException, ValueError):
                raise refuse(f"{source.key}.topic", repr(source.topic), "a ROS name") from None
            if source.type and not message_class(source.type):
                raise refuse(f"{source.key}.type", source.type, "a type that is installed")
            topics[node.resolve_topic_name(source.topic)].append(source)
        return topics

    def _listen(self, sources: list[Source]) -> Listener:
        kind = next((source.type for source in sources if source.type), None)
        busy = (source.name for source in sources if source.name in self._fusion.sources)
        usual = {self._fusion.kind.decoder(name).usual_type for name in busy}
        kind = kind or (usual.pop() if len(usual) == 1 else None)
        reliability, *others = {source.reliability for source in sources}
        return Listener(
            self._node,
            sources[0].topic,
            kind,
            partial(self._receive, [source.name for source in sources]),
            self._log,
            "auto" if others else reliability,
            max(source.depth for source in sources),
        )
