"""An inertial estimate between solves: carried on by the IMU, and with the gyro's rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adamhe_ros.core.arrays import Array
from adamhe_ros.core.estimate import Estimate, changed
from adamhe_ros.core.estimator import Estimator
from adamhe_ros.core.kernel.imu import LONGEST_BRIDGED
from adamhe_ros.robots.inertial.model import BLIND_DENSITIES, InertialModel
from adamhe_ros.robots.inertial.states import ATTITUDE, POSITION, VELOCITY
from adamhe_ros.sensors.geometry.rotations import matrices_of

LONGEST_PAUSE = 0.01999  # seconds, that two estimates are apart at the most
LONGEST_COAST = 1.0  # seconds for which the robot is taken to go on, once its IMU is silent


@dataclass(frozen=True)
class InertialEstimate(Estimate):
    """An estimate, with the rates that go with it. They are the gyro's, less its errors."""

    rates: Sequence[float] = (0.0, 0.0, 0.0)
    rate_variances: Sequence[float] = (1.0, 1.0, 1.0)  # of the gyro's noise


def carried_on(estimator: Estimator, base: Estimate, time: float) -> InertialEstimate:
    """Return an estimate at a later time. Its rates are the mean of the last `LONGEST_PAUSE`."""
    model = estimator.model
    assert isinstance(model, InertialModel)
    record = model.signal
    newest = record.recent[-1][0]
    known = max(newest, base.time)  # other sensors may have gone on without the IMU
    _, x, P = estimator.carried(base, max(min(time, known + LONGEST_BRIDGED), base.time))
    heard, span = min(time, newest), max(LONGEST_PAUSE, record.interval)
    readings = record.means(heard - span, heard)
    rates = (readings - model.errors(x, readings))[3:].tolist()
    if (blind := time - known) > LONGEST_BRIDGED:
        _coast(x, P, blind)
        rates = rates if blind <= LONGEST_COAST else [0.0] * 3
    variances = (estimator.process_covariance.diagonal()[3:6] / span).tolist()
    fields = {"time": time, "state": x, "covariance": P, "rates": rates}
    return changed(base, InertialEstimate, **fields, rate_variances=variances)


def _coast(x: Array, P: Array, blind: float) -> None:
    """Go on at the last velocity for a while, and then stop, ever less sure."""
    velocity = matrices_of(x[None, ATTITUDE])[0].dot(x[VELOCITY])
    x[POSITION] += velocity * (min(blind, LONGEST_COAST) - LONGEST_BRIDGED)
    force, rate = BLIND_DENSITIES[[0, 3]] ** 2 * blind
    P[range(9), range(9)] += np.repeat([force * blind**2 / 3, rate, force], 3)
    if blind > LONGEST_COAST:
        P[POSITION, POSITION] += np.outer(velocity, velocity) * (blind - LONGEST_COAST) ** 2
        x[VELOCITY] = 0.0
