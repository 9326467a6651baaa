"""Where a planar robot's own states are. Only a holonomic one has VY; the yaw rate comes next."""

from adamhe_ros.robots.states import BIASES

PLACE_X, PLACE_Y, YAW, VX, VY = range(5)
POSITION, POSE = slice(YAW), slice(VX)
RATES = ("vx", "vy", "yaw_rate")
MOTIONS = (*RATES, *BIASES)  # the quantities that hold through a stage
