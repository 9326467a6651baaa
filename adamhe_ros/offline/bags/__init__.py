"""ROS 1 and ROS 2 bags and PX4's logs, whole or damaged, read without ROS."""

from adamhe_ros.offline.bags.bag import Bag, BagMessage, open_bag
from adamhe_ros.offline.bags.files import is_bag

__all__ = ["Bag", "BagMessage", "is_bag", "open_bag"]
