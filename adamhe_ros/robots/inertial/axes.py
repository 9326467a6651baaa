"""Find a wrong axis of the IMU: run filters with each usual mistake mended, and see which fits."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief
from adamhe_ros.core.linalg import block_diagonal
from adamhe_ros.core.models.base import Observation, signal_over
from adamhe_ros.core.running.recovery import NUMERICAL_ERRORS
from adamhe_ros.robots.inertial import imu
from adamhe_ros.robots.inertial.hypotheses import Hypotheses
from adamhe_ros.robots.inertial.imu import ImuRecord, Sample
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.states import ATTITUDE, BIASES, VELOCITY
from adamhe_ros.robots.observation import GYRO
from adamhe_ros.sensors.geometry.frames import rotation_matrix
from adamhe_ros.sensors.geometry.rotations import IDENTITY, matrices_of, tilt_of

HEADINGS = 8  # a multiple of four, so that mistakes that are a quarter turn apart fit alike
SPACING, LONGEST_SEARCH = 0.18, 40.0  # seconds: between a sensor's measurements, and in all
LEVELLING_SECONDS = 2.0
# Logarithms of odds: against no mistake, against a rival, at which a rival is given up, and for a
# vehicle that is the right way up.
CLEAR, ALIKE, HOPELESS, UPRIGHT = 15.0, 4.0, 30.0, 6.0
FAIR_FIT, OUTLIER = 3.0, 10.0  # squared distances a channel: on average, and of one measurement
WORSE, BENT = 3.0, 4.0  # times the best misfit, and deviations of a bias: either shows a failure
MOST_OUTLIERS = 10  # of one sensor in a row, after which none of the mistakes is the cause


class Mistake(NamedTuple):
    """What is wrong, and the matrix that mends the six readings."""

    text: str
    matrix: Array


def _mistakes() -> Iterator[Mistake]:
    """Yield them with the most usual first, since some cannot be told apart in some motions."""
    yield Mistake("its rates are in degrees a second", np.diag([1, 1, 1, *[math.pi / 180] * 3]))
    for part, name, way in ((slice(3, 6), "rate", "about"), (slice(0, 3), "acceleration", "along")):
        changes = {
            f"its {name} {way} {'xyz'[i]} has the wrong sign": np.diag(1 - 2 * IDENTITY[i])
            for i in (2, 1, 0)
        }
        changes[f"all its {name}s have the wrong sign"] = -IDENTITY
        for pair, order in (("x and y", [1, 0, 2]), ("x and z", [2, 1, 0]), ("y and z", [0, 2, 1])):
            changes[f"{pair} of its {name}s are swapped"] = IDENTITY[order]
        for text, change in changes.items():
            matrix = np.eye(6)
            matrix[part, part] = change
            yield Mistake(text, matrix)
    yield Mistake("its x and y axes are swapped", np.eye(6)[[1, 0, 2, 4, 3, 5]])
    for i, axis in enumerate("xyz"):
        yield Mistake(
            f"its {axis} axis has the wrong sign", np.diag(np.tile(1 - 2 * IDENTITY[i], 2))
        )
    for text, roll, yaw in (
        ("faces left", 0, 1),
        ("faces right", 0, -1),
        ("faces backwards", 0, 2),
        ("is upside down", 2, 0),
    ):
        turn = rotation_matrix(roll * math.pi / 2, 0.0, yaw * math.pi / 2).round()
        yield Mistake(f"it {text}", block_diagonal(turn, turn))


# The IMU as it is comes first, and then again with far more noise. A filter that has started badly
# recovers with that, and would otherwise lose to some mistake that happened to start well.
SOUND, NOISIER = 2, np.repeat([25.0, 25.0, 400.0, 1e4], 3)
MISTAKES = [*[Mistake("", np.eye(6))] * SOUND, *_mistakes()]


class MistakeSearch:
    """Takes measurements in the order of time, and gives up the mistakes that fit them badly."""

    def __init__(
        self, model: InertialModel, Q: Array, start: Belief, samples: Sequence[Sample]
    ) -> None:
        """Start from a belief whose attitude only turns its velocity. `samples` are the IMU's."""
        self._end = start.time + LONGEST_SEARCH
        self._Q = np.tile(Q, (len(MISTAKES) * HEADINGS, 1, 1))
        self._Q[HEADINGS : SOUND * HEADINGS, range(len(NOISIER)), range(len(NOISIER))] *= NOISIER
        self._samples = list(samples[max(bisect_right(samples, (start.time,)) - 1, 0) :])
        self._left, self._records = list(MISTAKES), [ImuRecord() for _ in MISTAKES]
        self._mend(start.time + LEVELLING_SECONDS)
        span = start.time, start.time + LEVELLING_SECONDS
        ups = np.array([signal_over(each, *span)[imu.VELOCITY] for each in self._records])
        self._bank = bank = Hypotheses(model, self._records, start, HEADINGS)
        bank.states[:, 3:5] = np.repeat([tilt_of(each) for each in ups.tolist()], HEADINGS, axis=0)
        velocity = matrices_of(start.state[None, ATTITUDE])[0].dot(start.state[VELOCITY])
        bank.states[:, VELOCITY] = velocity @ matrices_of(bank.states[:, ATTITUDE])
        is_overturned = ups[:, 2] < -0.7 * np.linalg.norm(ups, axis=1)
        bank.weigh(np.repeat(UPRIGHT * is_overturned, HEADINGS))
        self._misfits, self._count = np.zeros(len(bank.states)), 0
        self._bias_variances = start.covariance.diagonal()[BIASES]
        self._outliers: dict[Observation, int] = {}
        self.is_over = False

    @property
    def found(self) -> list[Mistake]:
        """Those that fit well and alike, the most usual first. None, unless it needs one."""
        evidence = self._bank.evidence.reshape(-1, HEADINGS).max(axis=1)
        misfits = self._misfits.reshape(-1, HEADINGS).min(axis=1)
        # Errors that last can favour a mistake by chance, so the IMU as it is must also fail.
        biases = self._bank.states[self._bank.evidence[:HEADINGS].argmax(), BIASES]
        is_bent = (biases**2 > BENT**2 * self._bias_variances).any()
        is_off = misfits[0] > WORSE * max(misfits.min(), self._count / 2)
        if evidence[:SOUND].max() > evidence.max() - CLEAR or not (is_bent or is_off):
            return []
        fits = (evidence >= evidence.max() - ALIKE) & (misfits < FAIR_FIT * self._count)
        return [each for each, own in zip(self._left, fits, strict=True) if own]

    def extend(self, samples: Sequence[Sample]) -> None:
        """Take those of the IMU's samples that are new."""
        newest = (self._samples or self._records[0].recent)[-1][0]
        self._samples += samples[bisect_right(samples, (newest, math.inf)) :]

    def take(self, sensor: Observation, time: float, y: Array, R: Array, context: Array) -> None:
        """Weigh the mistakes by a measurement."""
        try:
            with np.errstate(all="ignore"):
                self._mend(time)
                self._weigh(sensor, time, y, R, context)
        except NUMERICAL_ERRORS:
            self.is_over = True
        is_lost = max(self._outliers.values(), default=0) >= MOST_OUTLIERS
        is_decided = len(self._left) == SOUND + bool(self.found)
        self.is_over |= is_lost or is_decided or time > self._end

    def _mend(self, until: float) -> None:
        """Give each mistake's record the samples up to a time, and one more."""
        count = bisect_right(self._samples, (until, math.inf)) + 1
        new = np.array(self._samples[:count]).reshape(-1, 7)
        del self._samples[:count]
        for mistake, record in zip(self._left, self._records, strict=True):
            mended = new[:, 1:].dot(mistake.matrix.T)
            record.recent += zip(new[:, 0].tolist(), *mended.T.tolist(), strict=True)

    def _weigh(self, sensor: Observation, time: float, y: Array, R: Array, context: Array) -> None:
        bank, rates = self._bank, [each.matrix[3:, 3:].dot(context[GYRO]) for each in self._left]
        contexts = np.tile(context, (len(bank.states), 1))
        contexts[:, GYRO] = np.repeat(rates, HEADINGS, axis=0)
        bank.predict(time, self._Q)
        channels = bank.compare(sensor, time, y, R, contexts).channels
        misfits = bank.distances / channels
        if misfits.min() > OUTLIER:  # it would favour whichever happens to be least far off
            self._outliers[sensor] = self._outliers.get(sensor, 0) + 1
            return
        bank.correct()
        self._outliers[sensor], self._count = 0, self._count + 1
        self._misfits += np.minimum(misfits, 25.0)
        evidence = bank.evidence.reshape(-1, HEADINGS).max(axis=1)
        is_kept = evidence > evidence.max() - HOPELESS
        is_kept[:SOUND] = True
        if not is_kept.all():
            self._left, self._records = (
                list(compress(self._left, is_kept)),
                list(compress(self._records, is_kept)),
            )
            rows = is_kept.repeat(HEADINGS)
            self._misfits, self._Q = self._misfits[rows], self._Q[rows]
            bank.keep(is_kept)


def described(found: Sequence[Mistake], advice: str) -> str:
    """Return what follows the IMU's name in a finding. The advice is for the first mistake."""
    text = f"fits the other sensors only if {', or if '.join(each.text for each in found)}."
    if len(found) == 1:
        return f"{text} {advice}"
    return (
        f"{text} This motion cannot tell which, so turn it by hand: an axis that points up must "
        "read +9.8 m/s², and a positive rate while it turns anticlockwise. If it is the first, "
        f"{advice[0].lower()}{advice[1:]}"
    )
