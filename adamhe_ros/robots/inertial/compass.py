"""A heading from a magnetometer, which is never allowed to say anything of the tilt."""

from __future__ import annotations

import math

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.fusion.findings import Finding, Findings
from adamhe_ros.robots.inertial import imu
from adamhe_ros.robots.inertial.imu import ImuRecord
from adamhe_ros.robots.inertial.sensors import InertialSource
from adamhe_ros.robots.rotations import matrices_of, transposed, turned

LARGEST_CHANGE = 0.12  # of the field's strength and dip, as a share of its strength
MEMORY = 300  # fields that the usual one is the mean of
ADOPT_AFTER = 30.0  # seconds for which another field must hold, to be the usual one
# Seconds for which an error of the tilt lasts, and misleads in the same way, by its deviation.
# A large one comes from a bias that is yet to be learnt.
TILT_DEVIATIONS, TILT_MEMORIES = (0.007, 0.02), (1.5, 10.0)
REPORT_AFTER = 2.0  # seconds


class Compass:
    """Sets the field aside while its strength or its dip is not the usual one."""

    def __init__(self, source: InertialSource, findings: Findings) -> None:
        self._source, self._findings = source, findings
        self._usual, self._count = 0j, 0  # horizontal + i vertical
        self._last = -math.inf
        self._other, self._other_since, self._since = 0j, 0.0, math.inf

    def __call__(
        self, time: float, field: Array, attitude: Array, tilt_variance: float
    ) -> tuple[float, float]:
        """Return the yaw, or NaN, and the variance that the tilt's error adds to it."""
        forward, left, up = matrices_of(np.array([[*attitude[:2], 0.0]]))[0].dot(field).tolist()
        seen, name = complex(math.hypot(forward, left), up), self._source.name
        limit = LARGEST_CHANGE + 3 * math.sqrt(tilt_variance)
        if abs(seen - self._other) > limit * abs(seen):
            self._other, self._other_since = seen, time
        if self._count and abs(seen - self._usual) > limit * abs(self._usual):
            if time - self._other_since < ADOPT_AFTER:
                self._report(time)
                return math.nan, 0.0
            self._count = 0
        self._findings.end((name, "disturbed"))
        self._count, self._since = min(self._count + 1, MEMORY), math.inf
        self._usual += (seen - self._usual) / self._count
        steepness = seen.imag / max(seen.real, 1e-3 * abs(seen))
        memory = float(np.interp(math.sqrt(tilt_variance), TILT_DEVIATIONS, TILT_MEMORIES))
        repeats = max(memory / max(time - self._last, 0.01), 1.0)
        self._last = time
        return math.atan2(forward, left), steepness**2 * tilt_variance * repeats

    def _report(self, time: float) -> None:
        self._since, source = min(self._since, time), self._source
        text = (
            f"{source.name} sees a field of another strength or dip than before, so it is set "
            "aside. Something magnetic is near. If this comes with every turn, set "
            f"{source.key}.hard_iron, and check its mounting."
        )
        is_lasting = time - self._since >= REPORT_AFTER
        finding = Finding(text, is_lasting, (source.name,), sets_aside=True)
        self._findings.begin((source.name, "disturbed"), finding)


def mean_field(record: ImuRecord, fields: Array) -> Array:
    """Return the mean of rows of a time and a field, in the body's axes at the last time."""
    times = fields[:, 0]
    turns = record.over(times, np.full(len(times), times[-1]))[:, imu.TURN].reshape(-1, 3, 3)
    return np.asarray(turned(transposed(turns), fields[:, 1:]).mean(axis=0))
