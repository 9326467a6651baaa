"""A copy of a running estimator goes on as the original does, and leaves that alone."""

import copy
import pickle

import numpy as np
import pytest

from adamhe_ros import Bounds, Estimator, LinearModel


def leaking():
    return Estimator(
        LinearModel([[0.9, 0.1], [0.0, 0.8]], [[1.0, 0.0]]),
        process_covariance=0.1,
        measurement_covariance=0.05,
        horizon=3,
        process_noise_bounds=Bounds(lower=[0.0, -np.inf]),
    )


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
@pytest.mark.parametrize("at", range(7))
def test_both_go_on_as_if_there_were_no_copy(copied, at):
    alone, both = leaking(), [leaking()]
    for k, y in enumerate(np.random.default_rng(at).normal(1.0, 0.5, (15, 1))):
        if k == at:
            both.append(copied(both[0]))
        expected = alone.update(y).state
        for each in both:
            np.testing.assert_allclose(each.update(y).state, expected, atol=1e-12)
