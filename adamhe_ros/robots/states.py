"""The names that every kind of robot gives its states, as far as it has them."""

from __future__ import annotations

from adamhe_ros.sensors.quantities import ANGLES, PLACES, RATES, SPEEDS

BIASES = {"ax": "accelerometer_bias_x", "ay": "accelerometer_bias_y"}  # of fused accelerations
CHANGES = {name: f"{name}_change" for name in (*SPEEDS, *RATES)}  # their derivatives


def along_axes(name: str) -> tuple[str, ...]:
    """Return the names of a vector's three entries."""
    return tuple(f"{name}_{axis}" for axis in "xyz")


def frame_state(sensor: str, quantity: str) -> str:
    """Return the name of the state that links a relative sensor's frame to the world.

    For x, y and z it is the robot's position in that frame. For an angle it is the frame's own.
    """
    return f"{sensor}_frame_{quantity}"


def drift_state(sensor: str, quantity: str) -> str:
    """Return the name of the state by which a drifting frame's x, y or yaw has moved."""
    return f"{sensor}_drift_{quantity}"


# The states in the blocks of the body's motion; see the kernel's `body.py`.
BLOCKS = {
    "position": PLACES,
    "attitude": ANGLES,
    "velocity": SPEEDS,
    "rate": RATES,
    "gyro_bias": along_axes("gyro_bias"),
    "velocity_change": tuple(CHANGES[name] for name in SPEEDS),
    "rate_change": tuple(CHANGES[name] for name in RATES),
    "mounting": ("", "mounting_pitch", "mounting_yaw"),
}
