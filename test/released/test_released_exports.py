"""Exports may gain optional arguments, methods and trailing fields, but lose or move none."""

import builtins
import dataclasses
import inspect
import math
from inspect import Parameter

import pytest
from releases import assert_kept_in_order, entries

import adamhe_ros

POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
EXPORTS = entries("exports.yaml")


def exports_with(key):
    return [case for case in EXPORTS if key in case.values[2]]


def evaluate(expression):
    names = {name: getattr(adamhe_ros, name) for name in adamhe_ros.__all__}
    return eval(expression, names | {"inf": math.inf})


def assert_takes(function, arguments):
    released = inspect.signature(evaluate(f"lambda {arguments}: None")).parameters
    present = inspect.signature(function).parameters
    assert_kept_in_order(released, present)
    positional = [name for name, each in released.items() if each.kind in POSITIONAL]
    assert list(present)[: len(positional)] == positional
    for name, now in present.items():
        if name not in released:
            assert now.default is not Parameter.empty or now.kind in VARIADIC, name
            continue
        assert now.kind == released[name].kind, name
        if released[name].default is not Parameter.empty:
            assert now.default == released[name].default, name


@pytest.mark.parametrize(("release", "name", "pinned"), EXPORTS)
def test_an_export_is_there_and_takes_its_released_arguments(release, name, pinned):
    assert name in adamhe_ros.__all__
    export = getattr(adamhe_ros, name)
    if "arguments" in pinned:
        assert_takes(export, pinned["arguments"])
    if "base" in pinned:
        assert issubclass(export, getattr(builtins, pinned["base"]))


@pytest.mark.parametrize(("release", "name", "pinned"), exports_with("methods"))
def test_methods_take_their_released_arguments(release, name, pinned):
    for method, arguments in pinned["methods"].items():
        assert_takes(getattr(getattr(adamhe_ros, name), method), arguments)


@pytest.mark.parametrize(("release", "name", "pinned"), exports_with("fields"))
def test_a_dataclass_starts_with_its_released_fields(release, name, pinned):
    fields = [field.name for field in dataclasses.fields(getattr(adamhe_ros, name))]
    assert fields[: len(pinned["fields"])] == pinned["fields"]


@pytest.mark.parametrize(("release", "name", "pinned"), exports_with("attributes"))
def test_released_attributes_are_there(release, name, pinned):
    owner = evaluate(pinned.get("instance", name))
    assert [each for each in pinned["attributes"] if not hasattr(owner, each)] == []


@pytest.mark.parametrize(("release", "name", "pinned"), exports_with("inherited"))
def test_a_users_subclass_inherits_the_same_and_need_write_no_more(release, name, pinned):
    base = getattr(adamhe_ros, name)
    assert {each: getattr(base, each) for each in pinned["inherited"]} == {
        each: evaluate(value) for each, value in pinned["inherited"].items()
    }
    assert set(getattr(base, "__abstractmethods__", ())) <= set(pinned["abstract"])


@pytest.mark.parametrize(("release", "name", "pinned"), [c for c in EXPORTS if "/Slide" in c.id])
def test_a_users_arrival_cost_is_handed_all_that_a_slide_offered(release, name, pinned):
    offered = []

    class Probe(adamhe_ros.ArrivalCost):
        def update(self, prior, slide):
            names = [*pinned["attributes"], *pinned["methods"]]
            offered.append({each: hasattr(slide, each) for each in names})
            return prior

    estimator = adamhe_ros.Estimator(
        adamhe_ros.LinearModel(A=[[1.0]], C=[[1.0]]),
        process_covariance=1.0,
        measurement_covariance=1.0,
        horizon=2,
        arrival_cost=Probe(),
    )
    for _ in range(5):
        estimator.update([1.0])
    assert all(offered[-1].values()), offered[-1]


def test_a_planar_sensor_takes_the_options_that_no_signature_shows():
    estimator = adamhe_ros.Estimator(
        adamhe_ros.PlanarModel(calibrate=["range_offset"]),
        process_covariance=1.0,
        initial_covariance=1e-9,
    )
    estimator.set_sensor("radio", ["range"], 0.01, position=[1, 0, 0], calibrate=["range_offset"])
    assert estimator.add("radio", 0.0, [4.2], context=[5, 0, 0]).outcome == "used"
    state = dict(zip(estimator.state_names, estimator.estimate().state, strict=True))
    assert state["range_offset"] == pytest.approx(0.2, abs=0.1)
