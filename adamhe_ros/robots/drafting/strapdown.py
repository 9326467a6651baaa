"""Compare an IMU with a sensor of the position or of the velocity, knowing no attitude.

The gyro turns the forces into a frame of its own. Over a few seconds that frame stands still, so
one rotation lays them on the bends of a track, with gravity. What is left over shows
whether the IMU's units, signs and stamps are right.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from adamhe_ros.core.arrays import Array
from adamhe_ros.robots.traces import DELAYS
from adamhe_ros.sensors.gravity import STANDARD_GRAVITY

STEP, WINDOW, FEWEST_STEPS = 0.5, 6.0, 6  # seconds over which readings are averaged, and fitted
LONGEST, FASTEST = 120.0, 100.0  # seconds that are compared, and the Hz that they need
BIAS_DEVIATION = 0.2  # rad/s, of a gyro before anything is known
LEVER_DEVIATION, NO_LEVER = 0.5, np.zeros(3)  # metres from the IMU to the other sensor
LEAST_SQUARE = 1e-5  # of an error in metres or m/s, since no IMU is better over a window
FREEDOM = 4.5  # independent errors in a window. They are correlated, and windows overlap by half.


class Strapdown:
    """`values` are positions in the world, or velocities along the IMU's axes, in three columns.

    `readings` are always the forces and then the rates, at the IMU's `times`.
    """

    def __init__(
        self, times: Array, readings: Array, stamps: Array, values: Array, is_velocity: bool
    ) -> None:
        turned = np.cumsum(np.linalg.norm(readings[:, 3:] - np.median(readings[:, 3:], 0), axis=1))
        start = times[(turned[times.searchsorted(times + LONGEST) - 1] - turned).argmax()]
        rows = np.flatnonzero((times >= start) & (times <= start + LONGEST))  # the liveliest part
        self._rows = _in_rows(rows, max(round(len(rows) / (np.ptp(times[rows]) + 1) / FASTEST), 1))
        self._times, self._is_velocity = times[self._rows].mean(axis=1), is_velocity
        margin = min(DELAYS[-1], np.ptp(self._times) / 20)
        has = (stamps > self._times[0] + margin) & (stamps < self._times[-1] - margin)
        self._stamps, self._values = stamps[has], values[has]
        usual = float(np.median(np.diff(self._stamps))) if has.sum() > 1 else STEP
        self._steps = _in_rows(np.arange(has.sum()), max(round(STEP / usual), 1))
        size = max(round(WINDOW / (usual * self._steps.shape[1])), FEWEST_STEPS)
        windows = np.arange(0, len(self._steps) - size + 1, size // 2)[:, None] + np.arange(size)
        t = self._stamps[self._steps].mean(axis=1)[windows]
        is_whole = np.ptp(t, axis=1) < 2 * size * usual * self._steps.shape[1]
        self._windows, t = windows[is_whole], t[is_whole] - t[is_whole].mean(axis=1)[:, None]
        self._slopes = (t / np.linalg.norm(t, axis=1)[:, None])[..., None]

    def __len__(self) -> int:
        return len(self._windows)

    def noise_of(self, errors: Array) -> Array:
        """Return, by axis, the variance of a white noise that alone would give these errors."""
        size, squares = errors.shape[1], np.median((errors**2).mean(axis=1), axis=0)
        return np.asarray(squares * self._steps.shape[1] * size / (size - 3))

    def density_of(self, errors: Array) -> float:
        """Return the noise density of an accelerometer that alone would give them, on the level."""
        span = np.median(np.ptp(self._stamps[self._steps][self._windows], axis=(1, 2)))
        # A line through a doubly integrated white noise leaves T³/420 of its squared density.
        return math.sqrt(
            420 * np.mean(np.quantile(errors[..., :2] ** 2, 0.7, axis=(0, 1))) / span**3
        )

    def errors(self, readings: Array, lever: Array = NO_LEVER) -> Callable[[float], Array]:
        """Return the errors by window, step and axis, for the other sensor's delay."""
        times, readings = self._times, readings[self._rows].mean(axis=1)
        dt = np.diff(times, prepend=times[0])[:, None]
        attitudes = _products(Rotation.from_rotvec(_means(readings[:, 3:]) * dt).as_matrix())
        forces = np.einsum("kij,kj->ki", attitudes, readings[:, :3])
        sums = np.cumsum(_means(forces) * dt, axis=0)
        if not self._is_velocity:
            sums = np.cumsum(_means(sums) * dt, axis=0) + attitudes @ lever
        fallen = np.outer((self._stamps - times[0]) ** 2 / 2, [0.0, 0.0, STANDARD_GRAVITY])
        theirs = self._bends(self._values + fallen)

        def at(delay: float) -> Array:
            stamps = self._stamps - delay
            ours = np.column_stack([np.interp(stamps, times, each) for each in sums.T])
            if self._is_velocity:  # gravity is then part of the straight line
                turns = attitudes[times.searchsorted(stamps).clip(0, len(times) - 1)]
                return self._bends(ours - np.einsum("kij,kj->ki", turns, self._values))
            ours = self._bends(ours)
            U, _, Vt = np.linalg.svd(ours.transpose(0, 2, 1) @ theirs)
            U[..., 2] *= np.linalg.det(U @ Vt)[:, None]
            ours = ours @ U @ Vt
            # A scale takes up the accelerometer's bias along gravity, which would hide all else.
            scales = (ours * theirs).sum(axis=(1, 2)) / ((ours**2).sum(axis=(1, 2)) + 1e-12)
            return np.asarray(ours * scales[:, None, None] - theirs)

        return at

    def costs(self, readings: Array, lever: Array = NO_LEVER) -> Callable[[float], float]:
        """Return the negative log-likelihood. Each window has its own noise, as for a wild fix."""
        errors = self.errors(readings, lever)
        return lambda delay: float(
            np.log((errors(delay) ** 2).mean(axis=(1, 2)) + LEAST_SQUARE).sum() * FREEDOM / 2
        )

    def levelled(self, readings: Array, delay: float = 0.0) -> Array:
        """Return the readings less their usual rates, if those fit better as a bias."""
        usual = np.median(readings[:, 3:], axis=0).clip(-BIAS_DEVIATION, BIAS_DEVIATION)
        return min(readings, readings - np.pad(usual, (3, 0)), key=lambda e: self.costs(e)(delay))

    def refined(
        self, readings: Array, delay: float, reach: float = LEVER_DEVIATION
    ) -> tuple[Array, Array]:
        """Return the readings less the gyro's bias that fits best, and the lever arm that does."""
        readings, deviations = self.levelled(readings, delay), [BIAS_DEVIATION, reach]
        first = self.errors(readings)(delay)  # whose size, per independent error, is the unit
        scale = math.sqrt(np.median((first**2).sum(axis=(1, 2))) / FREEDOM + LEAST_SQUARE)

        def changed(unknowns: Array) -> tuple[Array, Array]:
            bias, lever = unknowns.reshape(2, 3) * np.reshape(deviations, (2, 1))
            return readings - np.pad(bias, (3, 0)), lever

        def residuals(unknowns: Array) -> Array:
            return np.append(self.errors(*changed(unknowns))(delay) / scale, unknowns)

        return changed(least_squares(residuals, np.zeros(6), loss="soft_l1", max_nfev=6).x)

    def _bends(self, values: Array) -> Array:
        """Return each window's values without the straight line, which its start would decide."""
        own = values[self._steps].mean(axis=1)[self._windows]
        own -= own.mean(axis=1, keepdims=True)
        return np.asarray(own - self._slopes * (self._slopes * own).sum(axis=1, keepdims=True))


def _in_rows(places: NDArray[np.intp], length: int) -> NDArray[np.intp]:
    return places[: len(places) // length * length].reshape(-1, length)


def _means(values: Array) -> Array:
    return (values + np.vstack([values[:1], values[:-1]])) / 2


def _products(matrices: Array) -> Array:
    """Return the product of each matrix with all before it, in as many passes as it has digits."""
    for span in 2 ** np.arange(len(matrices).bit_length()):
        matrices[span:] = matrices[:-span] @ matrices[span:]
    return matrices
