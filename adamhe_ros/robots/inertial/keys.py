"""The parameters that an inertial model adds to the schema."""

from adamhe_ros.diagnosis.keys import DIAGNOSIS_KEYS
from adamhe_ros.parameters.schema import SENSOR, Key, box_keys
from adamhe_ros.robots.keys import BOUND_KEYS, OUTPUT_KEYS, SENSOR_KEYS, STATE_KEYS
from adamhe_ros.sensors.gravity import STANDARD_GRAVITY

# fmt: off
# In the order of the model's noises. The defaults allow for a cheap IMU on a vibrating vehicle.
DENSITY_KEYS = (
    Key("noise.accelerometer_noise_density", "numbers", 0.02, "In m/s²/√Hz. One number, or one "
        "for each axis.", live=True),
    Key("noise.gyroscope_noise_density", "numbers", 0.002, "In rad/s/√Hz.", live=True),
    Key("noise.accelerometer_random_walk", "numbers", 0.002, "Of its bias, in m/s³/√Hz.",
        live=True),
    Key("noise.gyroscope_random_walk", "numbers", 5e-5, "Of its bias, in rad/s²/√Hz.", live=True),
)
SPATIAL_KEYS = (  # of any body in space
    *STATE_KEYS,
    *BOUND_KEYS,
    *box_keys("bounds.height", "z, in metres", "number"),
    *SENSOR_KEYS,
    Key(f"{SENSOR}.hard_iron", "numbers", 0.0, "The field of the robot itself, in tesla along the "
        "magnetometer's axes."),
    Key(f"{SENSOR}.medium", "text", "air", "What a pressure is measured in.",
        ("air", "fresh_water", "sea_water")),
    *DIAGNOSIS_KEYS,
    *OUTPUT_KEYS,
)
KEYS = (
    *SPATIAL_KEYS,
    Key("model.gravity", "number", STANDARD_GRAVITY, "In m/s²."),
    Key("model.nonholonomic", "bool", False, "Whether the vehicle moves neither sideways nor "
        "vertically, along its own axes."),
    *DENSITY_KEYS,
    Key("noise.nonholonomic_density", "numbers", 0.05, "How much a nonholonomic vehicle still "
        "moves sideways or vertically, in m/s/√Hz. One number, or sideways and then "
        "vertically.", live=True),
    Key(f"{SENSOR}.gravity_removed", "bool", False, "Whether this IMU may take gravity out of its "
        "accelerations. If its first readings lack gravity, that is put back, by the IMU's own "
        "orientation."),
)
# fmt: on
