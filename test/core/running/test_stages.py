"""With a stage period, each stage is solved as it ends."""

import numpy as np

from adamhe_ros import Estimator, PlanarModel


def test_a_robot_that_speeds_up_between_slow_odometry_does_not_fall_behind():
    estimator = Estimator(PlanarModel(), process_covariance=1.0, horizon=5, stage_period=0.1)
    estimator.set_sensor("wheels", ["vx"], 1e-4)
    estimator.set_sensor("compass", ["yaw"], 1e-4)
    speeds = np.arange(30) / 10
    for k, speed in enumerate(speeds):
        estimator.add("compass", k / 10 - 0.01, [0.0])
        estimator.add("wheels", k / 10, [speed])
        assert abs(estimator.estimate().state[0] - speeds[: k + 1].sum() / 10) < 0.005
        assert estimator.smoothed().times[-1] == k / 10
