"""Notice measurements that stay far from the estimate, although it has used them.

Nothing else shows an input on another clock, in another unit or with the wrong sign: a model
believes its inputs, and its covariance does not depend on them.
"""

from __future__ import annotations

from collections import defaultdict, deque

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.noise.sensor import Measurement, Sensor
from adamhe_ros.core.window.solution import Solution

MOST_RESIDUALS, FEWEST_RESIDUALS = 30, 5  # of one sensor, that are judged together
BEGINS, ENDS = 6.0, 3.0  # standard deviations of the mean of the newest few
ORDINARY = 2.0  # deviations of a residual that is no sign of a misfit
OUTLIER = 2.5  # the most that one counts for, of a sensor whose loss says that it has outliers
# The median size of the second differences of white noise, in its standard deviations.
MEDIAN_BEND = 0.6745 * 6**0.5


class Misfit:
    """Follows what the estimate leaves unexplained of each sensor's measurements.

    A sensor that is merely noisier than was said scatters about the estimate, which is no misfit.
    """

    def __init__(self) -> None:
        self._newest: dict[str, tuple[Sensor, Measurement]] = {}
        self._residuals: dict[str, _Residuals] = defaultdict(_Residuals)
        self._misfits: dict[str, float] = {}  # by sensor, the time at which it was last seen

    def why(self, window_start: float) -> str:
        """Return which sensors contradict the estimate, or nothing."""
        names = [name for name, time in self._misfits.items() if time >= window_start]
        if not names:
            return ""
        return (
            f"the values of {', '.join(names)} do not follow the inputs: check the inputs' clock, "
            "unit and sign, or raise the process noise"
        )

    def forget(self) -> None:
        """Drop what was found of an estimate that has been replaced."""
        for each in self._newest, self._residuals, self._misfits:
            each.clear()

    def note(self, sensor: Sensor, measurement: Measurement) -> None:
        """Take a measurement that is used."""
        self._newest[sensor.name] = sensor, measurement

    def judge(self, solution: Solution) -> None:
        """Take the solution that has used the measurements so far."""
        while self._newest:
            name, (sensor, measurement) = self._newest.popitem()
            if measurement.time != solution.end or solution.has_missed:
                continue
            error = solution.newest_noise(name)
            white = measurement.whitener.dot(
                error - sensor.cut_noise()[0] if sensor.bounds else error
            )
            residual = (white.clip(-OUTLIER, OUTLIER) if sensor.loss else white).tolist()
            had_misfit = self._misfits.pop(name, None) is not None
            if self._residuals[name].show_misfit(residual, had_misfit):
                self._misfits[name] = solution.end


class _Residuals:
    """One sensor's, whitened, with the newest first."""

    def __init__(self) -> None:
        self._kept: deque[list[float]] = deque(maxlen=MOST_RESIDUALS)

    def show_misfit(self, residual: list[float], had_misfit: bool) -> bool:
        """Take the next. A few large ones begin a misfit, but only a lasting offset keeps it."""
        self._kept.appendleft(residual)
        is_large = max(map(abs, residual)) > ORDINARY
        if not (is_large or had_misfit) or len(self._kept) < FEWEST_RESIDUALS:
            return False
        R = np.array(self._kept)
        if not had_misfit and _largest_mean(R) <= BEGINS:
            return False
        scatter = np.maximum(np.median(np.abs(np.diff(R, 2, axis=0)), axis=0) / MEDIAN_BEND, 1.0)
        if is_large and _largest_mean(R / scatter) > BEGINS:
            return True
        if not had_misfit:
            return False
        if (abs(R[:FEWEST_RESIDUALS]) > ENDS * scatter).any():  # it may only be changing its sign
            return True
        R = R.clip(-ORDINARY * scatter, ORDINARY * scatter)
        if _largest_mean(R / scatter) > ENDS:
            return True
        self._kept = deque(R.tolist(), MOST_RESIDUALS)  # so that the same ones begin no other
        return False


def _largest_mean(R: Array) -> float:
    """Return that of the first one, two, ... rows of white noise, in its own deviations."""
    return float((np.abs(R.cumsum(axis=0)).T / np.sqrt(np.arange(1, len(R) + 1))).max())
