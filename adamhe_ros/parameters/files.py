"""Read, override and write ROS 2 parameter files. The schema, not this module, checks the keys."""

from __future__ import annotations

import copy
import math
import os
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from adamhe_ros.core.errors import ConfigurationError
from adamhe_ros.parameters.foreign import hint_for_files, hint_for_keys
from adamhe_ros.parameters.ros_reading import ros_differences
from adamhe_ros.parameters.sections import WRAPPER, select_parameters
from adamhe_ros.parameters.text import PLAIN_SPACES, decode
from adamhe_ros.parameters.yaml_tree import MAX_DEPTH, Section, parse_yaml, plain

MAX_BYTES = 1_000_000

_SMART_QUOTED = re.compile(
    r"(?<![^\s\[{,])(?:[\u201c\u201d\u201e]([^\n\"\u201c\u201d\u201e]*)[\u201c\u201d]"
    r"|[\u2018\u2019]([^\n'\u2018\u2019]*)\u2019)(?= *(?:[\]},:#]|$))",
    re.MULTILINE,
)
_INDENT = re.compile(r"^[ \t]+(?=[^\s#])", re.MULTILINE)
# Western text has few accents or signs in a row, so a run of them is another code page's text.
_OTHER_CODE_PAGE = "\ufffd|[^\x00-\x7f\xa0]{3}|[\xa1-\xbf]{2}"
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]")


def load_parameters(
    path: str | os.PathLike[str],
    node: str | None = None,
    warn: Callable[[str], None] | None = None,
) -> dict[str, Any]:
    """Return the ``ros__parameters`` of a parameter file as a plain nested dict.

    The sections that apply to ``node`` are merged in the file's order, as ROS does. The default is
    ``mhe_node`` or, if the file has no model for that, its only named section. ``warn`` is told
    where ROS would refuse the file, or read it differently.
    """
    data, differences = _read(path), list[str]()
    try:
        parameters = select_parameters(_document(data), node, differences.append)
    except ConfigurationError as error:
        raise ConfigurationError(f"{path}: {error}{hint_for_files([path])}") from None
    if warn and not hint_for_keys(parameters):
        for difference in (*ros_differences(data), *differences):
            warn(f"{path}: {difference}.")
    return parameters


