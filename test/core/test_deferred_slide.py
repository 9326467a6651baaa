import numpy as np
import pytest

from adamhe_ros import build_estimator, load_parameters
from adamhe_ros.plants.paper_plant import simulate


@pytest.mark.parametrize("method", ["moment_matching", "variable_forgetting", "kalman"])
def test_deferring_the_arrival_cost_changes_no_estimate(method, config_dir):
    parameters = load_parameters(config_dir / "benchmark.yaml")
    parameters["arrival_cost"]["method"] = method
    eager, deferring = build_estimator(parameters), build_estimator(parameters)
    for k, y in enumerate(simulate(5, 40).measurements):
        deferring.add("measurement", k, y)
        found, expected = deferring.estimate(defer=True), eager.update(y)
        np.testing.assert_array_equal(found.state, expected.state)
        np.testing.assert_array_equal(found.arrival_covariance, expected.arrival_covariance)
        if k % 2:
            deferring.finish()
            assert deferring.window_duration == eager.window_duration
