"""The bands under a receiver whose error wanders, and under fixes whose errors are independent."""

import numpy as np
from ros_messages import fix, located, odometry, robot

METRES_A_DEGREE = 111_319.5  # of longitude, on the equator
STEP = 0.2


def drive(errors, message, **gps):
    """Drive east at 1 m/s. Return the last error in x, and its stated deviation."""
    sensors = {
        "odom": {"fuse": ["vx", "yaw_rate"]},
        "gps": {"fuse": ["x", "y"], "covariance": 1.0} | gps,
    }
    rig = robot(sensors, None, datum=[0.0, 10.0], **{"output.world_frame": "map"})
    for k, (east, north) in enumerate(errors):
        rig.send("odom", odometry(k * STEP, 1.0), k * STEP)
        rig.send("gps", message(k * STEP, k * STEP + east, north), k * STEP)
    return rig.value("x") - k * STEP, np.sqrt(rig.variance("x"))


def receiver(time, east, north):
    return fix(time, north / METRES_A_DEGREE, 10.0 + east / METRES_A_DEGREE)


def test_an_error_that_all_fixes_share_stays_in_the_bands():
    errors = np.random.default_rng(0).normal([0.9, 0.0], 0.2, (100, 2))
    error, deviation = drive(errors, receiver)
    assert 0.8 < error < deviation < 1.0
    assert drive(errors, located)[1] < 0.2  # nothing is assumed of other positions


def test_an_error_that_shows_as_scatter_is_averaged_away():
    error, deviation = drive(np.random.default_rng(0).normal(0.0, 1.0, (100, 2)), receiver)
    assert abs(error) < 3 * deviation < 1.0


def test_a_wander_that_is_given_is_estimated_and_not_gauged_too():
    errors = np.random.default_rng(0).normal([0.3, 0.0], 0.2, (100, 2))
    error, deviation = drive(errors, receiver, **{"wander.variance": 0.09})
    assert 0.2 < error < deviation < 0.5  # the wander's 0.3 m, and the scatter that is left