def load_foreign(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return all of another package's parameter file, of ROS 1 or 2."""
    data = _read(path)
    try:
        return dict(plain(_document(data, strict=False)))
    except ConfigurationError as error:
        raise ConfigurationError(f"{path}: {error}") from None


def apply_overrides(parameters: Mapping[str, Any], assignments: Sequence[str]) -> dict[str, Any]:
    """Return a copy with each ``dotted.key=value`` applied. ``null`` or no value removes a key."""
    result = copy.deepcopy(dict(parameters))
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        # `key:=value` is the habit that ROS's own command line teaches.
        names = [name.strip() for name in key.removesuffix(":").split(".")]
        try:
            if not equals or not all(names) or len(names) > MAX_DEPTH:
                raise ConfigurationError("expected key=value, such as horizon=10")
            _assign(result, names, _override_value(text))
        except ConfigurationError as error:
            cause = str(error).removeprefix("line 1: ")
            raise ConfigurationError(f"--set {assignment[:100]}: {cause}") from None
    return result


def format_parameters(
    parameters: Mapping[str, Any], comments: Mapping[str, str] | None = None
) -> str:
    """Return a parameter file that both `load_parameters` and ROS read.

    ROS has no nested, mixed or empty lists and no null: matrices are flattened by rows, a list with
    one float becomes all floats, and empty values are left out. `comments` go by dotted key.
    """
    lines = list(_format_section(parameters, "    ", comments or {}))
    return "\n".join(["/**:", f"  {WRAPPER}:" + ("" if lines else " {}"), *lines, ""])


def _read(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigurationError(f"{path}: cannot be read: {error.strerror}") from None


def _document(data: bytes, strict: bool = True) -> Section:
    document = _parse(_decode(data), strict)
    if not isinstance(document, Section):
        found = "nothing" if document is None else f"{plain(document)!r:.60}"
        raise ConfigurationError(f"expected 'name: value' lines, found {found}")
    return document


def _decode(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise ConfigurationError("larger than the limit of 1 MB for a parameter file")
    text = re.sub("\r+\n|\r", "\n", decode(data)).rstrip("\x1a")
    garbled = _OTHER_CODE_PAGE if "\ufffd" in decode(data, "replace") else "\ufffd"
    for number, line in enumerate(text.split("\n"), 1):
        if _CONTROL.search(line):
            raise ConfigurationError(f"line {number}: control characters; this is not a text file")
        if re.search(garbled, line.partition("#")[0]):
            raise ConfigurationError(f"line {number}: unknown encoding; save the file as UTF-8")
    return text


def _parse(text: str, strict: bool = True) -> Any:
    text = _SMART_QUOTED.sub(_straighten, text.translate(PLAIN_SPACES))
    indents = list(_INDENT.finditer(text))
    tabbed = next((indent for indent in indents if "\t" in indent[0]), None)
    if tabbed is None or not any(" " in indent[0] for indent in indents):
        return parse_yaml(text.replace("\t", " "), strict)
    # Tabs beside spaces are safe only if the editor's tab width cannot change the meaning.
    readings = {}
    for width in (2, 4, 8):
        try:
            document = parse_yaml(text.expandtabs(width), strict)
        except ConfigurationError:
            continue
        readings[repr(document)] = document
    if len(readings) != 1:
        line = text.count("\n", 0, tabbed.start()) + 1
        raise ConfigurationError(
            f"line {line}: tabs mixed with spaces make the nesting unclear; indent with spaces"
        )
    return readings.popitem()[1]


def _straighten(match: re.Match[str]) -> str:
    return f"'{match[2]}'" if match[1] is None else f'"{match[1]}"'


def _override_value(text: str) -> Any:
    text = text.strip(" ")
    # A lone separator, as in `table.decimal=,`, is not YAML but can only mean itself.
    if text in (",", "|", "\t"):
        return text
    return plain(_parse(text))


def _assign(section: dict[str, Any], names: list[str], value: Any) -> None:
    for depth, name in enumerate(names[:-1], 1):
        if section.get(name) is None:
            if value is None:
                return
            section[name] = {}
        if not isinstance(section[name], dict):
            raise ConfigurationError(f"'{'.'.join(names[:depth])}' is a value, with no keys below")
        section = section[name]
    if value is None:
        section.pop(names[-1], None)
    else:
        section[names[-1]] = value


def _format_section(
    section: Mapping[str, Any], indent: str, comments: Mapping[str, str], path: str = ""
) -> Iterator[str]:
    for key, item in section.items():
        name = key if re.fullmatch(r"\w[\w.]*", key, re.ASCII) else _format_scalar(key, key)
        value = item.tolist() if hasattr(item, "tolist") else item
        comment = comments.get(path + key, "")
        if isinstance(value, Mapping):
            if lines := list(_format_section(value, indent + "  ", comments, f"{path}{key}.")):
                yield from (_commented(f"{indent}{name}:", comment, indent), *lines)
        elif isinstance(value, list | tuple):
            if items := list(_flatten(value)):
                yield _commented(_format_list(f"{indent}{name}: ", key, items), comment, indent)
        elif value is not None:
            yield _commented(f"{indent}{name}: {_format_scalar(key, value)}", comment, indent)


def _commented(line: str, comment: str, indent: str) -> str:
    """Put a comment beside a line, or above it where there is no room."""
    if not comment or len(line) + len(comment) <= 96:
        return f"{line}  # {comment}" if comment else line
    above = textwrap.wrap(comment, 98 - len(indent))
    return "\n".join([*(f"{indent}# {each}" for each in above), line])


def _flatten(value: Any) -> Iterator[Any]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        for item in value:
            yield from _flatten(item)
    else:
        yield value


def _format_list(start: str, key: str, items: list[Any]) -> str:
    kinds = {type(item) for item in items}
    if kinds == {int, float}:
        items = [float(item) for item in items]
    elif len(kinds) > 1:
        raise ConfigurationError(f"{key}: ROS cannot hold a list of mixed kinds: {items!r:.80}")
    text = "[" + ", ".join(_format_scalar(key, item) for item in items) + "]"
    if kinds == {str}:
        return start + text
    return textwrap.fill(
        text,
        width=100,
        initial_indent=start,
        subsequent_indent=" " * (len(start) + 1),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _format_scalar(key: str, value: Any) -> str:
    if type(value) in (bool, int, float):
        return str(yaml.representer.SafeRepresenter().represent_data(value).value)
    if isinstance(value, str):
        # Always quoted: ROS reads a bare y, n or on as a boolean.
        return yaml.safe_dump(value, default_style='"', width=math.inf).strip()
    raise ConfigurationError(f"{key}: a parameter file cannot hold {value!r:.80}")
