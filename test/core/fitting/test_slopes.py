"""The fit's gradient is that of the likelihood, and its search ends at the top."""

import numpy as np
import pytest
from scipy.optimize import minimize
from textbook import random_plant

from adamhe_ros import build_estimator
from adamhe_ros.core.fitting import tails
from adamhe_ros.core.fitting.search import fit
from adamhe_ros.core.fitting.slopes import slopes
from adamhe_ros.core.fitting.unknowns import EffectMatrices, Guess, Unknown


def kept_run(count):
    """Return an estimator with a history, an unknown for each noise, and their likelihood."""
    rng = np.random.default_rng(7)
    plant = random_plant(rng, noises=2)
    _, Y, U = plant.simulate(rng, count)
    Y[rng.random(Y.shape) < 0.1] = np.nan
    estimator = build_estimator(plant.parameters())
    estimator.keep_history()
    for y, u in zip(Y, U, strict=True):
        estimator.update(y, u)
    unknowns = [Unknown(noises=(name,)) for name in estimator.model.noises]
    unknowns += [Unknown(channels=(("measurement", name),)) for name in estimator.model.outputs]
    likelihood = estimator.likelihood()

    def at(values):
        q, r = np.exp(values[:2] / 2), np.exp(values[2:] / 2)
        return likelihood(plant.Q * np.outer(q, q), {"measurement": plant.R * np.outer(r, r)})

    return estimator, unknowns, at


def test_the_gradient_equals_finite_differences_of_the_likelihood():
    estimator, unknowns, likelihood = kept_run(80)
    values, effects = np.array([0.5, -1.0, 0.3, 1.2]), EffectMatrices(estimator.model, unknowns)
    (stretch,) = estimator.stretches(())
    found = slopes(effects, stretch.solve(effects, Guess(values)))
    expected = [(likelihood(values + h) - likelihood(values - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    assert found.gradient == pytest.approx(expected, rel=1e-4)
    assert np.linalg.eigvalsh(found.information).min() > 0


def test_from_far_away_the_search_ends_near_the_top_of_the_likelihood():
    estimator, unknowns, likelihood = kept_run(500)
    start, centre = Guess(np.array([4.0, -4.0, -4.0, 4.0])), np.zeros(4)
    found = fit(estimator.model, estimator.stretches(()), unknowns, start, centre, 20, lambda: None)
    top = minimize(lambda values: -likelihood(values), centre, tol=0.01)
    assert found.is_settled
    assert likelihood(found.guess.values) > -top.fun - 2


@pytest.mark.parametrize(("freedom", "channels"), [(3.0, 1), (6.0, 2)])
def test_the_loss_for_a_heavy_tail_has_its_fisher_information(freedom, channels):
    rng = np.random.default_rng(0)
    squared = rng.chisquare(channels, 400_000) * freedom / rng.chisquare(freedom, 400_000)
    information = (
        np.mean(tails.student_weights(freedom, channels, squared) ** 2 * squared) / channels
    )
    variance = tails.variance_factor(freedom, channels)
    assert np.mean(1 / (1 + squared / freedom)) / variance == pytest.approx(information, rel=0.01)
    assert tails.freedom_of(np.sqrt(freedom / variance), channels) == pytest.approx(freedom)
    sample = 4 * squared[:20_000]
    best, factors = tails.likeliest_student(np.full(len(sample), channels), sample)
    assert (best, factors[best]) == (freedom, pytest.approx(4, rel=0.05))
