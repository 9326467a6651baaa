"""The names of an inertial model's states, of what its sensors see, and their defaults."""

from __future__ import annotations

from adamhe_ros.robots.states import along_axes
from adamhe_ros.sensors.errors import SPATIAL_ERRORS
from adamhe_ros.sensors.quantities import ANGLES, PLACES, SPEEDS

POSITION, ATTITUDE, VELOCITY = slice(0, 3), slice(3, 6), slice(6, 9)
ACCELEROMETER_BIAS, GYRO_BIAS, BIASES = slice(9, 12), slice(12, 15), slice(9, 15)
YAW = 5

OWN_STATES = (
    *(*PLACES, *ANGLES, *SPEEDS),
    *(*along_axes("accelerometer_bias"), *along_axes("gyro_bias")),
)
OWN_NOISES = (*along_axes("accelerometer"), *along_axes("gyro"), *OWN_STATES[BIASES])

SCALES = ("accelerometer_scale", "gyro_scale")  # each with a state for every axis
MOUNTING = ("mounting_pitch", "mounting_yaw", "pivot_offset")
LEVER = along_axes("lever_offset")

UNKNOWN_POSITION, UNKNOWN_SPEED = 1e6, 900.0  # variances
INITIAL_VARIANCES = {
    **dict.fromkeys(PLACES, 1e-6),
    "roll": 0.04,
    "pitch": 0.04,
    "yaw": 1e-6,
    **dict.fromkeys(SPEEDS, 0.01),
    "accelerometer_bias": 0.04,
    "gyro_bias": 2.5e-3,
    **{name: each.variance for name, each in SPATIAL_ERRORS.items()},
}
# The variance that a calibration, or the frame of a relative sensor, gains a second.
DRIFTS = {name: each.drift for name, each in SPATIAL_ERRORS.items()} | {
    "drift_position": 1e-3,
    "drift_yaw": 1e-4,
}
