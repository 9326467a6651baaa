"""Find a wrong axis of the IMU: try the usual mistakes on the last seconds, and see which fits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.models.base import signal_over
from adamhe_ros.robots.frames import rotation_matrix
from adamhe_ros.robots.inertial import imu
from adamhe_ros.robots.inertial.filters import Measurement
from adamhe_ros.robots.inertial.hypotheses import Hypotheses
from adamhe_ros.robots.inertial.imu import ImuRecord
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.observation import GYRO
from adamhe_ros.robots.rotations import IDENTITY, tilt_of

HEADINGS = 6
CLEAR, ALIKE = 15.0, 3.0  # logarithms of the odds against no mistake, and against a likelier one
FAIR_FIT = 3.0  # mean squared distance a channel, with the mistake mended


class Mistake(NamedTuple):
    """What is wrong, and the matrix that mends the six readings."""

    text: str
    matrix: Array


def _mistakes() -> Iterator[Mistake]:
    """Yield them with the most usual first, since some cannot be told apart in some motions."""
    yield Mistake("", np.eye(6))
    yield Mistake("its rates are in degrees a second", np.diag([1, 1, 1, *[math.pi / 180] * 3]))
    for part, name, way in ((slice(3, 6), "rate", "about"), (slice(0, 3), "acceleration", "along")):
        changes = {
            f"its {name} {way} {'xyz'[i]} has the wrong sign": np.diag(1 - 2 * IDENTITY[i])
            for i in (2, 1, 0)
        }
        changes[f"all its {name}s have the wrong sign"] = -IDENTITY
        changes[f"x and y of its {name}s are swapped"] = IDENTITY[[1, 0, 2]]
        for text, change in changes.items():
            matrix = np.eye(6)
            matrix[part, part] = change
            yield Mistake(text, matrix)
    for i, axis in enumerate("xyz"):
        yield Mistake(
            f"its {axis} axis has the wrong sign", np.diag(np.tile(1 - 2 * IDENTITY[i], 2))
        )
    yield Mistake("its x and y axes are swapped", np.eye(6)[[1, 0, 2, 4, 3, 5]])
    for text, roll, yaw in (
        ("faces left", 0, 1),
        ("faces right", 0, -1),
        ("faces backwards", 0, 2),
        ("is upside down", 2, 0),
    ):
        turn = rotation_matrix(roll * math.pi / 2, 0.0, yaw * math.pi / 2).round()
        yield Mistake(f"it {text}", block_diag(turn, turn))


MISTAKES = list(_mistakes())


def find_mistake(
    estimator: Estimator, start: Belief, measurements: Sequence[Measurement]
) -> Iterator[Mistake | None]:
    """Yield None after each piece of work, so that it can be spread out. At last, any mistake."""
    model = estimator.model
    assert isinstance(model, InertialModel)
    samples, records, tilts = np.array(model.signal.recent), [], []
    for mistake in MISTAKES:
        mended = np.column_stack([samples[:, 0], samples[:, 1:].dot(mistake.matrix.T)])
        records.append(record := ImuRecord(list(map(tuple, mended.tolist()))))
        tilts.append(
            tilt_of(signal_over(record, start.time, start.time + 2.0)[imu.VELOCITY].tolist())
        )
        yield None
    bank = Hypotheses(model, records, start, HEADINGS)
    bank.states[:, 3:5] = np.repeat(tilts, HEADINGS, axis=0)
    gyros = np.repeat([each.matrix[3:, 3:] for each in MISTAKES], HEADINGS, axis=0)
    misfits = np.zeros(len(bank.states))
    for name, time, values, covariance, context in measurements:
        sensor = estimator.sensor(name)
        contexts = np.tile(sensor.observation.complete_context(context), (len(gyros), 1))
        contexts[:, GYRO] = gyros.dot(context[GYRO])
        bank.predict(time, estimator.process_covariance)
        R = sensor.covariance if covariance is None else covariance
        channels = bank.compare(sensor.observation, time, values, R, contexts).channels
        misfits += np.minimum(bank.distances / channels, 25.0) / len(measurements)
        bank.correct()
        yield None
    evidence = bank.evidence.reshape(-1, HEADINGS).max(axis=1)
    chosen = int(np.argmax(evidence >= evidence.max() - ALIKE))
    if (
        evidence[chosen] > evidence[0] + CLEAR
        and misfits.reshape(-1, HEADINGS)[chosen].min() < FAIR_FIT
    ):
        yield MISTAKES[chosen]
