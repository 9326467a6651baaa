"""Vehicles in space as set-ups, and their faults. Their sensors are the tables of a flight."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.faults.scene import Occasion
from adamhe_ros.benchmark.inertial.coverage import SENSORS
from adamhe_ros.benchmark.inertial.flights import Flight, ImuNoise, Table
from adamhe_ros.core.arrays import Array

DURATION, IMU_RATE = 44.0, 50.0  # seconds; and Hz
FORCE, RATE, VECTOR = slice(0, 3), slice(3, 6), slice(0, 3)  # among a table's values
BAROMETER, RANGEFINDER = 0.17, 0.02  # metres of noise
_SENSORS = SENSORS | {
    "baro": {"fuse": ["z"], "covariance": BAROMETER**2, "relative": True},
    "lidar": {"fuse": ["z"], "covariance": RANGEFINDER**2},
    "vo": SENSORS["pose"] | {"relative": True, "covariance": 1e-4},
}


class Sortie(Occasion):
    """A flight, its sensors' tables, and the estimator's parameters by dotted name."""

    duration = DURATION

    def __init__(self, setup: Airborne, seed: int) -> None:
        super().__init__(seed, DURATION)
        self.flight = Flight(setup.vehicle, seed, rest=3.0 * (seed % 2))
        self.tables = self.flight.tables(DURATION, ImuNoise(), IMU_RATE)
        self.parameters = setup.parameters()
        times, noise = np.arange(0.03, DURATION, 0.1), np.random.default_rng([seed, 2]).normal
        places, turn = self.flight.positions(times), Rotation.from_euler("z", noise())
        heights = {
            "baro": noise(120.0, BAROMETER, len(times)),
            "lidar": noise(0.0, RANGEFINDER, len(times)),
        }
        for name, errors in heights.items():
            self.tables[name] = Table(["z"], np.column_stack([times, places[:, 2] + errors]))
        turns = Rotation.from_rotvec(noise(0.0, 0.005, places.shape)) * turn
        poses = turn.apply(noise(places, 0.005)), (turns * self.flight.attitudes(times)).as_quat()
        self.tables["vo"] = self.tables["pose"]._replace(rows=np.column_stack([times, *poses]))
        if not any(name in setup.sensors for name in ("position", "pose", "range")):
            start = self.flight.states(np.zeros(1))[0]
            self.parameters["initial.pose"] = start[[0, 1, 2, 5]].tolist()

    def values(self, sensor: str) -> Array:
        """Return a sensor's columns but the time, to be changed in place."""
        return self.tables[sensor].rows[:, 1:]

    def during(self, sensor: str, shortest: float, longest: float) -> slice:
        """Draw how long the fault lasts, and return a sensor's rows of that time."""
        times = self.tables[sensor].rows[:, 0]
        return slice(*times.searchsorted(self.lasting(shortest, longest)))


Change = Callable[[Sortie], None]


@dataclass(frozen=True)
class Airborne:
    """One of the `VEHICLES`, with sound sensors whose noises are stated truly."""

    name: str
    vehicle: str
    sensors: Sequence[str]
    settings: Mapping[str, Any] = field(default_factory=dict)

    def parameters(self) -> dict[str, Any]:
        """Return them by dotted name."""
        own = {
            f"sensors.{e}.{key}": value for e in self.sensors for key, value in _SENSORS[e].items()
        }
        kind = "inertial" if "imu" in self.sensors else "spatial"
        return {
            "model.type": kind,
            "horizon": 5,
            "output.world_frame": "map",
            **own,
            **self.settings,
        }

    def scene(self, seed: int, *changes: Change) -> Sortie:
        """Return a seed's flight, sound or with some changes."""
        sortie = Sortie(self, seed)
        for change in changes:
            change(sortie)
        return sortie


