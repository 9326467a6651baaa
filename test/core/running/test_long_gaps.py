"""Through a silence of minutes, the prediction and its covariance stay right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from textbook import PAPER, kalman_filter

from adamhe_ros import Estimator, LinearModel, Model, build_estimator


class Lag(Model):
    states, outputs = ("x",), ("y",)

    def derivative(self, x, u, p):
        return -x

    def measure(self, x, u, p):
        return x


class SampledLag(Lag):
    sample_time = 0.1


def test_a_fast_discrete_model_is_predicted_through_a_whole_minute():
    cart = PAPER.but(A=[[1, 0.01], [0, 1]], C=np.eye(2), R=0.01 * np.eye(2), Q=[[1e-6]])
    Y = np.full((6001, 2), np.nan)
    Y[0] = [0.0, 1.0]
    *_, (x, P) = kalman_filter(cart, Y, np.zeros((len(Y), 0)))
    estimator = build_estimator(cart.parameters(model={"sample_time": 0.01}))
    estimator.update(Y[0])
    for estimate in (estimator.predict(60.0), estimator.update(Y[-1], time=60.0)):
        assert_allclose(estimate.state, x, rtol=1e-6)
        assert_allclose(estimate.covariance, P, rtol=1e-6)


@pytest.mark.parametrize("gap", [5.0, 300.0])
@pytest.mark.parametrize(
    "model",
    [LinearModel([-1.0], [1.0], continuous=True), Lag(), SampledLag()],
    ids=["linear", "custom", "custom_with_sample_time"],
)
def test_a_stable_continuous_model_reaches_its_stationary_variance(model, gap):
    """dx/dt = -x + w, with a density of 1, settles at a mean of 0 and a variance of 1/2."""
    estimator = Estimator(model, process_covariance=1.0, measurement_covariance=1e-4)
    for k in range(5):
        estimator.update([1.0], time=0.1 * k)
    for estimate in (estimator.predict(0.4 + gap), estimator.update([np.nan], time=0.4 + gap)):
        assert estimate.status == "ok"
        assert estimate.state[0] == pytest.approx(0.0, abs=0.02)
        assert estimate.covariance[0, 0] == pytest.approx(0.5, rel=0.2)


def test_an_unstable_model_comes_back_after_a_long_silence():
    plant = PAPER.but(A=[[1.2, 0.2], [0, 0.5]], C=np.eye(2), R=0.01 * np.eye(2))
    estimator = build_estimator(plant.parameters())
    for k in range(400):
        estimate = estimator.update([np.nan, np.nan] if 10 < k < 380 else [1.0, -1.0])
        assert np.isfinite(estimate.covariance).all()
    assert estimate.status == "ok"
    assert_allclose(estimate.state, [1.0, -1.0], atol=0.3)
