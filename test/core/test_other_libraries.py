"""StateSpaces, labelled values and pickles."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from textbook import CONSTANTS, PAPER

from adamhe_ros import ConfigurationError, Estimator, LinearModel, build_estimator, load_parameters

MATRICES = [[-0.5, 0.2], [0.0, -0.3]], [[1.0], [0.5]], [[1.0, 0.0]], [[0.7]]
NOISES = {"process_covariance": 1e-8, "measurement_covariance": 1e-4}


@pytest.mark.parametrize("library", ["scipy", "control"])
@pytest.mark.parametrize("dt", [None, 0.5, True])
def test_a_state_space_is_followed_as_scipy_simulates_it(library, dt):
    system = signal.StateSpace(*MATRICES, **{"dt": dt} if dt else {})
    U, times = np.random.default_rng(0).normal(size=20), np.arange(20) * (dt or 0.5)
    _, Y, X = signal.dlsim(system, U) if dt else signal.lsim(system, U, times, interp=False)
    if library == "control":
        system = pytest.importorskip("control").ss(*MATRICES, dt or 0, states=["p", "q"])
    estimator = Estimator(system, **NOISES)
    for time, y, u, x in zip(times, Y, U, X, strict=True):
        estimator.set_input(time, [u])
        assert_allclose(estimator.update(y, time=time).state, x, atol=1e-9)
    assert estimator.state_names == (("p", "q") if library == "control" else ("x1", "x2"))


def test_a_state_space_takes_what_it_cannot_hold_itself():
    model = LinearModel.from_state_space(signal.StateSpace(*MATRICES), G=[0, 1], outputs=["level"])
    assert (model.noises, model.outputs, model.is_continuous) == (("w1",), ("level",), True)
    with pytest.raises(ConfigurationError, match=r"TransferFunction.*or a StateSpace"):
        Estimator(signal.TransferFunction(1, [1, 1]), **NOISES)


def labelled(**more):
    model = LinearModel(np.eye(2), np.eye(2), B=np.eye(2), states=["a", "b"], outputs=["c", "d"])
    return Estimator(model, process_covariance=1.0, measurement_covariance=1e-8, **more)


@pytest.mark.parametrize("kind", ["dict", "Series"])
def test_labelled_values_go_by_their_labels(kind):
    make = dict if kind == "dict" else pytest.importorskip("pandas").Series
    estimator = labelled(initial_state=make({"b": 2.0, "a": 1.0}))
    assert_allclose(estimator.estimate().state, [1, 2])
    assert_allclose(estimator.update(make({"note": "x", "d": 4, "c": 3})).state, [3, 4], atol=1e-6)
    estimate = estimator.update(make({"d": 9.0}), make({"u2": 5.0, "u1": 2.0}))
    assert_allclose(estimate.state, [5, 9], atol=1e-6)
    estimate = estimator.update(make({"d": 1.0, "cc": 1.0}))
    assert estimate.status == "invalid_input"
    assert "['d', 'cc'], expected c, d" in estimate.detail


def test_a_series_with_other_labels_goes_by_position():
    series = pytest.importorskip("pandas").Series([1.0, 2.0], ["first", "second"])
    assert_allclose(labelled().update(series).state, [1, 2], atol=1e-6)


def advance(estimator, steps):
    size, inputs = len(estimator.model.outputs), len(estimator.model.inputs)
    for k in range(steps):
        estimate = estimator.update(np.full(size, 3 + np.sin(k)), np.ones(inputs))
    return estimate.state


@pytest.mark.parametrize("name", [*CONSTANTS, "continuous", "heater", "reactor"])
def test_a_pickled_estimator_goes_on_as_the_original(name, config_dir):
    if name in CONSTANTS:
        parameters = PAPER.parameters(name, bounds={"process_noise": {"lower": 0.0}})
    elif name == "continuous":
        parameters = PAPER.parameters(model={"continuous": True}, solver="osqp")
    else:
        parameters = load_parameters(config_dir / f"{name}.yaml")
    estimator = build_estimator(parameters)
    estimator.keep_history()
    advance(estimator, 14)
    twin = pickle.loads(pickle.dumps(estimator))
    assert_allclose(advance(twin, 5), advance(estimator, 5), atol=1e-7)
    assert_allclose(twin.smooth_history().states, estimator.smooth_history().states, atol=1e-6)


def test_a_robots_estimator_pickles(config_dir):
    estimator = build_estimator(load_parameters(config_dir / "differential_drive.yaml"))
    name = estimator.sensor_names[0]
    values = np.full(len(estimator.observation(name).names), 0.1)
    estimator.add(name, 0.0, values)
    twin = pickle.loads(pickle.dumps(estimator))
    for each in (estimator, twin):
        each.add(name, 0.1, values)
    assert_allclose(twin.estimate().state, estimator.estimate().state)


def test_an_estimator_runs_in_a_process_pool(config_dir):
    estimator = build_estimator(load_parameters(config_dir / "reactor.yaml"))
    advance(estimator, 3)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_allclose(
            pool.submit(Estimator.update, estimator, [3.0]).result().state,
            estimator.update([3.0]).state,
        )
