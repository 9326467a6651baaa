"""What a message costs through each way in, on simulated recordings of two lengths."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adamhe_ros.benchmark.faults.simulator import route, sensors
from adamhe_ros.benchmark.faults.simulator.streams import Clock, deliveries
from adamhe_ros.benchmark.inertial.flights import Flight, ImuNoise
from adamhe_ros.benchmark.practice.files import TRUTH, write_bag, write_table
from adamhe_ros.benchmark.recordings.playback import read_records, shipped_fusion
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.arrays import Array
from adamhe_ros.offline.batches import outputs_of
from adamhe_ros.plants.paper_plant import simulate

SHORT_SHARE = 20  # of the long recording, which lasts ten seconds a trial
TABLES, BAG = "tables", "bag"
TYPES = {
    "odom": "nav_msgs/msg/Odometry",
    "imu": "sensor_msgs/msg/Imu",
    "fix": "sensor_msgs/msg/NavSatFix",
}
# By its name: the recording, and the options of a replay.
WAYS = {
    "tables": (TABLES, ""),
    "bag": (BAG, ""),
    "tables, `--truth`": (TABLES, f"--truth {TRUTH}"),
    "tables, `--smooth`": (TABLES, "--smooth"),
    "tables, `--bag`": (TABLES, "--bag"),
}


class Subject(NamedTuple):
    """A shipped file, and what writes so many seconds of recordings for it into a folder."""

    config: str
    write: Callable[[Path, float, int], None]
    changes: tuple[str, ...] = ()


def run(request: Request) -> list[Table]:
    """Run each way once on each length."""
    rows, seconds = list[list[str]](), 10.0 * request.trials
    for name, subject in SUBJECTS.items():
        (few, short), (many, long) = (
            _measure(subject, length, request.first_seed)
            for length in (max(seconds / SHORT_SHARE, 5.0), seconds)
        )
        for way, (taken, memory) in long.items():
            each = f"{1e6 * (taken - short[way][0]) / (many - few):.0f} µs"
            peak = f"{memory / 1e6:.0f} MB" if memory else ""
            rows.append([name, way, f"{short[way][0]:.2f} s", f"{taken:.2f} s", each, peak])
    note = (
        f"CPU time, on simulated recordings of {seconds / SHORT_SHARE:g} and {seconds:g} s. All "
        "but the library are a whole `adamhe replay`. The memory is that of the long one."
    )
    header = ["Of", "Through", "Short", "Long", "For each further message", "Memory"]
    return [Table("speed_ways", "Each way in", note, header, rows)]


def _measure(subject: Subject, seconds: float, seed: int) -> tuple[int, dict[str, list[float]]]:
    """Return the number of messages, and each way's time and memory."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / TABLES).mkdir()
        subject.write(folder, seconds, seed)
        records = read_records(subject.config, folder / TABLES)
        fusion, started = shipped_fusion(subject.config, subject.changes), time.process_time()
        for _ in outputs_of(fusion, records):
            pass
        found = {"the library": [time.process_time() - started, 0.0]}
        changes = [f"--set={each}" for each in subject.changes]
        for way, (recording, options) in WAYS.items():
            if (folder / recording).exists():
                found[way] = _replay(folder, subject.config, recording, *changes, *options.split())
        return len(records), found


def _replay(folder: Path, *arguments: str) -> list[float]:
    # A process of its own starts it, since a child's peak of memory begins at its parent's size.
    report = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024)"
    )
    command = [sys.executable, "-m", "adamhe_ros.cli.main", "replay", *arguments, "--out", "out"]
    printed = subprocess.run(
        [sys.executable, "-c", report, *command], cwd=folder, check=True, capture_output=True
    )
    return list(map(float, printed.stdout.split()))


def _write_robot(folder: Path, seconds: float, seed: int) -> None:
    parts = range(int(seconds / route.DURATION) + 1)
    driven = np.concatenate([route.random_route(seed + k).driven for k in parts])
    driven = driven[: round(seconds / route.STEP)]
    path = route.Route(np.arange(len(driven), dtype=np.float64) * route.STEP, np.zeros(3), driven)
    wheels, imu, fix = (
        make(path, sensors.Noise(seed, name))
        for name, make in zip(TYPES, (sensors.wheels, sensors.imu, sensors.rtk), strict=True)
    )
    write_bag(folder / BAG, deliveries({"odom": wheels, "imu": imu, "fix": fix}, Clock()), TYPES)
    _table(folder / TABLES / "odom.csv", "vx yaw_rate", wheels.times, wheels["twist"][:, [0, 5]])
    _table(folder / TABLES / "imu.csv", "yaw_rate", imu.times, imu["rate"][:, 2])
    _table(folder / TABLES / "fix.csv", "x y", fix.times, fix["position"])
    _table(folder / TRUTH, "x y yaw", path.times[::5], path.poses(path.times[::5]))


def _write_drone(folder: Path, seconds: float, seed: int) -> None:
    flight, times = Flight("drone", seed, 3.0), np.arange(0.02, seconds, 0.05)
    tables = flight.tables(seconds, ImuNoise())
    for name in ("imu", "pose"):
        columns, rows = tables[name]
        write_table(folder / TABLES / f"{name}.csv", ["time", *columns], rows.tolist())
    _table(folder / TRUTH, "x y z", times, flight.positions(times))


def _write_plant(folder: Path, seconds: float, seed: int) -> None:
    plant = simulate(seed, round(100 * seconds))
    times = np.arange(len(plant.states)) / 100
    _table(folder / TABLES / "measurement.csv", "y", times, plant.measurements)
    _table(folder / TRUTH, "x1 x2", times, plant.states)


def _table(path: Path, names: str, times: Array, values: Array) -> None:
    write_table(path, ["time", *names.split()], np.column_stack([times, values]).tolist())


AS_SIMULATED = "imu.mounting.rotation=[0, 0, 0]", "fix.mounting.position=[0, 0, 0]", "fix.delay=0"
SUBJECTS = {
    "A planar robot": Subject(
        "simulated_robot.yaml", _write_robot, tuple(f"sensors.{each}" for each in AS_SIMULATED)
    ),
    "A drone": Subject("inertial_pose.yaml", _write_drone),
    "The paper's plant": Subject("benchmark.yaml", _write_plant),
}
