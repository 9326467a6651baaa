"""Run by `replay.launch.py`, since a bag's player can only leave out whole topics."""

import sys

from adamhe_ros.nodes.process import run_node

if __name__ == "__main__":
    sys.exit(run_node("tf_relay", "relay_node", "RelayNode"))
