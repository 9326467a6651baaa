"""An inertial estimate as a pose and a twist."""

from __future__ import annotations

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate
from adamhe_ros.fusion.body import Pose, Twist
from adamhe_ros.robots.body import RobotBody
from adamhe_ros.robots.inertial.outputs import InertialEstimate
from adamhe_ros.robots.inertial.states import ATTITUDE, GYRO_BIAS, POSITION, VELOCITY, YAW
from adamhe_ros.sensors.geometry.rotations import IDENTITY, quaternion_of, skew


class InertialBody(RobotBody):
    """See `Body`. The twist is that of the robot's origin, wherever the IMU is."""

    position, heading = POSITION, YAW

    def __init__(self, lever: Array) -> None:
        self._swing = skew(lever)[0]
        self._by_rates = np.vstack([self._swing, IDENTITY])
        self._by_states = np.zeros((6, GYRO_BIAS.stop))
        self._by_states[:3, VELOCITY], self._by_states[:, GYRO_BIAS] = IDENTITY, -self._by_rates

    def motion(self, estimate: Estimate) -> tuple[Pose, Twist]:
        known = estimate if isinstance(estimate, InertialEstimate) else InertialEstimate
        x, P, J = estimate.state, estimate.covariance, self._by_states
        covariance = J.dot(P[: GYRO_BIAS.stop, : GYRO_BIAS.stop]).dot(J.T)
        covariance += (self._by_rates * known.rate_variances).dot(self._by_rates.T)
        linear = x[VELOCITY] + self._swing.dot(known.rates)
        return (
            Pose(x[POSITION].tolist(), quaternion_of(x[ATTITUDE].tolist()), P[:6, :6].copy()),
            Twist(linear.tolist(), list(known.rates), covariance),
        )
