"""PyYAML's tree of nodes to plain values, with ROS's idea of a number and with limits.

A library's own values will not do. In YAML 1.1 ``1e-3`` is text and the key ``on`` a boolean, in
1.2 ``off`` is text, and neither keeps the places that show a decimal comma in ``[0,5, 0,1]``.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Any

import yaml

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.text import PLAIN_MINUS

MAX_DEPTH = 32
MAX_VALUES = 300_000
TAG = "tag:yaml.org,2002:"
FLOAT = r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|\.?inf|\.?infinity|\.?nan)"

_INTEGER, _FRACTION = "[-+]?[0-9]{1,19}", "[0-9]+([eE][-+]?[0-9]+)?"
_COMMA_NUMBER = r"[-+]?[0-9][0-9.]*[,;] ?[-+]?[0-9][-+0-9.,;e ]*"
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep"


def as_float(text: str) -> float:
    """Return a number in the form `FLOAT`."""
    return float(re.sub(r"\.(?=[iInN])", "", text))


_SCALARS: dict[re.Pattern[str], Callable[[str], Any]] = {
    re.compile(_INTEGER): int,
    re.compile(FLOAT): as_float,
    re.compile("[-+]?0x[0-9a-f]{1,16}"): lambda text: int(text, 16),
    re.compile("true|yes|on"): lambda text: True,
    re.compile("false|no|off"): lambda text: False,
    re.compile("|~|null"): lambda text: None,
}


class _Loader(getattr(yaml, "CBaseLoader", yaml.BaseLoader)):  # type: ignore[misc]
    DEFAULT_SCALAR_TAG = ""  # so that a written `!!str` shows


class Section(dict[str, Any]):
    """A mapping that remembers the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def documents(text: str | bytes) -> list[yaml.Node]:
    """Return the tree of each document that is not empty."""
    depth = 0
    for event in yaml.parse(text, _Loader):  # a tree that is too deep would overflow C's stack
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _refusal(event, _TOO_DEEP)
    roots: Iterator[Any] = yaml.compose_all(text, _Loader)
    return [root for root in roots if root.value != "" or root.style]


