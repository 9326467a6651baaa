from dataclasses import replace

import numpy as np
import pytest

from adamhe_ros import Bounds, Estimator, LinearModel, NoiseAdaptation
from adamhe_ros.benchmark.plants import TANKS
from adamhe_ros.benchmark.trials import ADAPTIVE


def two_walks(adaptation=None, **options):
    return Estimator(
        LinearModel(np.eye(2), np.eye(2)),
        process_covariance=1.0,
        measurement_covariance=1e-4,
        horizon=3,
        noise_adaptation=adaptation or NoiseAdaptation(),
        **options,
    )


def levels(estimator, w):
    return np.array([estimator.update(y).process_noise_level for y in np.cumsum(w, axis=0)])


def gaussian(*deviations):
    return np.random.default_rng(0).standard_normal((200, len(deviations))) * deviations


def test_each_channel_learns_its_own_variance():
    learnt = np.median(levels(two_walks(), gaussian(3, 0.3))[50:], axis=0)
    np.testing.assert_allclose(learnt, [9, 0.09], rtol=0.3)


def test_the_level_stays_between_floor_and_ceiling():
    found = levels(two_walks(adaptation=NoiseAdaptation(floor=0.5, ceiling=4)), gaussian(30, 0.01))
    assert found.min() >= 0.5
    assert found.max() <= 4
    np.testing.assert_allclose(found[-1], [4, 0.5], rtol=0.1)


@pytest.mark.parametrize(
    "bounds",
    [
        Bounds(lower=[-1, -1], upper=[1, 1]),
        Bounds(matrix=np.r_[np.eye(2), -np.eye(2)], limit=[1, 1, 1, 1]),
    ],
    ids=["box", "inequalities"],
)
def test_two_sided_bounds_do_not_talk_the_level_down(bounds):
    w = np.random.default_rng(0).standard_normal(1000)
    w = w[np.abs(w) < 1][:400].reshape(-1, 2)  # its variance is 0.29, at a true level of 1
    assert np.median(levels(two_walks(process_noise_bounds=bounds), w)[100:]) > 0.55


def test_noises_that_outnumber_the_outputs_share_a_level():
    run = TANKS.simulate(0, 300)
    found = ADAPTIVE.estimates(replace(TANKS, Q=TANKS.Q / 10), run.measurements, 5)
    learnt = np.array([estimate.process_noise_level for estimate in found])
    np.testing.assert_allclose(learnt[:, 0], learnt[:, 1])
    assert np.median(learnt[100:]) == pytest.approx(10, rel=0.3)


def test_missing_data_teach_nothing():
    estimator = two_walks(adaptation=NoiseAdaptation(floor=0.5, ceiling=100))
    w = gaussian(3, np.nan)
    assert levels(estimator, w)[-1, 1] == pytest.approx(1, rel=0.1)


def test_a_reset_forgets_the_level():
    estimator, w = two_walks(), gaussian(3, 0.3)[:30]
    first = levels(estimator, w)
    estimator.reset()
    np.testing.assert_array_equal(levels(estimator, w), first)
