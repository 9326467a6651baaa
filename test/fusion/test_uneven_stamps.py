"""Rates with uneven stamps add up to the right distance and angle."""

import numpy as np
import pytest

from adamhe_ros.fusion.fusion import Fusion, Wanted
from adamhe_ros.kinds import make_kind
from adamhe_ros.sensors.reading import SECOND, Reading

IMU = ["ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate"]


def way(t):
    return 0.25 * t - 0.15 * np.cos(t)


def counted(rng, hertz, seconds=10.0, lost=0.0):
    """Sample evenly, and divide each step by the time between stamps that jitter."""
    t = (np.arange(seconds * hertz) + rng.uniform()) / hertz
    stamps = t + rng.uniform(-0.3, 0.3, len(t)) / hertz
    rows = np.column_stack([stamps[1:], np.diff(way(t)) / np.diff(stamps)])
    return rows[rng.uniform(size=len(rows)) >= lost]


def last_state(sensors, messages, model="planar"):
    """Return the last state, and the true way from the first message to the last."""
    fusion = Fusion(make_kind({"model": {"type": model}, "sensors": sensors}))
    for time, name, values in (messages := sorted(messages)):
        fusion.receive(name, Reading(round((1 + time) * SECOND), values), None, Wanted.NONE)
    return fusion.predict(0).estimate.state, way(messages[-1][0]) - way(messages[0][0])


@pytest.mark.parametrize(
    ("seed", "wheels", "gyro", "sign", "lost"),
    [(1, 50, 50, 1, 0), (2, 10, 100, -1, 0), (3, 100, 15, 1, 0), (4, 20, 20, -1, 0.05)],
)
def test_counts_over_jittery_intervals_add_up(seed, wheels, gyro, sign, lost):
    """A plain mean is over 6% too high."""
    rng = np.random.default_rng(seed)
    sensors = {
        "odom": {"fuse": ["vx"], "covariance": 1e-3},
        "imu": {"fuse": ["yaw_rate"], "covariance": 1e-3},
    }
    messages = [(t, "odom", [2 * sign * v]) for t, v in counted(rng, wheels, lost=lost)]
    messages += [(t, "imu", [-sign * w]) for t, w in counted(rng, gyro, lost=lost)]
    (x, y, yaw, *_), angle = last_state(sensors, messages)
    assert yaw == pytest.approx(-sign * angle, rel=0.015)
    assert np.hypot(x, y) == pytest.approx(4 * np.sin(angle / 2), rel=0.015)


@pytest.mark.parametrize(("seed", "sign"), [(5, 1), (6, -1)])
def test_they_do_so_in_the_inertial_model(seed, sign):
    rows = counted(np.random.default_rng(seed), 100)
    messages = [(t, "imu", [0.0, 0.0, 9.80665, 0.0, 0.0, sign * w]) for t, w in rows]
    state, angle = last_state({"imu": {"fuse": IMU}}, messages, "inertial")
    assert state[5] == pytest.approx(sign * angle, rel=0.005)


@pytest.mark.parametrize("hertz", [8, 60])
def test_true_means_over_uneven_intervals_add_up(hertz):
    stamps = np.cumsum(np.random.default_rng(hertz).uniform(0.2, 1.8, 10 * hertz)) / hertz
    rates = np.diff(way(stamps)) / np.diff(stamps)
    messages = [(t, "odom", [v, 0.0]) for t, v in zip(stamps[1:], rates, strict=True)]
    sensors = {"odom": {"fuse": ["vx", "yaw_rate"], "covariance": 1e-4}}
    state, distance = last_state(sensors, messages)
    assert state[0] == pytest.approx(distance, abs=1e-3)


@pytest.mark.parametrize(("seed", "burst"), [(7, 2), (8, 3), (9, 8)])
def test_even_samples_that_arrive_in_bursts_all_count(seed, burst):
    """By their intervals, only the first of each burst would count. Here that one is off."""
    order = np.arange(500)
    stamps = order // burst * burst / 100 + order % burst * 1e-5
    noise = np.random.default_rng(seed).normal(0, 0.05, 500) + 0.05 * (order % burst == 0)
    messages = [(t, "odom", [1 + e, 0.0]) for t, e in zip(stamps, noise, strict=True)]
    state, _ = last_state({"odom": {"fuse": ["vx", "yaw_rate"], "covariance": 2.5e-3}}, messages)
    assert state[0] == pytest.approx((1 + noise.mean()) * stamps[-1], abs=0.02)
