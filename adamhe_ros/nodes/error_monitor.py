"""The executable `error_monitor`."""

import sys

from adamhe_ros.nodes.process import run_node


def main() -> int:
    """Log the error until the simulator is done."""
    return run_node("error_monitor", "monitor_node", "MonitorNode")


if __name__ == "__main__":
    sys.exit(main())
