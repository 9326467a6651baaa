"""YAML events to plain values, with ROS's idea of a number and with limits.

PyYAML's own constructor follows YAML 1.1, in which ``1e-3`` is text, ``010`` is eight and the key
``on`` is a boolean; it also lets a repeated key win silently. So only its parser is used.
"""

from __future__ import annotations

import math
import re
from itertools import pairwise
from typing import Any

import yaml

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.text import PLAIN_MINUS

MAX_DEPTH = 32
MAX_VALUES = 300_000

_WORDS: dict[str, bool | float | None] = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("", "~", "null"), None),
    **dict.fromkeys(("nan", ".nan"), math.nan),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,19}")
_HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-f]{1,16}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?\.?inf(inity)?")
_COMMA_NUMBER = re.compile(r"[-+]?[0-9][0-9.]*[,;] ?[-+]?[0-9][-+0-9.,;e ]*")
_FRACTION = re.compile(r"[0-9]+([eE][-+]?[0-9]+)?")
_TAGS = {f"tag:yaml.org,2002:{kind.__name__}": kind for kind in (bool, int, float)}
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")


class Section(dict[str, Any]):
    """A mapping that remembers the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def parse_yaml(text: str, strict: bool = True) -> Any:
    """Return the one document in ``text``, with dotted keys nested and each mapping a `Section`.

    The message of a `ConfigurationError` starts with the line; the caller adds the file.
    Unless `strict`, a repeated key wins and a comma in a list always separates, as for ROS.
    """
    try:
        return _Builder(text, strict).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        context = ""
        if error.context and error.context_mark:
            context = f" ({error.context} from line {error.context_mark.line + 1})"
        if "flow" in (error.context or "") and re.search(r"\w\[\d", text):
            context += '; inside a list, a path with an index needs quotes: ["data[1]"]'
        raise _refusal(line, f"not valid YAML: {error.problem}{context}") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, ConfigurationError):
            raise
        raise _refusal(1, f"not YAML text: {str(error).splitlines()[0]}") from None


def plain(value: Any) -> Any:
    """Copy nested mappings and lists into built-in ones."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value


