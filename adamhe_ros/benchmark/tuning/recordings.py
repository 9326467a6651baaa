"""Go from each beacon recording to a parameter file as a user does, and score that."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

from adamhe_ros.benchmark.recordings.beacons import RUNS, truth
from adamhe_ros.benchmark.recordings.playback import play, shipped_fusion
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.benchmark.tuning.simulated import inside_ellipse
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.drafting import draft_settings
from adamhe_ros.offline.records import feed
from adamhe_ros.offline.sample import read_sample
from adamhe_ros.offline.survey import survey_recording
from adamhe_ros.offline.tables import TableOptions
from adamhe_ros.offline.tuning.tune import tune
from adamhe_ros.sensors.reading import SECOND

PLAIN = {
    "model.type": "planar",
    "output.world_frame": "map",
    "sensors.odom.fuse": ["vx", "yaw_rate"],
    "sensors.odom.columns": ["speed", "yaw_rate"],
    "sensors.range.fuse": ["range"],
    "sensors.range.anchor_columns": ["anchor_x", "anchor_y"],
}
MEASUREMENTS = 1_000_000
STARTS = "A file that only names the sensors", "`init`"
DRAWN = "plaza2", STARTS[1]


def scored(parameters: Mapping[str, Any], folder: Path) -> str:
    """Return the RMS error in position, and the share inside the 95% ellipse."""
    fusion = Fusion(make_kind(parameters))
    records = read_sample(folder, fusion, MEASUREMENTS, _ignore)
    outputs = (output for record in records for output in feed(fusion, record))
    known = {each.stamp: each.estimate for each in outputs if not each.is_revision}
    errors = np.array([each.state[:2] for each in known.values()])
    errors -= truth(folder).at(np.array(list(known)) / SECOND)
    inside = inside_ellipse(errors, np.array([each.covariance[:2, :2] for each in known.values()]))
    return f"{np.sqrt(np.mean(np.sum(errors**2, axis=1))):.4f} m ({inside:.0%})"


def draw(parameters: Mapping[str, Any], folder: Path, path: Path) -> None:
    """Save a picture of a replay, beside one that has the odometry alone."""
    from adamhe_ros.benchmark import figures

    fusion = Fusion(make_kind(parameters))
    records = read_sample(folder, fusion, MEASUREMENTS, _ignore)
    beacons = np.unique([e.content.anchor[:2] for e in records if e.source == "range"], axis=0)
    alone = Fusion(make_kind({**PLAIN, "initial.pose": parameters["initial.pose"]}))
    odometry = [e for e in read_sample(folder, alone, MEASUREMENTS, _ignore) if e.source == "odom"]
    paths = play(fusion, records), play(alone, odometry)
    figures.save(figures.robot_run(truth(folder), *paths, beacons), path)


def trial(task: tuple[Path, str, Path]) -> list[str]:
    """Return the figures of a start and of its tuning, and how long that took."""
    folder, start, out = task
    given: Mapping[str, Any] = PLAIN
    if start == STARTS[1]:
        survey = survey_recording(folder, TableOptions(), _ignore)
        given = draft_settings(survey).values
    shipped = shipped_fusion(RUNS[folder.name][0]).parameters
    given = {**given, "initial.pose": shipped["initial.pose"]}
    started, fusion = process_time(), Fusion(make_kind(given))
    changes = tune(fusion, read_sample(folder, fusion, MEASUREMENTS, _ignore), _ignore).changes
    seconds = process_time() - started
    if (folder.name, start) == DRAWN:
        draw({**given, **changes}, folder, out / f"{folder.name}.png")
    return [scored(given, folder), scored({**given, **changes}, folder), f"{seconds:.0f} s"]


def run(request: Request) -> list[Table]:
    """Score every way on both recordings, if they are given."""
    if request.source is None:
        return []
    folders = [request.source / name for name in RUNS]
    tasks = [(at, start, request.out) for start in STARTS for at in folders]
    found = request.map("recordings", trial, tasks)
    rows = []
    for i, start in enumerate(STARTS):
        own = found[i * len(folders) : (i + 1) * len(folders)]
        names = start, "and `tune`", "CPU time of that"
        rows += [[name, *cells] for name, *cells in zip(names, *own, strict=True)]
    shipped = [scored(shipped_fusion(RUNS[at.name][0]).parameters.given, at) for at in folders]
    rows.append(["The shipped file, fitted against the truth", *shipped])
    note = (
        "The RMS error in position of a replay, and the share inside the 95% ellipse. Each file is "
        "given the starting pose, and is tuned on the run that it is scored on, without the truth."
    )
    return [Table("tuning_recordings", "From a recording to a file", note, ["", *RUNS], rows)]


def _ignore(warning: str) -> None:
    pass
