"""One recorded signal, and what can be read from it alone or beside another: noise, gain, delay."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adamhe_ros.core.arrays import Array

KEPT_SHARE, KEPT_VARIANCE = 0.9, 0.623  # a Gaussian's variance without its largest tenth
DELAYS = np.arange(-100, 101) / 100  # seconds
SHORTEST_DELAY = 0.02
STANDARD_ERRORS = 4.0  # by which a result must stand out from chance
FEWEST_PARTS = 5
ENOUGH_TURN = 1.0  # radians


@dataclass(frozen=True)
class Trace:
    """Finite values at rising times. A position in the plane is complex."""

    times: Array
    values: Any

    @classmethod
    def of(cls, times: Array, values: Any) -> Trace:
        """Drop missing values, and all but the first of those that share a time."""
        is_finite = np.isfinite(values)
        times, first = np.unique(times[is_finite], return_index=True)
        return cls(times, values[is_finite][first])

    def __len__(self) -> int:
        return len(self.times)

    def __call__(self, times: Array) -> Any:
        return np.interp(times, self.times, self.values)

    @property
    def interval(self) -> float:
        """The usual time between two values."""
        return float(np.median(np.diff(self.times)))

    def despiked(self) -> Trace:
        """Return it without single wild values."""
        from scipy.ndimage import median_filter  # slow to import

        return Trace(self.times, median_filter(self.values, 3, mode="mirror"))

    def integral(self) -> Trace:
        """Integrate a rate, each value of which is the mean since the one before."""
        steps = np.diff(self.times, prepend=self.times[0])
        return Trace(self.times, np.cumsum(self.values * np.minimum(steps, 10 * self.interval)))

    def derivative(self) -> Trace:
        """Return the rate that `integral` would undo."""
        return Trace(self.times[1:], np.diff(self.values) / np.diff(self.times))

    def noise(self) -> float:
        """Return the variance of its white noise on one axis, or 0 if it never changes.

        Differences of order n cancel any polynomial below that degree, and so the motion. Slow
        errors cancel too. Stretches of one repeated value, as wheels send at rest, do not count.
        """
        variances = []
        for order in (order for order in (2, 4) if len(self) > 2 * order):
            t, y = (sliding_window_view(each, order + 1) for each in (self.times, self.values))
            weights = 1 / (t[:, :, None] - t[:, None, :] + np.eye(order + 1)).prod(axis=2)
            errors = (weights * (y - y[:, :1])).sum(axis=1) / np.linalg.norm(weights, axis=1)
            if len(errors := errors[(y != y[:, :1]).any(axis=1)]):
                axes = [errors.real, errors.imag] if np.iscomplexobj(errors) else errors
                variances.append(robust_variance(np.ravel(axes)))
        return min(variances, default=0.0)


def robust_variance(errors: Array) -> float:
    """Return the variance of errors about zero, of which a tenth may be wild."""
    squares = np.sort(errors**2)
    return float(squares[: math.ceil(KEPT_SHARE * len(squares))].mean() / KEPT_VARIANCE)


def turns_enough(times: Array, rates: Array) -> bool:
    """Tell whether a run turns so much about an axis that it shows how sensors are mounted.

    On a straight road an IMU's yaw looks the same as an accelerometer whose axes are not quite
    square, and a lever arm the same as a receiver's slow error.
    """
    if len(times) < 2:
        return False
    rates = np.nan_to_num(rates)
    turned = np.cumsum((rates[1:] - np.median(rates)) * np.clip(np.diff(times), 0.0, 1.0))
    return bool(np.ptp(turned) > ENOUGH_TURN)


def is_clearly_better(before: Array, after: Array) -> bool:
    """Tell whether the costs of independent parts have fallen by more than chance explains."""
    gains = before - after
    error = gains.std(ddof=1) / math.sqrt(len(gains)) if len(gains) >= FEWEST_PARTS else math.inf
    return bool(gains.mean() > STANDARD_ERRORS * error)


def best_delay(costs: Callable[[float], Array], price: float = math.inf) -> float:
    """Return the delay with the least mean cost over some parts, or 0 unless it is clearly so.

    A gain of `price` over all parts is clear too, since a steady motion shows no delay.
    """

    def best(delays: Array) -> float:
        return float(min(delays.tolist(), key=lambda each: (costs(each).mean(), abs(each))))

    if len(costs(0.0)) < FEWEST_PARTS:
        return 0.0
    rough = best(DELAYS[::10])
    delay = best(DELAYS[np.abs(DELAYS - rough) < 0.1])
    is_inside = SHORTEST_DELAY <= abs(delay) < DELAYS[-1]
    before, after = costs(0.0), costs(delay)
    is_clear = is_clearly_better(before, after) or (before - after).sum() > price
    return delay if is_inside and is_clear else 0.0


class Comparison:
    """Two sensors of one rate. Each is given as its integral, so their rates may differ."""

    def __init__(self, reference: Trace, other: Trace) -> None:
        self._span = max(0.5, 2 * reference.interval, 2 * other.interval)
        start = max(reference.times[0], other.times[0])
        end = min(reference.times[-1], other.times[-1])
        self._knots, self._other = np.arange(start, end, self._span), other
        self._rates = np.diff(reference(self._knots)) / self._span

    def _others(self, delay: float = 0.0) -> Array:
        return np.diff(self._other(self._knots + delay)) / self._span

    def gain(self) -> float | None:
        """Return what the other reads for a unit of the reference, if they move together."""
        ours, theirs = self._rates, self._others()
        if len(ours) < 2 * FEWEST_PARTS or not (ours.std() > 1e-9 and theirs.std() > 1e-9):
            return None
        # Clipped, so that one wild value decides nothing.
        ours, theirs = (np.clip(e, *np.percentile(e, [2, 98])) for e in (ours, theirs))
        ours, theirs = ours - ours.mean(), theirs - theirs.mean()
        product, norms = ours @ theirs, np.linalg.norm(ours) * np.linalg.norm(theirs)
        if abs(product) <= max(0.6, STANDARD_ERRORS / math.sqrt(len(ours) + 16)) * norms:
            return None
        return float(product / (ours @ ours))

    def disagreement(self) -> float:
        """Return the mean square of the difference of the rates."""
        differences = self._rates - self._others()
        return float(np.mean(differences**2)) if len(differences) else 0.0

    def delay(self) -> float:
        """Return the seconds by which the other's stamps are later, where the rate changes."""
        if (gain := self.gain()) is None:
            return 0.0
        changes = np.abs(np.gradient(self._rates))
        is_changing = changes >= np.percentile(changes, 75)

        def costs(delay: float) -> Array:
            errors = self._others(delay) / gain - self._rates
            return np.abs(errors - np.median(errors))[is_changing]

        return best_delay(costs)