class _Builder:
    def __init__(self, text: str, strict: bool) -> None:
        self._strict = strict
        self._events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None and document is not None:
                    raise _refusal(_line(event), "a second document starts; remove the '---'")
                document = document if value is None else value
        return document

    def _count(self, line: int, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise _refusal(line, f"nested more than {MAX_DEPTH} levels deep")
        if self._values > MAX_VALUES:
            raise _refusal(line, f"more than {MAX_VALUES} values, counting what aliases repeat")

    def _value(self, event: Any, depth: int) -> Any:
        line = _line(event)
        self._count(line, depth)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(line, f"the alias *{event.anchor} has no complete anchor above it")
            return self._copy(self._anchors[event.anchor], line, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = scalar_value(event)
        elif event.tag not in (None, "tag:yaml.org,2002:seq", "tag:yaml.org,2002:map"):
            raise _refusal(line, f"the tag {event.tag} is not supported")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth)
        else:
            value = self._mapping(depth)
        if event.anchor:
            # A snapshot, because a later dotted key may add to the original.
            self._anchors[event.anchor] = self._copy(value, line, depth)
        return value

    def _copy(self, value: Any, line: int, depth: int) -> Any:
        self._count(line, depth)
        if isinstance(value, list):
            return [self._copy(item, line, depth + 1) for item in value]
        if not isinstance(value, Section):
            return value
        section = Section()
        section.update({key: self._copy(item, line, depth + 1) for key, item in value.items()})
        section.lines.update(value.lines)
        return section

    def _sequence(self, depth: int) -> list[Any]:
        values = []
        runs: list[list[Any]] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            values.append(self._value(event, depth + 1))
            if runs and _touch(runs[-1][-1], event):
                runs[-1].append(event)
            else:
                runs.append([event])
        for run in runs if self._strict else ():
            _refuse_decimal_commas(run, is_whole_list=len(runs) == 1)
        return values

    def _mapping(self, depth: int) -> Section:
        section = Section()
        inherited: list[Any] = []
        previous: Any = None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            line = _line(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise _refusal(line, "a key must be a name")
            if previous and _touch(previous, event) and _FRACTION.fullmatch(event.value):
                raise _comma_refusal(line, f"{previous.value},{event.value}")
            names = [name.strip() for name in event.value.split(".")]
            if not all(names):
                raise _refusal(line, f"the key {event.value[:80]!r} has an empty part")
            previous = next(self._events)
            value = self._value(previous, depth + len(names))
            if names == ["<<"]:
                inherited += value if isinstance(value, list) else [value]
                if not all(isinstance(item, Section) for item in inherited):
                    raise _refusal(line, "'<<' takes a mapping or a list of mappings")
                continue
            for name in reversed(names[1:]):
                parent = Section()
                parent[name], parent.lines[name] = value, line
                value = parent
            if not (self._strict or isinstance(value, Section)):
                section.pop(names[0], None)
            _insert(section, names[0], value, line, dotted=len(names) > 1, prefix="")
        for other in inherited:
            for key in other:
                section.setdefault(key, other[key])
                section.lines.setdefault(key, other.lines[key])
        return section


def _insert(section: Section, key: str, value: Any, line: int, dotted: bool, prefix: str) -> None:
    """Add a key. Dotted keys may share a parent with each other and with one written-out block."""
    block = f"{key}."  # Marks a written-out block; no real key has a dot.
    if key not in section:
        section[key], section.lines[key] = value, line
    elif (
        isinstance(section[key], Section)
        and isinstance(value, Section)
        and (dotted or block not in section.lines)
    ):
        for name, item in value.items():
            is_dotted = f"{name}." not in value.lines
            _insert(section[key], name, item, value.lines[name], is_dotted, prefix + block)
    else:
        first = section.lines[key]
        raise _refusal(line, f"'{prefix}{key}' is set twice, on lines {first} and {line}")
    if not dotted:
        section.lines[block] = line


def scalar_value(event: Any) -> Any:
    """Return the value of a parser's scalar event."""
    if event.tag in _TEXT_TAGS or (event.style and event.tag is None):
        return event.value
    value = _resolve(event.value, _line(event))
    if event.tag is None:
        return value
    kind = _TAGS.get(event.tag)
    if kind is type(value) or (kind is float and type(value) is int):
        return kind(value)
    raise _refusal(_line(event), f"the tag {event.tag} is not supported for this value")


def _resolve(text: str, line: int) -> Any:
    word = text.translate(PLAIN_MINUS).lower()
    if word in _WORDS:
        return _WORDS[word]
    if _INTEGER.fullmatch(word):
        return int(word)
    if _HEXADECIMAL.fullmatch(word):
        return int(word, 16)
    if _FLOAT.fullmatch(word):
        return float(word)
    if _INFINITY.fullmatch(word):
        return float(word.replace(".", ""))
    if _COMMA_NUMBER.fullmatch(word):
        raise _comma_refusal(line, text)
    return text


def _touch(left: Any, right: Any) -> bool:
    """Whether only a comma, with no space, stands between two unquoted values."""
    return all(
        isinstance(item, yaml.ScalarEvent) and not item.style for item in (left, right)
    ) and (
        (left.end_mark.line, left.end_mark.column + 1)
        == (right.start_mark.line, right.start_mark.column)
    )


def _refuse_decimal_commas(run: list[Any], is_whole_list: bool) -> None:
    """Refuse ``[0,5, 0,1]`` and ``[0,05,1]``, but not ``[1,0,0,1]`` or ``[0,1]``."""
    for left, right in pairwise(run):
        whole, fraction = left.value.translate(PLAIN_MINUS), right.value
        if not (_INTEGER.fullmatch(whole) and _FRACTION.fullmatch(fraction)):
            continue
        is_pair = len(run) == 2 and not is_whole_list
        if is_pair or re.match("0[0-9]", fraction):
            raise _comma_refusal(_line(left), f"{whole},{fraction}")


def _comma_refusal(line: int, text: str) -> ConfigurationError:
    return _refusal(
        line,
        f"{text[:80]!r} may hold a decimal comma. Write a number with a point, as in 0.5, and a "
        "list in brackets with a space after each comma, as in [0, 5]",
    )


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _refusal(line: int, cause: str) -> ConfigurationError:
    return ConfigurationError(f"line {line}: {cause}")
