"""The parameters that a planar robot adds to the schema."""

from adamhe_ros.diagnosis.keys import DIAGNOSIS_KEYS
from adamhe_ros.parameters.schema import Key, box_keys
from adamhe_ros.robots.keys import BOUND_KEYS, OUTPUT_KEYS, SENSOR_KEYS, STATE_KEYS

# fmt: off
KEYS = (
    *STATE_KEYS,
    Key("initial.near", "numbers", None, "A rough guess of x and y at the start, where the search "
        "for the pose begins. It has no effect if `initial.pose` is given."),
    Key("noise.slip_at_rest", "bool", True, "With `false`, the pose can slip only while the robot "
        "moves, so the estimate settles while it stands still."),

    *DIAGNOSIS_KEYS,

    *BOUND_KEYS,
    *box_keys("bounds.yaw_rate", "the yaw rate, in rad/s", "number"),
    *box_keys("bounds.acceleration", "the change of vx, in m/s²", "number"),
    *box_keys("bounds.yaw_acceleration", "the change of the yaw rate, in rad/s²", "number"),

    *SENSOR_KEYS,
    *OUTPUT_KEYS,
)
# fmt: on
