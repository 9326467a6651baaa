"""A heading from a magnetometer, which is never allowed to say anything of the tilt."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.findings import Finding
from adamhe_ros.robots.inertial import imu
from adamhe_ros.robots.inertial.hard_iron import HardIronCheck
from adamhe_ros.robots.inertial.model import InertialModel
from adamhe_ros.robots.inertial.sensors import InertialSource
from adamhe_ros.robots.inertial.states import GYRO_BIAS, YAW
from adamhe_ros.robots.inertial.suspicions import Suspicions
from adamhe_ros.sensors.geometry.rotations import exp, matrices_of, transposed, turned

LARGEST_CHANGE = 0.12  # of the field's strength and dip, as a share of its strength
MEMORY = 300  # fields that the usual one is the mean of
ADOPT_AFTER = 30.0  # seconds for which another field must hold, to be the usual one
# Seconds for which an error of the tilt lasts, and misleads in the same way, by its deviation.
# A large one comes from a bias that is yet to be learnt.
TILT_DEVIATIONS, TILT_MEMORIES = (0.007, 0.02), (1.5, 10.0)
LARGEST_WIDENING = 2.0  # times the heading's variance, which is small if other sensors show it
REPORT_AFTER = 2.0  # seconds


class Compass:
    """Sets the field aside while its strength or its dip is not the usual one."""

    def __init__(self, source: InertialSource, suspicions: Suspicions) -> None:
        self._source, self._suspicions = source, suspicions
        self._iron = HardIronCheck(source, suspicions)
        self._usual, self._count = 0j, 0  # horizontal + i vertical
        self._doubt = 0.0  # the share by which errors of the tilt may have bent that
        self._last, self.steepness = -math.inf, 0.0  # the tangent of the field's dip
        self._other, self._other_since = 0j, 0.0
        self._since: float | None = None  # when it was set aside, as findings state times
        self._first, self._spells, self._total, self._longest = 0.0, 0, 0.0, 0.0

    @property
    def is_disturbed(self) -> bool:
        """Whether the last field was not the usual one."""
        return self._since is not None

    def __call__(
        self, time: float, field: Array, attitude: Array, tilt_variance: float
    ) -> tuple[float, float]:
        """Return the yaw, and the variance that the tilt's error adds to it.

        It is not to be used while the compass `is_disturbed`, and NaN if no tilt explains that.
        """
        self._iron.hear(time, field, attitude, tilt_variance)
        forward, left, up = matrices_of(np.array([[*attitude[:2], 0.0]]))[0].dot(field).tolist()
        seen = complex(math.hypot(forward, left), up)
        limit = LARGEST_CHANGE + 3 * math.sqrt(tilt_variance)
        if abs(seen - self._other) > limit * abs(seen):
            self._other, self._other_since = seen, time
        if self._count and abs(seen - self._usual) > (limit + self._doubt) * abs(self._usual):
            if time - self._other_since < ADOPT_AFTER:
                self._set_aside()
                is_strong = abs(abs(seen) / abs(self._usual) - 1) < LARGEST_CHANGE
                return math.atan2(forward, left) if is_strong else math.nan, 0.0
            self._count = 0
        if self._since is not None:
            self._take_back(self._since)
        self._count = min(self._count + 1, MEMORY)
        self._usual += (seen - self._usual) / self._count
        self._doubt += (limit - LARGEST_CHANGE - self._doubt) / self._count
        self.steepness = steepness = seen.imag / max(seen.real, 1e-3 * abs(seen))
        memory = float(np.interp(math.sqrt(tilt_variance), TILT_DEVIATIONS, TILT_MEMORIES))
        repeats = max(memory / max(time - self._last, 0.01), 1.0)
        self._last = time
        return math.atan2(forward, left), steepness**2 * tilt_variance * repeats

    def forget_dip(self) -> None:
        """Take the next field for the usual one, since the tilt has been wrong so far."""
        self._count = 0

    def _set_aside(self) -> None:
        now = self._suspicions.elapsed
        if self._since is None:
            self._first = self._first if self._spells else now
            self._since, self._spells = now, self._spells + 1
        self._longest = max(self._longest, now - self._since)
        finding = self._finding(f"is set aside from {self._since:.1f} s on")
        is_lasting = now - self._since >= REPORT_AFTER
        self._suspicions.begin(
            (self._source.name, "disturbed"), finding._replace(problem=is_lasting)
        )

    def _take_back(self, since: float) -> None:
        now = self._suspicions.elapsed
        self._since, self._total = None, self._total + now - since
        when = f"from {self._first:.1f} s to {now:.1f} s"
        if self._spells > 1:
            when = f"{self._spells:,} times {when}, for {self._total:.1f} s in all"
        self._suspicions.end(
            (self._source.name, "disturbed"), self._finding(f"was set aside {when}")
        )

    def _finding(self, what: str) -> Finding:
        source = self._source
        text = (
            f"{source.name} {what}, because its field changed in strength or dip. Keep it away "
            f"from iron and motors. If this comes with every turn, set {source.key}.hard_iron, "
            "and check its mounting."
        )
        return Finding(text, self._longest >= REPORT_AFTER, (source.name,), sets_aside=True)


def with_compass_error(P: Array, steepness: float) -> Array:
    """Return a covariance for output, whose heading has the error that a compass takes from tilt.

    The estimator must take that error for noise, or the compass would pull on the tilt. So it
    expects the error to average out, which it hardly does.
    """
    P = P.copy()
    P[YAW, YAW] += min(steepness**2 * P[3:5, 3:5].trace() / 2, LARGEST_WIDENING * P[YAW, YAW])
    return P


def mean_field(model: InertialModel, state: Array, fields: Array) -> Array:
    """Return the mean of rows of a time and a field, in the body's axes at the last time."""
    times = fields[:, 0]
    steps = model.signal.over(times, np.full(len(times), times[-1]))
    D, M = (steps[:, at].reshape(-1, 3, 3) for at in (imu.TURN, imu.BY_BIAS))
    turns = exp(-M.dot(state[GYRO_BIAS])) @ D
    return np.asarray(turned(transposed(turns), fields[:, 1:]).mean(axis=0))
