"""The sensors of heading: their sense, their zero, and whether they are worth fusing."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.linalg import wrap
from adamhe_ros.robots.drafting.candidate import Candidate
from adamhe_ros.robots.drafting.track import TrackFit
from adamhe_ros.robots.drafting.velocities import DEGREE, VelocitySensors
from adamhe_ros.robots.traces import Comparison, Trace, robust_variance

SPAN = 10.0  # seconds over which a sound gyro is better than any compass
LARGEST_WANDER = 0.05  # radians, beyond the white noise
DECLINATION = 0.45  # radians, by which magnetic north may differ from true north
NOTABLE_OFFSET = 0.15  # radians; `heading_offset` finds a smaller one by itself


def match_heading(sensor: Candidate, motion: VelocitySensors) -> None:
    """Give a heading the sense, the unit and the clock of the yaw rate."""
    turned = motion.turned()
    gain = turned and Comparison(turned, sensor["yaw"]).gain()
    if turned and gain:
        if abs(gain) > 20:
            sensor.correct("yaw", "its heading is in degrees", DEGREE)
        if gain < 0:
            reverse(sensor)
        if "x" not in sensor.channels and not sensor.delay:
            # A rate is the mean before its stamp, so half of its interval is no delay.
            delay = Comparison(turned, sensor["yaw"]).delay()
            sensor.shift(delay * (abs(delay) > turned.interval), motion.time_reference)


def reverse(sensor: Candidate) -> None:
    """Take a heading to count clockwise from north."""
    if "x" in sensor.channels and sensor.channels["x"].scale == 1:
        sensor.settings["convention"] = "ned", "its heading counts clockwise"
        x, y, yaw = (sensor.channels[name] for name in ("x", "y", "yaw"))
        x.trace, y.trace = y.trace, x.trace
        yaw.trace = Trace(yaw.trace.times, math.pi / 2 - yaw.trace.values)
    else:
        sensor.correct("yaw", "its heading counts clockwise from north", -1.0, math.pi / 2)


def wander(sensor: Candidate, turned: Trace) -> float:
    """Return the variance by which a heading strays from a gyro, beyond its noise and a bias."""
    yaw = sensor["yaw"]
    apart = Trace(yaw.times, yaw.values - turned(yaw.times))
    span = min(SPAN, (yaw.times[-1] - yaw.times[0]) / 4)
    times = yaw.times[yaw.times + span <= yaw.times[-1]]
    changes = apart(times + span) - apart(times)
    return max(float(changes.var()) / 2 - sensor.channels["yaw"].variance, 0.0)


def offset_from(fit: TrackFit) -> tuple[float, float]:
    """Return the usual angle from a heading's path to the track, and its variance."""
    rough = np.angle(np.exp(1j * fit.turns).sum())
    errors = wrap((fit.turns - rough)[:, None], (0,))[:, 0]
    middle = float(np.median(errors))
    return float(rough + middle), robust_variance(errors - middle)
