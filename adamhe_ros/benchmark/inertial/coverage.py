"""How often the inertial model's ellipsoids hold the truth, on simulated flights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import chdtri

from adamhe_ros.benchmark.inertial import flights
from adamhe_ros.benchmark.inertial.flights import VARIANCES, Flight, ImuNoise, records_of
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.batches import outputs_of, rows_of
from adamhe_ros.robots.inertial.sensors import IMU_CHANNELS
from adamhe_ros.sensors.reading import SECOND

SECONDS, SETTLED, TRIALS_PER_SEED = 40.0, 10.0, 5
POSE = ["x", "y", "z", "roll", "pitch", "yaw"]
SENSORS: dict[str, dict[str, Any]] = {
    "imu": {"fuse": list(IMU_CHANNELS)},
    "position": {"fuse": POSE[:3], "covariance": VARIANCES["position"]},
    "pose": {"fuse": POSE, "covariance": [VARIANCES["position"]] * 3 + [VARIANCES["attitude"]] * 3},
    "velocity": {"fuse": ["vx", "vy", "vz"], "covariance": VARIANCES["velocity"]},
    "mag": {"fuse": ["yaw"], "covariance": VARIANCES["field"] / flights.FIELD[1] ** 2 / 4},
    "range": {
        "fuse": ["range"],
        "covariance": VARIANCES["range"],
        "anchor_columns": ["anchor_x", "anchor_y", "anchor_z"],
    },
}
CASES = (
    ("drone", ("pose",)),
    ("drone", ("position",)),
    ("drone", ("range",)),
    ("tumbling", ("position", "mag")),
    ("car", ("position", "velocity")),
)


class Errors(NamedTuple):
    """Of each row: errors of position and attitude, and their squared distances."""

    times: Array
    position: Array
    attitude: Array
    distances: Array  # (K, 2)
    covariances: Array  # of both, as stated

    def covered(self, since: float = SETTLED) -> Array:
        """Return the shares of the positions and the attitudes within their 95% ellipsoids."""
        return np.asarray((self.distances[self.times >= since] < chdtri(3, 0.05)).mean(axis=0))


def settings(sensors: Sequence[str]) -> dict[str, Any]:
    """Return the parameters for an IMU and some of `SENSORS`, with their true noises."""
    own = {name: dict(SENSORS[name]) for name in ("imu", *sensors)}
    return {"model.type": "inertial", "horizon": 5, "output.world_frame": "map", "sensors": own}


def fly(
    flight: Flight, tables: Mapping[str, flights.Table], parameters: Mapping[str, Any]
) -> tuple[Errors, Fusion]:
    """Replay some tables, and compare the estimates with the flight."""
    fusion = Fusion(make_kind(parameters))
    rows = list(rows_of(fusion, outputs_of(fusion, records_of(fusion.kind, tables))))
    times = np.array([each.stamp / SECOND for each in rows])
    X = np.array([each.estimate.state[:6] for each in rows])
    P = np.array([each.estimate.covariance[:6, :6] for each in rows])
    turns = Rotation.from_euler("xyz", X[:, 3:]) * flight.attitudes(times).inv()
    errors = X[:, :3] - flight.positions(times), turns.as_rotvec()
    distances = [
        (e * np.linalg.solve(P[:, at, at], e[:, :, None])[:, :, 0]).sum(axis=1)
        for e, at in zip(errors, (slice(3), slice(3, 6)), strict=True)
    ]
    return Errors(times, *errors, np.transpose(distances), P), fusion


def trial(task: tuple[str, Sequence[str], int]) -> list[float]:
    """Return one flight's mean squared errors and coverages. Every other one starts at rest."""
    vehicle, sensors, seed = task
    flight = Flight(vehicle, seed, rest=3.0 * (seed % 2))
    errors = fly(flight, flight.tables(SECONDS, ImuNoise()), settings(sensors))[0]
    late = errors.times >= SETTLED
    squares = [(each[late] ** 2).sum(axis=1).mean() for each in (errors.position, errors.attitude)]
    early = (errors.distances[~late] < chdtri(3, 0.05)).mean(axis=0)
    return [*squares, *errors.covered(), *early]


def run(request: Request) -> list[Table]:
    """Report each case's errors and coverages."""
    seeds = request.seeds[: max(request.trials // TRIALS_PER_SEED, 2)]
    tasks = [(vehicle, sensors, seed) for vehicle, sensors in CASES for seed in seeds]
    means = np.reshape(request.map("flights", trial, tasks), (len(CASES), len(seeds), -1)).mean(1)
    rows = [
        [vehicle, ", ".join(sensors), f"{m[0] ** 0.5:.3f} m", f"{np.degrees(m[1] ** 0.5):.2f}°"]
        + [f"{each:.1%}" for each in m[2:]]
        for (vehicle, sensors), m in zip(CASES, means, strict=True)
    ]
    header = ["Vehicle", "Aided by", "Position RMSE", "Attitude RMSE", "Positions held"]
    header += ["Attitudes held", "Positions held early", "Attitudes held early"]
    note = (
        f"Simulated flights of {SECONDS:g} s with no start state, seeds {seeds[0]} to {seeds[-1]}. "
        f'"Held" is within the 95% ellipsoid. "Early" is the first {SETTLED:g} s, and the other '
        "figures are of the rest."
    )
    return [Table("inertial_coverage", "Simulated flights", note, header, rows)]
