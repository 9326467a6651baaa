"""Declare a node's ROS parameters, and pass changes on."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from adamhe_ros.core.arrays import refuse, suggestion
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.fusion.fusion import Fusion
from adamhe_ros.parameters.checked import ROS_KEYS, convert, dumpable
from adamhe_ros.parameters.schema import Key


def given_parameters(node: Node) -> dict[str, Any]:
    """Return the values that the node was started with, by dotted name, apart from ROS's own."""
    # The public way, declaring them automatically, fails on an empty value and fixes their types.
    overrides = node._parameter_overrides
    if not isinstance(use_sim_time := node.get_parameter("use_sim_time").value, bool):
        raise refuse("use_sim_time", repr(use_sim_time), "true or false")
    return {
        name: _plain(parameter.value)
        for name, parameter in overrides.items()
        if name.split(".")[0] not in ROS_KEYS and parameter.value != "null"  # as a dump writes none
    }


def declare_settings(node: Node, keys: Sequence[Key]) -> dict[str, Any]:
    """Declare a few fixed parameters, and return their checked values."""
    known = {key.name: key for key in keys}
    values = {key.name: key.default for key in keys}
    for name, value in given_parameters(node).items():
        if name not in known:
            raise ConfigurationError(f"{name}: unknown parameter{suggestion(name, known)}")
        values[name] = convert(name, known[name], value)
    node.declare_parameters("", [_declaration(key.name, key, key.default) for key in keys])
    return values


def declare_estimator(node: Node, fusion: Fusion) -> dict[str, Any]:
    """Declare every key that applies to this model, and retune the fusion when one is set.

    Returns the user's settings, which follow those changes.
    """
    parameters, settings = fusion.parameters, given_parameters(node)
    names = sorted({*_names(fusion), *parameters.given})
    declared = [_declaration(e, parameters.key(e), dumpable(parameters[e])) for e in names]
    node.declare_parameters("", declared, ignore_override=True)

    def retune(changed: Sequence[Any]) -> SetParametersResult:
        changes = {parameter.name: _plain(parameter.value) for parameter in changed}
        try:
            for name, value in changes.items():
                if value is None:
                    raise refuse(name, "no value", "one: parameters cannot be deleted")
                if name == "use_sim_time" and value != node.get_parameter(name).value:
                    raise refuse(name, "a change while running", "a restart")
            changes.pop("use_sim_time", None)
            fusion.retune(changes)
        except ConfigurationError as error:
            return SetParametersResult(successful=False, reason=str(error))
        settings.update(changes)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(retune)
    return settings


def _names(fusion: Fusion) -> Iterator[str]:
    """Yield the schema's names, with this model's sensors, states and parameters filled in."""
    parameters, model = fusion.parameters, fusion.estimator.model
    sensors = [name for name, source in fusion.sources.items() if not source.is_input]
    for key in parameters.applicable_keys():
        if "<id>" in key.name:
            continue
        if key.name.startswith("input.") and not model.inputs:
            continue
        parts: Sequence[str] = [""]
        if key.name.startswith("sensors."):
            parts = sensors
        elif key.name.startswith("model.parameters."):
            parts = parameters.children("model.parameters")
        elif "<state>" in key.name:
            parts = model.states
        yield from (re.sub(r"<\w+>", "{}", key.name).format(part) for part in parts)


def _declaration(name: str, key: Key, value: object) -> tuple[str, object, ParameterDescriptor]:
    descriptor = ParameterDescriptor(
        description=key.help,
        additional_constraints=f"One of {', '.join(key.choices)}." if key.choices else "",
        read_only=not key.live,
        dynamic_typing=True,  # so that 1 serves as 1.0, and a number as a list
    )
    return name, value, descriptor


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, array) else value
