"""Tune simulated robots on the first half of a drive, and score them on the second."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from adamhe_ros.benchmark.faults import setups
from adamhe_ros.benchmark.faults.runs import Run, play
from adamhe_ros.benchmark.faults.scene import Change, Scene, Setup
from adamhe_ros.benchmark.faults.sensor_faults import SPEED, TURN, bias_gyro, scale_wheels
from adamhe_ros.benchmark.faults.simulator.route import STEP, Route, random_route
from adamhe_ros.benchmark.faults.simulator.streams import deliveries
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.tuning.tune import Tuning, tune

LAPS, TRIALS_PER_SEED = 6, 20
ELLIPSE = 5.991  # the squared radius that holds 95% in a plane


def long_route(seed: int, laps: int = LAPS) -> Route:
    """Return several random routes in a row, with a stop between them."""
    parts = [random_route(seed * laps + lap) for lap in range(laps)]
    driven = np.concatenate([each.driven for each in parts])
    route = Route(np.arange(len(driven), dtype=np.float64) * STEP, parts[0].start, driven)
    for lap in range(1, laps):
        route.hold(lap * parts[0].times[-1] - 1, lap * parts[0].times[-1] + 1)
    return route


def _stamped_late(scene: Scene) -> None:
    fixes = scene.streams["gps"]
    fixes["latency"] = fixes["misstamp"] = scene.random.uniform(0.1, 0.3)


def _poor_ranges(scene: Scene) -> None:
    ranges = scene.streams["range"]
    tails = 0.1 * scene.random.standard_t(2, len(ranges.times))
    ranges["distance"] = ranges["distance"] * (1 + scene.signed(0.005, 0.02)) + tails


WORN = [bias_gyro(0.003, 0.01), scale_wheels([SPEED, TURN], 1.02, 1.06)]
ROBOTS: dict[str, tuple[Setup, list[Change]]] = {
    "GPS that wanders": (setups.DRIVE_GPS, WORN),
    "RTK, stamped 0.1 to 0.3 s late": (setups.DRIVE_RTK, [*WORN, _stamped_late]),
    "ranges with a scale and heavy tails": (setups.BEACONS, [*WORN, _poor_ranges]),
    "poses from a lidar": (setups.LIDAR, WORN),
    "positions, and no setting but the sensors": (setups.PLAIN_POSITIONS, WORN),
    "a relative pose from a camera": (setups.VISUAL, WORN),
    "wheels and a gyro alone": (setups.DRIVE, WORN),
}


def tuned(scene: Scene, until: float) -> Tuning:
    """Tune a scene's parameters on what is received until a time."""
    fusion = Fusion(make_kind(scene.parameters))
    decoders = {name: fusion.kind.decoder(name) for name in fusion.sources}
    records = [
        Record(name, receipt, decoders[name](message))
        for name, message, receipt in deliveries(scene.streams, scene.clock)
        if scene.clock.time(receipt) < until
    ]
    return tune(fusion, records, lambda message: None)


def inside_ellipse(errors: Array, covariances: Array) -> float:
    """Return the share of errors in x and y that lie within their 95% ellipse."""
    squares = np.einsum("ki,kij,kj->k", errors, np.linalg.inv(covariances), errors)
    return float(np.mean(squares < ELLIPSE))


def scores(run: Run, since: float) -> list[float]:
    """Return the RMS error in position, the share inside the 95% ellipse, and the problems."""
    at = run.times > since
    rms = np.sqrt(np.mean(run.position_errors[at] ** 2))
    return [
        float(rms),
        inside_ellipse(run.errors[at, :2], run.covariances[at, :2, :2]),
        len(run.problems),
    ]


def trial(task: tuple[str, int]) -> list[float]:
    """Return one robot's figures before and after."""
    (setup, changes), seed = ROBOTS[task[0]], task[1]
    scene = replace(setup, route=long_route).scene(seed, *changes)
    half = float(scene.route.times[-1]) / 2
    before = scores(play(scene), half)
    scene.parameters = scene.parameters | tuned(scene, half).changes
    return before + scores(play(scene), half)


def run(request: Request) -> list[Table]:
    """Tune every robot on a few seeds."""
    request = replace(request, trials=max(request.trials // TRIALS_PER_SEED, 1))
    tasks = [(name, seed) for name in ROBOTS for seed in request.seeds]
    found = np.reshape(request.map("tuning", trial, tasks), (len(ROBOTS), -1, 2, 3))
    rows = [
        [
            name,
            *(f"{error:.3f} m ({inside:.0%})" for error, inside, _ in own.mean(axis=0)),
            f"{(own[:, 1, 0] / own[:, 0, 0]).max():.2f}",
        ]
        for name, own in zip(ROBOTS, found, strict=True)
    ]
    note = (
        f"Simulated robots with worn wheels and a biased gyro, {request.seed_text}. Each is tuned "
        "on the first 144 s of a drive, and scored on the next 144 s: the mean RMS error in "
        "position, and the share inside the 95% ellipse."
    )
    header = ["Robot", "Before", "Tuned", "Worst ratio"]
    return [Table("tuning_simulated", "Tuning simulated robots", note, header, rows)]
