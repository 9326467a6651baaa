"""Where ROS would refuse a parameter file that we accept, or take a value for something else.

The rules are those of rcl_yaml_param_parser, against which the tests check them.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.sections import WRAPPER
from adamhe_ros.parameters.text import PLAIN_SPACES
from adamhe_ros.parameters.yaml_tree import FLOAT, TAG, as_float, documents, scalar_value

MOST_DIFFERENCES = 5
_BOOLEANS = {
    spell(word): value
    for value, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spell in (str.lower, str.upper, str.capitalize)
}
_OCTAL = re.compile(r"[-+]?0[0-7]+")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17}|0x[0-9a-f]{1,15})", re.IGNORECASE)
_CURLY_QUOTES = tuple("\u2018\u201c\u201e")


def ros_value(text: str) -> Any:
    """Return what ROS takes a value without quotes for."""
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if _OCTAL.fullmatch(text):
        return int(text, 8)
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    return as_float(text) if re.fullmatch(FLOAT, text, re.IGNORECASE) else text


def ros_differences(data: bytes) -> list[str]:
    """Return a sentence for each way in which ROS reads a file's bytes differently."""
    try:
        roots = documents(data)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        return [f"{where}ROS refuses this text. Save it as UTF-8, with plain spaces and no tabs"]
    seen: set[yaml.Node] = set()
    found = list(dict.fromkeys(text for root in roots for text in _differences(root, seen)))
    below_top = seen - {key for root in roots for key, _ in _entries(root)}
    if not any(node.value == WRAPPER for node in below_top):
        return [f"ROS refuses a file whose keys are not under '/**:' and '{WRAPPER}:'"]
    more = len(found) - MOST_DIFFERENCES
    return found[:MOST_DIFFERENCES] + [f"ROS differs in {more} more places"] * (more > 0)


def _entries(node: Any) -> list[Any]:
    return node.value if isinstance(node, yaml.MappingNode) else []


def _differences(mapping: Any, seen: set[yaml.Node]) -> Iterator[str]:
    """Yield those of a mapping's entries. A node that was `seen` before is an alias."""
    for key, node in _entries(mapping):
        items = node.value if isinstance(node, yaml.SequenceNode) else []
        is_alias, cause = not seen.isdisjoint([node, *items]), ""
        seen.update([key, node, *items])
        if is_alias:
            cause = "ROS refuses an alias. Write the value out"
        elif isinstance(node, yaml.SequenceNode):
            cause = _list_difference(items)
        elif isinstance(node, yaml.ScalarNode):
            cause = _value_difference(node)
        else:
            yield from _differences(node, seen)
        if cause := _look_alike(key) or cause:
            yield f"line {key.start_mark.line + 1}: {cause}"


def _as_ros(node: Any) -> Any:
    is_text = node.style or node.tag == f"{TAG}str"
    return node.value if is_text else ros_value(node.value)


def _look_alike(node: Any) -> str:
    text = node.value
    if text != text.translate(PLAIN_SPACES) or text.startswith(_CURLY_QUOTES):
        return f"ROS keeps the curly quotes or unusual spaces of {text[:40]!a}. Use plain ones"
    return ""


def _value_difference(node: Any) -> str:
    if not node.value and not node.style:
        return "ROS refuses a key without a value. Remove it"
    try:
        ours, theirs = scalar_value(node), _as_ros(node)
    except ConfigurationError:
        ours = theirs = None
    # The node takes the text `null` for no value too.
    if ours == theirs or repr(ours) == repr(theirs) or theirs == "null":
        return _look_alike(node)
    advice = "Put it in quotes" if isinstance(ours, str) else "Remove the key"
    if not isinstance(ours, str | None):
        advice = f"Write {str(ours).lower()}"
    return f"ROS reads {node.value[:40]} as {theirs!r:.40}. {advice}"


def _list_difference(items: list[Any]) -> str:
    if not items:
        return "ROS cannot hold an empty list. Remove the key"
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        return "ROS refuses a list of lists. Write the rows one after another, in one list"
    kinds = {type(_as_ros(item)) for item in items}
    if kinds == {int, float}:
        return "ROS refuses a list that mixes 1 and 1.0. Give every number a decimal point"
    if [item.value for item in items] == ["y"]:
        return ""  # it arrives as true, which the node knows to be y
    cause = next(filter(None, map(_value_difference, items)), "")
    if len(kinds) > 1:
        return f"ROS refuses a list of mixed kinds. {cause}".rstrip(". ")
    return cause
