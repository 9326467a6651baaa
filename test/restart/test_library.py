import numpy as np
import pytest

from adamhe_ros import (
    ConfigurationError,
    Estimator,
    EstimatorWarning,
    LinearModel,
    NoiseAdaptation,
    load_state,
    save_state,
)

A, C = np.array([[0.9, 0.2], [-0.1, 0.8]]), [[1.0, 0.0]]
Y = np.random.default_rng(0).normal(5.0, 1.0, (120, 1))


def estimator(states=("a", "b"), continuous=False, **options):
    model = LinearModel(A - continuous * np.eye(2), C, states=states, continuous=continuous)
    return Estimator(model, process_covariance=0.1, measurement_covariance=0.01, **options)


@pytest.mark.parametrize("count", [0, 1, 40])
def test_a_loaded_estimator_goes_on_as_the_saved_one_does(tmp_path, count):
    first, second = estimator(), estimator()
    second.update([99.0])
    for y in Y[:count]:
        first.update(y)
    save_state(first, tmp_path / "new" / "state.json")
    load_state(second, str(tmp_path / "new" / "state.json"))
    for y in Y[count : count + 15]:
        expected, found = first.update(y), second.update(y)
        assert (found.time, found.status) == (expected.time, "ok")
        np.testing.assert_allclose(found.state, expected.state, atol=1e-8)
        np.testing.assert_allclose(found.covariance, expected.covariance, atol=1e-8)


@pytest.mark.parametrize("origin", [None, -50.0])
def test_the_next_stamp_tells_the_pause(tmp_path, origin):
    first, second = estimator(continuous=True), estimator(continuous=True)
    for k in range(11):
        first.update(Y[k], time=100 + k / 10)
    save_state(first, tmp_path / "state.json")
    load_state(second, tmp_path / "state.json", time=origin)
    expected, found = (
        first.update([4.0], time=101.2),
        second.update([4.0], time=(origin or 101) + 0.2),
    )
    np.testing.assert_allclose(found.state, expected.state, atol=1e-6)


@pytest.mark.parametrize("which", ["noise_adaptation", "measurement_noise_adaptation"])
def test_learnt_levels_of_noise_are_kept(tmp_path, which):
    first, second = (estimator(**{which: NoiseAdaptation()}) for _ in range(2))
    for y in Y[:-1]:
        first.update(y)
    save_state(first, tmp_path / "state.json")
    load_state(second, tmp_path / "state.json")
    expected, found = (
        max([*each.process_noise_level, *each.measurement_noise_level.get("measurement", ())])
        for each in (first.update(Y[-1]), second.update(Y[-1]))
    )
    assert expected > 5
    assert found == pytest.approx(expected, rel=0.3)


def test_states_go_by_name(tmp_path):
    first, file = estimator(), tmp_path / "state.json"
    a, _ = first.update([3.0]).state
    save_state(first, file)
    with pytest.warns(EstimatorWarning, match="without b, c"):
        load_state(second := estimator(("c", "a")), file)
    assert second.estimate().state.tolist() == pytest.approx([0.0, a])
    with pytest.raises(ConfigurationError, match="none of the states c, d"):
        load_state(estimator(("c", "d")), file)


def test_another_file_is_neither_loaded_nor_replaced(tmp_path):
    (file := tmp_path / "robot.yaml").write_text("horizon: 5\n")
    for call in load_state, save_state:
        with pytest.raises(ConfigurationError, match=r"robot\.yaml"):
            call(estimator(), file)
    assert file.read_text() == "horizon: 5\n"
