"""On the paper's plant, every arrival cost gives what it gave in each release, up to rounding."""

import numpy as np
import pytest
from releases import files, numbers, read_rows

from adamhe_ros import build_estimator, load_parameters

TOLERANCE = {"rtol": 1e-7, "atol": 1e-7}


@pytest.mark.parametrize("safeguard", ["on", "off"])
@pytest.mark.parametrize("path", files("paper/estimates/*.csv"))
def test_states_and_covariances_are_those_of_the_release(path, safeguard):
    measurements = numbers(read_rows(path.parents[1] / "measurements.csv"), "y")
    # A run that the safeguard does not change is stored once.
    rows = [row for row in read_rows(path) if row["safeguard"] in (safeguard, "any")]
    assert rows
    for horizon in sorted({row["horizon"] for row in rows}):
        parameters = load_parameters(path.parents[2] / "config" / "benchmark.yaml")
        parameters["horizon"] = int(horizon)
        parameters["arrival_cost"] = {"method": path.stem, "safeguard": safeguard == "on"}
        estimator = build_estimator(parameters)
        found = [[*e.state, *e.covariance.ravel()] for e in map(estimator.update, measurements)]
        run = [row for row in rows if row["horizon"] == horizon]
        expected = numbers(run, "x1", "x2", "p11", "p12", "p12", "p22")
        np.testing.assert_allclose(found, expected, **TOLERANCE, err_msg=f"horizon {horizon}")
