"""The node behind `plant_simulator`: the paper's plant, sample by sample."""

from __future__ import annotations

from time import monotonic, sleep

import rclpy
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from adamhe_ros.core.arrays import as_positive, refuse
from adamhe_ros.nodes.declarations import declare_settings
from adamhe_ros.nodes.publishers import DEPTH
from adamhe_ros.parameters.schema import Key
from adamhe_ros.plants.paper_plant import stream

KEYS = (
    Key("seed", "integer", 0, "Seed of the noises."),
    Key("rate", "number", 20.0, "Samples a second."),
    Key("samples", "integer", 200, "How many to publish before exiting. 0 is endless."),
    Key("example", "integer", 1, "The paper's example whose noise schedule is used: 1 or 2."),
    Key("wait_for_monitor", "bool", False, "Whether to wait for a subscriber of `true_state` too."),
)
POLL_SECONDS = 0.05  # seconds
MATCH_SECONDS = 0.5  # seconds, since a match is seen on one side before the other
ESTIMATOR_WAIT_SECONDS = (
    5.0  # seconds for which a mere listener is kept waiting, in case an estimator comes
)
ACKNOWLEDGE_SECONDS = 10.0  # seconds at most for the last samples to be acknowledged


class SimulatorNode(Node):
    """Starts once it is heard, and ends once every sample is acknowledged."""

    def __init__(self) -> None:
        super().__init__("plant_simulator")
        settings = declare_settings(self, KEYS)
        for name in ("seed", "samples"):
            as_positive(name, settings[name], zero=True)
        if settings["example"] not in (1, 2):
            raise refuse("example", settings["example"], "1 or 2")
        self._period, self._samples = 1 / as_positive("rate", settings["rate"]), settings["samples"]
        self._needs_monitor = settings["wait_for_monitor"]
        self._plant = stream(settings["seed"], settings["example"])
        self._truth = self.create_publisher(JointState, "true_state", DEPTH)
        self._measurement = self.create_publisher(Float64MultiArray, "measurement", DEPTH)
        self._sent, self._served = 0, 0.0
        self._unheard = monotonic()  # when there was last nobody to publish to
        self._due: float | None = None
        self.get_logger().info(f"waiting for a subscriber of {self._measurement.topic_name}")

    def step(self) -> bool:
        """Wait a little or publish a sample, and tell whether there is more to do."""
        now = monotonic()
        if now - self._served > POLL_SECONDS:
            self._served = now
            rclpy.spin_once(self, timeout_sec=0)
        if self._due is None:
            sleep(POLL_SECONDS)
            self._due = now + MATCH_SECONDS if self._is_heard(now) else None
        elif 0 < self._samples <= self._sent:
            brief = Duration(seconds=POLL_SECONDS)
            is_acknowledged = all(
                each.wait_for_all_acked(brief) for each in (self._truth, self._measurement)
            )
            return not is_acknowledged and now < self._due + ACKNOWLEDGE_SECONDS
        elif now < self._due:
            sleep(min(self._due - now, POLL_SECONDS))
        else:
            self._publish()
            self._due = max(self._due, now - POLL_SECONDS) + self._period  # no flood after a stall
        return True

    def _is_heard(self, now: float) -> bool:
        if not self._measurement.get_subscription_count() or (
            self._needs_monitor and not self._truth.get_subscription_count()
        ):
            self._unheard = now
            return False
        # A recorder or a plot may subscribe before the estimator has started.
        listeners = self.get_subscriptions_info_by_topic("measurement")
        estimators = self.get_publishers_info_by_topic("state")
        names = {each.node_name for each in listeners} & {each.node_name for each in estimators}
        return bool(names) or now - self._unheard > ESTIMATOR_WAIT_SECONDS

    def _publish(self) -> None:
        state, measurement = next(self._plant)
        truth = JointState(name=["x1", "x2"], position=state.tolist())
        truth.header.stamp = self.get_clock().now().to_msg()
        self._truth.publish(truth)
        self._measurement.publish(Float64MultiArray(data=measurement.tolist()))
        self._sent += 1
