"""What some kinds of fault ask of a run, beside a small error.

A condition takes the run and the faulty sensors, and returns what is wrong, or None.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from adamhe_ros.benchmark.faults.runs import Run

Condition = Callable[[Run, Sequence[str]], str | None]
HOP, PARKED_WITHIN = 0.15, 0.05  # metres
PARKED_TURN = 3.0  # degrees
TAKEN_BACK_WITHIN = 5.0  # seconds
SCALE_WITHIN = 0.05


def no_hops(run: Run, _: Sequence[str]) -> str | None:
    """From one estimate to the next, the position moves as the robot does."""
    steps = np.diff(run.errors[run.times > 1.0, :2], axis=0)
    hop = np.linalg.norm(steps, axis=1).max()
    return None if hop <= HOP else f"it hops by {hop:.2f} m"


def stays_put(run: Run, _: Sequence[str]) -> str | None:
    """The position of a parked robot stays where it was when it stopped."""
    errors = run.errors[run.times >= run.scene.onset, :2]
    way = np.linalg.norm(errors - errors[0], axis=1).max()
    return None if way <= PARKED_WITHIN else f"it moves {way:.2f} m while parked"


def keeps_heading(run: Run, _: Sequence[str]) -> str | None:
    """The heading of a parked robot stays as it was when it stopped."""
    errors = np.unwrap(run.errors[run.times >= run.scene.onset, 2])
    turn = math.degrees(abs(errors - errors[0]).max())
    return None if turn <= PARKED_TURN else f"it turns {turn:.1f}° while parked"


def taken_back(run: Run, faulty: Sequence[str]) -> str | None:
    """Most messages of a sensor that has recovered are used again."""
    since = run.scene.end + TAKEN_BACK_WITHIN
    for name in faulty:
        sent = np.count_nonzero(run.scene.streams[name].times >= since)
        if 2 * sum(time >= since for time in run.used[name]) < sent:
            return f"{name} is not taken back"
    return None


def rejected(run: Run, faulty: Sequence[str]) -> str | None:
    """No message from the time of the fault is used."""
    times = [time for name in faulty for time in run.used[name]]
    count = sum(run.scene.onset <= time < run.scene.end for time in times)
    return f"wild values used: {count}" if count else None


def true_scale(run: Run, _: Sequence[str]) -> str | None:
    """The wheels' scale is found to be the true one, which is 1."""
    scale = run.states["wheel_scale"][-1]
    return None if abs(scale - 1) <= SCALE_WITHIN else f"wheel_scale is {scale:.3f}"
