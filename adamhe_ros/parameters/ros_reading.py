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
from adamhe_ros.parameters.yaml_tree import scalar_value

MOST_DIFFERENCES = 5
BARE_KEYS = f"ROS refuses a file whose keys are not under '/**:' and '{WRAPPER}:'"
_BOOLEANS = {
    spell(word): value
    for value, words in ((True, "y yes true on"), (False, "n no false off"))
    for word in words.split()
    for spell in (str.lower, str.upper, str.capitalize)
}
_OCTAL = re.compile(r"[-+]?0[0-7]+")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17}|0x[0-9a-f]{1,15})", re.IGNORECASE)
_FLOAT = re.compile(
    r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|\.?inf|infinity|\.?nan)", re.IGNORECASE
)
_CURLY_QUOTES = tuple("\u2018\u201c\u201e")


def ros_value(text: str) -> Any:
    """Return what ROS takes a value without quotes for."""
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if _OCTAL.fullmatch(text):
        return int(text, 8)
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    if _FLOAT.fullmatch(text):
        return float(re.sub(r"\.(?=[iInN])", "", text))
    return text


def ros_differences(data: bytes) -> list[str]:
    """Return a sentence for each way in which ROS reads a file's bytes differently."""
    try:
        events = list(yaml.parse(data, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        return [f"{where}ROS refuses this text. Save it as UTF-8, with plain spaces and no tabs"]
    found = list(dict.fromkeys(_differences(events)))
    if BARE_KEYS in found:
        return [BARE_KEYS]
    more = len(found) - MOST_DIFFERENCES
    return found[:MOST_DIFFERENCES] + [f"ROS differs in {more} more places"] * (more > 0)


def _differences(events: list[Any]) -> Iterator[str]:
    keys: list[str | None] = []  # of the open mappings; None while the next event is a key
    lists: list[list[Any]] = []
    is_wrapped = False
    for event in events:
        cause, is_complete = "", True
        if isinstance(event, yaml.MappingStartEvent):
            keys.append(None)
            is_complete = False
        elif isinstance(event, yaml.MappingEndEvent):
            keys.pop()
        elif isinstance(event, yaml.SequenceStartEvent):
            lists.append([])
        elif isinstance(event, yaml.SequenceEndEvent):
            items = lists.pop()
            if lists:
                lists[-1].append(items)
            else:
                cause = _list_difference(items)
        elif isinstance(event, yaml.AliasEvent):
            cause = "ROS refuses an alias. Write the value out"
        elif not isinstance(event, yaml.ScalarEvent) or not keys:
            continue
        elif lists:
            lists[-1].append(event)
        elif keys[-1] is None:
            keys[-1], is_complete = event.value, False
            is_wrapped = is_wrapped or (event.value == WRAPPER and len(keys) > 1)
            cause = _look_alike(event)
        else:
            cause = _value_difference(event)
        if cause:
            yield f"line {event.start_mark.line + 1}: {cause}"
        if is_complete and keys and not lists:
            keys[-1] = None
    if not is_wrapped:
        yield BARE_KEYS


def _as_ros(event: Any) -> Any:
    is_text = event.style or event.tag == "tag:yaml.org,2002:str"
    return event.value if is_text else ros_value(event.value)


def _look_alike(event: Any) -> str:
    text = event.value
    if text != text.translate(PLAIN_SPACES) or text.startswith(_CURLY_QUOTES):
        return f"ROS keeps the curly quotes or unusual spaces of {text[:40]!a}. Use plain ones"
    return ""


def _value_difference(event: Any) -> str:
    if not event.value and not event.style:
        return "ROS refuses a key without a value. Remove it"
    try:
        ours, theirs = scalar_value(event), _as_ros(event)
    except ConfigurationError:
        ours = theirs = None
    # The node takes the text `null` for no value too.
    if ours == theirs or repr(ours) == repr(theirs) or theirs == "null":
        return _look_alike(event)
    advice = "Put it in quotes" if isinstance(ours, str) else "Remove the key"
    if not isinstance(ours, str | None):
        advice = f"Write {str(ours).lower()}"
    return f"ROS reads {event.value[:40]} as {theirs!r:.40}. {advice}"


def _list_difference(items: list[Any]) -> str:
    if not items:
        return "ROS cannot hold an empty list. Remove the key"
    if any(isinstance(item, list) for item in items):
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
