"""Arguments of a type that a program might well pass."""

import numpy as np
import pytest

from adamhe_ros import ArrivalCost, ConfigurationError, Estimator, LinearModel


def walk(**options):
    model = LinearModel([[1.0]], [[1.0]], sample_time=1.0)
    return Estimator(model, process_covariance=1.0, measurement_covariance=1.0, **options)


@pytest.mark.parametrize("time", [np.array([1.0, 2.0]), 1j, "1", 10**400])
def test_a_time_that_is_no_number_is_a_status(time):
    estimator = walk()
    assert estimator.update([0.0], time=time).status == "invalid_input"
    assert estimator.predict(time).status == "invalid_input"
    assert estimator.add("measurement", time, [0.0]).outcome == "invalid"


def test_a_whole_number_may_be_a_float():
    estimator = walk()
    estimator.set_sensor("gauge", estimator.model.outputs, 1.0, relock_after=3.0)
    assert estimator.sensor("gauge").relock_after == 3


@pytest.mark.parametrize(
    ("name", "value"), [("relock_after", 2.5), ("relock_after", None), ("gate", "0.9")]
)
def test_a_wrong_tuning_is_named(name, value):
    estimator = walk()
    with pytest.raises(ConfigurationError, match=f"sensors.gauge.{name}"):
        estimator.set_sensor("gauge", estimator.model.outputs, 1.0, **{name: value})


@pytest.mark.parametrize("length", [0, 2.5, None])
def test_an_arrival_costs_wrong_length_of_window_is_named(length):
    class Own(ArrivalCost):
        def update(self, prior, slide):
            return prior

        def window_length(self, horizon, noises):
            return length

    with pytest.raises(ConfigurationError, match=r"Own\.window_length"):
        walk(arrival_cost=Own())


def test_a_masked_value_is_missing():
    estimator = walk()
    estimator.update([0.0])
    assert estimator.update(np.ma.array([3.0], mask=[True])).state == pytest.approx([0.0])
