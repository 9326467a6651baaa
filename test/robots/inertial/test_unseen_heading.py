"""Where no sensor shows the heading, its corrections must not pass for turns."""

import numpy as np
import pytest

from adamhe_ros.fusion.fusion import Fusion, Wanted
from adamhe_ros.kinds import make_kind
from adamhe_ros.sensors.reading import SECOND, Reading

GRAVITY = 9.80665
SENSORS = {
    "imu": {"fuse": ["ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"]},
    "flow": {"fuse": ["vx", "vy"], "covariance": 1e-3},
    "lidar": {"fuse": ["z"], "covariance": 4e-4},
    "baro": {"fuse": ["z"], "covariance": 0.03, "relative": True},
    "rough": {"fuse": ["x", "y"], "covariance": 1e4},
}


def fly(seed, names, speed, seconds):
    """A level drone gathers speed along x, and never turns. Return its last estimate and its x."""
    rng, sensors = np.random.default_rng(seed), {name: SENSORS[name] for name in names}
    initial = {"pose": [0.0, 0.0, 0.0, 0.0]}
    fusion = Fusion(make_kind({"model.type": "inertial", "initial": initial, "sensors": sensors}))
    for k in range(50 * seconds):
        t = k / 50
        way, share = speed * np.logaddexp(0, 2 * (t - 4)) / 2, 1 / (1 + np.exp(-2 * (t - 4)))
        force = 2 * speed * share * (1 - share)
        values = {
            "imu": rng.normal([force, 0, GRAVITY, 0, 0, 0], [0.05] * 3 + [0.003] * 3),
            "flow": rng.normal([speed * share, 0], 0.03),
            "lidar": rng.normal([0], 0.02),
            "baro": rng.normal([120], 0.17),
            "rough": rng.normal([way, 0], 1.0),
        }
        for name in names if k % 5 == 1 else ["imu"]:
            reading = Reading(round(t * SECOND), values[name].tolist())
            fusion.receive(name, reading, None, Wanted.STAGES)
    return fusion.predict(0).estimate, way


@pytest.mark.parametrize(("seed", "speed"), [(1, 0.4), (2, -1.0), (3, 2.0)])
def test_without_a_turn_the_tilt_cannot_be_told_from_a_bias(seed, speed):
    """The bias is known to 0.2 m/s², so the roll is known no better than to 0.02 rad."""
    estimate, _ = fly(seed, ["imu", "flow", "lidar", "baro", "rough"], speed, 12)
    assert np.sqrt(estimate.covariance[3, 3]) > 0.019


@pytest.mark.parametrize(("seed", "speed"), [(4, 0.5), (5, -1.0)])
def test_a_relative_barometer_changes_nothing_but_the_height(seed, speed):
    (plain, way), (aided, _) = (
        fly(seed, ["imu", "flow", "lidar", *more], speed, 15) for more in ([], ["baro"])
    )
    assert aided.state[[0, 1, 5]] == pytest.approx(plain.state[[0, 1, 5]], abs=0.03)
    assert aided.state[0] == pytest.approx(way, abs=0.2)
