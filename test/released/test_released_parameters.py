"""Every parameter of a release is still taken, by each kind of model that took it."""

import pytest
from releases import entries, files

from adamhe_ros import ConfigurationError, build_estimator, load_parameters


def with_value(path, key, value):
    parameters = section = load_parameters(path)
    *parents, leaf = key.split(".")
    for parent in parents:
        section = section[parent]
    section[leaf] = value
    return parameters


@pytest.mark.parametrize("path", files("every_key/*.yaml"))
def test_every_released_key_is_accepted_where_an_unknown_one_is_not(path):
    assert build_estimator(load_parameters(path)).estimate().status == "waiting"
    with pytest.raises(ConfigurationError, match="no_such_key"):
        build_estimator(with_value(path, "model.no_such_key", 1))


@pytest.mark.parametrize(("release", "key", "pinned"), entries("choices.yaml"))
def test_every_released_choice_is_accepted(release, key, pinned):
    for model in pinned["models"]:
        for value in pinned["values"]:
            parameters = with_value(release / "every_key" / f"{model}.yaml", key, value)
            assert build_estimator(parameters).estimate().status == "waiting"