FIXES = Airborne("drone, positions", "drone", ["imu", "position"])
POSES = Airborne("drone, poses", "drone", ["imu", "pose"])
OUTDOORS = Airborne(
    "drone, positions, barometer, compass", "drone", ["imu", "position", "baro", "mag"]
)
INDOORS = Airborne(
    "drone, flow, two heights, compass", "drone", ["imu", "velocity", "lidar", "baro", "mag"]
)
RANGES = Airborne("drone, ranges", "drone", ["imu", "range"])
VISUAL = Airborne("drone, positions and a relative pose", "drone", ["imu", "position", "vo"])
TUMBLING = Airborne("tumbling, poses", "tumbling", ["imu", "pose"])
CAR = Airborne(
    "car, positions and velocities",
    "car",
    ["imu", "position", "velocity"],
    {"model.nonholonomic": True},
)
NO_IMU = Airborne("no IMU, poses, ranges and velocities", "drone", ["pose", "range", "velocity"])
SETUPS = FIXES, POSES, OUTDOORS, INDOORS, RANGES, VISUAL, TUMBLING, CAR, NO_IMU


def scale(sensor: str, columns: slice, factor: float) -> Change:
    """Multiply some columns, all the time."""

    def change(sortie: Sortie) -> None:
        sortie.values(sensor)[:, columns] *= factor

    return change


def reverse_axis(sensor: str, columns: slice) -> Change:
    """Give one of three columns the wrong sign."""

    def change(sortie: Sortie) -> None:
        sortie.values(sensor)[:, columns.start + sortie.random.integers(3)] *= -1

    return change


def mix(sensor: str, columns: slice, matrix: Sequence[Sequence[float]]) -> Change:
    """Multiply three columns by a matrix."""

    def change(sortie: Sortie) -> None:
        values = sortie.values(sensor)
        values[:, columns] = values[:, columns] @ np.transpose(matrix)

    return change


def mount_imu(sortie: Sortie) -> None:
    """Turn the IMU by quarter turns, or upside down, and leave the parameters as they are."""
    angles = sortie.random.choice([[0, 0, 90], [0, 0, -90], [0, 0, 180], [180, 0, 0], [90, 0, 0]])
    for columns in FORCE, RATE:
        mix("imu", columns, Rotation.from_euler("xyz", angles, degrees=True).as_matrix())(sortie)


def turn_velocity(sortie: Sortie) -> None:
    """Turn the sensor of the velocity by 30 to 90 degrees, and half of them upside down."""
    angles = math.pi * sortie.random.integers(2), 0.0, sortie.signed(math.pi / 6, math.pi / 2)
    mix("velocity", VECTOR, Rotation.from_euler("xyz", angles).as_matrix())(sortie)


def delay(sensor: str, shortest: float, longest: float) -> Change:
    """Stamp the readings some seconds after they were taken."""

    def change(sortie: Sortie) -> None:
        table = sortie.tables[sensor]
        table.rows[:, 0] += sortie.random.uniform(shortest, longest)
        sortie.tables[sensor] = table._replace(rows=table.rows[table.rows[:, 0] < DURATION])

    return change


def shift(
    sensor: str, columns: slice, sizes: tuple[float, float], seconds: tuple[float, float]
) -> Change:
    """Add a vector of some length to some columns, for some seconds."""

    def change(sortie: Sortie) -> None:
        values = sortie.values(sensor)[sortie.during(sensor, *seconds), columns]
        way = sortie.random.normal(size=values.shape[1])
        values += way / np.linalg.norm(way) * sortie.random.uniform(*sizes)

    return change


def freeze(sensor: str, columns: slice) -> Change:
    """Repeat the values of some columns for 5 to 10 s."""

    def change(sortie: Sortie) -> None:
        values = sortie.values(sensor)[sortie.during(sensor, 5.0, 10.0), columns]
        values[:] = values[0]

    return change


def clip_accelerometer(sortie: Sortie) -> None:
    """Make the vertical force noisy and 2 to 4 m/s² too low for 8 to 15 s, as vibration does."""
    values = sortie.values("imu")[sortie.during("imu", 8.0, 15.0), 2]
    values += sortie.random.normal(-sortie.random.uniform(2.0, 4.0), 2.0, len(values))


def vibrate(sortie: Sortie) -> None:
    """Give the IMU three times its stated noise."""
    values, noise = sortie.values("imu"), ImuNoise()
    densities = np.repeat([noise.accelerometer_noise_density, noise.gyroscope_noise_density], 3)
    values += sortie.random.normal(size=values.shape) * densities * math.sqrt(8 * IMU_RATE)


def miscalibrate(sortie: Sortie) -> None:
    """Give each of the IMU's axes a scale that is up to 2% off."""
    sortie.values("imu")[:] *= 1 + sortie.random.uniform(-0.02, 0.02, 6)
