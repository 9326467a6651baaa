"""One fault that is found and corrected, beside a plain filter on the same data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adamhe_ros.benchmark import figures
from adamhe_ros.benchmark.extended_kalman import ExtendedKalmanFilter
from adamhe_ros.benchmark.faults.simulator import sensors
from adamhe_ros.benchmark.faults.simulator.route import random_route
from adamhe_ros.benchmark.recordings.playback import Path2D, play
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import Record
from adamhe_ros.sensors.reading import SECOND, Reading

TRIALS_PER_SEED = 10
SENSORS = {
    "wheels": {"fuse": ["vx"], "covariance": 1e-3},
    "gyro": {"fuse": ["yaw_rate"], "covariance": 1e-4},
    "gps": {"fuse": ["x", "y"], "covariance": 0.01},
}


class Drive(NamedTuple):
    """Three paths, and the problems that were reported."""

    truth: Path2D
    estimate: Path2D
    filtered: Path2D
    finding: str


def run(request: Request) -> list[Table]:
    """Drive on one seed for every 10 trials, and draw the first."""
    seeds = request.thinned(TRIALS_PER_SEED).seeds
    drives = request.map("drives", drive, seeds)
    figures.save(figures.corrected(*drives[0]), request.out / "corrected.png")
    rows = []
    for name, path in ("an extended Kalman filter", "filtered"), ("adamhe_ros", "estimate"):
        errors = [_rms(each.truth, getattr(each, path)) for each in drives]
        rows.append([name, f"{np.median(errors):.2f} m", f"{max(errors):.2f} m"])
    note = (
        f"Seeds {seeds[0]} to {seeds[-1]}: wheels, a gyro that is upside down, and fixes that are "
        "good to 0.1 m. Both have the same model, noises and true start. The filter has no gate."
    )
    header = ["", "RMS error, median", "RMS error, worst"]
    return [Table("corrected", "Beside a plain filter", note, header, rows)]


def drive(seed: int) -> Drive:
    """Drive once with a gyro that is upside down."""
    route = random_route(seed)
    wheels = sensors.wheels(route, sensors.Noise(seed, "wheels"))
    imu = sensors.imu(route, sensors.Noise(seed, "imu"), (np.pi, 0.0, 0.0))
    gps = sensors.gps(route, sensors.Noise(seed, "gps"), white=0.1, wander=0.0)
    columns = (wheels, wheels["twist"][:, :1]), (imu, imu["rate"][:, 2:]), (gps, gps["position"])
    records = [
        Record(name, None, Reading(round(time * SECOND), values))
        for name, (stream, rows) in zip(SENSORS, columns, strict=True)
        for time, values in zip(stream.times.tolist(), rows.tolist(), strict=True)
    ]
    records.sort(key=lambda record: record.content.stamp)
    start = {"pose": route.start.tolist()}
    kind = make_kind({"model": {"type": "planar"}, "initial": start, "sensors": SENSORS})
    filtered, fusion = _filtered(Fusion(kind), records), Fusion(kind)
    truth, estimate = Path2D(route.times, route.poses(route.times)), play(fusion, records)
    problems = [each for each in fusion.findings.history() if each.finding.problem]
    return Drive(truth, estimate, filtered, " ".join(each.finding.text for each in problems))


def _rms(truth: Path2D, path: Path2D) -> float:
    return float(np.sqrt(((path.states[:, :2] - truth.at(path.times)) ** 2).sum(axis=1).mean()))


def _filtered(like: Fusion, records: list[Record]) -> Path2D:
    estimator, rows = like.estimator, []
    _, x, P = estimator.belief
    kalman, now = ExtendedKalmanFilter(estimator.model, x, P, estimator.process_covariance), 0.0
    for name, _, reading in records:
        if (step := reading.stamp / SECOND - now) > 0:
            kalman.predict(step)
        sensor, now = estimator.sensor(name), now + step
        kalman.correct(sensor.observation, reading.values, sensor.covariance)
        rows.append([now, *kalman.state[:2]])
    return Path2D(np.array(rows)[:, 0], np.array(rows)[:, 1:])
