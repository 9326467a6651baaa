"""The inertial model on real vehicles, beside an EKF with the same states."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from adamhe_ros.benchmark.extended_kalman import ExtendedKalmanFilter
from adamhe_ros.benchmark.recordings.playback import data_folder, play
from adamhe_ros.benchmark.suite import Request, Table
from adamhe_ros.core.arrays import Array
from adamhe_ros.core.models.base import signal_over
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.kinds import make_kind
from adamhe_ros.offline.drafting import draft_settings
from adamhe_ros.offline.recording import open_recording
from adamhe_ros.offline.records import Record
from adamhe_ros.offline.replay import ReplayRequest, replay
from adamhe_ros.offline.survey import survey_recording
from adamhe_ros.offline.tables import TableOptions
from adamhe_ros.offline.tuning.tune import tune
from adamhe_ros.parameters.files import load_parameters
from adamhe_ros.parameters.shipped import shipped_config
from adamhe_ros.robots.observation import CONTEXT_SIZE
from adamhe_ros.sensors.reading import SECOND

CONFIGS = {
    "euroc_v102": "inertial_pose.yaml",
    "broad_21": "inertial_compass.yaml",
    "isas_2": "inertial_ranges.yaml",
    "drive": "inertial_gps.yaml",
    "comma": None,  # drafted and tuned
}
SETTLED, CYCLE, OUTAGE = 10.0, 60.0, 20.0  # seconds
EKF_GATE, START_VARIANCES = 0.9999, [1e-2] * 3 + [1e-3] * 3 + [1e-2] * 3


class Errors(NamedTuple):
    """At the truth's times."""

    times: Array
    position: Array  # metres
    attitude: Array  # degrees, or NaN without a true one

    def rms(self) -> tuple[float, float]:
        """Return those of the position and the attitude."""
        position, attitude = np.sqrt(np.mean(np.square([self.position, self.attitude]), axis=1))
        return float(position), float(attitude)

    def after_outages(self) -> float:
        """Return the mean error of the position just before the fixes return."""
        ends = np.arange(CYCLE, self.times[-1], CYCLE)
        return float(self.position[self.times.searchsorted(ends - 0.1) - 1].mean())


def compare(folder: Path, parameters: dict[str, Any], has_outages: bool = False) -> list[Errors]:
    """Return our errors on a recording, and those of the EKF."""
    fusion = Fusion(make_kind(parameters))
    records = [e for e in _records(folder, fusion) if not (has_outages and _is_withheld(e))]
    fusion.estimator.keep_history()
    times, states = play(fusion, records)
    truth = _table(folder / "truth.csv")
    truth = truth[(truth[:, 0] >= SETTLED) & (truth[:, 0] <= times[-1])]
    places = np.transpose([np.interp(truth[:, 0], times, each) for each in states.T[:3]])
    attitudes = Slerp(times, Rotation.from_euler("xyz", states[:, 3:6]))(truth[:, 0])
    ours = np.hstack([places, attitudes.as_euler("xyz")])
    theirs = _filter(fusion, _table(folder / "start.csv")[0], truth[:, 0], _origin(fusion, records))
    return [_errors(each, truth) for each in (ours, theirs)]


def drafted_and_tuned(folder: Path) -> dict[str, Any]:
    """Return the parameters that `adamhe init` and `adamhe tune` give."""
    values = draft_settings(survey_recording(folder, TableOptions(), _ignore)).values
    fusion = Fusion(make_kind(values))
    return values | tune(fusion, _records(folder, fusion), _ignore).changes


def replay_speed(folder: Path, config: str) -> float:
    """Return the seconds of a recording that a whole replay gets through in a second of CPU."""
    path = shipped_config(config)
    with TemporaryDirectory(prefix="adamhe_") as out:
        started = process_time()
        summary = replay(load_parameters(path), ReplayRequest(path, folder, Path(out)), _ignore)
        return summary.duration / (process_time() - started)


