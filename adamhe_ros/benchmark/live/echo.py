"""The least that an rclpy node can do, for the speed suite to compare `mhe_node` with."""

import signal

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("echo")
    publisher = node.create_publisher(Float64MultiArray, "pong", 10)
    node.create_subscription(Float64MultiArray, "ping", publisher.publish, 10)
    rclpy.spin(node)
