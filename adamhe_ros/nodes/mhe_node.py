"""The executable `mhe_node`."""

import sys

from adamhe_ros.nodes.process import run_node


def main() -> int:
    """Estimate until stopped."""
    return run_node("mhe_node", "estimator_node", "EstimatorNode")


if __name__ == "__main__":
    sys.exit(main())
