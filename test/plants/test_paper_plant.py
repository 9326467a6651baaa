from itertools import islice

import numpy as np
import pytest

from adamhe_ros import ConfigurationError, build_estimator, load_parameters
from adamhe_ros.benchmark.plants import ONE_SIDED, PAPER
from adamhe_ros.benchmark.trials import Variant
from adamhe_ros.plants.paper_plant import simulate, stream


def process_noises(run):
    return run.states[1:, 1] + 0.1 * run.states[:-1, 0] - 0.3 * run.states[:-1, 1]


def test_a_run_follows_the_papers_equations():
    run = simulate(1, 5000)
    x1, x2 = run.states.T
    assert not run.states[0].any()
    np.testing.assert_allclose(x1[1:], 0.99 * x1[:-1] + 0.2 * x2[:-1], atol=1e-12)
    assert process_noises(run).min() >= 0
    assert np.mean(process_noises(run) ** 2) == pytest.approx(1, rel=0.06)
    assert np.std(run.measurements[:, 0] - x1 + 3 * x2) == pytest.approx(0.1, rel=0.04)


def test_the_schedule_of_example_2_repeats():
    periods = process_noises(simulate(1, 200 * 40 + 1, example=2)).reshape(40, 200)
    phases = np.split(periods, [20, 40, 100, 150], axis=1)
    deviations = [np.sqrt(np.mean(phase**2)) for phase in phases]
    np.testing.assert_allclose(deviations, [0.1, 0.25, 1.5, 1.0, 0.4], rtol=0.08)


def test_the_stream_has_the_values_of_a_run_whatever_is_done_with_them():
    run = simulate(3, 250, example=2)
    for k, (state, measurement) in enumerate(islice(stream(3, 2), 250)):
        assert (state == run.states[k]).all()
        assert (measurement == run.measurements[k]).all()
        state[:] = np.nan


@pytest.mark.parametrize(("seed", "example", "name"), [(0, 3, "example"), (-1, 1, "seed")])
def test_a_bad_argument_is_refused_by_name_at_once(seed, example, name):
    with pytest.raises(ConfigurationError, match=name):
        stream(seed, example)


@pytest.mark.parametrize("shape", ONE_SIDED)
def test_the_one_sided_noises_differ_in_shape_alone(shape):
    w = ONE_SIDED[shape](np.random.default_rng(0), (200_000, 1))
    assert w.min() >= 0
    assert np.mean(w**2) == pytest.approx(1, rel=0.05)


def test_the_shipped_configuration_is_the_estimator_that_is_benchmarked(config_dir):

    estimator = build_estimator(load_parameters(config_dir / "benchmark.yaml"))
    measurements = simulate(0, 30).measurements
    states = [estimator.update(y).state for y in measurements]
    np.testing.assert_allclose(states, Variant("variable_forgetting").states(PAPER, measurements))
