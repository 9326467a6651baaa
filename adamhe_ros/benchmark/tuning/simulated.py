"""Draft and tune simulated robots on a short drive, and score them on other drives."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np

from adamhe_ros.benchmark.faults import setups
from adamhe_ros.benchmark.faults.runs import Run, play
from adamhe_ros.benchmark.faults.scene import Change, Scene, Setup
from adamhe_ros.benchmark.faults.sensor_faults import SPEED, TURN, bias_gyro, scale_wheels
from adamhe_ros.benchmark.faults.simulator.messages import DATUM
from adamhe_ros.benchmark.faults.simulator.route import STEP, Route, random_route
from adamhe_ros.benchmark.faults.simulator.sensors import ANCHORS
from adamhe_ros.benchmark.faults.simulator.streams import Delivery, deliveries
from adamhe_ros.benchmark.practice.files import STATIC_TOPIC, write_bag
from adamhe_ros.benchmark.practice.robot import static_transform
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.benchmark.tuning.costs import costs
from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.drafting import draft_settings
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.survey import survey_recording
from adamhe_ros.offline.tables import TableOptions
from adamhe_ros.offline.tuning.keeping import changed
from adamhe_ros.offline.tuning.tune import Tuning, tune

LAPS, OTHER_DRIVES, TRIALS_PER_SEED = 2, 2, 4
TUNED_SECONDS, SETTLED = 60.0, 10.0
PACKAGES = {"Odometry": "nav", "PoseStamped": "geometry", "PoseWithCovarianceStamped": "geometry"}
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
    "positions": (setups.PLAIN_POSITIONS, WORN),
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


def drafted(scene: Scene, until: float) -> dict[str, Any]:
    """Return what `init` makes of a bag of what is received until a time."""
    start, level = scene.clock.stamp(0.0), (0.0, 0.0, 0.0)
    anchors = [
        static_transform(start, e, (*at, 0.0)[:3], level, "map") for e, at in ANCHORS.items()
    ]
    messages = [Delivery(STATIC_TOPIC, SimpleNamespace(transforms=anchors), start)]
    types = {STATIC_TOPIC: "tf2_msgs/msg/TFMessage"}
    for each in deliveries(scene.streams, scene.clock):
        if scene.clock.time(each.receipt) < until:
            name = type(each.message).__name__
            types[each.sensor] = f"{PACKAGES.get(name, 'sensor')}_msgs/msg/{name}"
            messages.append(each)
    with TemporaryDirectory(prefix="adamhe_") as folder:
        write_bag(bag := Path(folder) / "bag", messages, types)
        survey = survey_recording(bag, TableOptions(), lambda message: None)
    return draft_settings(survey).values | {"datum": list(DATUM)}


def _run_with(scene: Scene, parameters: dict[str, Any]) -> None:
    """Give a scene a drafted file, in which several sensors may read one topic."""
    sources = make_kind(parameters).sources
    scene.parameters = parameters
    scene.streams = {name: scene.streams[each.topic] for name, each in sources.items()}


def trial(task: tuple[str, int]) -> list[float]:
    """Return one robot's figures with the file of `init`, and then with that of `tune`."""
    (setup, changes), seed = ROBOTS[task[0]], task[1]
    setup = replace(setup, route=long_route)

    def drive(number: int) -> Scene:
        def same_robot(scene: Scene) -> None:
            scene.random = np.random.default_rng(seed)
            scene.noise_level = scene.random.uniform(0.5, 1.2)

        return setup.scene(seed * (OTHER_DRIVES + 1) + number, same_robot, *changes)

    first = drive(0)
    _run_with(first, given := drafted(first, TUNED_SECONDS))

    def scored(parameters: dict[str, Any]) -> Array:
        others = [drive(number + 1) for number in range(OTHER_DRIVES)]
        for each in others:
            _run_with(each, parameters)
        return np.asarray(np.mean([scores(play(each), SETTLED) for each in others], axis=0))

    found, before = tuned(first, TUNED_SECONDS).changes, scored(given)
    return [*before, *(scored(changed(given, found)) if found else before)]


def run(request: Request) -> list[Table]:
    """Tune every robot on a few seeds."""
    request = request.thinned(TRIALS_PER_SEED)
    tasks = [(name, seed) for name in ROBOTS for seed in request.seeds]
    found = np.reshape(request.map("tuning", trial, tasks), (len(ROBOTS), -1, 2, 3))
    rows = [
        [
            name,
            *(f"{error:.3f} m ({inside:.0%})" for error, inside, _ in own.mean(axis=0)),
            f"{(own[:, 1, 0] != own[:, 0, 0]).sum()} of {len(own)}",
            f"{(own[:, 1, 0] / own[:, 0, 0]).max():.2f}",
        ]
        for name, own in zip(ROBOTS, found, strict=True)
    ]
    note = (
        f"Simulated robots with worn wheels and a biased gyro, {request.seed_text}. Each gets its "
        f"files from {TUNED_SECONDS:g} s of one drive, and is scored on {OTHER_DRIVES} others: the "
        "mean RMS error in position, and the share inside the 95% ellipse."
    )
    header = ["Robot", "`init`", "and `tune`", "Changed", "Worst ratio"]
    return [
        Table("tuning_simulated", "Tuning simulated robots", note, header, rows),
        costs(request.first_seed),
    ]
