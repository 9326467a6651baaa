"""A whole DataFrame in one call."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adamhe_ros import ConfigurationError, Estimator, EstimatorWarning, LinearModel, estimate_frame

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")
ROWS, STATES = 25, ["a", "b"]
SECONDS = 2.0 * np.arange(ROWS)


def plant(continuous=True, sample_time=2.0, **more):
    model = LinearModel(
        [[-0.2, 0.1], [0.0, -0.1]],
        np.eye(2),
        B=[[0.0], [1.0]],
        D=[[0.5], [0.0]],
        states=STATES,
        inputs=["pump"],
        outputs=["level", "flow"],
        continuous=continuous,
        sample_time=sample_time,
    )
    return Estimator(model, **{"process_covariance": 0.1, "measurement_covariance": 1.0} | more)


def log(index=None):
    values = np.random.default_rng(0).normal(size=(ROWS, 3))
    values[4, 0] = values[7] = values[9, 1] = np.nan
    return pd.DataFrame(values, index, ["flow", "pump", "level"]).assign(note="text")


def by_hand(estimator, times=SECONDS):
    for time, row in zip(times, log().itertuples(), strict=True):
        estimator.set_input(time, [row.pump])
        yield estimator.update([row.level, row.flow], time=time)


INDEXES = {
    "row numbers": None,
    "seconds": SECONDS,
    "whole seconds": SECONDS.astype(int),
    "durations": pd.to_timedelta(SECONDS, "s"),
    "summer time": pd.date_range("2024-03-31 01:59:40", periods=ROWS, freq="2s", tz="Europe/Rome"),
}


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize(("continuous", "sample_time"), [(True, 2.0), (False, 2.0), (False, None)])
def test_a_frame_gives_what_a_loop_gives(index, continuous, sample_time):
    frame, estimator = log(INDEXES[index]), plant(continuous, sample_time)
    result = estimate_frame(estimator, frame)
    assert estimator.estimate().status == "waiting"
    expected = list(by_hand(estimator))
    assert result.index.equals(frame.index)
    assert list(result) == [*STATES, "a_std", "b_std", "status", "detail"]
    assert_allclose(result[STATES], [each.state for each in expected], atol=1e-9)
    assert_allclose(result["b_std"] ** 2, [each.covariance[1, 1] for each in expected])
    assert list(result["status"]) == [each.status for each in expected]


def test_uneven_rows_in_any_order_are_estimated_by_their_times():
    rng = np.random.default_rng(1)
    times, order = np.cumsum(rng.uniform(0.5, 3, ROWS)), rng.permutation(ROWS)
    expected = np.array([each.state for each in by_hand(plant(), times)])[order]
    for frame in (log(times), log().assign(time=times)):
        assert_allclose(estimate_frame(plant(), frame.iloc[order])[STATES], expected, atol=1e-9)


def test_smoothing_equals_one_window_over_all_rows():
    whole = plant(horizon=ROWS)
    list(by_hand(whole))
    live, smoothed = (estimate_frame(plant(), log(), smooth=each) for each in (False, True))
    assert_allclose(smoothed[STATES], whole.smoothed().states, atol=1e-8)
    assert (smoothed["a_std"] < live["a_std"]).iloc[:-1].all()


def test_declared_sensors_find_their_own_columns():
    estimator = plant(measurement_covariance=None)
    estimator.set_sensor("gauge", ["level"], 1.0)
    estimator.set_sensor("meter", ["flow"], 1.0)
    frame = log().assign(**{"meter.flow": log()["flow"], "flow": 99.0})
    expected = estimate_frame(plant(), log())[STATES]
    assert_allclose(estimate_frame(estimator, frame)[STATES], expected, atol=1e-9)


def test_text_and_pandas_own_missing_value_are_missing():
    frame = log().astype({"flow": object, "level": "Float64"})
    frame.loc[4, "flow"] = "Bad Input"
    with pytest.warns(EstimatorWarning, match="flow: 1 .* 'Bad Input'"):
        result = estimate_frame(plant(), frame)
    assert_allclose(result[STATES], estimate_frame(plant(), log())[STATES])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (log().rename(columns={"pump": "Pump"}), "one named 'pump' .did you mean 'Pump'"),
        (log([f"12:00:{k:02}" for k in range(ROWS)]), "to_datetime"),
        (log(np.where(SECONDS == 6, np.nan, SECONDS)), "no time in row 3"),
        (log().to_numpy(), "a pandas DataFrame"),
    ],
)
def test_a_frame_that_cannot_be_used_is_refused_with_the_cause(frame, message):
    with pytest.raises(ConfigurationError, match=message):
        estimate_frame(plant(), frame)


@pytest.mark.parametrize("smooth", [False, True])
def test_no_rows_give_no_rows(smooth):
    assert estimate_frame(plant(), log().iloc[:0], smooth=smooth).shape == (0, 6)
