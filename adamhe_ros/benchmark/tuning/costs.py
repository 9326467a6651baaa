"""What each sort of sensor costs in a replay, and what surveying costs, on one simulated drive."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np

from adamhe_ros.benchmark.faults.simulator.route import random_route
from adamhe_ros.benchmark.practice.files import write_table
from adamhe_ros.benchmark.suite import Table
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.mapping import survey_anchors
from adamhe_ros.offline.records import feed
from adamhe_ros.offline.sample import MOST_MEASUREMENTS, read_sample

RATE, REPEATS, NOISE, RADIUS, LENGTH = 10, 3, 0.01, 0.1, 0.5
ANCHORS = 40 * np.exp(2j * np.pi * np.arange(6) / 6)
PLACES = {f"anchors.{i}": [at.real, at.imag] for i, at in enumerate(ANCHORS.tolist())}
ODOMETRY, POSITIONS = {"fuse": ["vx", "yaw_rate"]}, {"fuse": ["x", "y"]}
# Each has a model, the settings of its sensor of motion, if any, and those of its other sensor.
SETUPS: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "odometry and positions, for scale": ("planar", ODOMETRY, POSITIONS),
    "bearings": ("planar", ODOMETRY, {"fuse": ["bearing"], **PLACES}),
    "ranges with bearings": ("planar", ODOMETRY, {"fuse": ["range", "bearing"], **PLACES}),
    "markers": ("planar", ODOMETRY, {"fuse": ["marker_x", "marker_y"], **PLACES}),
    "speed and steering": ("planar", ODOMETRY | {"wheelbase": LENGTH}, POSITIONS),
    "raw wheels": ("planar", ODOMETRY | {"track": LENGTH, "wheel_radius": RADIUS}, POSITIONS),
    "positions in space, with no IMU": ("spatial", {}, {"fuse": ["x", "y", "z"]}),
}
SURVEYED, GIVEN = "ranges with bearings", 2


def costs(seed: int) -> Table:
    """Time each set-up."""
    with TemporaryDirectory(prefix="adamhe_") as name:
        seconds = _write(folder := Path(name), seed)
        rows = [
            [
                title,
                f"{1e6 * min(_replay(_settings(title), folder) for _ in range(REPEATS)):.0f} µs",
            ]
            for title in SETUPS
        ]
        unknown = [f"sensors.seen.{key}" for key in list(PLACES)[GIVEN:]]
        settings = {key: e for key, e in _settings(SURVEYED).items() if key not in unknown}
        started = process_time()
        found = survey_anchors(settings, partial(_read, folder))
        each = (process_time() - started) / (2 * RATE * seconds)
    rows.append(
        [f"surveying {len(found.places)} of {len(PLACES)} landmarks", f"{1e6 * each:.0f} µs"]
    )
    note = (
        f"A drive of {seconds:.0f} s in tables, with each sensor at {RATE} Hz. The CPU time is "
        f"that of reading a message and of its estimate, as the least of {REPEATS} runs."
    )
    return Table("tuning_costs", "What a sensor costs", note, ["Sensors", "For each message"], rows)


def _settings(title: str) -> dict[str, Any]:
    model, motion, seen = SETUPS[title]
    sensors = {"motion": motion, "seen": seen}
    return {"model.type": model} | {
        f"sensors.{name}.{key}": value
        for name, own in sensors.items()
        for key, value in own.items()
    }


def _read(folder: Path, fusion: Fusion) -> list[Any]:
    return read_sample(folder, fusion, MOST_MEASUREMENTS, lambda warning: None)


def _replay(settings: Mapping[str, Any], folder: Path) -> float:
    fusion, started = Fusion(make_kind(settings)), process_time()
    records = _read(folder, fusion)
    for record in records:
        feed(fusion, record)
    return (process_time() - started) / len(records)


def _write(folder: Path, seed: int) -> float:
    """Write two tables that hold the columns of every set-up, and return their duration."""
    route, random = random_route(seed), np.random.default_rng(seed)
    times = np.arange(0.0, route.times[-1], 1 / RATE)
    x, y, yaw = route.poses(times).T
    ahead, ids = np.exp(-1j * yaw), np.arange(len(times)) % len(ANCHORS)
    speed = (np.diff(x + 1j * y, prepend=x[0] + 1j * y[0]) * ahead).real * RATE
    rate = np.diff(np.unwrap(yaw), prepend=yaw[0]) * RATE
    away = (ANCHORS[ids] - x - 1j * y) * ahead
    motion = {"vx": speed, "yaw_rate": rate, "steering": np.arctan2(rate * LENGTH, abs(speed))}
    motion |= {e: (speed + k * rate * LENGTH / 2) / RADIUS for e, k in (("left", -1), ("right", 1))}
    seen = {"x": x, "y": y, "z": 0 * x, "range": abs(away), "bearing": np.angle(away)}
    seen |= {"marker_x": away.real, "marker_y": away.imag}
    for name, columns in ("motion", motion), ("seen", seen):
        rows = np.column_stack(
            [times, ids, random.normal(np.transpose([*columns.values()]), NOISE)]
        )
        write_table(folder / f"{name}.csv", ["time", "id", *columns], rows.tolist())
    return float(times[-1])
