"""Go from every real recording to a parameter file as a user does, and score that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

from adamhe_ros.benchmark.recordings.beacons import RUNS, truth
from adamhe_ros.benchmark.recordings.playback import Path2D, play, shipped_fusion
from adamhe_ros.benchmark.speed.library import kalman_step
from adamhe_ros.benchmark.speed.timing import time_side_by_side
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.benchmark.tuning.simulated import inside_ellipse
from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.batches import Batch, batches_of, outputs_of, rows_of
from adamhe_ros.offline.drafting import draft_settings
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.sample import MOST_MEASUREMENTS, read_sample
from adamhe_ros.offline.smoothing import SmoothedBatch, SmoothedRows
from adamhe_ros.offline.survey import survey_recording
from adamhe_ros.offline.tables import TableOptions
from adamhe_ros.offline.tuning.keeping import changed
from adamhe_ros.offline.tuning.tune import tune
from adamhe_ros.sensors.reading import SECOND

RECORDINGS = (
    *("field/drone_11", "field/drone_7", "field/tag_los_a1", "field/tag_nlos_a1"),
    *("field/landmarks_7_3", "field/cart_2", "plaza2", "uwb"),
    *(f"inertial/{name}" for name in ("euroc_v102", "broad_21", "isas_2", "drive", "comma")),
)
DRAWN, SETTLED, STEPS = "plaza2", 10.0, 2000
ODOMETRY = {"model.type": "planar", "sensors.odom.fuse": ["vx", "yaw_rate"]}


def scored(parameters: Mapping[str, Any], records: Sequence[Record], folder: Path) -> list[str]:
    """Return the level RMS error with the share inside the 95% ellipse, and the smoothed error."""
    fusion = Fusion(make_kind(parameters))
    smoothed = SmoothedRows(fusion.estimator)
    batches = list(batches_of(fusion, rows_of(fusion, outputs_of(fusion, records))))
    known = [output for batch in batches for output in batch.outputs]
    times = np.array([each.stamp for each in known]) / SECOND
    true = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    true = true[(true["time"] >= true["time"][0] + SETTLED) & (true["time"] <= times[-1])]
    for batch in batches:
        smoothed.add(batch)

    def errors(parts: Sequence[Batch | SmoothedBatch]) -> Array:
        stamps = np.concatenate([each.stamps for each in parts])
        path = Path2D(stamps / SECOND, np.vstack([each.states[:, :2] for each in parts]))
        return np.asarray(path.at(true["time"]) - np.column_stack([true["x"], true["y"]]))

    live, late = errors(batches), errors(list(smoothed))
    covariances = np.array([each.estimate.covariance[:2, :2] for each in known])
    inside = inside_ellipse(live, covariances[times.searchsorted(true["time"])])
    first, second = (np.sqrt(np.mean(np.sum(each**2, axis=1))) for each in (live, late))
    return [f"{first:.3f} m ({inside:.0%})", f"{second:.3f} m"]


def draw(parameters: Mapping[str, Any], records: Sequence[Record], folder: Path, out: Path) -> None:
    """Save a picture of a replay, beside one that has the odometry alone, from the true start."""
    from adamhe_ros.benchmark import figures

    start = {"initial.pose": shipped_fusion(RUNS[DRAWN][0]).parameters["initial.pose"]}
    beacons = np.unique([e.content.anchor[:2] for e in records if e.source == "range"], axis=0)
    odometry = [each for each in records if each.source == "odom"]
    paths = [
        play(Fusion(make_kind({**own, **start})), fed)
        for own, fed in ((parameters, records), (ODOMETRY, odometry))
    ]
    figures.save(figures.robot_run(truth(folder), paths[0], paths[1], beacons), out)


def trial(task: tuple[Path, Path]) -> list[str]:
    """Return a recording's row."""
    folder, out = task
    recording = folder / "input" if (folder / "input").is_dir() else folder
    given = draft_settings(survey_recording(recording, TableOptions(), _ignore)).values
    started, fusion = process_time(), Fusion(make_kind(given))
    records = read_sample(recording, fusion, MOST_MEASUREMENTS, _ignore)
    tuning = tune(fusion, records, _ignore)
    seconds, tuned = process_time() - started, changed(given, tuning.changes)
    if folder.name == DRAWN:
        draw(tuned, records, folder, out / f"{DRAWN}.png")
    verdict, first = list(tuning.verdicts.values())[-1], scored(given, records, folder)
    last = scored(tuned, records, folder) if tuning.changes else ["no change", first[1]]
    step = float(np.median(time_side_by_side({"": kalman_step(STEPS)}, STEPS)[""]))
    hidden = [f"{each.error:.2g} m, alone {each.error_alone:.2g} m" for each in verdict.sensors]
    return [
        folder.name,
        given["model.type"],
        first[0],
        *last,
        verdict.outcome.partition(",")[0],
        next(iter(hidden), ""),
        f"{seconds:.0f} s",
        f"{seconds / len(records) / step:.0f}",
    ]


def run(request: Request) -> list[Table]:
    """Score the recordings that are given."""
    folders = [request.source / name for name in RECORDINGS] if request.source else []
    if not (tasks := [(each, request.out) for each in folders if each.is_dir()]):
        return []
    note = (
        f"The level RMS error of a replay from {SETTLED:g} s on, and the share inside the 95% "
        "ellipse. Nothing is set by hand, and each file is tuned on the run that it is scored on, "
        "without the truth."
    )
    header = ["Recording", "Model", "`init`", "and `tune`", "Smoothed", "Verdict", "Hidden"]
    header += ["CPU of `tune`", "In Kalman steps"]
    rows = request.map("recordings", trial, tasks)
    return [Table("tuning_recordings", "From a recording to a file", note, header, rows)]


def _ignore(warning: str) -> None:
    pass
