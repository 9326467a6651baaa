"""The executable `plant_simulator`."""

import sys

from adamhe_ros.nodes.process import run_node


def main() -> int:
    """Publish the paper's plant until the last sample."""
    return run_node("plant_simulator", "simulator_node", "SimulatorNode")


if __name__ == "__main__":
    sys.exit(main())
