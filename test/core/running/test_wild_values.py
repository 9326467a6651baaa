"""With no gate set, a value that cannot be right is rejected, and a real step is followed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adamhe_ros import Estimator, LinearModel, build_estimator, load_parameters
from adamhe_ros.plants.paper_plant import simulate


def paper(config_dir, **arrival_cost):
    parameters = load_parameters(config_dir / "benchmark.yaml") | {"arrival_cost": arrival_cost}
    return build_estimator(parameters)


def walk(noise=0.01, **options):
    model = LinearModel([[1.0]], [[1.0]])
    return Estimator(model, process_covariance=noise, measurement_covariance=noise, **options)


@pytest.mark.parametrize("method", ["moment_matching", "variable_forgetting", "kalman"])
@pytest.mark.parametrize(("value", "count"), [(-999, 1), (9999, 2), (65535, 6)])
def test_wild_values_count_as_missing_ones(config_dir, method, value, count):
    spoilt, skipping = paper(config_dir, method=method), paper(config_dir, method=method)
    for k, y in enumerate(simulate(count, 50).measurements):
        is_wild = 2 <= k < 2 + count or 30 <= k < 30 + count
        found = spoilt.update([value] if is_wild else y)
        assert_allclose(found.state, skipping.update([np.nan] if is_wild else y).state, atol=1e-9)
        assert found.status == ("rejected" if is_wild else "ok")


def test_a_wild_first_value_is_left_behind(config_dir):
    run, estimator = simulate(3, 30), paper(config_dir)
    states = [estimator.update(y if k else [65535]).state for k, y in enumerate(run.measurements)]
    assert np.abs(np.array(states) - run.states)[20:].max() < 3


def test_without_the_safeguard_a_wild_value_is_believed(config_dir):
    estimator = paper(config_dir, method="variable_forgetting", safeguard=False)
    for y in simulate(0, 20).measurements:
        estimator.update(y)
    estimate = estimator.update([-999])
    assert estimate.status == "ok"
    assert np.abs(estimate.state).max() > 100


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_loss_does_not_keep_a_wild_value_from_being_reported(loss):
    estimator = walk()
    estimator.set_sensor("measurement", ["y"], 0.01, loss=loss)
    statuses = [estimator.update([1000.0 if k == 10 else 1.0]).status for k in range(12)]
    assert statuses[9:] == ["ok", "rejected", "ok"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_step_is_used_whole_once_it_is_borne_out(sign):
    guarded, plain = walk(), walk(safeguard=False)
    readmitted = 0
    for k in range(20):
        y = [sign * 7.0 * (k >= 10)]
        readmitted += guarded.add("measurement", k, y).readmitted
        found, expected = guarded.estimate(), plain.update(y)
    assert readmitted > 0
    assert_allclose(found.state, expected.state, atol=1e-9)


def test_a_huge_real_step_is_followed_after_relock_after_samples():
    estimator = walk()
    estimates = [estimator.update([500.0 * (k >= 10)]) for k in range(22)]
    assert [each.status for each in estimates[18:21]] == ["rejected", "relocked", "ok"]
    assert estimates[19].state[0] == pytest.approx(500, abs=0.1)


def test_noises_that_are_set_far_too_low_make_no_value_wild():
    estimator, rng = walk(1e-4), np.random.default_rng(0)
    assert {estimator.update([rng.normal()]).status for _ in range(300)} == {"ok"}


def test_a_sensor_does_not_prevail_while_another_of_the_same_output_agrees():
    estimator = Estimator(LinearModel([[1.0]], [[1.0]], sample_time=1.0), process_covariance=1e-4)
    for name in ("sound", "faulty"):
        estimator.set_sensor(name, ["y"], 0.01, gate=0.999)
    for k in range(40):
        estimator.add("sound", k, [0.0])
        estimator.add("faulty", k, [5.0 * (k >= 5)])
        assert abs(estimator.estimate().state[0]) < 0.01
