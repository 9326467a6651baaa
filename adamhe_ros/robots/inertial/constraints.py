"""What is known without a sensor: that a vehicle stands, or that it moves only forward or back."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Belief, Innovation
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.parameters.checked import Parameters
from adamhe_ros.robots.inertial.filters import Measurement
from adamhe_ros.robots.inertial.parameters import densities, imu_densities, stage_period
from adamhe_ros.robots.inertial.sensors import InertialSource, imu_of
from adamhe_ros.robots.inertial.states import VELOCITY
from adamhe_ros.robots.observation import CONTEXT_SIZE, GYRO
from adamhe_ros.sensors.quantities import RATES, SPEEDS

# As names of the estimator's sensors. No user's sensor has a dot in its name.
ON_TRACK, AT_REST, NOT_TURNING = "model.nonholonomic", "standstill.velocity", "standstill.rates"
STANDING_VARIANCE = 1e-4  # (m/s)²
QUIET_SECONDS = 1.0  # for which an IMU must be steady
RATE_SHARE = 0.1  # rad/s by which the rates may vary, for each m/s² that the forces may
SURE_SPEED = 1.0  # m/s: the largest deviation with which cruising can be told from standing
FRESH = 0.5  # seconds for which wheels at rest are believed without another message
GATES = {ON_TRACK: 100.0, AT_REST: 16.0, NOT_TURNING: 16.0}  # squared distances


class Constraints:
    """Gives their measurements, once a stage."""

    def __init__(
        self, estimator: Estimator, sources: Mapping[str, InertialSource], p: Parameters
    ) -> None:
        self._estimator, self._period = estimator, stage_period(p)
        self.is_nonholonomic = bool(p["model.nonholonomic"])
        self._imu = imu_of(sources)
        self._means: deque[Array] = deque(maxlen=max(round(QUIET_SECONDS / self._period), 2))
        self._wheels: dict[str, tuple[float, float]] = {}  # when each last moved, and was heard
        self.retune(p)

    def retune(self, p: Parameters) -> None:
        """Declare the sensors, with the noises of these parameters."""
        estimator, period = self._estimator, self._period
        sideways = densities(p, "noise.nonholonomic_density", 2)
        if self.is_nonholonomic:
            estimator.set_sensor(ON_TRACK, SPEEDS[1:], sideways**2 / period)
        estimator.set_sensor(AT_REST, SPEEDS, STANDING_VARIANCE)
        estimator.set_sensor(NOT_TURNING, RATES, imu_densities(p)[3:6] ** 2 / period)

    def forget(self) -> None:
        """Forget the readings so far."""
        self._means.clear()
        self._wheels.clear()

    def hear(self, source: InertialSource, time: float, values: Array) -> None:
        """Take the values of a sensor that can tell a standstill by its velocities."""
        speeds = [
            v for n, v in zip(source.channels, values.tolist(), strict=True) if n in SPEEDS + RATES
        ]
        moved = self._wheels.get(source.name, (time, time))[0]
        is_still = all(abs(each) < source.standstill for each in speeds)
        self._wheels[source.name] = moved if is_still else max(moved, time), time

    @property
    def is_needed(self) -> bool:
        """Whether there may be any measurements at all."""
        return bool(self.is_nonholonomic or self._imu.standstill or self._wheels)

    def measurements(self, belief: Belief, means: Array) -> Iterator[Measurement]:
        """Yield those of a stage that has just ended, given the IMU's mean readings over it."""
        context = np.zeros(CONTEXT_SIZE)
        context[GYRO] = means[3:]
        self._means.append(means)
        if self._stands(belief):
            yield Measurement(AT_REST, belief.time, np.zeros(3), None, context)
            yield Measurement(NOT_TURNING, belief.time, np.zeros(3), None, context)
        elif self.is_nonholonomic:
            yield Measurement(ON_TRACK, belief.time, np.zeros(2), None, context)

    def _stands(self, belief: Belief) -> bool:
        now = belief.time
        if still := [moved for moved, heard in self._wheels.values() if now - heard < FRESH]:
            return max(still) < now - 2 * self._period
        if not self._imu.standstill or len(self._means) != self._means.maxlen:
            return False
        spread = np.ptp(np.array(self._means), axis=0) / self._imu.standstill
        velocity, variances = belief.state[VELOCITY], belief.covariance.diagonal()[VELOCITY]
        return bool(
            max(spread[:3].max(), spread[3:].max() / RATE_SHARE) < 1
            and math.sqrt(variances.max()) < SURE_SPEED
            and (velocity**2 < GATES[AT_REST] * (variances + STANDING_VARIANCE)).all()
        )


def is_plausible(name: str, found: Innovation) -> bool:
    """Tell whether a constraint holds, as it does not in a skid or while turned by hand."""
    return found.squared_distance < GATES[name]
