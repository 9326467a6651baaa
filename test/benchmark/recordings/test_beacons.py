"""Every estimator of the beacons' table runs, on a made-up drive that needs no recording."""

import numpy as np
import pytest

from adamhe_ros.benchmark.recordings import beacons
from adamhe_ros.benchmark.recordings.playback import (
    play,
    play_smoothed,
    read_records,
    shipped_fusion,
)

SPEED, ANCHORS = 0.5, np.array([[-5.0, 4.0], [6.0, 5.0], [1.0, -6.0]])


@pytest.mark.parametrize("estimate", [play, play_smoothed, beacons.filtered])
@pytest.mark.parametrize("config", [config for config, _ in beacons.RUNS.values()])
def test_the_ranges_correct_wheels_that_read_too_much(tmp_path, config, estimate):
    times = np.arange(1, 61) / 10
    true = np.column_stack([SPEED * times, 0 * times])
    anchors = ANCHORS[np.arange(len(times)) % len(ANCHORS)]
    wheels = 1.05 * SPEED + 0.01 * (-1.0) ** np.arange(len(times))
    tables = {
        "odom": ("time,speed,yaw_rate", [times, wheels, 0 * times]),
        "range": (
            "time,range,anchor_x,anchor_y",
            [times, np.linalg.norm(true - anchors, axis=1), anchors],
        ),
    }
    for name, (header, columns) in tables.items():
        rows = np.column_stack(columns)
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header=header, comments="")
    overrides = [f"initial.pose=[{true[0, 0]}, 0.0, 0.0]", "sensors.range.covariance=1.0e-4"]
    overrides.append("initial.variance.wheel_scale=0.01")
    path = estimate(shipped_fusion(config, overrides), read_records(config, tmp_path))
    assert path.times == pytest.approx(times)
    assert np.linalg.norm(path.states[-1, :2] - true[-1]) < 0.05  # the wheels alone: 0.15
