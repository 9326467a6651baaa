"""A robot's tables as loggers leave them: with backlogs, overlaps, degrees and shared names."""

import numpy as np
import pytest

from adamhe_ros.benchmark.recordings.playback import play, shipped_fusion
from adamhe_ros.offline.recording import open_recording

ROWS = range(200)


def write(path, header, cells, rows=ROWS):
    path.write_text(f"time,{header}\n" + "".join(f"{100 + k / 20:.2f},{cells}\n" for k in rows))


def replayed(path, *overrides):
    fusion = shipped_fusion("differential_drive.yaml", overrides)
    with open_recording(path, fusion, print) as recording:
        states = play(fusion, recording).states
    return states[-1], {each.name: each.values for each in fusion.health(0)}


@pytest.mark.parametrize(("sent_at", "late"), [(150, 0), (180, 8)], ids=["2.5 s", "4 s"])
def test_one_sensors_backlog_is_used_or_late_and_resets_nothing(tmp_path, sent_at, late):
    write(tmp_path / "odom.csv", "vx,yaw_rate", "0.5,0")
    order = [*range(100), *range(108, sent_at), *range(100, 108), *range(sent_at, 200)]
    write(tmp_path / "imu.csv", "yaw_rate", "0", order)
    state, health = replayed(tmp_path)
    assert state[0] == pytest.approx(0.5 * 9.95, abs=0.01)
    assert (health["imu"]["late"], health["estimator"]["resets"]) == (late, 0)


def test_the_overlap_of_two_joined_logs_is_used_once(tmp_path):
    write(tmp_path / "odom.csv", "vx,yaw_rate", "0.5,0", [*range(100), *range(96, 200)])
    write(tmp_path / "imu.csv", "yaw_rate", "0")
    _, health = replayed(tmp_path)
    assert (health["odom"]["used"], health["odom"]["invalid"]) == (200, 4)


def test_a_sensors_own_column_goes_before_the_shared_name(tmp_path):
    write(tmp_path / "all.csv", "vx,yaw_rate,imu_yaw_rate", "0.5,0.4,0.2")
    state, _ = replayed(tmp_path / "all.csv")
    assert state[2] == pytest.approx(0.2 * 9.95, abs=0.1)


def test_latitude_and_longitude_become_metres(tmp_path):
    write(tmp_path / "odom.csv", "vx,yaw_rate", "0,0")
    write(tmp_path / "gps.csv", "Latitude,Longitude", "48.001,11.0")
    state, _ = replayed(tmp_path, "sensors.imu=", "sensors.gps.fuse=[x, y]", "datum=[48.0, 11.0]")
    np.testing.assert_allclose(state[:2], [0.0, 111.19], atol=0.05)


def test_a_true_time_of_zero_is_not_taken_for_a_missing_stamp(tmp_path):
    rows = "".join(f"{k / 20},{k / 20 + 0.01:.2f},0.5,0,0\n" for k in range(20))
    (tmp_path / "all.csv").write_text("time,receipt_time,vx,yaw_rate,imu_yaw_rate\n" + rows)
    _, health = replayed(tmp_path / "all.csv")
    assert health["odom"]["restamped"] == 0
