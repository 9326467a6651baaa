import numpy as np
import pytest

from adamhe_ros.benchmark import reactor


@pytest.mark.parametrize("seed", [500, 501, 502])
def test_the_reactor_converges_without_the_negative_pressure_of_an_ekf(seed):
    truth, measurements = reactor.simulate(seed)
    ours, ekf = (reactor.estimate(method, measurements) for method in ("moment_matching", "EKF"))
    assert ours.min() >= 0 > ekf.min()
    assert np.abs(ours - truth)[30:].max() < 0.15 < np.abs(ekf - truth)[30].max()
