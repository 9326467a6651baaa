"""A wheeled robot with odometry, an IMU and a GPS, none of which is perfect."""

from __future__ import annotations

import math
from pathlib import Path
from types import SimpleNamespace as Part

import numpy as np
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.faults.simulator import sensors
from adamhe_ros.benchmark.faults.simulator.messages import DATUM, header
from adamhe_ros.benchmark.faults.simulator.route import Route, random_route, rotated
from adamhe_ros.benchmark.faults.simulator.sensors import Noise
from adamhe_ros.benchmark.faults.simulator.streams import Clock, Delivery, Stream, deliveries
from adamhe_ros.benchmark.practice.files import STATIC_TOPIC, TRUTH, write_bag, write_table

RECORDING = "bag"
WHEEL_SCALE, GYRO_BIAS, GPS_DELAY = 1.05, 0.01, 0.2
GPS_NOISE, GPS_STATED = 0.05, 0.5  # standard deviations: the real one, and that in its messages
OUTAGE = (28.0, 40.0)
ANTENNA, IMU_ROTATION = (-0.3, 0.0, 0.6), (math.pi, 0.0, 0.0)
SENSOR_TYPES = {
    "/odom": "nav_msgs/msg/Odometry",
    "/imu": "sensor_msgs/msg/Imu",
    "/fix": "sensor_msgs/msg/NavSatFix",
}
FACTS = (
    f"The wheels read {WHEEL_SCALE:g} times the true speed and yaw rate.",
    f"The IMU is upside down, and its yaw rate is {GYRO_BIAS:g} rad/s too high.",
    f"The GPS stamps its fixes {GPS_DELAY:g} s late.",
    f"Its messages state an error of {GPS_STATED:g} m, but the real one is {GPS_NOISE:g} m.",
    f"It has no fix from {OUTAGE[0]:g} to {OUTAGE[1]:g} s.",
    f"The robot starts at latitude {DATUM[0]:g}, longitude {DATUM[1]:g}: the origin of the truth.",
)


def drive(seed: int) -> tuple[Route, dict[str, Stream]]:
    """Return the true route, and what each topic of `SENSOR_TYPES` carries along it."""
    route = random_route(seed)
    route.start[:2] = 0.0
    wheels = sensors.wheels(route, Noise(seed, "wheels"))
    wheels["twist"] *= WHEEL_SCALE
    sensors.reckon(wheels)

    imu = sensors.imu(route, Noise(seed, "imu"), IMU_ROTATION)
    imu["rate"][:, 2] -= GYRO_BIAS  # its z points down
    imu["variances"][:, 0] = -1.0  # it has no orientation

    gps = sensors.gps(route, Noise(seed, "gps"), white=GPS_NOISE, wander=0.0)
    lever_arm = np.tile(ANTENNA[:2], (len(gps.times), 1))
    gps["position"] += rotated(lever_arm, route.poses(gps.times)[:, 2])
    gps["latency"] = gps["misstamp"] = GPS_DELAY
    gps["variance"] = GPS_STATED**2
    gps.drop(gps.during(*OUTAGE))
    return route, dict(zip(SENSOR_TYPES, (wheels, imu, gps), strict=True))


def write(folder: Path, seed: int) -> None:
    """Write the bag and the true poses."""
    (route, streams), clock = drive(seed), Clock()
    start = clock.stamp(0.0)
    mountings = [
        static_transform(start, "imu_link", (0.0, 0.0, 0.1), IMU_ROTATION),
        static_transform(start, "gps_link", ANTENNA, (0.0, 0.0, 0.0)),
    ]
    messages = [Delivery(STATIC_TOPIC, Part(transforms=mountings), start)]
    types = SENSOR_TYPES | {STATIC_TOPIC: "tf2_msgs/msg/TFMessage"}
    write_bag(folder / RECORDING, messages + deliveries(streams, clock), types)
    write_truth(folder, route, start)


def write_truth(folder: Path, route: Route, start: int) -> None:
    """Write the poses along a route, which begins at a time in nanoseconds."""
    times = route.times[::5]
    rows = np.column_stack([start / 1e9 + times, route.poses(times)])
    write_table(folder / TRUTH, ["time", "x", "y", "yaw"], rows.tolist())


def static_transform(
    stamp: int,
    frame: str,
    position: tuple[float, ...],
    angles: tuple[float, ...],
    parent: str = "base_link",
) -> Part:
    """Return one transform of `/tf_static`."""
    translation = Part(**dict(zip("xyz", position, strict=True)))
    rotation = Part(**dict(zip("xyzw", Rotation.from_euler("xyz", angles).as_quat(), strict=True)))
    return Part(
        header=header(stamp, parent),
        child_frame_id=frame,
        transform=Part(translation=translation, rotation=rotation),
    )
