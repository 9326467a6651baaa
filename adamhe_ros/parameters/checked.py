"""Check names and kinds against the schema, and fill in defaults."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from adamhe_ros.core.arrays import as_numbers, one_of, refuse, suggestion
from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.foreign import hint_for_keys
from adamhe_ros.parameters.schema import CUSTOM, Key, Schema

MAX_KEYS, MAX_DEPTH = 5000, 8
BOOLEAN_LETTERS = ("y", "Y", "n", "N")
ROS_KEYS = ("use_sim_time", "start_type_description_service", "qos_overrides")  # not ours to check


def flatten(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of every leaf."""
    if prefix.count(".") > MAX_DEPTH:
        raise refuse(prefix.rstrip("."), "more nesting", f"at most {MAX_DEPTH} levels")
    for name, value in nested.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return parameters by dotted keys as sections, with the sensors last."""
    parameters: dict[str, Any] = {}
    for key in sorted(values, key=lambda key: key.startswith("sensors.")):
        *parents, leaf = key.split(".")
        section = parameters
        for parent in parents:
            section = section.setdefault(parent, {})
        section[leaf] = values[key]
    return parameters


class Parameters:
    """Values by dotted name, each of the right kind. An empty value counts as not given."""

    def __init__(self, nested: Mapping[str, Any], schema: Schema) -> None:
        if not isinstance(nested, Mapping):
            raise refuse("parameters", type(nested).__name__, "a dict, as load_parameters gives")
        self._schema = schema
        self.given: dict[str, Any] = {}
        for count, (name, value) in enumerate(flatten(nested)):
            if count >= MAX_KEYS:
                raise refuse("parameters", "more keys", f"at most {MAX_KEYS}")
            is_empty = value is None or (isinstance(value, (str, bytes, list, tuple)) and not value)
            if name.split(".")[0] in ROS_KEYS or (is_empty and self._keys_inside(name)):
                continue
            key = schema.find(name) or self._refuse_unknown(name, value, nested)
            if not is_empty:
                self.given[name] = convert(name, key, value)
        kind = self["model.type"]
        self.model_kind = CUSTOM if ":" in kind else kind
        if ":" not in kind:
            one_of("model.type", kind, schema.model_types)
        for name in self.given:
            if self.model_kind not in (models := self.key(name).models):
                raise refuse(
                    name, f"model.type {kind}", f"a {' or '.join(models)} model for this key"
                )

    def __getitem__(self, name: str) -> Any:
        """Return the value that was given, or else the default, which may be None."""
        return self.given[name] if name in self.given else self.key(name).default

    def key(self, name: str) -> Key:
        """Return the schema's entry for a name."""
        key = self._schema.find(name)
        if key is None:
            raise KeyError(name)
        return key

    def applicable_keys(self) -> list[Key]:
        """Return the schema's entries that apply to this kind of model."""
        return [key for key in self._schema.keys if self.model_kind in key.models]

    def required(self, name: str) -> Any:
        """Return a value that has no default."""
        if name not in self.given:
            raise refuse(name, "nothing", f"a value. {self.key(name).help}")
        return self.given[name]

    def children(self, section: str) -> list[str]:
        """Return the names directly under a section, sorted, so a file's order never matters."""
        start = len(section) + 1
        return sorted(
            {name[start:].split(".")[0] for name in self.given if name[:start] == f"{section}."}
        )

    def section(self, section: str) -> dict[str, Any]:
        """Return the values that were given directly under a section."""
        return {name: self[f"{section}.{name}"] for name in self.children(section)}

    def changed(self, changes: Mapping[str, Any]) -> Parameters:
        """Return these parameters with some values replaced."""
        return Parameters(self.given | dict(flatten(changes)), self._schema)

    def _keys_inside(self, section: str) -> list[str]:
        return [name for name in self._schema.names_like(section) if name.startswith(f"{section}.")]

    def _refuse_unknown(self, name: str, value: object, others: Iterable[str]) -> Key:
        if hint := hint_for_keys(others):
            raise ConfigurationError(f"{name}: unknown parameter{hint}")
        if inside := self._keys_inside(name):
            raise refuse(name, repr(value), f"a section with keys such as {', '.join(inside[:3])}")
        known = self._schema.names_like(name)
        raise ConfigurationError(f"{name}: unknown parameter{suggestion(name, known)}")


def convert(name: str, key: Key, value: Any) -> Any:
    """Return a value as its key's kind, in plain Python types."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    is_number = isinstance(value, Real) and not isinstance(value, bool) and not _is_nan(value)
    if key.kind == "bool" and isinstance(value, bool):
        return value
    if key.kind == "integer" and is_number and abs(value) < 1e15 and value == int(value):
        return int(value)
    if key.kind == "number" and is_number:
        return float(as_numbers(name, value, infinite=True))
    items = value if isinstance(value, (list, tuple)) else [value]
    if key.kind == "numbers" and not any(isinstance(item, (bool, str)) for item in items):
        return as_numbers(name, value, infinite=True).tolist()
    if key.kind == "text" and isinstance(value, str):
        return one_of(name, value, key.choices) if key.choices else _unpadded(value)
    if key.kind == "texts":
        # ROS reads a bare y in a list as true, and y is the name that people type most.
        texts = ["y" if text is True else text for text in items]
        if all(isinstance(text, str) for text in texts):
            return list(map(_unpadded, texts))
    expected = {
        "bool": "true or false",
        "integer": "a whole number",
        "number": "a number",
        "numbers": "a number or a list of numbers",
        "text": "text",
        "texts": "a list of names",
    }
    raise refuse(name, repr(value), expected[key.kind])


def dumpable(value: Any) -> Any:
    """Return a value in a form that ROS reads back from `ros2 param dump`.

    That writes no value as `null`, and y without quotes, for which ROS refuses a list of names.
    """
    if isinstance(value, list):
        return list(map(dumpable, value))
    return "" if value is None else f"{value} " if value in BOOLEAN_LETTERS else value


def _unpadded(text: str) -> str:
    return text.rstrip() if text.rstrip() in BOOLEAN_LETTERS else text


def _is_nan(value: Real) -> bool:
    return isinstance(value, float) and math.isnan(value)
