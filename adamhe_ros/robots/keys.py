"""The parameters that every kind with a body must list, since the node publishes by them."""

from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.parameters.schema import Key

# fmt: off
OUTPUT_KEYS = (
    Key("output.rate", "number", 30.0, "Hz of `odometry/filtered` and the transform. 0 "
        "publishes after every estimate."),
    Key("output.publish_tf", "bool", True, "Whether to send the transform."),
    Key("output.world_frame", "text", "odom", "Frame of the estimate. If not the odometry "
        "frame, the transform from it to the odometry frame is sent."),
    Key("output.odom_frame", "text", "odom", "The odometry frame."),
    Key("output.base_frame", "text", "base_link", "The robot's frame."),
)
# fmt: on

MAX_LATENESS = 3.0  # seconds, which is ample for a scan matcher


def max_lateness(parameters: Parameters) -> float:
    """Return how late a robot's measurement may be, and still be used at its stamp."""
    return float(parameters.given.get("time.max_delay", MAX_LATENESS))
