"""A long run of the real `mhe_node`, on the faulty robot of `benchmark/soak/robot.py`."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from time import monotonic
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from adamhe_ros.benchmark.live.harness import TIMEOUT, NodeHarness
from adamhe_ros.benchmark.live.loopback import Loopback
from adamhe_ros.benchmark.soak import robot
from adamhe_ros.benchmark.soak.library import FEWEST_LAPS, SEED
from adamhe_ros.benchmark.soak.report import SoakRecord
from adamhe_ros.benchmark.soak.robot import LAP, TICKS, Message
from adamhe_ros.benchmark.suite import Progress
from adamhe_ros.fusion.status import OUTCOMES
from adamhe_ros.nodes.clock import set_stamp
from adamhe_ros.nodes.publishers import DEPTH
from adamhe_ros.sensors.reading import SECOND, nanoseconds

TYPES = {"odom": Odometry, "imu": Imu, "position": Odometry}
_MESSAGES = {name: kind() for name, kind in TYPES.items()}
MOST_IN_FLIGHT = 500  # messages, so that a busy machine slows the run and overflows no queue
PARAMETERS = {
    "use_sim_time": True,  # the one clock that we can make jump
    "output.diagnostics_rate": 5.0,
    "sensors.odom.type": "nav_msgs/msg/Odometry",
    "sensors.imu.type": "sensor_msgs/msg/Imu",
    "sensors.position.type": "nav_msgs/msg/Odometry",
}


def soak_node(minutes: float, progress: Progress) -> SoakRecord:
    """Drive laps in real time, or faster if there is too little time for a few."""
    laps = max(round(60 * minutes * SECOND / LAP), FEWEST_LAPS)
    with Loopback() as loopback:
        harness = NodeHarness(loopback, robot.parameters() | PARAMETERS)
        record, ticks = SoakRecord("Robot, mhe_node", harness.estimator.pid), robot.ticks(SEED)
        _watch(harness, record)
        for lap in progress(range(laps), laps, "mhe_node"):
            _drive(harness, record, islice(ticks, TICKS), 60 * minutes / laps / TICKS)
            record.reach(lap + 1, laps)
        harness.wait(TIMEOUT, lambda: sum(map(harness.count, OUTCOMES)) >= record.sent)
        record.outcomes.update({name: harness.count(name) for name in OUTCOMES})
    return record


def _watch(harness: NodeHarness, record: SoakRecord) -> None:
    def on_state(message: Any, arrived: int) -> None:
        record.check(message.position)
        error = robot.position_error(nanoseconds(message.header.stamp), *message.position[:2])
        if error is not None:
            record.score(error)

    def on_odometry(message: Any, arrived: int) -> None:
        position = message.pose.pose.position
        record.check([position.x, position.y], message.pose.covariance, message.twist.covariance)

    harness.listen("state", "sensor_msgs/msg/JointState", on_state)
    harness.listen("odometry/filtered", "nav_msgs/msg/Odometry", on_odometry)


def _drive(
    harness: NodeHarness,
    record: SoakRecord,
    lap: Iterable[tuple[int, list[Message]]],
    period: float,
) -> None:
    """Send one lap from new publishers, as drivers that were restarted would."""
    with harness.participant("drivers") as node:
        clock = node.create_publisher(Clock, "/clock", 1)
        sensors = {name: node.create_publisher(kind, name, DEPTH) for name, kind in TYPES.items()}
        harness.connect(clock, *sensors.values())
        due, tick = monotonic(), Clock()
        for now, messages in lap:
            set_stamp(tick.clock, now)
            clock.publish(tick)
            for message in messages:
                sensors[message.sensor].publish(to_ros(message))
            record.sent += len(messages)
            due += period
            harness.sleep(due - monotonic())
            if not _keeps_up(harness, record):
                harness.expect(
                    lambda: _keeps_up(harness, record), "mhe_node stopped counting messages"
                )
        for publisher in sensors.values():
            publisher.wait_for_all_acked(Duration(seconds=TIMEOUT))


def _keeps_up(harness: NodeHarness, record: SoakRecord) -> bool:
    return record.sent - harness.count("received") < MOST_IN_FLIGHT


def to_ros(message: Message) -> Any:
    """Return a ROS message, which the next call may fill again."""
    result = _MESSAGES[message.sensor]
    set_stamp(result.header.stamp, message.stamp)
    if message.sensor == "imu":
        (result.angular_velocity.z,) = message.values
    elif message.sensor == "odom":
        result.twist.twist.linear.x, result.twist.twist.angular.z = message.values
    else:
        result.pose.pose.position.x, result.pose.pose.position.y = message.values
    return result
