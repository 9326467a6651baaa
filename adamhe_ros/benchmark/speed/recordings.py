"""Speed on the recordings: the planar model beside do-mpc, and whole replays."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from adamhe_ros.benchmark.recordings.playback import read_records, shipped_fusion
from adamhe_ros.benchmark.speed import peers
from adamhe_ros.benchmark.speed.library import kalman_step
from adamhe_ros.benchmark.speed.timing import HEADER, row, time_side_by_side
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.offline.records import Record, feed
from adamhe_ros.sensors.reading import SECOND

CONFIG, STEPS, REPLAYS = "beacons_outdoor.yaml", 1000, 3
SHORT_SHARE = 10  # a replay of this part of a recording stands for what any replay costs
REPLAYED = [
    ("husky.yaml", "ground_robots/test1.bag"),
    ("husky_gps.yaml", "ground_robots/test1.bag"),
    ("inertial_pose.yaml", "inertial/euroc_v102"),
]


def run(request: Request) -> list[Table]:
    """Return nothing without the recordings."""
    return [_planar(request.source), _replay(request.source)] if request.source else []


def _planar(data: Path) -> Table:
    """A step is one row of odometry, with the ranges since the last, and their estimates."""
    steps: list[list[Record]] = [[]]
    for record in read_records(CONFIG, data / "plaza2"):
        steps[-1].append(record)
        if record.source == "odom":
            steps.append([])
    fusion = shipped_fusion(CONFIG)
    p, prior = fusion.parameters, fusion.estimator.estimate()
    contenders = {"adamhe_ros": lambda k: [feed(fusion, record) for record in steps[k]]}
    if peers.is_installed():
        assert fusion.estimator.state_names == peers.PLANAR_STATES
        Q = fusion.kind.process_noise(p).covariance.diagonal()
        R = np.array([*p["sensors.odom.covariance"], p["sensors.range.covariance"]])
        speeds = p["bounds.speed.lower"], p["bounds.speed.upper"]
        peer = peers.planar_mhe(Q, R, prior.state, prior.covariance, speeds, p["horizon"])
        stamps = [step[-1].content.stamp for step in steps[:STEPS]]
        durations = np.diff(stamps, prepend=stamps[0] - SECOND // 10) / SECOND
        ranges = [
            np.array([*s[0].content.values, *s[0].content.anchor]) if s[1:] else None for s in steps
        ]
        contenders["do-mpc"] = lambda k: peer(durations[k], steps[k][-1].content.values, ranges[k])  # type: ignore[assignment,return-value]
    times = time_side_by_side(contenders, STEPS)
    note = (
        f"The first {STEPS} steps of plaza2, with 11 states and N = {p['horizon']}. A step is "
        "one row of odometry and the ranges since the last; ours includes clocks, gates and health."
    )
    rows = [row(name, found, times.get("do-mpc")) for name, found in times.items()]
    return Table("speed_planar", "The planar model", note, HEADER, rows)


def _replay(data: Path) -> Table:
    rows = []
    for config, name in REPLAYED:
        records = read_records(config, data / name)
        first, last = (each.receipt or each.content.stamp for each in (records[0], records[-1]))
        recorded = (last - first) / SECOND
        start = records[len(records) // SHORT_SHARE]
        end = f"--end={((start.receipt or start.content.stamp) - first) / SECOND}"
        rounds = [
            (_time_replay(config, data / name), _time_replay(config, data / name, end), _unit())
            for _ in range(REPLAYS)
        ]
        taken, short, unit = np.median(rounds, axis=0)
        further = (taken - short) / (len(records) - len(records) // SHORT_SHARE)
        rows.append(
            [
                f"{config} on {name}",
                f"{len(records):,}",
                f"{taken:.2f} s",
                f"{recorded / taken:.0f}",
                f"{further * 1e6:.0f} µs",
                f"{further / unit:.1f}",
            ]
        )
    note = (
        f"The whole `adamhe replay`, start-up and report included; median of {REPLAYS}. A further "
        f"message is one after the first 1/{SHORT_SHARE}."
    )
    header = ["Replay", "Messages", "Time", "Times faster than recorded"]
    header += ["For each further message", "In steps of a NumPy Kalman filter"]
    return Table("speed_replay", "Replay", note, header, rows)


def _unit() -> float:
    return float(np.median(time_side_by_side({"": kalman_step(STEPS)}, STEPS)[""]))


def _time_replay(config: str, recording: Path, *options: str) -> float:
    command = [sys.executable, "-m", "adamhe_ros.cli.main", "replay", config, str(recording)]
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        subprocess.run([*command, *options, "--out", out], check=True, capture_output=True)
        return time.perf_counter() - started
