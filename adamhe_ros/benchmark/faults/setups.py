"""Robots as their users set them up, and the imperfections that are no fault."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from adamhe_ros.benchmark.faults import flying
from adamhe_ros.benchmark.faults.plant import PLANT
from adamhe_ros.benchmark.faults.scene import Scene, Setup
from adamhe_ros.benchmark.faults.sensor_faults import SPEED, TURN, bias_gyro, scale_wheels, silence
from adamhe_ros.benchmark.faults.simulator import sensors
from adamhe_ros.benchmark.faults.simulator.messages import DATUM
from adamhe_ros.benchmark.faults.simulator.route import random_route

ON_ITS_SIDE = (math.pi / 2, 0.0, -math.pi / 2)  # the IMU of husky_gps.yaml
TICK, TRACK = 0.002, 0.4  # metres of one count of a coarse encoder, and between the wheels
IN_MAP = {"output.world_frame": "map"}
POSE = ["x", "y", "yaw"]


def _sensor(name: str, **keys: Any) -> dict[str, Any]:
    return {f"sensors.{name}.{key}": value for key, value in keys.items()}


_WHEELS_AND_IMU: dict[str, sensors.Sensor] = {"odom": sensors.wheels, "imu": sensors.imu}
_RELATIVE = {"fuse": POSE, "relative": True, "covariance": [1e-3] * 3, "gate": 0.999}
_LIDAR = _sensor("lidar", fuse=POSE, gate=0.999)
_FIXES = {"fuse": ["x", "y"], "loss": "huber", "gate": 0.9999}

DRIVE = Setup("differential_drive.yaml", "differential_drive.yaml", _WHEELS_AND_IMU)
NONSTOP = replace(
    DRIVE,
    name="differential_drive.yaml, no stop to learn the bias",
    route=partial(random_route, stops=False),
    changes=[bias_gyro(0.003, 0.01)],
)
GPS = Setup(
    "husky_gps.yaml",
    "husky_gps.yaml",
    {"odom": sensors.wheels, "imu": partial(sensors.imu, mounting=ON_ITS_SIDE), "gps": sensors.gps},
    {"datum": list(DATUM)},
)
RTK = GPS.plus("husky_gps.yaml, RTK", {"gps": sensors.rtk}, {})
TWO_GPS = GPS.plus("two receivers", {"gps2": sensors.gps}, _sensor("gps2", **_FIXES))
COMPASS = GPS.plus(
    "GPS and compass",
    {"imu": partial(sensors.imu, has_compass=True)},
    _sensor("imu", fuse=["yaw", "yaw_rate"], **{"mounting.rotation": [0.0, 0.0, 0.0]}),
)
TWO_ANTENNAS = RTK.plus(
    "RTK with two antennas",
    {"heading": sensors.two_antennas},
    _sensor("heading", fuse=["yaw"], covariance=1e-4),
)
DRIVE_RTK = DRIVE.plus(
    "differential_drive.yaml and RTK",
    {"gps": sensors.rtk},
    IN_MAP | {"datum": list(DATUM)} | _sensor("gps", **_FIXES),
)
DRIVE_GPS = DRIVE_RTK.plus("differential_drive.yaml and GPS", {"gps": sensors.gps}, {})
LIDAR = DRIVE.plus("lidar pose", {"lidar": sensors.lidar}, IN_MAP | _LIDAR)
RTK_LIDAR = DRIVE_RTK.plus("RTK and lidar pose", {"lidar": sensors.lidar}, _LIDAR)
BEACONS = DRIVE.plus(
    "beacons",
    {"range": sensors.beacons},
    IN_MAP
    | _sensor("range", fuse=["range"], loss="cauchy", loss_scale=2.0, gate=0.999)
    | {f"sensors.range.anchors.{name}": at for name, at in sensors.ANCHORS.items()},
)
VISUAL = DRIVE.plus("visual pose", {"vo": sensors.visual_odometry}, _sensor("vo", **_RELATIVE))
TWO_RELATIVE = VISUAL.plus(
    "two relative poses", {"scans": sensors.visual_odometry}, _sensor("scans", **_RELATIVE)
)
VISUAL_TWIST = DRIVE.plus(
    "visual twist",
    {"vo": sensors.visual_odometry},
    _sensor("vo", fuse=["vx", "yaw_rate"], gate=0.999)
    | _sensor("vo", use_message_covariance=False, covariance=[1e-3] * 2),
)
CAMERA = Setup(
    "a camera alone",
    None,
    {"vo": sensors.visual_odometry},
    {"model.type": "planar"} | _sensor("vo", fuse=["vx", "yaw_rate"]),
)
PLAIN = Setup(
    "no gates",
    None,
    _WHEELS_AND_IMU,
    {"model.type": "planar"}
    | _sensor("odom", fuse=["vx", "vy", "yaw_rate"])
    | _sensor("imu", fuse=["yaw_rate"]),
)
PLAIN_POSITIONS = PLAIN.plus(
    "no gates, positions", {"gps": sensors.positions}, IN_MAP | _sensor("gps", fuse=["x", "y"])
)
CALIBRATING = PLAIN_POSITIONS.plus(
    "calibrated wheels",
    {"imu": partial(sensors.imu, has_compass=True)},
    _sensor("odom", fuse=["vx"], calibrate=["wheel_scale"])
    | _sensor("imu", fuse=["yaw", "yaw_rate"])
    | _sensor("gps", covariance=4.0),
)
SETUPS: tuple[Setup | flying.Airborne, ...] = (
    *(DRIVE, NONSTOP, GPS, RTK, TWO_GPS, COMPASS, TWO_ANTENNAS, DRIVE_RTK, LIDAR, RTK_LIDAR),
    *(BEACONS, VISUAL, TWO_RELATIVE, VISUAL_TWIST, CAMERA, PLAIN, PLAIN_POSITIONS, CALIBRATING),
    *(DRIVE_GPS, PLANT, *flying.SETUPS),
)


def _worn_wheels(scene: Scene) -> None:
    factor = 1 + scene.signed(0.02, 0.02)
    scale_wheels([SPEED, TURN], factor, factor)(scene)


def _coarse_encoders(scene: Scene) -> None:
    wheels = scene.streams["odom"]
    period, twist = wheels.times[1] - wheels.times[0], wheels["twist"]
    sides = twist[:, [SPEED]] + twist[:, [TURN]] * [-TRACK / 2, TRACK / 2]
    counts = np.round(np.cumsum(sides, axis=0) * period / TICK)
    left, right = np.diff(counts, axis=0, prepend=0.0).T * TICK / period
    twist[:, SPEED], twist[:, TURN] = (left + right) / 2, (right - left) / TRACK
    sensors.reckon(wheels)


def _no_noise(scene: Scene) -> None:
    scene.noise_level = 0.0


def _late_fixes(scene: Scene) -> None:
    scene.streams["gps"]["latency"] = 0.2


def _late_poses(scene: Scene) -> None:
    for name in scene.streams.keys() - _WHEELS_AND_IMU.keys():
        scene.streams[name]["latency"] = 2.0


def _no_covariance(scene: Scene) -> None:
    scene.streams["odom"]["variance"] = 0.0
    scene.streams["imu"]["variances"][:, 1:] = 0.0


def _footprint(scene: Scene) -> None:
    scene.streams["odom"]["child_frame"] = "base_footprint"


_BIAS, _SKID = bias_gyro(0.005, 0.02), scale_wheels([TURN], 1.2, 1.6)
# What real robots have, and no user should be warned of, and the set-ups that it is tried on.
HARMLESS: dict[str, tuple[list[Any], Sequence[Setup | flying.Airborne]]] = {
    "gyro bias up to 0.02 rad/s": ([_BIAS], [DRIVE, GPS, LIDAR]),
    "wheels 2% off": ([_worn_wheels], [RTK, DRIVE_RTK, VISUAL, BEACONS]),
    "skid steering, turns up to 60% over": ([_SKID], [DRIVE, GPS, LIDAR]),
    "coarse encoders": ([_coarse_encoders], [DRIVE, PLAIN, RTK]),
    "no noise at all": ([_no_noise], [DRIVE, PLAIN, RTK, VISUAL, LIDAR]),
    "fixes 0.2 s late": ([_late_fixes], [GPS, DRIVE_RTK]),
    "poses, fixes or ranges 2 s late": ([_late_poses], [LIDAR, VISUAL, GPS, DRIVE_RTK, BEACONS]),
    "no fixes for 1 to 2 s": ([silence("gps", 1.0, 2.0)], [GPS, DRIVE_RTK]),
    "zero covariances, base_footprint": ([_no_covariance, _footprint], [DRIVE, PLAIN, RTK]),
    "bias, wear, skid, encoders and late fixes": (
        [_BIAS, _worn_wheels, _SKID, _coarse_encoders, _late_fixes],
        [GPS, DRIVE_RTK],
    ),
    "IMU three times as noisy as stated": ([flying.vibrate], flying.SETUPS[:-1]),
    "IMU's scales 2% off": ([flying.miscalibrate], flying.SETUPS[:-1]),
}