def trial(folder: Path) -> list[list[str]]:
    """Return a recording's rows."""
    config = CONFIGS[folder.name]
    parameters = load_parameters(shipped_config(config)) if config else drafted_and_tuned(folder)
    (ours, our_angle), (theirs, their_angle) = (e.rms() for e in compare(folder, parameters))
    angles = ["" if np.isnan(each) else f"{each:.2f}°" for each in (our_angle, their_angle)]
    speed = f"{replay_speed(folder, config):.0f}" if config else ""
    rows = [
        [folder.name, config or "init and tune", f"{ours:.3f} m", f"{theirs:.3f} m", *angles, speed]
    ]
    if folder.name == "drive":
        ends = [f"{each.after_outages():.2f} m" for each in compare(folder, parameters, True)]
        rows.append(["drive, end of outages", config or "", *ends, "", "", ""])
    return rows


def run(request: Request) -> list[Table]:
    """Report each recording's errors, and how fast it is replayed."""
    folders = [data_folder(request) / "inertial" / name for name in CONFIGS]
    rows = [row for own in request.map("inertial recordings", trial, folders) for row in own]
    header = ["Recording", "Parameters", "Position", "EKF", "Attitude", "EKF", "Times real time"]
    note = (
        f"RMS errors from {SETTLED:g} s on, with no future data. We have no start state. The EKF "
        "has the true one, and our states, noises and measurements, with a gate for a loss. An "
        f"outage withholds the fixes for the last {OUTAGE:g} s of every {CYCLE:g}. The poses of "
        "euroc_v102 and the positions of broad_21 are the truth plus noise."
    )
    return [Table("inertial_recordings", "Vehicles in three dimensions", note, header, rows)]


def _filter(fusion: Fusion, start: Array, times: Array, origin: float) -> Array:
    """Return the EKF's poses at some times, from the measurements that the estimator has kept."""
    estimator, stretches = fusion.estimator, fusion.estimator.stretches(())
    model, (_, x, P) = estimator.model, Fusion(fusion.kind).estimator.belief
    signal, attitude = stretches[0].data.signal, Rotation.from_quat(start[4:8])
    assert signal
    x = np.concatenate(
        [start[1:4], attitude.as_euler("xyz"), attitude.inv().apply(start[8:]), x[9:]]
    )
    P = np.diag([*START_VARIANCES, *P.diagonal()[9:]])
    ekf, now, poses = (
        ExtendedKalmanFilter(model, x, P, estimator.process_covariance),
        start[0] - origin,
        [],
    )
    events: list[tuple[float, Any, int]] = [(time - origin, None, 0) for time in times.tolist()]
    for data in (each for stretch in stretches for each in stretch.data.sensors):
        events += [(time, data, i) for i, time in enumerate(data.times.tolist()) if time > now]
    for time, data, i in sorted(events, key=lambda each: each[0]):
        if time > now:
            ekf.predict(time - now, signal_over(signal, now, time))
            now = time
        if data is None:
            poses.append(ekf.state[:6])
        else:
            R = np.linalg.inv(data.whiteners[i].T @ data.whiteners[i])
            context = data.contexts[i, :CONTEXT_SIZE]
            ekf.correct(data.sensor.observation, data.values[i], R, EKF_GATE, context)
    return np.array(poses)


def _origin(fusion: Fusion, records: Sequence[Record]) -> float:
    """Return the stamp at which the estimator's own time is zero."""
    first = records[0]
    return float(first.content.stamp / SECOND - fusion.sources[first.source].delay)


def _errors(poses: Array, truth: Array) -> Errors:
    angles = np.full(len(truth), np.nan)
    if truth.shape[1] > 4:
        turns = Rotation.from_euler("xyz", poses[:, 3:]) * Rotation.from_quat(truth[:, 4:]).inv()
        angles = np.degrees(turns.magnitude())
    return Errors(truth[:, 0], np.linalg.norm(poses[:, :3] - truth[:, 1:4], axis=1), angles)


def _is_withheld(record: Record) -> bool:
    time = record.content.stamp / SECOND
    return bool(record.source == "gps" and time > 0 and time % CYCLE >= CYCLE - OUTAGE)


def _records(folder: Path, fusion: Fusion) -> list[Record]:
    with open_recording(folder, fusion, _ignore) as recording:
        return list(recording)


def _table(path: Path) -> Array:
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)


def _ignore(message: str) -> None:
    pass
