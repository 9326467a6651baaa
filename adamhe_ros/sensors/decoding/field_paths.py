"""Paths to the numbers in a message, such as ``twist.twist.linear.x`` or ``data[2]``."""

from __future__ import annotations

import array
import re
from collections.abc import Callable
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.sensors.messages import field_names

MAX_LENGTH = 256

_PART = re.compile(r"([A-Za-z][A-Za-z0-9_]*)(?:\[([0-9]{1,9})\])?")
_NUMBERS = (float, int, np.floating, np.integer, np.bool_)
_ARRAYS = (list, tuple, array.array, np.ndarray, bytes)


class FieldError(ValueError):
    """A message has no numbers at a field path."""


class FieldPath:
    """A checked path. It reads rclpy's messages and views alike; see `parse_field_path`."""

    def __init__(self, text: str, steps: tuple[str | int, ...]) -> None:
        self.text = text
        self._steps = steps
        # One attrgetter walks a whole run of names in C.
        self._getters: list[Callable[[Any], Any]] = [
            itemgetter(int(run)) if run.isdigit() else attrgetter(run.strip("."))
            for run in re.split(r"[\[\]]", text)
            if run
        ]

    def __repr__(self) -> str:
        return f"FieldPath({self.text!r})"

    def read(self, message: object) -> list[float]:
        """Return the number at the path, or every number of the array there."""
        value: Any = message
        try:
            for getter in self._getters:
                value = getter(value)
        except (AttributeError, LookupError, TypeError):
            raise self._explain(message) from None
        if isinstance(value, _NUMBERS):
            return [float(value)]
        if isinstance(value, np.ndarray | array.array):
            value = value.tolist()
        if isinstance(value, list | tuple | bytes):
            try:
                return [_number(item) for item in value]
            except TypeError:
                pass
        raise self._explain(message)

    def _explain(self, message: object) -> FieldError:
        value: Any = message
        where = ""
        problem = "is not numeric"
        for step in self._steps:
            if isinstance(step, int):
                if not isinstance(value, _ARRAYS) or step >= len(value):
                    problem = f"has no element [{step}]"
                    break
                value, where = value[step], f"{where}[{step}]"
            else:
                if not hasattr(value, step):
                    problem = f"has no field '{step}'"
                    break
                value, where = getattr(value, step), f"{where}.{step}"
        subject = type(message).__name__.replace("__", "/") + where
        return FieldError(f"cannot read '{self.text}': {subject} {problem}; {_describe(value)}")


def parse_field_path(text: str) -> FieldPath:
    """Check ``text``: names joined by dots, each with an optional index from 0."""
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        raise ConfigurationError(
            f"a field path is text of at most {MAX_LENGTH} characters, found {text!r:.60}"
        )
    text = text.strip()
    steps: list[str | int] = []
    for part in text.split("."):
        match = _PART.fullmatch(part)
        if match is None or "__" in part:
            raise ConfigurationError(
                f"the field path {text!r} is not valid at {part!r}: expected names that start with "
                "a letter and indices from 0, as in 'twist.twist.linear.x' or 'data[2]'"
            )
        steps.append(match[1])
        if match[2]:
            steps.append(int(match[2]))
    return FieldPath(text, tuple(steps))


def _number(item: Any) -> float:
    if isinstance(item, _NUMBERS):
        return float(item)
    # rclpy gives a `byte` as bytes of length one, where a view gives an integer.
    if isinstance(item, bytes):
        return float(ord(item))
    raise TypeError


def _describe(value: Any) -> str:
    if isinstance(value, _ARRAYS):
        return f"it is an array of length {len(value)}"
    if isinstance(value, (str, *_NUMBERS)):
        return "it is text" if isinstance(value, str) else "it is a single number"
    return "its fields are " + (", ".join(field_names(value)) or "none")
