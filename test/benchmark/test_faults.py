"""The benchmark of faults must be able to say that a run is wrong."""

from dataclasses import replace

import numpy as np
import pytest

from adamhe_ros.benchmark.faults import setups as on
from adamhe_ros.benchmark.faults.catalogue import FAULTS
from adamhe_ros.benchmark.faults.flying import Sortie
from adamhe_ros.benchmark.faults.judge import COVERED, NAMED, RIDDEN_OUT, SILENTLY_WRONG, judge
from adamhe_ros.benchmark.faults.tables import tables
from adamhe_ros.benchmark.faults.trial import sound_run
from adamhe_ros.benchmark.suite import Request
from adamhe_ros.fusion.findings import Finding


@pytest.mark.parametrize(
    ("metres", "variance", "blamed", "verdict"),
    [
        (0.1, 1e-4, None, RIDDEN_OUT),
        (5.0, 1e-4, "imu", NAMED),
        (5.0, 1e-4, "odom", SILENTLY_WRONG),
        (5.0, 1e-4, None, SILENTLY_WRONG),
        (5.0, 9.0, None, COVERED),
    ],
)
def test_the_verdict_goes_by_the_error_the_blame_and_the_covariance(
    metres, variance, blamed, verdict
):
    sound = sound_run(on.DRIVE.name, 102)
    run = replace(
        sound,
        errors=sound.errors + np.array([metres, 0.0, 0.0]),
        covariances=0 * sound.covariances + variance * np.eye(3),
        findings=[Finding("It is wrong.", True, (blamed,))] * bool(blamed),
    )
    assert judge(FAULTS["gyro's sign"][0], run, sound).verdict == verdict


def test_every_scene_can_be_made():
    for fault in (fault for faults in FAULTS.values() for fault in faults):
        scene = fault.setup.scene(100, *fault.changes)
        assert scene.tables if isinstance(scene, Sortie) else scene.streams, fault.trouble


def test_the_tables_count_verdicts_and_false_alarms(tmp_path):
    faults, alarms = tables(Request(10, tmp_path, 102), ["gyro frozen"], [on.DRIVE.name])
    row = dict(zip(faults.header, faults.rows[0], strict=True))
    assert (row["Ridden out"], row["Named"], row["Silently wrong"]) == ("1", "0", "0")
    assert alarms.rows[-1][:3] == ["all", "1", "0"]
