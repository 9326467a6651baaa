"""What can go wrong on the driven robot. Each fault begins 28 s into a drive."""

import math
from typing import NamedTuple


class Fault(NamedTuple):
    """What happens, and for how long."""

    text: str
    seconds: float


FAULTS = {
    "none": Fault("no fault", 0.0),
    "outage": Fault("no fixes for 12 s", 12.0),
    "gps_jump": Fault("the fixes are 3 m off for 6 s", 6.0),
    "slip": Fault("the wheels spin at twice the speed for 4 s", 4.0),
    "wild_speed": Fault("six of the wheels' speeds are 30 m/s", 12.0),
    "gyro_step": Fault("the gyro's bias steps by 0.1 rad/s", math.inf),
    "frozen_gyro": Fault("the gyro repeats one value for 12 s", 12.0),
    "silent_imu": Fault("the IMU is silent for 12 s", 12.0),
}
