"""The executable `mhe_node`."""

import sys

from adamhe_ros.nodes.process import run_node


def main() -> int:
    """Estimate until stopped."""
    return run_node("mhe_node", "managed_node", "ManagedNode")


if __name__ == "__main__":
    sys.exit(main())
