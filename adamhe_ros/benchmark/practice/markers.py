"""A wheeled robot whose camera reports the markers around it on `/tf`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace as Part
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from adamhe_ros.benchmark.faults.simulator import sensors
from adamhe_ros.benchmark.faults.simulator.route import random_route
from adamhe_ros.benchmark.faults.simulator.streams import Clock, Delivery, deliveries
from adamhe_ros.benchmark.practice.files import STATIC_TOPIC, write_bag
from adamhe_ros.benchmark.practice.robot import static_transform, write_truth
from adamhe_ros.core.arrays import Array

RECORDING = "bag"
REACH, HEIGHT = 30.0, 1.0  # metres from the origin to each marker, and of the markers
PLACES = {"tag:0": (1, 0), "tag:1": (0, 1), "tag:2": (-1, 0), "tag:3": (0, -1)}  # in `REACH`
CAMERA, OPTICAL = (0.2, 0.0, 0.5), (-math.pi / 2, 0.0, -math.pi / 2)
INTERVAL, HALF_VIEW = 0.2, 1.1  # seconds between pictures, and radians to either side
SIZE_ERROR, NOISE, TURN_NOISE, MIRRORED, WRONG_ID = 1.03, 0.05, 0.03, 0.05, 0.02
FACTS = (
    f"The markers {', '.join(PLACES)} stand {REACH:g} m east, north, west and south of the origin.",
    f"They seem {SIZE_ERROR:g} times as far as they are, with an error of {NOISE:g} m.",
    f"{MIRRORED:.0%} of their poses are mirrored, and {WRONG_ID:.0%} have a wrong id.",
    "config/markers.yaml describes this robot.",
)


def write(folder: Path, seed: int) -> None:
    """Write the bag and the true poses."""
    route, clock, rng = random_route(seed), Clock(), np.random.default_rng(seed)
    route.start[:2] = 0.0
    messages = deliveries({"/odom": sensors.wheels(route, sensors.Noise(seed, "wheels"))}, clock)
    times = np.arange(INTERVAL, route.times[-1], INTERVAL)
    for stamp, pose in zip(map(clock.stamp, times), route.poses(times), strict=True):
        seen = [static_transform(stamp, *each, "camera") for each in _seen(pose, rng)]
        messages.append(Delivery("/tf", Part(transforms=seen), stamp + 30_000_000))
    mounting = static_transform(start := clock.stamp(0.0), "camera", CAMERA, OPTICAL)
    messages.append(Delivery(STATIC_TOPIC, Part(transforms=[mounting]), start))
    types = dict.fromkeys(["/tf", STATIC_TOPIC], "tf2_msgs/msg/TFMessage")
    types["/odom"] = "nav_msgs/msg/Odometry"
    write_bag(folder / RECORDING, sorted(messages, key=lambda each: each.receipt), types)
    write_truth(folder, route, start)


def _seen(pose: Array, rng: np.random.Generator) -> Iterator[tuple[str, Any, Any]]:
    """Yield the id, the place and the angles of each marker in view, in the camera's frame."""
    body = Rotation.from_euler("z", pose[2])
    back = (body * Rotation.from_euler("xyz", OPTICAL)).inv()
    for name, (x, y) in PLACES.items():
        away = np.array([REACH * x - pose[0], REACH * y - pose[1], HEIGHT]) - body.apply(CAMERA)
        place = back.apply(away)
        if abs(math.atan2(place[0], place[2])) < HALF_VIEW:
            own = Rotation.from_euler("xyz", [math.pi / 2, 0.0, math.atan2(y, x) - math.pi / 2])
            error = rng.normal([0.0, 0.8 * (rng.random() < MIRRORED), 0.0], TURN_NOISE)
            angles = (back * own * Rotation.from_rotvec(error)).as_euler("xyz")
            label = str(rng.choice(list(PLACES))) if rng.random() < WRONG_ID else name
            yield label, rng.normal(SIZE_ERROR * place, NOISE), angles
