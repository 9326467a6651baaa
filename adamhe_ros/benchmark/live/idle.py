"""Nodes that take a robot's messages and do nothing, to compare `mhe_node`'s cost with.

The arguments are `spin` or `sleep`, and then the topics.
"""

import signal
import sys
from time import sleep

import rclpy
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from adamhe_ros.benchmark.live.drive import OUTPUT_RATE, TOPICS
from adamhe_ros.nodes.middleware import Subscription

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    _, way, *topics = remove_ros_args(sys.argv)
    node, qos = rclpy.create_node("_".join([way, *topics])), QoSProfile(depth=1000)
    if way == "spin":
        for topic in topics:
            node.create_subscription(TOPICS[topic][0], topic, lambda message: None, qos)
        node.create_timer(1 / OUTPUT_RATE, lambda: None)
        rclpy.spin(node)
    subscriptions = [Subscription(node, TOPICS[topic][0], topic, qos) for topic in topics]
    while True:
        sleep(1 / OUTPUT_RATE)
        for each in subscriptions:
            list(each.take())
