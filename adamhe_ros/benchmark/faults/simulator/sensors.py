"""What sound sensors measure along a route. Each is a function of the route and a `Noise`."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.faults.simulator import messages
from adamhe_ros.benchmark.faults.simulator.route import Route, dead_reckoned
from adamhe_ros.benchmark.faults.simulator.streams import Stream
from adamhe_ros.core.arrays import Array

GRAVITY = 9.81
PLANAR = [0, 1, 5]  # where vx, vy and the yaw rate are in a twist
WANDER_TIME = 30.0  # seconds in which the error of a GPS forgets itself
ANCHORS = {"a": [-30.0, -30.0], "b": [30.0, -30.0], "c": [30.0, 30.0], "d": [-30.0, 30.0]}


class Noise:
    """One sensor's random numbers. A longer route begins with the same ones as a shorter."""

    def __init__(self, seed: int, sensor: str, level: float = 1.0) -> None:
        self._seeds = np.random.SeedSequence([seed, zlib.crc32(sensor.encode())])
        self._level = level

    def uniform(self) -> float:
        """Return a number from 0 to 1, whatever the level."""
        return float(self._next().random())

    def times(self, route: Route, slowest: float, fastest: float) -> Array:
        """Draw a rate in Hz. Return its times, which are not in step with other sensors'."""
        rate = slowest * (fastest / slowest) ** self.uniform()
        return np.arange(round(self.uniform() / rate, 3), route.times[-1], 1 / rate)

    def white(self, rows: int, *deviations: float) -> Array:
        """Return a column of independent errors for each standard deviation."""
        errors = self._next().standard_normal((rows, len(deviations)))
        return errors * deviations * self._level

    def _next(self) -> np.random.Generator:
        return np.random.default_rng(self._seeds.spawn(1)[0])


Sensor = Callable[[Route, Noise], Stream]


def wheels(route: Route, noise: Noise) -> Stream:
    """Odometry. Wheels that stand report exact zeros, as encoders do."""
    times = noise.times(route, 5.0, 15.0)
    turning = route.at(times, route.driven + route.slip)
    turning += noise.white(len(times), 0.01, 0.02) * turning.any(axis=1, keepdims=True)
    return _odometry(times, np.insert(turning, 1, 0.0, axis=1), "odom")


def visual_odometry(route: Route, noise: Noise) -> Stream:
    """Odometry whose pose starts at zero and drifts slowly."""
    times = noise.times(route, 3.0, 10.0)
    twists = route.twists(times) + noise.white(len(times), 0.01, 0.01, 0.003)
    stream = _odometry(times, twists, "camera_odom")
    stream["pose"] += noise.white(len(times), 0.003, 0.003, 0.002)
    return stream


def imu(
    route: Route,
    noise: Noise,
    mounting: Sequence[float] = (0.0, 0.0, 0.0),
    has_compass: bool = False,
) -> Stream:
    """An IMU with a gyro bias of up to 0.001 rad/s.

    `mounting` is its roll, pitch and yaw on the robot. With a compass, its heading counts from
    east. Without one, half of the IMUs count from their start, and half have no orientation.
    """
    times = noise.times(route, 10.0, 30.0)
    rows, (vx, vy, yaw_rate) = len(times), route.twists(times).T
    yaw = route.poses(times)[:, 2] + noise.white(rows, 0.01)[:, 0]
    rate = np.outer(yaw_rate, [0, 0, 1]) + noise.white(rows, 0.005, 0.005, 0.005)
    rate += np.clip(noise.white(1, 5e-4, 5e-4, 5e-4), -1e-3, 1e-3)
    forward, left = np.gradient(vx, times) - vy * yaw_rate, np.gradient(vy, times) + vx * yaw_rate
    force = np.column_stack([forward, left, np.full(rows, GRAVITY)])
    force += noise.white(rows, 0.05, 0.05, 0.05)
    has_orientation = noise.uniform() < 0.5 or has_compass
    if not has_compass:
        yaw -= route.start[2] + route.at(times, route.moved)[:, 2]
    on_robot = Rotation.from_euler("xyz", mounting)
    return Stream(
        messages.imu,
        times,
        "imu_link",
        orientation=(Rotation.from_rotvec(np.outer(yaw, [0, 0, 1])) * on_robot).as_quat(),
        rate=on_robot.inv().apply(rate),
        acceleration=on_robot.inv().apply(force),
        variances=np.tile([4e-4 if has_orientation else -1.0, 1e-4, 1e-2], (rows, 1)),
    )


def gps(route: Route, noise: Noise, white: float = 0.4, wander: float = 1.0) -> Stream:
    """Fixes with a white and a wandering error, in metres. They declare the sum."""
    times = noise.times(route, 1.0, 8.0)
    kept = math.exp(-(times[1] - times[0]) / WANDER_TIME)
    errors = noise.white(len(times), wander, wander)
    for k in range(1, len(times)):
        errors[k] = kept * errors[k - 1] + math.sqrt(1 - kept**2) * errors[k]
    position = route.poses(times)[:, :2] + errors + noise.white(len(times), white, white)
    return Stream(messages.fix, times, "gps_link", position=position, variance=white**2 + wander**2)


def rtk(route: Route, noise: Noise) -> Stream:
    """Fixes that are good to 2 cm."""
    return gps(route, noise, white=0.02, wander=0.005)


def positions(route: Route, noise: Noise) -> Stream:
    """Positions in the map frame, good to 5 cm, without a covariance."""
    times = noise.times(route, 1.0, 8.0)
    position = route.poses(times)[:, :2] + noise.white(len(times), 0.05, 0.05)
    return Stream(messages.pose_stamped, times, "map", position=position)


def lidar(route: Route, noise: Noise) -> Stream:
    """Poses in the map frame, as from matching scans with a map."""
    times = noise.times(route, 1.0, 8.0)
    pose = route.poses(times) + noise.white(len(times), 0.03, 0.03, 0.01)
    return Stream(messages.pose_with_covariance, times, "map", pose=pose, variance=1e-3)


def two_antennas(route: Route, noise: Noise) -> Stream:
    """Headings from east."""
    times = noise.times(route, 1.0, 8.0)
    yaw = route.poses(times)[:, 2] + noise.white(len(times), 0.01)[:, 0]
    return Stream(messages.quaternion_stamped, times, "gps_link", yaw=yaw)


def beacons(route: Route, noise: Noise) -> Stream:
    """Ranges to each of the `ANCHORS` in turn."""
    times = noise.times(route, 4.0, 12.0)
    names = np.resize(list(ANCHORS), len(times))
    offsets = route.poses(times)[:, :2] - [ANCHORS[name] for name in names]
    distance = np.hypot(*offsets.T) + noise.white(len(times), 0.1)[:, 0]
    return Stream(messages.beacon_range, times, names, distance=distance, variance=0.01)


def reckon(stream: Stream) -> None:
    """Make an odometry's pose follow from its twist."""
    stream["pose"] = dead_reckoned(stream.times, stream["twist"][:, PLANAR])


def _odometry(times: Array, planar: Array, frame: str) -> Stream:
    twist = np.zeros((len(times), 6))
    twist[:, PLANAR] = planar
    stream = Stream(
        messages.odometry, times, frame, child_frame="base_link", twist=twist, variance=1e-3
    )
    reckon(stream)
    return stream
