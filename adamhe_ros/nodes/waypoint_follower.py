"""The executable `waypoint_follower`."""

import sys

from adamhe_ros.nodes.process import run_node


def main() -> int:
    """Drive until stopped."""
    return run_node("waypoint_follower", "follower_node", "FollowerNode")


if __name__ == "__main__":
    sys.exit(main())