def parse_yaml(text: str, strict: bool = True) -> Any:
    """Return the one document in ``text``, with dotted keys nested and each mapping a `Section`.

    The message of a `ConfigurationError` starts with the line; the caller adds the file.
    Unless `strict`, a repeated key wins and a comma in a list always separates, as for ROS.
    """
    try:
        found = documents(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = f"line {line}: not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if "flow" in (error.context or "") and re.search(r"\w\[\d", text):
            cause += '; inside a list, a path with an index needs quotes: ["data[1]"]'
        raise ConfigurationError(cause) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise ConfigurationError(f"line 1: not YAML text: {str(error).splitlines()[0]}") from None
    if len(found) > 1:
        raise _refusal(found[1], "a second document starts; remove the '---'")
    return _value(found[0], 0, count(), strict) if found else None


def plain(value: Any) -> Any:
    """Copy nested mappings and lists into built-in ones."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value


def scalar_value(node: Any) -> Any:
    """Return the value of a scalar node."""
    if node.tag == f"{TAG}str" or (node.style and not node.tag):
        return node.value
    word = node.value.translate(PLAIN_MINUS).lower()
    if re.fullmatch(_COMMA_NUMBER, word):
        raise _comma_refusal(node, node.value)
    value = next(
        (read(word) for form, read in _SCALARS.items() if form.fullmatch(word)), node.value
    )
    if node.tag == f"{TAG}float" and type(value) is int:
        return float(value)
    if node.tag not in ("", TAG + type(value).__name__):
        raise _refusal(node, f"the tag {node.tag} is not supported for this value")
    return value


def _value(node: Any, depth: int, values: Iterator[int], strict: bool) -> Any:
    if depth > MAX_DEPTH or next(values) > MAX_VALUES:
        excess = _TOO_DEEP if depth > MAX_DEPTH else f"more than {MAX_VALUES} values"
        raise _refusal(node, f"{excess}, counting what aliases repeat")
    if isinstance(node, yaml.ScalarNode):
        return scalar_value(node)
    if node.tag not in (f"{TAG}seq", f"{TAG}map"):
        raise _refusal(node, f"the tag {node.tag} is not supported")
    if isinstance(node, yaml.MappingNode):
        return _section(node, lambda each, down: _value(each, depth + down, values, strict), strict)
    items = [_value(each, depth + 1, values, strict) for each in node.value]
    if strict:
        _refuse_decimal_commas(node.value)
    return items


def _section(node: Any, value_of: Callable[[Any, int], Any], strict: bool) -> Section:
    for (_, before), (key, _) in pairwise(node.value):
        if _touch(before, key) and re.fullmatch(_FRACTION, key.value):
            raise _comma_refusal(key, f"{before.value},{key.value}")
    section, inherited, written = Section(), [], set()
    for key, item in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _refusal(key, "a key must be a name")
        first, *below = names = [name.strip() for name in key.value.split(".")]
        if not all(names):
            raise _refusal(key, f"the key {key.value[:80]!r} has an empty part")
        value, line = value_of(item, len(names)), key.start_mark.line + 1
        if names == ["<<"]:
            inherited += value if isinstance(value, list) else [value]
            if not all(isinstance(each, Section) for each in inherited):
                raise _refusal(key, "'<<' takes a mapping or a list of mappings")
            continue
        for name in reversed(below):
            _insert(parent := Section(), name, value, line)
            value = parent
        if not strict and not isinstance(value, Section):
            section.pop(first, None)
        _insert(section, first, value, line, may_join=not strict or key.value not in written)
        written.add(key.value)
    for other in inherited:
        for name in (name for name in other if name not in section):
            _insert(section, name, other[name], other.lines[name])
    return section


def _insert(
    section: Section, key: str, value: Any, line: int, prefix: str = "", may_join: bool = True
) -> None:
    """Add a key. Dotted keys share a parent with each other, and with one written-out block."""
    if key not in section:
        section[key], section.lines[key] = value, line
    elif may_join and isinstance(section[key], Section) and isinstance(value, Section):
        for name, item in value.items():
            _insert(section[key], name, item, value.lines[name], f"{prefix}{key}.")
    else:
        both = f"on lines {section.lines[key]} and {line}"
        raise ConfigurationError(f"line {line}: '{prefix}{key}' is set twice, {both}")


def _touch(left: Any, right: Any) -> bool:
    """Whether only a comma, with no space, stands between two unquoted values."""
    end, start = left.end_mark, right.start_mark
    is_next = (end.line, end.column + 1) == (start.line, start.column)
    return is_next and all(isinstance(e, yaml.ScalarNode) and not e.style for e in (left, right))


def _refuse_decimal_commas(items: list[Any]) -> None:
    """Refuse ``[0,5, 0,1]`` and ``[0,05,1]``, but not ``[1,0,0,1]`` or ``[0,1]``."""
    touches = [False, *map(_touch, items, items[1:]), False]
    for i, (left, right) in enumerate(pairwise(items), 1):
        is_pair = len(items) > 2 and not (touches[i - 1] or touches[i + 1])
        if touches[i] and (is_pair or re.match("0[0-9]", right.value)):
            text = f"{left.value},{right.value}"
            if re.fullmatch(f"{_INTEGER},{_FRACTION}", text.translate(PLAIN_MINUS)):
                raise _comma_refusal(left, text)


def _comma_refusal(node: Any, text: str) -> ConfigurationError:
    return _refusal(
        node,
        f"{text[:80]!r} may hold a decimal comma. Write a number with a point, as in 0.5, and a "
        "list in brackets with a space after each comma, as in [0, 5]",
    )


def _refusal(node: Any, cause: str) -> ConfigurationError:
    return ConfigurationError(f"line {node.start_mark.line + 1}: {cause}")
