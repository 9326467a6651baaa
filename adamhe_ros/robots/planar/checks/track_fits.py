"""Fits over many short legs of a track, where no single one is precise enough."""

from __future__ import annotations

import cmath
import math

import numpy as np

from adamhe_ros.core.arrays import Array

FEWEST_STEPS, FEWEST_TURNS = 6, 4
SMALLEST_TURN = 0.25  # radians


def bearing(fixed: Array, steered: Array, deviation: float) -> tuple[float, float]:
    """Return the angle by which steps along a heading lie left of the fixes', and its error.

    Steps are complex numbers. The error goes by their scatter, but is at least that of a
    receiver that drifts sideways by `deviation`, which no scatter would show.
    """
    if len(fixed) < FEWEST_STEPS:
        return 0.0, math.inf
    angle = cmath.phase(np.vdot(fixed, steered))
    sideways = (fixed * cmath.exp(1j * angle) * np.exp(-1j * np.angle(steered))).imag
    scatter = math.sqrt(sideways.dot(sideways) / (len(fixed) - 2)) / float(np.linalg.norm(steered))
    return angle, max(scatter, deviation / float(np.abs(steered).sum()))


def turn_excess(turns: Array, excesses: Array, deviations: Array) -> tuple[float, float]:
    """Return the share by which a track turns more than dead reckoning does, and its error."""
    turning = np.abs(turns) > SMALLEST_TURN
    if np.count_nonzero(turning) < FEWEST_TURNS:
        return 0.0, math.inf
    x, y = turns / deviations, excesses / deviations
    share = float(x.dot(y) / x.dot(x))
    scatter = float(np.linalg.norm(y - share * x)) / math.sqrt(len(x) - 1)
    return share, max(scatter, 1.0) / float(np.linalg.norm(x))
